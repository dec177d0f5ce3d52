"""Memory over a million scans in simulated time, with all four controllers and with faults."""

import asyncio
import gc
import logging
import sys
from collections.abc import Sequence

import looptime
import numpy as np

from benchmarks.scale.site import megabytes
from benchmarks.shared import hardware, markdown
from loopside.arrays import Floats, Ints, Mask
from loopside.control import (
    Delay,
    FofSettings,
    ImcSettings,
    Model,
    PidSettings,
    Settings,
    SmcSettings,
    design,
)
from loopside.loops import AlarmSpec, FaultPolicy, LoopSpec, OutputSpec, PvSpec, TagType
from loopside.scan import (
    BAD,
    DeviceScanner,
    DeviceSpec,
    Event,
    Journal,
    LinkError,
    ScanRecord,
    TagInfo,
)

SCANS = 1_000_000
PERIOD = 0.1
REPORTS = 5
CONTROLLERS: tuple[Settings, ...] = (
    ImcSettings(5),
    PidSettings(rule="imc", lambda_=5),
    FofSettings(0.1, 0.1),
    SmcSettings(lambda_=5),
)


class _Plc:
    """A link, a session, a tag set and a recorder in one, that keeps nothing.

    In every thousand Reads its PVs are bad for fifty, and its connection breaks once.
    """

    outdated = False
    server_state = None

    def __init__(self) -> None:
        self._reads = self.events = 0
        self._pv, self._output = np.full((2, len(CONTROLLERS)), 40.0)
        self.info: list[TagInfo] = []

    async def open(self) -> "_Plc":
        return self

    async def expiries(self) -> dict[str, float]:
        return {}

    def check(self) -> None:
        """Only a Read finds the connection broken."""

    def without(self, problems: object) -> "_Plc":
        raise AssertionError("its tags have no identity to change")

    async def bind(self, nodes: Sequence[str], known: object = None) -> "_Plc":
        double = TagType("Double", -1e308, 1e308, whole=False)
        self.info = [TagInfo(None if "TimeScale" in node else double, True) for node in nodes]
        return self

    async def read(self, wanted: Mask) -> tuple[Floats, Ints]:
        self._reads += 1
        if self._reads % 1000 == 0:
            raise LinkError("the connection broke")
        self._pv += (self._output - self._pv) * PERIOD / 20
        statuses = np.tile([BAD * (500 <= self._reads % 1000 < 550), 0], len(CONTROLLERS))
        return np.column_stack([self._pv, self._output]).ravel(), statuses

    async def write(self, values: Floats, allowed: object = None) -> Ints:
        self._output = np.where(np.isnan(values[1::2]), self._output, values[1::2])
        return np.zeros(len(values), dtype=np.int64)

    async def close(self) -> None: ...

    def explain(self, status: int) -> str:
        return hex(status)

    def record(self, scan: ScanRecord) -> None: ...

    def event(self, event: Event) -> None:
        self.events += 1


async def _watch() -> None:
    model = Model(1, (20,), delay=Delay(1))
    plc = _Plc()
    loops = tuple(
        LoopSpec(
            name=str(index),
            design=design(settings, model, PERIOD, 100),
            pv=PvSpec(f"pv{index}"),
            output=OutputSpec((0, 100), f"output{index}", safe=0),
            setpoint=50,
            fault=FaultPolicy("safe", 2),
            alarms=AlarmSpec(deviation=3),
        )
        for index, settings in enumerate(CONTROLLERS)
    )
    scanner = DeviceScanner(DeviceSpec("plc", loops), plc, Journal("plc", plc))
    run = asyncio.create_task(scanner.run())
    for _ in range(REPORTS):
        await asyncio.sleep(SCANS * PERIOD / REPORTS)
        gc.collect()
        counts = scanner.groups[0].scans, plc.events, sys.getallocatedblocks()
        print(f"| {' | '.join(f'{count:,}' for count in counts)} | {megabytes():.1f} |", flush=True)
    scanner.stop()
    await run


def main() -> None:
    logging.getLogger("loopside").setLevel(logging.ERROR)
    print(hardware(), markdown(["Scans", "Events", "Python's blocks", "MB"], []), sep="\n\n")
    loop = looptime.patch_event_loop(asyncio.SelectorEventLoop(), noop_cycles=0, _enabled=True)
    with asyncio.Runner(loop_factory=lambda: loop) as runner:
        runner.run(_watch())
