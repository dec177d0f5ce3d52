"""A record from a trend file or from a loop's history."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from loopside.arrays import Floats
from loopside.commission.identification.record import Record
from loopside.commission.trends import Trend, TrendOptions, read_trend, trend_from_history
from loopside.config import Config, parse_duration
from loopside.errors import InputError
from loopside.files import decode
from loopside.loops import Mode

_EXPORT_HEADER = re.compile(r"[^\r\n]*\bpv\W+output\W+delay\W+mode\W+quality\W+applied\b")


@dataclass(frozen=True)
class Source:
    trend: Trend
    """For its names, units and notes, under the roles `input` and `output`."""
    record: Record
    time_scale: float = 1.0
    in_auto: Floats | None = None
    """The times of the rows in which the loop was in auto, where that is known."""

    def moment(self, flag: str, text: str | None) -> float | None:
        """The record's time for a duration after its first row, or for an ISO 8601 time."""
        if text is None:
            return None
        start = self.trend.start
        with suppress(InputError):
            return parse_duration(text)
        with suppress(ValueError):
            moment = datetime.fromisoformat(text.strip().upper())
            if start and (start.tzinfo or not moment.tzinfo):
                moment = moment.replace(tzinfo=moment.tzinfo or start.tzinfo)
                return (moment - start).total_seconds() * self.time_scale
        also = f", or a time such as {start:%Y-%m-%dT%H:%M:%S}" if start else ""
        raise InputError(
            f"{flag}: cannot place {text!r}: write the time after the first row, "
            f"such as 90s or 2h{also}"
        )

    def warnings(self, record: Record) -> tuple[str, ...]:
        """Of the rows of `record`, which is a window on ours."""
        rows = 0 if self.in_auto is None else int(np.isin(record.time, self.in_auto).sum())
        if not rows:
            return ()
        return (
            f"The loop was in auto for {rows:,} of the {len(record.time):,} rows, and a closed "
            "loop biases the model. Choose a time in manual with --since and --until.",
        )


def from_file(path: Path, given: str | None, output: str | None, options: TrendOptions) -> Source:
    """The columns default to those of our own CSV files."""
    exported = (given or "applied").lower() == "applied" and is_export(path)
    columns = {"input": given or ("applied" if exported else "output"), "output": output or "pv"}
    trend = read_trend(path, columns, options)
    record = Record(trend.time, trend.values["input"], trend.values["output"])
    if np.array_equal(record.input, record.output) and np.ptp(record.input):
        raise InputError(
            f"{path}: the input and the output are the same signal. Give --input what moves "
            "the process, such as a valve, and --output what answers, the PV."
        )
    return Source(trend, _shifted(record) if exported else record)


def from_history(
    config: Config, loop: str, since: datetime | None, until: datetime | None
) -> Source:
    trend = trend_from_history(config, loop, since, until)
    owners = (each.spec for each in config.devices.values())
    scale = next(
        (spec.time_scale for spec in owners if loop in (own.name for own in spec.loops)), 1.0
    )
    record = _shifted(Record(trend.time * scale, trend.values["applied"], trend.values["pv"]))
    roles = {"input": "applied", "output": "pv"}
    scaled = (f"Times are the plant's: the clock's, times the time_scale of {scale:g}.",)
    shown = replace(
        trend,
        names={role: trend.names[column] for role, column in roles.items()},
        units={role: trend.units[column] for role, column in roles.items()},
        notes=trend.notes + (scaled if scale != 1 else ()),
    )
    return Source(shown, record, scale, record.time[trend.values["mode"][:-1] == Mode.AUTO.value])


def _shifted(record: Record) -> Record:
    """`applied` is the output in force as a scan began, so it has held since the row before."""
    return Record(record.time[:-1], record.input[1:], record.output[:-1], float(record.input[0]))


def is_export(path: Path) -> bool:
    """In an export, `output` is what the loop wanted, which in shadow never reached the plant."""
    try:
        if not path.is_file():  # a pipe can be read only once
            return False
        with path.open("rb") as file:
            return bool(_EXPORT_HEADER.match(decode(file.read(512))))
    except OSError:
        return False  # the reader explains it
