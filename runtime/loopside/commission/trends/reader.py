"""Reads a trend file: finds its form, and joins the signals asked for."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from loopside.commission.trends.channels import join
from loopside.commission.trends.grid import SEPARATORS, open_grid
from loopside.commission.trends.long import long_form, read_long
from loopside.commission.trends.names import key
from loopside.commission.trends.notes import Notes, quoted
from loopside.commission.trends.numbers import NumberReader
from loopside.commission.trends.scopes import is_codesys, is_twincat, read_codesys, read_twincat
from loopside.commission.trends.stamps import ORDERS
from loopside.commission.trends.table import find_table
from loopside.commission.trends.time_names import SECONDS, UNITS
from loopside.commission.trends.trend import Trend, TrendOptions
from loopside.commission.trends.wide import read_wide
from loopside.config import parse_duration
from loopside.errors import InputError

_FIND_ALL = TrendOptions()


def read_trend(
    path: Path | str, columns: Mapping[str, str], options: TrendOptions = _FIND_ALL
) -> Trend:
    """Raises InputError, naming the flag that settles it, wherever it would have to guess.

    `columns` maps each role, which is the name of the user's flag, to a column's or a tag's name
    or to its number from 1.
    """
    if not columns:
        raise ValueError("ask for at least one column")
    options = _checked(options)
    notes = Notes(path)
    grid = open_grid(Path(path), options, notes)
    head = grid.head()
    sample = (cell for _, cells in head[-100:] for cell in cells[:100])
    numbers = NumberReader(options.decimal, sample, grid.separator, notes)
    if is_codesys(head):
        return join(read_codesys(grid, columns, numbers, options, notes), notes)
    if is_twincat(head):
        return join(read_twincat(grid, head, columns, numbers, options, notes), notes)
    table = find_table(grid, head, notes)
    if form := long_form(table, columns):
        return join(read_long(table, form, columns, numbers, options), notes)
    return join(read_wide(table, columns, numbers, options), notes)


def _checked(options: TrendOptions) -> TrendOptions:
    """With each value in the one spelling that the other modules know."""
    if options.time and options.sample_time is not None:
        raise InputError("--time and --sample-time both give the time: leave one out")
    separator = options.separator
    if separator and (len(separator) > 1 or separator.isalnum() or separator in '"\r\n'):
        separator = _choice("separator", separator, {**SEPARATORS, "\\t": "\t"}, SEPARATORS)
    marks = {"point": ".", "comma": ","}
    return replace(
        options,
        sample_time=_period(options.sample_time),
        time_unit=_choice("time-unit", options.time_unit, UNITS, SECONDS),
        date_order=_choice("date-order", options.date_order, {o: o for o in ORDERS}, ORDERS),
        decimal=_choice("decimal", options.decimal, {**marks, ".": ".", ",": ","}, marks),
        separator=separator,
    )


def _choice(
    flag: str, text: str | None, known: Mapping[str, str], shown: Mapping[str, object]
) -> str | None:
    if text is not None and key(text) not in known:
        raise InputError(f"--{flag} cannot be {quoted(text)}: choose from {', '.join(shown)}")
    return None if text is None else known[key(text)]


def _period(value: float | str | None) -> float | None:
    try:
        period = parse_duration(value) if isinstance(value, str) else value
    except InputError as error:
        raise InputError(f"--sample-time: {error}") from None
    if period is not None and not 0 < period < math.inf:
        raise InputError(f"--sample-time cannot be {value}: give a time above 0, such as 100ms")
    return period
