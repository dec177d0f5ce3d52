"""Runtimes on one fake PLC and one fake database, in simulated time, to be killed and cut off."""

import asyncio
import contextlib
import itertools
import math

from loopside.control import PidSettings
from loopside.errors import RunError
from loopside.history.owners import IDLE_LIMIT
from loopside.loops import Command, Mode
from loopside.scan import DeviceScanner, DeviceSpec, Journal, LinkError, find_loop
from loopside.standby import DatabaseLease, Standby, digests_of
from loopside.state_folder import StateFolder
from loopside.steptest import StepTests
from support import rig
from support.fake_plc import INT16, FakePlc, Tape, in_simulated_time, now

SCAN = 0.25
SLOW_SCAN = 0.75


def loop(name, scan, **more):
    """The PV stays below the set point, so an output in control climbs by 0.1 a second."""
    more = {"setpoint": 50, "mode": Mode.AUTO} | more
    return rig.loop(PidSettings(kc=1, ti=10), None, scan, name, **more)


class Site:
    def __init__(self, folder, loops=None, beat=INT16):
        self.folder = folder
        self.loops = loops or (loop("fast", SCAN), loop("slow", SLOW_SCAN))
        tags = {f"{s.name}.{tag}": v for s in self.loops for tag, v in [("pv", 49), ("output", 5)]}
        self.plc = FakePlc(tags | {"beat": 0}, {"beat": beat})
        self.writes = []
        """(time, runtime, values)"""
        self.database_up = True
        self.holder = None
        self.row = None
        self.runtimes = {}

    def start(self, name, loops=None):
        self.runtimes[name] = Runtime(self, name, loops or self.loops)
        return self.runtimes[name]

    async def pair(self, standbys_loops=None):
        """An owner and its standby."""
        first = self.start("a")
        await asyncio.sleep(2.1)
        second = self.start("b", standbys_loops)
        await asyncio.sleep(2)
        return first, second

    def outputs(self, since=0):
        """(time, runtime) of each Write that held an output."""
        return [(t, who) for t, who, sent in self.writes if t >= since and sent.keys() - {"beat"}]

    def writers(self, since=0):
        """The runtimes that wrote outputs, in their turns."""
        return [who for who, _ in itertools.groupby(who for _, who in self.outputs(since))]

    async def close(self):
        for runtime in self.runtimes.values():
            await runtime.kill()


class Runtime:
    def __init__(self, site, name, loops):
        self.site = site
        self.name = name
        self.tape = Tape()
        self.reaches_plc = self.reaches_database = True
        self.freezes_in_write = False
        self.thaws = -math.inf
        state = StateFolder(site.folder / name)
        state.path.mkdir(exist_ok=True)
        self.session = _Session(self)
        lease = _Lease(name, state, self.session, now)
        spec = DeviceSpec("plc", loops, heartbeat="beat", standby=True)
        self.steptests = StepTests(self, state.steptests)
        standby = Standby(lease, Journal("plc", self.tape, now), self.steptests)
        standby.compare_by(digests_of(loops))
        self.scanner = DeviceScanner(spec, _Link(self), standby.journal, gate=standby)
        self.task = asyncio.create_task(self.scanner.run())

    def find(self, name):
        return find_loop([self.scanner], name)

    def output_id(self, name):
        return name

    def set(self, name, **command):
        self.scanner.gate.require_owner(name)
        self.find(name)[1].bank.command(name, Command(**command))
        self.scanner.gate.publish()

    def freeze(self, seconds):
        self.thaws = now() + seconds

    async def thawed(self):
        await asyncio.sleep(max(self.thaws - now(), 0))

    async def kill(self):
        self.task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await self.task


class _Link:
    """One runtime's way to the PLC: its link, its session and, with `tags`, its tag set."""

    def __init__(self, runtime, tags=None):
        self._runtime = runtime
        self._plc = runtime.site.plc
        self._tags = tags
        self.explain = self._plc.explain
        self.expiries = self._plc.expiries
        self.check = self._plc.check
        self.outdated = False
        self.server_state = None
        self.info = tags and tags.info

    async def open(self):
        await self._travel()
        return self

    async def bind(self, nodes, known=None):
        return _Link(self._runtime, await self._plc.bind(nodes))

    async def close(self):
        pass

    async def read(self, wanted):
        await self._runtime.thawed()
        await self._travel()
        answer = await self._tags.read(wanted)
        await self._travel()
        await self._runtime.thawed()
        return answer

    async def write(self, values, allowed=None):
        runtime = self._runtime
        if seconds := runtime.freezes_in_write:
            runtime.freezes_in_write = False
            runtime.freeze(seconds)
            await runtime.thawed()
        await self._travel()
        statuses = await self._tags.write(values)
        runtime.site.writes.append((now(), runtime.name, self._plc.writes[-1][1]))
        return statuses

    async def _travel(self):
        await self._plc.answer(0.004)
        if not self._runtime.reaches_plc:
            raise LinkError("no route")


class _Lease(DatabaseLease):
    """The real lease, with a task for its thread."""

    def open(self):
        self._task = asyncio.create_task(self._rounds())

    async def close(self):
        self._task.cancel()
        if self._session.runtime.reaches_database:
            self._session.close()

    async def _rounds(self):
        while True:
            await self._session.runtime.thawed()
            await asyncio.sleep(self.poll())


class _Session:
    """As PostgreSQL does, it ends a session that has been silent, and frees its lock."""

    def __init__(self, runtime):
        self.runtime = runtime
        self._site = runtime.site
        self.connected = False
        self.heard = -math.inf

    def try_lock(self):
        self._call()
        holder = self._site.holder
        if holder is None or now() - holder.heard > IDLE_LIMIT:
            self._site.holder = self
        return self._site.holder is self

    def unlock(self):
        self._call()
        self._free()

    def read(self, known):
        self._call()
        return self._site.row

    def write(self, row, over):
        self._call()
        if unchanged := self._site.row is over:
            self._site.row = row
        return unchanged

    def close(self):
        self.connected = False
        if self.runtime.reaches_database:
            self._free()

    def _free(self):
        if self._site.holder is self:
            self._site.holder = None

    def _call(self):
        if not (self._site.database_up and self.runtime.reaches_database):
            raise RunError("connection refused")
        if self.connected and now() - self.heard > IDLE_LIMIT:
            raise RunError("the session timed out")
        if not self.connected:
            self._free()
        self.connected = True
        self.heard = now()


def on_site(**options):
    """Runs a coroutine that takes a `Site` as a test."""

    def decorate(scenario):
        def test(tmp_path):
            play(scenario, tmp_path, **options)

        test.__name__ = scenario.__name__
        return test

    return decorate


def play(scenario, folder, **options):
    async def played():
        site = Site(folder, **options)
        try:
            await scenario(site)
        finally:
            await site.close()

    in_simulated_time(played())


def largest_move(site, node):
    values = [value for _, value in site.plc.written(node)]
    return max(abs(b - a) for a, b in itertools.pairwise(values))
