"""The usual form: a column for each signal."""

from collections.abc import Mapping

import numpy as np

from loopside.arrays import Ints, Mask
from loopside.commission.trends.channels import Channel, bad_quality, read_signal
from loopside.commission.trends.clocks import find_clocks, read_clock
from loopside.commission.trends.names import key
from loopside.commission.trends.numbers import NumberReader, is_number
from loopside.commission.trends.order import in_order
from loopside.commission.trends.stamps import Clock
from loopside.commission.trends.table import Table
from loopside.commission.trends.trend import TrendOptions


def read_wide(
    table: Table, wanted: Mapping[str, str], numbers: NumberReader, options: TrendOptions
) -> dict[str, Channel]:
    keys = [key(name) for name in table.names]
    signals = {role: table.column(role, name) for role, name in wanted.items()}
    clocks = find_clocks(table, set(signals.values()), numbers, options)
    qualities = [c for c, name in enumerate(keys) if name in ("quality", "validity")]
    runs = [len(keys) - 2, len(keys) - 1] if keys[-2:] == ["controller", "plant"] else []
    timing = [column for columns in clocks for column in columns]
    lines, cells, ragged = table.take({*signals.values(), *timing, *qualities, *runs})
    if runs and lines.size:
        count = _first_run(table, [cells[column] for column in runs], lines)
        lines = lines[:count]
        cells = {column: own[:count] for column, own in cells.items()}
    good = np.ones(len(lines), bool)
    for column in qualities:
        good &= ~bad_quality(keys[column], cells[column])
    table.notes.drop(lines[~good], "the quality is not good")

    timelines = {}
    channels = {}
    for role, column in signals.items():
        # A channel's own time is the nearest on its left.
        columns = max((c for c in clocks if c[0] < column), default=clocks[0] if clocks else ())
        if columns not in timelines:
            rows = np.arange(len(lines))
            if not columns:
                clock = _counted(table, cells[column], lines, ragged, options)
            else:
                clock = read_clock(table, columns, cells, lines, numbers, options)
                if len(clocks) > 1:
                    rows = rows[_filled(cells[columns[0]])]
            timelines[columns] = clock, *in_order(clock, rows, lines, table.notes)
        clock, rows, time = timelines[columns]
        name = table.name(column)
        filled = _filled(cells[column])[rows]
        if 2 * np.sum(filled[:-1] & ~filled[1:]) > filled.sum():
            table.notes.say(f"{name} is blank between its values, so each holds until the next.")
            rows, time = rows[filled], time[filled]
        texts = [cells[column][row] for row in rows.tolist()]
        values, unit = read_signal(role, name, texts, lines[rows], numbers, table.notes)
        values[~good[rows]] = np.nan
        channels[role] = Channel(name, table.unit(column) or unit, time, values, clock)
    return channels


def _filled(cells: list[str]) -> Mask:
    return np.fromiter(map(bool, map(str.strip, cells)), bool, len(cells))


def _counted(
    table: Table, cells: list[str], lines: Ints, ragged: Ints, options: TrendOptions
) -> Clock:
    """A damaged row still took its time; a repeat of the header did not."""
    period = float(options.sample_time or 0)
    table.notes.say(f"The rows are {period:g} s apart, as --sample-time says.")
    names = {name for name in table.names if name and not is_number(name)}
    heading = np.array([cell.strip() in names for cell in cells], bool)
    count = np.cumsum(~heading) + np.searchsorted(ragged, lines)
    return Clock(np.where(heading, np.nan, count * period))


def _first_run(table: Table, labels: list[list[str]], lines: Ints) -> int:
    """`simulate` writes its runs one after another, each with its controller and plant."""
    runs = list(zip(*labels, strict=True))
    count = next((row for row, run in enumerate(runs) if run != runs[0]), len(runs))
    table.notes.drop(lines[count:], f"only the first run is read ({', '.join(runs[0])})")
    return count
