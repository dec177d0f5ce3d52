"""The time and memory to read and identify a trend, as its rows grow to a million."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks import shared
from loopside.commission.identification import Record, identify
from loopside.commission.trends import read_trend

ROWS = (125_000, 250_000, 500_000, 1_000_000)
GAIN = 2.0
LAG = 40.0
DELAY = 25


def write(path: Path, rows: int) -> None:
    """A PRBS on a first-order plant, a row a second, with 2% noise."""
    random = np.random.default_rng(rows)
    given = np.repeat(random.integers(0, 2, rows // 100), 100).astype(float)
    pole = np.exp(-1 / LAG)
    output = lfilter([0] * (DELAY + 1) + [GAIN * (1 - pole)], [1, -pole], given - given[0])
    output += 0.02 * GAIN * random.standard_normal(rows)
    columns = np.column_stack([np.arange(rows), given, output])
    np.savetxt(path, columns, ["%d", "%d", "%.4f"], ",", header="time,output,pv", comments="")


def measure(path: Path) -> list[str]:
    start = time.process_time()
    trend = read_trend(path, {"input": "output", "output": "pv"})
    reading = time.process_time() - start
    rows = len(trend.time)
    record = Record(trend.time, trend.values["input"], trend.values["output"])
    found = identify(record)
    total = time.process_time() - start
    tracemalloc.start()  # in a run of its own, since tracing is slow
    identify(record)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [
        f"{rows:,}",
        *(f"{value:.1f}" for value in (reading, total - reading, total / rows * 1e6)),
        *(f"{value:.0f}" for value in (peak / 1e6, peak / rows)),
        ", ".join(f"{value:.2f}" for value in (found.gain, *found.lags, found.delay)),
    ]


def main() -> None:
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trend.csv"
        for rows in ROWS:
            write(path, rows)
            lines.append(measure(path))
    header = ["Rows", "Read, CPU s", "Fit, CPU s", "µs a row", "Fit, MB", "Bytes a row", "Model"]
    print(f"{shared.markdown(header, lines)}\n\n{shared.hardware()}")
