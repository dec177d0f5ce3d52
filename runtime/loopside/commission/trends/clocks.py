"""Finds a table's time columns, and reads them as seconds."""

import re

import numpy as np

from loopside.arrays import Ints
from loopside.commission.trends.counts import read_counts
from loopside.commission.trends.names import key
from loopside.commission.trends.notes import quoted
from loopside.commission.trends.numbers import NumberReader
from loopside.commission.trends.stamps import Clock, read_stamps
from loopside.commission.trends.table import Table
from loopside.commission.trends.time_names import is_time_name
from loopside.commission.trends.trend import TrendOptions

Columns = tuple[int, ...]
"""Those of one time: a single column, or a date and a time of day, then perhaps milliseconds."""

_MILLISECONDS = ("millitm", "ms", "msec", "millisecond", "milliseconds")


def find_clocks(
    table: Table, signals: set[int], numbers: NumberReader, options: TrendOptions
) -> list[Columns]:
    """More than one where channels have their own; none if the rows are to be counted."""
    if options.time:
        column = table.column("time", options.time)
        return [next((pair for pair in _stamps(table) if column in pair), (column,))]
    if options.sample_time:
        return []
    stamps = _stamps(table)
    named: list[Columns] = [
        (column,)
        for column, name in enumerate(table.names)
        if table.kinds[column] == "number" and column not in signals and is_time_name(name)
    ]
    timed = [columns for columns in stamps if len(columns) > 1 or table.kinds[columns[0]] != "date"]
    if found := timed or named or stamps:
        apart = [c for c in found[1:] if not any(c[0] - 1 in other for other in found)]
        apart = [c for c in apart if _alike(table.names[found[0][0]], table.names[c[0]])]
        if not apart or max(signals, default=0) < apart[0][0]:
            return found[:1]
        return [found[0], *apart]
    cure = "name the time column with --time, or give the time between rows with --sample-time"
    line, cells = table.sample[0]
    if any(table.names):
        raise table.notes.refusal(f"no column is named as a time: {cure}", line)
    steps = {}
    for column in {0, 1} & {c for c, kind in enumerate(table.kinds) if kind == "number"} - signals:
        sample = table.cells(column)
        step = np.diff(numbers.read(sample, np.full(len(sample), line)).values)
        if step.size and max(np.mean(step > 0), np.mean(step < 0)) >= 0.8:
            steps[column] = step
    if 0 not in steps or (1 in steps and np.all(steps[0] == 1)):
        message = f"cannot be sure that {quoted(cells[0])} is a time"
        raise table.notes.refusal(f"{message}: {cure}", line)
    return [(0,)]


def read_clock(
    table: Table,
    columns: Columns,
    cells: dict[int, list[str]],
    lines: Ints,
    numbers: NumberReader,
    options: TrendOptions,
) -> Clock:
    table.notes.say(f"The time is in {' and '.join(table.name(column) for column in columns)}.")
    if table.kinds[columns[0]] == "number":
        values, suffix = numbers.read(cells[columns[0]], lines)
        return read_counts(table, columns[0], values, suffix, options.time_unit)
    texts = cells[columns[0]]
    if len(columns) > 1 and table.kinds[columns[1]] == "time":
        pairs = zip(texts, cells[columns[1]], strict=True)
        texts = [f"{d.strip().removesuffix('T00:00:00')} {t.strip() or '?'}" for d, t in pairs]
    order = options.date_order or _stated_order(table)
    clock = read_stamps(texts, lines, order, options.time_unit, table.notes)
    if table.kinds[columns[-1]] == "number":
        clock.seconds[:] += numbers.read(cells[columns[-1]], lines).values / 1000
    return clock


def _alike(first: str, other: str) -> bool:
    """True of the headings of channels' own times, such as `Flow Time` and `Level Time`."""
    ours, theirs = (re.findall(r"[^\W\d_]+", name.lower()) or [""] for name in (first, other))
    return ours[0] == theirs[0] or ours[-1] == theirs[-1] or not other


def _stamps(table: Table) -> list[Columns]:
    kinds = [*table.kinds, ""]
    for column, kind in enumerate(table.kinds):  # a workbook's dates come with a time of 0
        if kind == "stamp" and all(cell.endswith("T00:00:00") for cell in table.cells(column)):
            kinds[column] = "date" if "time" in kinds else kind
    found: list[Columns] = []
    for column, kind in enumerate(kinds):
        if kind == "time" and "date" in (kinds[column - 1], kinds[column + 1]):
            found.append((column - 1 if kinds[column - 1] == "date" else column + 1, column))
        elif kind in ("time", "stamp") or (kind == "date" and "time" not in kinds):
            found.append((column,))
    for number, columns in enumerate(found):
        after = max(columns) + 1
        if kinds[after] == "number" and key(table.names[after]) in _MILLISECONDS:
            whole = not any(re.search(r":\d\d[.,;]\d", cell) for cell in table.cells(columns[-1]))
            if whole and all(len(cell) <= 3 for cell in table.cells(after)):
                found[number] = (*columns, after)
    return found


def _stated_order(table: Table) -> str | None:
    """From a pattern such as dd/MM/yyyy above the data."""
    match = re.search(r"\b(dd|mm|yy)(?:yy)?[-/.](dd|mm)[-/.](dd|yy)", table.above().lower())
    order = "".join(part[0] for part in match.groups()) if match else None
    return order if order in ("dmy", "mdy", "ymd") else None
