"""The long form: a row for each tag and time, as WinCC, FactoryTalk and PI write it."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from loopside.arrays import Floats, Ints
from loopside.commission.trends.channels import Channel, bad_quality, read_signal
from loopside.commission.trends.clocks import find_clocks, read_clock
from loopside.commission.trends.counts import from_serial
from loopside.commission.trends.names import find, key, split_unit
from loopside.commission.trends.notes import Notes, listed, quoted
from loopside.commission.trends.numbers import NumberReader
from loopside.commission.trends.order import in_order
from loopside.commission.trends.stamps import Clock
from loopside.commission.trends.table import Table
from loopside.commission.trends.time_names import is_time_name
from loopside.commission.trends.trend import TrendOptions

_TAG = re.compile(r"(var|variable|tag|point|item|signal|sensor|channel)(name|id)?|name|datasource")
_VALUE = re.compile(r"(var|tag)?(val|value)|wert|reading")
_MARKER = re.compile(r"\$RT_\w+\$")
_INTERRUPTIONS = ("$RT_OFF$", "$RT_ERR$", "$RT_DIS$")


class LongForm(NamedTuple):
    """Two columns."""

    tag: int
    value: int


def long_form(table: Table, wanted: Mapping[str, str]) -> LongForm | None:
    """By its headings; or, of three columns, by one of text where the user names no column."""
    keys = [key(table.name(column)) for column in range(len(table.names))]
    asked = {find(name, table.names, table.notes) for name in wanted.values()}
    tags = [column for column, name in enumerate(keys) if _TAG.fullmatch(name)]
    tags = [column for column in tags if table.kinds[column] in ("text", "number")]
    values = [column for column, name in enumerate(keys) if _VALUE.fullmatch(name)]
    if not (tags and values) and len(keys) == 3 and asked == {None}:
        tags = [column for column, kind in enumerate(table.kinds) if kind == "text"]
        values = [
            column
            for column, kind in enumerate(table.kinds)
            if kind == "number" and not is_time_name(table.names[column])
        ][-1:]
    if not tags or len(values) != 1:
        return None
    lone = values[0] in asked and len(set(table.cells(tags[0]))) == 1
    return None if lone and len(wanted) == 1 else LongForm(tags[0], values[0])


def read_long(
    table: Table,
    form: LongForm,
    wanted: Mapping[str, str],
    numbers: NumberReader,
    options: TrendOptions,
) -> dict[str, Channel]:
    notes = table.notes
    keys = [key(name) for name in table.names]
    notes.say(f"There is a row for each tag and time, with the tag in {table.name(form.tag)}.")
    serial = _wincc_time(table, keys) if not options.time else None
    clocks = [(serial,)] if serial else find_clocks(table, set(form), numbers, options)
    if not clocks:
        raise notes.refusal("each row has its own tag and time: leave --sample-time out")
    qualities = [c for c, name in enumerate(keys) if name in ("quality", "validity", "status")]
    units = [column for column, name in enumerate(keys) if name in ("unit", "units", "uom")]
    lines, cells, _ = table.take({*form, *clocks[0], *qualities, *units})
    if serial:
        notes.say("The time is in Time_ms, which WinCC counts in millionths of a day.")
        clock = from_serial(numbers.read(cells[serial], lines).values / 1e6)
    else:
        clock = read_clock(table, clocks[0], cells, lines, numbers, options)
    bad = np.zeros(len(lines), bool)
    for column in qualities:
        bad |= bad_quality(keys[column], cells[column])

    groups: dict[str, list[int]] = defaultdict(list)
    for row, tag in enumerate(cells[form.tag]):
        groups[tag.strip()].append(row)
    markers = {tag: groups.pop(tag) for tag in list(groups) if _MARKER.fullmatch(tag)}
    for tag, marked in markers.items():
        notes.drop(lines[marked], f"{tag} is a marker, not a value")
    stops = [row for tag in _INTERRUPTIONS for row in markers.get(tag, [])]
    _unwrap(clock, groups)

    channels = {}
    for role, name in wanted.items():
        tag = list(groups)[find_tag(role, name, list(groups), notes)]
        rows, time = in_order(clock, np.array(groups[tag]), lines, notes)
        texts = [cells[form.value][row] for row in rows.tolist()]
        values, unit = read_signal(role, tag, texts, lines[rows], numbers, notes)
        values[bad[rows]] = np.nan
        notes.drop(lines[rows[bad[rows]]], f"the quality of {tag} is not good")
        time, values = _interrupted(time, values, rows, stops, clock)
        stated = cells[units[0]][groups[tag][0]].strip() if units else ""
        bare, bracketed = split_unit(tag)
        channels[role] = Channel(bare, stated or bracketed or unit, time, values, clock)
    return channels


def find_tag(role: str, name: str, tags: Sequence[str], notes: Notes) -> int:
    index = tags.index(name) if name in tags else find(name, tags, notes)
    if index is None:
        cure = f"choose from {listed(tags)}"
        raise notes.refusal(f"there is no tag {quoted(name)} for --{role}: {cure}")
    return index


def _wincc_time(table: Table, keys: list[str]) -> int | None:
    """Finer than the TimeString beside it and in no locale, unless a spreadsheet rounded it."""
    if "varname" not in keys or "timems" not in keys:
        return None
    column = keys.index("timems")
    whole = all(re.match(r"[3-6]\d{10}\b", cell) for cell in table.cells(column)[:5])
    return column if whole else None


def _unwrap(clock: Clock, groups: dict[str, list[int]]) -> None:
    """Keeps a tag that first appears after midnight on the same day as the others."""
    firsts = sorted(rows[0] for rows in groups.values())
    lasts = sorted(rows[-1] for rows in groups.values())
    interleaved = len(firsts) > 1 and firsts[1] < lasts[0]
    if interleaved and clock.period:
        timed = np.isfinite(clock.seconds)
        clock.seconds[timed] = np.unwrap(clock.seconds[timed], period=clock.period)


def _interrupted(
    time: Floats, values: Floats, rows: Ints, stops: list[int], clock: Clock
) -> tuple[Floats, Floats]:
    """No value is held across a stop of the logger."""
    if not stops or not rows.size:
        return time, values
    at = clock.seconds[stops]
    at = np.setdiff1d(at[np.isfinite(at)], time)
    places = np.searchsorted(time, at)
    return np.insert(time, places, at), np.insert(values, places, np.nan)
