"""Times written as plain numbers: their unit, and the date that they count from."""

import re
from datetime import UTC

import numpy as np

from loopside.arrays import Floats
from loopside.commission.trends.notes import quoted
from loopside.commission.trends.order import usual_step
from loopside.commission.trends.stamps import DAY, Clock
from loopside.commission.trends.table import Table
from loopside.commission.trends.time_names import SECONDS, unit_in
from loopside.errors import InputError

_STATED_UNIT = re.compile(r"time ?(?:units?|base)\W+([^\W\d]+)|time (?:is )?in (\w+)", re.I)
_OWN_HEADER = ["time", "setpoint", "pv", "output"]
"""As `steptest` and `simulate` write it, with seconds from the start."""
_AMBIGUOUS_STEP = 100
"""Whole numbers this far apart are more often ms than seconds."""


def from_serial(days: Floats) -> Clock:
    """A spreadsheet counts days from 30 December 1899."""
    return Clock(np.round((days - 25_569) * DAY, 3), dated=True)


def from_file_time(ticks: float) -> float:
    """Windows counts 100 ns from 1601. Gives seconds from 1970."""
    return (int(ticks) - 116_444_736 * 10**9) / 10**7


def read_counts(
    table: Table, column: int, values: Floats, suffix: str, stated: str | None
) -> Clock:
    """The unit comes from the flag, the header, the lines above it or the size, in that order."""
    name = table.names[column]
    label = table.unit(column) or suffix
    known = values[np.isfinite(values)]
    if known.size < 2:
        return Clock(values)
    size = float(np.median(known))
    step = usual_step(np.sort(known))
    above = _STATED_UNIT.search(table.above())
    unit = stated or unit_in(f"{name} {label}") or (above and unit_in(above[1] or above[2]))
    if unit is None and 1.2e17 < size < 1.6e17:
        table.notes.say("Times are Windows file times.")
        return Clock((values - size) / 1e7, True, UTC, origin=from_file_time(size))
    epoch = next((u for u in ("s", "ms", "us", "ns") if 9e8 < size * SECONDS[u] < 4.2e9), None)
    if epoch and unit in (None, epoch):
        said = unit or re.search("epoch|unix", name, re.I)
        if epoch == "s" and step >= 50 and not said and (step % 60 or step % 500 == 0):
            raise _ambiguous_time(table, column, "may be seconds since 1970, or ms since a start")
        table.notes.say(f"Times are in {epoch} since 1970.")
        return Clock(values * SECONDS[epoch], True, UTC)
    if unit is None and label:
        raise _ambiguous_time(table, column, f"is in {quoted(label)}, which is not a known unit")
    serial = 30_000 < size < 70_000
    if serial and (unit == "d" or (unit is None and _is_days(step))):
        table.notes.say("Times are a spreadsheet's serial dates.")
        return from_serial(values)
    odd = 0 < step < 1e-3 or (step < 0.05 and not _is_round(step)) or "date" in name.lower()
    if unit is None and ((serial and odd) or (0 <= size < 1 and step < 1e-3 and _is_days(step))):
        raise _ambiguous_time(table, column, "may be seconds, or a spreadsheet's days")
    if unit is None and table.names[:4] == _OWN_HEADER and 0 <= known[0] <= step:
        unit = "s"
    if unit is None and step >= _AMBIGUOUS_STEP and not (known % 1).any():
        raise _ambiguous_time(
            table, column, f"has no unit, and its steps of {step:g} may be ms or seconds"
        )
    assumed = "The time has no stated unit and is taken as seconds: if not, give --time-unit."
    table.notes.say(f"Times are in {unit}." if unit else assumed)
    return Clock(values * SECONDS[unit or "s"])


def _ambiguous_time(table: Table, column: int, problem: str) -> InputError:
    line, cells = next(row for row in table.sample if "".join(row[1][column : column + 1]))
    cure = f"give --time-unit, one of {', '.join(SECONDS)}"
    return table.notes.refusal(f"the time {quoted(cells[column])} {problem}: {cure}", line)


def _is_days(step: float) -> bool:
    """True of a step that is odd in seconds but round in days, as 0.000011574 is."""
    return 0 < step < 0.05 and not _is_round(step) and _is_round(step * DAY)


def _is_round(step: float) -> bool:
    """True of a period that someone would choose: one of two digits, or whole minutes."""
    nearest = (float(f"{step:.2g}"), 60 * round(step / 60))
    return any(abs(step - period) < 1e-3 * step for period in nearest)
