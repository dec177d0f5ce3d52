"""The whole answer to a scrape."""

import time
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from loopside.monitor.metrics.devices import DeviceCollector
from loopside.monitor.metrics.lines import LoopLines
from loopside.monitor.metrics.loops import counters, diagnoses, present
from loopside.monitor.metrics.workers import WorkerCollector
from loopside.monitor.protocols import MonitoredRuntime

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Exposition:
    """For one thread at a time."""

    def __init__(self, runtime: MonitoredRuntime) -> None:
        self._runtime = runtime
        self._registry = CollectorRegistry()
        self._registry.register(DeviceCollector(runtime))
        self._registry.register(WorkerCollector())
        ProcessCollector(registry=self._registry)
        # Each has its own labels, since a reload may come between the readings of the two.
        self._present = LoopLines()
        self._counted = LoopLines()

    def render(self, now: float) -> bytes:
        """`now` is on the scans' monotonic clock."""
        pieces = []
        for piece in self._loops(now):
            pieces.append(piece.encode())
            time.sleep(0)  # or a scan would wait 5 ms for the GIL each time that it wakes
        return b"".join([*pieces, generate_latest(self._registry)])

    def _loops(self, now: float) -> Iterator[str]:
        if scanners := [scanner for scanner in self._runtime.scanners if scanner.groups]:
            yield from present(self._present, scanners, now)
            yield from diagnoses(self._present, self._runtime.assessments)
            yield from counters(self._counted, scanners)
