"""Memory over 20 minutes of `loopside run` on node-opcua, with a fault every ten seconds."""

import contextlib
import re
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.scale import site
from benchmarks.shared import hardware, markdown

LOOPS = 1000
SCAN = 0.25
MINUTES = 20
REPORT_EVERY = 2
FAULT = 5.0
CALM = 5.0


@contextlib.contextmanager
def _switched(plc: site.Server, fault: str) -> Iterator[None]:
    plc.ask(**{fault: True})
    yield
    plc.ask(**{fault: False})


@contextlib.contextmanager
def _locked(database: Path) -> Iterator[None]:
    with contextlib.closing(sqlite3.connect(database, timeout=30)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        yield


@contextlib.contextmanager
def _retuned(config: Path, runtime: "subprocess.Popen[bytes]") -> Iterator[None]:
    text = config.read_text()
    config.write_text(
        re.sub(r"lambda: ([89])", lambda m: f"lambda: {17 - int(m[1])}", text, count=9)
    )
    runtime.send_signal(signal.SIGHUP)
    yield


def _total(metrics: str, name: str) -> str:
    found = re.search(rf"^{name}(?:{{.*}})? (\S+)$", metrics, re.MULTILINE)
    return f"{float(found[1]):,.0f}" if found else "-"


def main() -> None:
    header = ["Minute", "MB", "Scans", "Skipped", "Reconnects", "Rows lost", "Sessions"]
    counters = ("scans", "scan_overruns", "device_reconnects", "history_lost_rows")
    print(hardware(), markdown(header, []), sep="\n\n", flush=True)
    with tempfile.TemporaryDirectory() as name, site.server(LOOPS, Path(name)) as plc:
        config, url = site.configure(Path(name), plc.endpoint, LOOPS, SCAN)
        command = [sys.executable, "-m", "loopside", "run", str(config), "--duration", "25min"]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as runtime:
            faults: list[Callable[[], contextlib.AbstractContextManager[None]]] = [
                lambda: _switched(plc, "drop"),
                lambda: _switched(plc, "bad"),
                lambda: _switched(plc, "refusing"),
                lambda: _switched(plc, "stopped"),
                lambda: _locked(config.with_name("loopside.db")),
                lambda: _retuned(config, runtime),
            ]
            try:
                site.first_write(plc, runtime)
                for minute in range(1, MINUTES + 1):
                    for fault in faults:
                        with fault():
                            time.sleep(FAULT)
                        time.sleep(CALM)
                        metrics = site.fetch(f"{url}/metrics")
                    if minute % REPORT_EVERY == 0:
                        totals = (_total(metrics, f"loopside_{each}_total") for each in counters)
                        memory = f"{site.megabytes(runtime.pid):.0f}"
                        cells = str(minute), memory, *totals, str(plc.ask()["sessions"])
                        print(f"| {' | '.join(cells)} |", flush=True)
            finally:
                runtime.terminate()
