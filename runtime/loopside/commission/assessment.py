"""Assesses a trend file, or the history of a configuration's loops."""

import csv
from bisect import bisect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from loopside.arrays import Mask
from loopside.commission.identification.sources import is_export
from loopside.commission.trends import Trend, TrendOptions, read_trend
from loopside.commission.trends.notes import listed, quoted
from loopside.config import Config
from loopside.diagnosis import Assessment, Known, Samples, assess
from loopside.errors import InputError

ROWS = 10_000
"""Of one reading of a loop's history."""
CHARTED = 20
"""Only so many of the worst loops keep their samples."""
HEADINGS = ("Loop", "Findings", "Score", "Oscillating", "Period", "Stiction", "Harris", "Assessed")
_ANSWERS = {True: "yes", False: "no", None: "cannot tell"}
_NO_CLOCK = "give the time between rows with --sample-time"


@dataclass(frozen=True)
class Assessed:
    name: str
    found: Assessment
    known: Known
    samples: Samples | None
    axis: str
    """What the samples' times are."""
    reading: tuple[str, ...] = ()
    """How the trend was read."""

    def summary(self) -> dict[str, Any]:
        unit = "samples" if self.known.in_samples else "s"
        notes = self.found.notes + self.reading
        return {"loop": self.name, **self.found.as_json(), "time_unit": unit, "notes": notes}

    def row(self) -> list[str]:
        """Under `HEADINGS`."""
        found = self.found
        return [
            self.name,
            ", ".join(each.kind for each in found.findings) or ("none" if found.span else "-"),
            f"{found.score:.2f}",
            _ANSWERS[found.oscillating],
            "-" if found.period is None else self.known.duration(found.period),
            _ANSWERS[found.stiction],
            "-" if found.harris is None else f"{found.harris:.2f}",
            self.known.duration(found.span) if found.span else "-",
        ]


def assess_file(
    path: Path, given: Mapping[str, str | None], delay: float | None, options: TrendOptions
) -> Assessed:
    """`given` has the columns of `pv`, `output` and `setpoint`; by default, our own files'."""
    exported = is_export(path)
    output = given["output"] or ("applied" if exported else "output")
    columns = {"pv": given["pv"] or "pv", "output": output}
    trend, in_samples = _read(path, columns, given["setpoint"], options)
    notes = list(trend.notes)
    if np.array_equal(trend.values["pv"], trend.values["output"]) and np.ptp(trend.values["pv"]):
        raise InputError(
            f"{path}: --pv and --output are the same signal. "
            "Give --pv the measurement, and --output what the controller sends to the valve."
        )
    if in_samples:
        notes = [note for note in notes if "--sample-time" not in note]
        notes.append(
            "There is no time column, so all times count samples. Give --sample-time for seconds."
        )
    if "setpoint" not in trend.values:
        notes.append("With no --setpoint, the set point is taken to be steady, at the PV's mean.")
    auto = _in_auto(path, trend) if exported else None
    samples = Samples(
        trend.time,
        trend.values["pv"],
        trend.values["output"],
        trend.values.get("setpoint"),
        None,
        auto,
    )
    known = Known(
        delay=delay,
        pv_unit=trend.units.get("pv", ""),
        output_unit=trend.units.get("output", ""),
        in_samples=in_samples,
    )
    axis = "Sample" if in_samples else "Time from the first row (s)"
    return Assessed(path.name, assess(samples, known), known, samples, axis, tuple(notes))


def _read(
    path: Path, columns: dict[str, str], setpoint: str | None, options: TrendOptions
) -> tuple[Trend, bool]:
    """The trend, and whether its times only count rows."""
    wanted = columns | {"setpoint": setpoint or "setpoint"}
    if not path.is_file():  # a pipe can be read only once
        return read_trend(path, wanted if setpoint else columns, options), False
    in_samples = False
    while True:
        try:
            return read_trend(path, wanted, options), in_samples
        except InputError as error:
            if _NO_CLOCK in str(error) and not options.time and options.sample_time is None:
                options = replace(options, sample_time=1.0, time_unit=None)
                in_samples = True
            elif not setpoint and "setpoint" in wanted:
                wanted = columns
            else:
                raise


def _in_auto(path: Path, trend: Trend) -> Mask | None:
    """From the `mode` column of an export, unless another program has rewritten its times."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = [
                (datetime.fromisoformat(row["time"]).timestamp(), row["mode"] == "auto")
                for row in csv.DictReader(file)
            ]
    except (OSError, ValueError, KeyError, TypeError, csv.Error):
        return None
    if not rows or trend.start is None:
        return None
    time, auto = np.array(sorted(rows)).T
    return np.asarray(np.interp(trend.time + trend.start.timestamp(), time, auto) > 0.5)


def assess_history(
    config: Config, loop: str | None, since: datetime | None, until: datetime | None
) -> list[Assessed]:
    """Worst first."""
    if loop is not None and loop not in config.loops:
        known = listed(sorted(config.loops))
        raise InputError(f"{config.path}: there is no loop {quoted(loop)}: choose from {known}")
    ranked: list[Assessed] = []
    for each in _each_loop(config, loop, since, until):
        place = bisect(ranked, -each.found.score, key=lambda one: -one.found.score)
        ranked.insert(place, each)
        if (uncharted := max(place, CHARTED)) < len(ranked):
            ranked[uncharted] = replace(ranked[uncharted], samples=None)
    return ranked


def _each_loop(
    config: Config, loop: str | None, since: datetime | None, until: datetime | None
) -> Iterator[Assessed]:
    from loopside.history.spaced import SpacedReader
    from loopside.runtime.history_assessor import HistoryAssessor

    start = max(since.timestamp(), 0.0) if since else 0.0
    end = max((until or datetime.now(UTC)).timestamp(), 0.0)
    with SpacedReader(config.history.url) as reader:
        for device in config.devices.values():
            scale = device.spec.time_scale
            scaled = f"Times are the plant's: the clock's, times the time_scale of {scale:g}."
            for spec in device.spec.loops:
                if loop in (None, spec.name):
                    recall = HistoryAssessor(spec, scale, config.history.every, ROWS)
                    found, samples = recall.assess(reader, start, end, whole=since is not None)
                    notes = (scaled,) if scale != 1 else ()
                    yield Assessed(
                        spec.name,
                        found,
                        recall.known,
                        samples,
                        "Time up to the last row (s)",
                        notes,
                    )
