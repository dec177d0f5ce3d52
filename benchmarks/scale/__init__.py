"""loopside beside two scripts, on one node-opcua server, from 10 to 10,000 loops."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.scale import site
from benchmarks.shared import hardware, markdown

SCRAPE_EVERY = 5.0
WARM_UP = 3.0
RUNS: dict[int, list[tuple[str, float, float]]] = {
    # loops: (contender, scan, seconds measured). Each scan is one that the server can serve.
    10: [("loopside", 0.1, 15), ("batched", 0.1, 10), ("tag-by-tag", 0.1, 10)],
    100: [("loopside", 0.1, 15), ("batched", 0.1, 10), ("tag-by-tag", 0.5, 10)],
    1000: [("loopside", 0.1, 120), ("loopside", 1, 30),
           ("batched", 0.2, 20), ("tag-by-tag", 4, 20)],
    10000: [("loopside", 1, 30), ("batched", 2, 14), ("tag-by-tag", 40, 125)],
}  # fmt: skip


@dataclass(frozen=True)
class Scans:
    """Those of the measured time. Times are milliseconds."""

    made: int
    missed: int
    cpu: float
    lateness: tuple[float, ...]
    """The median, the 99th percentile and the worst."""

    @classmethod
    def of(cls, process: "subprocess.Popen[str]", start: float, end: float) -> "Scans":
        process.terminate()
        table = np.array(json.loads(process.communicate()[0]))
        _, late, skipped, cpu = table[(table[:, 0] >= start) & (table[:, 0] <= end)].T
        spread = tuple(np.percentile(late * 1e3, [50, 99, 100]).tolist())
        return cls(len(late), int(skipped[1:].sum()), 1e3 * np.diff(cpu).mean(), spread)


@contextlib.contextmanager
def _contender(*arguments: object) -> Iterator["subprocess.Popen[str]"]:
    command = [sys.executable, "-P", str(Path(__file__).with_name("contenders.py"))]
    command += map(str, arguments)
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def _measure(
    plc: site.Server, folder: Path, loops: int, name: str, scan: float, span: float
) -> list[str]:
    url = None
    arguments = [plc.endpoint, site.NAMESPACE, loops, scan]
    if name == "loopside":
        config, url = site.configure(folder / f"scan-{scan}", plc.endpoint, loops, scan)
        arguments = [config]
    plc.ask(forget=True)
    launched = time.time()
    with _contender(name, *arguments) as client:
        start_up = site.first_write(plc, client) - launched - (0 if url else scan)
        with _contender("idle", scan if url else 1) as timer:
            time.sleep(WARM_UP)
            start = time.time()
            server_cpu = plc.ask()["cpu"]
            while (left := start + span - time.time()) > 0:
                if url:
                    site.fetch(f"{url}/metrics")
                time.sleep(min(left, SCRAPE_EVERY))
            end = time.time()
            server_cpu = plc.ask()["cpu"] - server_cpu
            memory = site.megabytes(client.pid, "VmHWM")
            idle = Scans.of(timer, start, end)
            scans = Scans.of(client, start, end)
    served = (end - start) / scan * scans.made / (scans.made + scans.missed)
    return [
        *(f"{loops:,}", name, f"{scan:g}", f"{scans.cpu:.1f}", f"{1e3 * server_cpu / served:.0f}"),
        ", ".join(f"{late:.1f}" for late in scans.lateness),
        f"{idle.lateness[1]:.1f}" if url else "",
        *(f"{scans.missed} of {scans.made + scans.missed}", f"{memory:.0f}", f"{start_up:.1f}"),
    ]


def main() -> None:
    """LOOPS=1000 in the environment keeps it to some of the sizes."""
    sizes = [int(size) for size in os.environ.get("LOOPS", "").split()] or list(RUNS)
    header = ["Loops", "Contender", "Scan, s", "CPU a scan, ms", "The server's, ms"]
    header += ["Lateness p50, p99, worst, ms", "An idle timer's p99", "Missed", "MB", "Start, s"]
    print(hardware(), markdown(header, []), sep="\n\n", flush=True)
    for loops in sizes:
        with tempfile.TemporaryDirectory() as name, site.server(loops, Path(name)) as plc:
            for run in RUNS[loops]:
                print(f"| {' | '.join(_measure(plc, Path(name), loops, *run))} |", flush=True)
