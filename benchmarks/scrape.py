"""The cost of a scrape, beside prometheus_client's for the same samples."""

import gc
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.shared import ROOT, cpu_seconds, hardware, markdown
from loopside.config import load_config
from loopside.diagnosis import Assessment
from loopside.monitor.metrics import Exposition
from loopside.scan import DeviceScanner, Journal


def _runtime(count: int) -> Any:
    """Copies of the dryer's loop, never scanned. Each number has all its digits: the worst case."""
    device = load_config(ROOT / "config" / "dryer.yaml").devices["dryer"]
    loops = tuple(replace(device.spec.loops[0], name=f"TIC-{row:05}") for row in range(count))
    history: Any = SimpleNamespace(backlog=0, lost=0)
    spec = replace(device.spec, loops=loops)
    scanner = DeviceScanner(spec, device.link(), Journal(spec.name, history))
    scanner.connection.connected = scanner.alive.counting = True
    group = scanner.groups[0]
    draw = np.random.default_rng(1).random
    fields = ("pv", "setpoint", "output", "delay", "residual")
    numbers: dict[str, Any] = {field: 100 * draw(count) for field in fields}
    group.bank.view = replace(group.view, **numbers)
    group.loops.counters.totals = 1e5 * draw(group.loops.counters.totals.shape[::-1]).T
    assessments = {loop.name: Assessment(harris=draw()) for loop in loops}
    return SimpleNamespace(scanners=[scanner], history=history, assessments=assessments)


def _by_the_library(text: str) -> Callable[[], bytes]:
    """Builds and writes the same samples, as a collector would."""
    families = [
        (each.name, each.documentation, each.type, [sample[:3] for sample in each.samples])
        for each in text_string_to_metric_families(text)
    ]

    class Collector:
        def collect(self) -> list[Metric]:
            metrics = [Metric(name, meaning, kind) for name, meaning, kind, _ in families]
            for metric, (*_, samples) in zip(metrics, families, strict=True):
                for name, labels, value in samples:
                    metric.add_sample(name, dict(labels), value)
            return metrics

    registry = CollectorRegistry()
    registry.register(Collector())
    return lambda: generate_latest(registry)


def _longest_wait(job: Callable[[], object]) -> float:
    """How late a thread that sleeps for 1 ms wakes at worst, while another does the job."""
    worker = threading.Thread(target=job)
    longest = 0.0
    worker.start()
    while worker.is_alive():
        due = time.perf_counter() + 1e-3
        time.sleep(1e-3)
        longest = max(longest, time.perf_counter() - due)
    return longest


def _row(count: int) -> list[str]:
    runtime = _runtime(count)
    exposition = Exposition(runtime)
    group = runtime.scanners[0].groups[0]
    group.out_of_date = lambda now: False
    text = exposition.render(0).decode()
    jobs = {"ours": lambda: exposition.render(0), "library": _by_the_library(text)}
    gc.freeze()  # so that the library is not charged for walking the parsed samples
    ours, library = cpu_seconds(jobs).values()
    waits = [np.median([_longest_wait(job) for _ in range(3)]) for job in jobs.values()]
    tally = {
        "": lambda: [group.loops.counters.add(group.view, 0, stalled=False) for _ in range(100)]
    }
    return [
        f"{count:,}",
        *(f"{1e3 * seconds:.0f}" for seconds in (ours, library)),
        f"{library / ours:.0f}",
        *(f"{1e3 * seconds:.1f}" for seconds in waits),
        f"{1e3 * cpu_seconds(tally)[''] / 100:.2f}",
    ]


def main() -> None:
    header = ["Loops", "Scrape, CPU ms", "The library's", "Ratio", "Longest wait, ms"]
    print(markdown([*header, "The library's", "Tally, CPU ms"], map(_row, (1_000, 10_000))))
    print(hardware())
