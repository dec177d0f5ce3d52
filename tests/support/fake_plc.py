"""A PLC in memory, for scans in simulated time. It is its own link, and can stall or fail."""

import asyncio

import looptime
import numpy as np

from loopside.loops import TagType
from loopside.scan import BAD, DeviceScanner, DeviceSpec, Journal, LinkError, TagInfo

DOUBLE = TagType("Double", -1e308, 1e308, whole=False)
INT16 = TagType("Int16", -32768, 32767, whole=True)


def in_simulated_time(scenario):
    """Run a coroutine on an event loop whose clock jumps to the next timer."""

    def new_loop():
        return looptime.patch_event_loop(asyncio.new_event_loop(), noop_cycles=0, _enabled=True)

    with asyncio.Runner(loop_factory=new_loop) as runner:
        return runner.run(scenario)


def now():
    return asyncio.get_running_loop().time()


class FakePlc:
    """A value may be a function, which is called at each read."""

    def __init__(self, values, types=None):
        self.values = values
        self.types = types or {}
        self.statuses = {}
        self.refuses = set()
        self.present = True
        self.read_time = 0.0
        self.loses_write_answers = False
        self.reads = []
        self.writes = []
        self.sessions = 0
        self.server_state = None
        self.certificates = {}

    async def open(self):
        await self.answer()
        self.sessions += 1
        return self

    async def bind(self, nodes, known=None):
        return _Tags(self, nodes)

    def check(self):
        if not self.present:
            raise LinkError("the connection was refused")

    async def expiries(self):
        return self.certificates

    async def close(self):
        self.sessions -= 1

    def explain(self, status):
        return "BadNotWritable"

    async def answer(self, after=0.0):
        await asyncio.sleep(after)
        if not self.present:
            raise LinkError("the connection was refused")

    def written(self, node):
        """(time, value) of each write to a node."""
        return [(time, values[node]) for time, values in self.writes if node in values]


class _Tags:
    def __init__(self, plc, nodes):
        self._plc = plc
        self._nodes = nodes
        self.outdated = any(node not in plc.values for node in nodes)
        self.info = [
            TagInfo(plc.types.get(node, DOUBLE), True)
            if node in plc.values
            else TagInfo(None, problem="unknown to the server")
            for node in nodes
        ]

    async def read(self, wanted):
        plc = self._plc
        plc.reads.append(now())
        self.server_state = plc.server_state
        values = np.full(len(wanted), np.nan)
        statuses = np.full(len(wanted), BAD)
        for place, node in enumerate(self._nodes):
            if wanted[place] and self.info[place].type:
                value = plc.values[node]
                statuses[place] = plc.statuses.get(node, 0)
                if statuses[place] < BAD:
                    values[place] = value() if callable(value) else value
        await plc.answer(plc.read_time)
        return values, statuses

    async def write(self, values, allowed=None):
        plc = self._plc
        await plc.answer()
        sent = {n: v for n, v in zip(self._nodes, values, strict=True) if not np.isnan(v)}
        plc.writes.append((now(), sent))
        plc.values.update({node: sent[node] for node in sent.keys() - plc.refuses})
        if plc.loses_write_answers:
            raise LinkError("no answer")
        return np.array([0 if n in sent and n not in plc.refuses else BAD for n in self._nodes])


class Tape:
    """A recorder that keeps everything."""

    def __init__(self):
        self.scans = []
        self.events = []
        self.record = self.scans.append
        self.event = self.events.append

    def kinds(self):
        return [event.kind for event in self.events]


def scanner_on(plc, *loops, name="plc", wall_clock=now, **more):
    """A scanner, and the tape that it records on. Unless told to `listen`, it starts at once."""
    more = {"listen": 0} | more
    tape = Tape()
    return DeviceScanner(
        DeviceSpec(name, loops, **more), plc, Journal(name, tape, wall_clock)
    ), tape


async def later(seconds, action):
    await asyncio.sleep(seconds)
    action()


def play(scanner, duration, *script):
    """Scan for a time, and do each (seconds, action) of the script meanwhile."""

    async def scenario():
        await asyncio.gather(scanner.run(duration), *(later(*step) for step in script))

    in_simulated_time(scenario())
