"""The traces of TwinCAT Scope and CODESYS, in which channels have their own times."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC

import numpy as np

from loopside.commission.trends.channels import Channel, read_signal
from loopside.commission.trends.counts import from_file_time
from loopside.commission.trends.grid import Grid, Row
from loopside.commission.trends.long import find_tag
from loopside.commission.trends.notes import Notes
from loopside.commission.trends.numbers import NumberReader, is_number
from loopside.commission.trends.order import in_order
from loopside.commission.trends.stamps import Clock
from loopside.commission.trends.table import Table
from loopside.commission.trends.time_names import SECONDS
from loopside.commission.trends.trend import TrendOptions
from loopside.commission.trends.wide import read_wide

_CODESYS_UNITS = {0x10: "ms", 0x20: "us"}
"""By the bits of the trace's `Flags`."""


def is_twincat(head: list[Row]) -> bool:
    labels = [cells[0] for _, cells in head]
    marked = {"Starttime of export", "SampleTime[ms]"} & set(labels)
    return bool(marked) and "Name" in labels and any(map(is_number, labels))


def is_codesys(head: list[Row]) -> bool:
    return bool(head) and head[0][1][:2] == ["[key]", "[value]"]


def read_twincat(
    grid: Grid,
    head: list[Row],
    wanted: Mapping[str, str],
    numbers: NumberReader,
    options: TrendOptions,
    notes: Notes,
) -> dict[str, Channel]:
    """Each column headed `Name` holds the milliseconds of the channels on its right."""
    notes.say("This is a TwinCAT Scope export.")
    first = next(row for row, (_, cells) in enumerate(head) if is_number(cells[0]))
    about = {cells[0]: cells for _, cells in head[:first]}
    names = ["time (ms)" if name == "Name" else name for name in about.get("Name", [])]

    def row(label: str) -> list[str]:
        cells = [*about.get(label, []), *[""] * len(names)][: len(names)]
        return ["" if cell == label else cell for cell in cells]

    units = [re.sub(r"\s*\(.*\)$", "", unit) for unit in row("Unit")]
    aliases = (row("SymbolName"),)
    table = Table(grid, notes, [], head[first:], ["number"] * len(names), names, units, aliases)
    channels = read_wide(table, wanted, numbers, options)
    ticks = "".join(about.get("Starttime of export", [])[1:2])
    if not re.fullmatch("[0-9]{18}", ticks):
        return channels
    clock = Clock(np.empty(0), True, UTC, origin=from_file_time(int(ticks)))
    return {role: replace(channel, clock=clock) for role, channel in channels.items()}


def read_codesys(
    grid: Grid,
    wanted: Mapping[str, str],
    numbers: NumberReader,
    options: TrendOptions,
    notes: Notes,
) -> dict[str, Channel]:
    """Each `N.Variable` line is followed by its settings, then by rows of `; time; value`."""
    variables: dict[str, list[tuple[int, str, str]]] = {}
    samples: list[tuple[int, str, str]] = []
    unit = options.time_unit
    for line, cells in grid.rows():
        label, first, second = (cell.strip() for cell in [*cells, "", ""][:3])
        if not label:
            samples.append((line, first, second))
        elif re.fullmatch(r"\d+\.Variable", label):
            samples = variables[first] = []
        elif label == "Flags" and re.fullmatch("[0-9]{1,10}", first):
            unit = unit or _CODESYS_UNITS.get(int(first) & 0x30)
    if unit is None:
        raise notes.refusal("the trace's Flags do not give its unit: give --time-unit ms or us")
    notes.say(f"This is a CODESYS trace, with times in {unit}.")
    channels = {}
    for role, name in wanted.items():
        tag = list(variables)[find_tag(role, name, list(variables), notes)]
        samples = variables[tag]
        lines = np.array([line for line, _, _ in samples], np.int64)
        clock = Clock(numbers.read([time for _, time, _ in samples], lines).values * SECONDS[unit])
        rows, time = in_order(clock, np.arange(len(lines)), lines, notes)
        texts = [samples[row][2] for row in rows.tolist()]
        values, suffix = read_signal(role, tag, texts, lines[rows], numbers, notes)
        channels[role] = Channel(tag, suffix, time, values, clock)
    return channels
