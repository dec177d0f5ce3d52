"""Dates and times of day, as seconds.

A column holds few shapes (`00/00/0000 0:00:00 PM`), so each shape is matched once and the digits
of all its cells are then read as arrays.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import timedelta, timezone
from typing import Literal

import numpy as np

from loopside.arrays import Floats, Ints
from loopside.commission.trends.notes import Notes, quoted

DAY = 86_400.0
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTHS = "jan feb mar|mär|mrz apr may|mai jun jul aug sep oct|okt nov dec|dez"
_MONTH = {name: n for n, names in enumerate(_MONTHS.split(), 1) for name in names.split("|")}
_NAME = rf"(?:{'|'.join(_MONTH)})[a-z]*"
_SHAPE = str.maketrans("123456789\xa0\u202f", "000000000  ")
_STAMP = re.compile(
    r"\s*'?(?:(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?:dt#)?"
    rf"(?P<a>0000|00?|{_NAME})(?P<mark>[-/.年]|\.? )(?P<b>00?|{_NAME})(?:st|nd|rd|th)?"
    r"(?:[-/.月]|[,.]? )(?P<c>0000|00?)日?(?:(?:[t_-]|,? +)(?=0)|\s*$))?"
    r"(?:(?P<hour>0{1,4}):(?P<minute>00?)(?::(?P<second>00?))?"
    r"(?:[.,](?P<fraction>0{1,12})|[;:](?P<milli>0{1,3}))?"
    r" *(?:(?P<half>[ap])\.?m\.?)? *(?P<utc>z|utc|gmt)?"
    r"(?:(?P<sign>[+-])(?P<zone_hour>00?):?(?P<zone_minute>00)?)?(?: [a-z]{1,3}t)?)?\s*",
    re.IGNORECASE,
)
_FIELDS = ("a", "b", "c", "hour", "minute", "second", "fraction", "milli")

Kind = Literal["date", "time", "stamp"]


@dataclass(frozen=True)
class Clock:
    seconds: Floats
    """NaN where the cell holds no time. From 1970 if `dated`."""
    dated: bool = False
    zone: timezone | None = None
    period: float | None = None
    """After which it starts again, as a time of day does."""
    origin: float = 0.0
    """Added to `seconds` for the date, where they would lose digits by holding it."""


def stamp_kind(cell: str) -> Kind | None:
    match = _match(cell.translate(_SHAPE))
    if match is None:
        return None
    return "time" if not match["a"] else "stamp" if match["hour"] else "date"


def read_stamps(
    cells: list[str], lines: Ints, order: str | None, unit: str | None, notes: Notes
) -> Clock:
    """`unit` is that of the last field of a bare `12:34`."""
    groups: dict[str, list[int]] = defaultdict(list)
    for row, cell in enumerate(cells):
        groups[cell.translate(_SHAPE)].append(row)
    shapes = [(match, rows) for shape, rows in groups.items() if (match := _match(shape))]
    dated = 2 * sum(len(rows) for m, rows in shapes if m["a"]) > sum(len(r) for _, r in shapes)
    shapes = [(match, rows) for match, rows in shapes if bool(match["a"]) == dated]

    clock = np.full(len(cells), np.nan)
    offset = np.full(len(cells), np.nan)
    dates: dict[str, Floats] = defaultdict(lambda: np.full(len(cells), np.nan))
    period = DAY
    if shapes and not dated and not any(match["second"] or match["half"] for match, _ in shapes):
        first = shapes[0][1][0]
        unit = "s" if any(match["fraction"] for match, _ in shapes) else unit
        period = _short_period(cells[first], lines[first], unit, notes)
    for match, rows in shapes:
        field = _fields(match, [cells[row] for row in rows])
        clock[rows] = _time_of_day(match, field, minutes_first=period != DAY)
        if match["utc"] or match["sign"]:
            east = field["zone_hour"] * 3600 + field["zone_minute"] * 60
            offset[rows] = np.where(east < DAY, -east if match["sign"] == "-" else east, np.nan)
        if dated:
            for name in ORDERS:
                dates[name][rows] = _date(match, field, name, order)
    if not dated:
        return Clock(clock - np.nan_to_num(offset), period=period)

    readings = {name: days + clock - np.nan_to_num(offset) for name, days in dates.items()}
    seconds = _choose_date_order(readings, order, cells, lines, notes)
    zoned = np.isfinite(offset) & np.isfinite(seconds)
    if not zoned.any():
        return Clock(seconds, dated=True)
    if (bare := np.flatnonzero(np.isfinite(seconds) & ~zoned)).size:
        message = "has no time zone, where other rows have one: write every time the same way"
        raise notes.refusal(f"{quoted(cells[bare[0]])} {message}", lines[bare[0]])
    return Clock(seconds, True, timezone(timedelta(seconds=offset[zoned][0])))


def _short_period(cell: str, line: int, unit: str | None, notes: Notes) -> float:
    if unit not in ("min", "s"):
        cure = "give --time-unit min or --time-unit s"
        raise notes.refusal(f"{quoted(cell)} may end in minutes or in seconds: {cure}", line)
    notes.say(f"Times are {'minutes and seconds' if unit == 's' else 'hours and minutes'}.")
    return 3600.0 if unit == "s" else DAY


def _match(shape: str) -> re.Match[str] | None:
    match = _STAMP.fullmatch(shape) if len(shape) < 80 else None
    if match is None or not (match["a"] or match["hour"]):
        return None
    spaced_numbers = match["mark"] == " " and (match["a"] + match["b"]).isdigit()
    return None if spaced_numbers else match


def _fields(match: re.Match[str], cells: list[str]) -> dict[str, Floats]:
    text = "".join(cells).encode("ascii", "replace")
    digits = np.frombuffer(text, np.uint8).reshape(len(cells), -1)
    fields = {}
    for name in (*_FIELDS, "zone_hour", "zone_minute"):
        value = np.zeros(len(cells))
        if (match[name] or "0").isdigit():
            for place in range(*match.span(name)):
                value = value * 10 + (digits[:, place] - ord("0"))
        else:
            value += _MONTH.get(match[name][:3].lower(), 0)
        fields[name] = value
    return fields


def _time_of_day(match: re.Match[str], field: dict[str, Floats], minutes_first: bool) -> Floats:
    hour = field["hour"]
    valid = (field["minute"] < 60) & (field["second"] <= 60) & ((hour <= 24) | (not match["a"]))
    if match["half"]:
        valid &= hour <= 12
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    minutes = hour * 60 + field["minute"]
    whole = minutes if minutes_first else minutes * 60 + field["second"]
    part = field["fraction"] / 10 ** len(match["fraction"] or "") + field["milli"] / 1000
    return np.where(valid, whole + part, np.nan)


def _date(match: re.Match[str], field: dict[str, Floats], order: str, stated: str | None) -> Floats:
    """Seconds from 1970 to the date, if it is read in this order: NaN where it cannot be."""
    if len(match["a"]) == 4 and match["a"].isdigit():
        order = "ymd"
    elif not match["a"].isdigit():
        order = "mdy"
    elif not stated and (not match["b"].isdigit() or match["mark"] == "."):
        order = "dmy"  # as everyone who writes 01-Feb-24 or 01.02.24 means it
    year, month, day = (field["abc"[order.index(letter)]] for letter in "ymd")
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    first, following = ((months + n).astype("datetime64[D]").astype(np.int64) for n in (0, 1))
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    valid &= (year > 1600) & (year < 3000)
    return np.where(valid, (first + day - 1) * DAY, np.nan)


def _choose_date_order(
    readings: dict[str, Floats], stated: str | None, cells: list[str], lines: Ints, notes: Notes
) -> Floats:
    """The one reading that fits every date, or that passes midnight without a leap."""
    readable = np.any([np.isfinite(seconds) for seconds in readings.values()], axis=0)
    if not readable.any():
        return readings["ymd"]
    misfits = {name: np.flatnonzero(readable & np.isnan(s)) for name, s in readings.items()}
    names = [name for name in ([stated] if stated else ORDERS) if not misfits[name].size]
    if not names:
        best = stated or min(misfits, key=lambda name: misfits[name].size)
        row = misfits[best][0]
        cure = "correct --date-order" if stated else "write every date the same way"
        message = f"{quoted(cells[row])} is no date with the {ORDERS[best]}: {cure}"
        raise notes.refusal(message, lines[row])
    first = int(readable.argmax())
    chosen = readings[names[0]]
    if any(not np.array_equal(chosen, readings[name], equal_nan=True) for name in names):
        steps = {name: np.abs(np.diff(readings[name][readable])) for name in names}
        smooth = [name for name in names if steps[name].max(initial=0) < DAY]
        if len(smooth) != 1:
            flags = " or ".join(f"--date-order {name}" for name in smooth or names)
            message = f"the date in {quoted(cells[first])} can be read in more than one way"
            raise notes.refusal(f"{message}: give {flags}", lines[first])
        chosen = readings[smooth[0]]
    day = np.datetime64(int(chosen[first] // DAY), "D")
    if not cells[first].strip().startswith(str(day)[:4]):
        notes.say(f"The date in {quoted(cells[first])} is read as {day}.")
    return chosen
