"""Finds where a grid's data begin and what its columns are called, and takes columns from it."""

import re
from array import array
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import dropwhile, pairwise

import numpy as np

from loopside.arrays import Ints
from loopside.commission.trends import limits
from loopside.commission.trends.grid import Grid, Row
from loopside.commission.trends.names import find, split_unit
from loopside.commission.trends.notes import Notes, listed, quoted
from loopside.commission.trends.numbers import is_number, is_switch
from loopside.commission.trends.stamps import stamp_kind
from loopside.commission.trends.time_names import UNITS, is_time_name

_UNIT = re.compile(r"[\[(].*[\])]|[%°-].{0,3}|deg ?[CF]|[mk]?(bar|Pa|V|A|W)|rpm|\w{1,3}/\w{1,3}")
_VALUES = ("number", "date", "time", "stamp")


@dataclass(frozen=True)
class Table:
    grid: Grid
    notes: Notes
    preamble: list[Row]
    """Every row above the data."""
    sample: list[Row]
    """The first rows of data."""
    kinds: list[str]
    """Of each column: `number`, `date`, `time`, `stamp`, `text`, or empty."""
    names: list[str]
    """Empty where a column has none."""
    units: list[str]
    aliases: tuple[list[str], ...] = ()
    """Other rows of names, such as descriptions."""
    misfit: str = ""
    """Why the header cannot be trusted."""
    width: int = 0
    """The fewest cells in a whole row."""

    def column(self, flag: str, wanted: str) -> int:
        for names in (self.names, *self.aliases):
            if (index := find(wanted, names, self.notes)) is not None:
                return index
        cure = f"give a number from 1 to {len(self.kinds)}, as {self.misfit or 'it has no header'}"
        if any(self.names):
            cure = f"choose from {listed(self.names)}"
        raise self.notes.refusal(f"there is no column {quoted(wanted)} for --{flag}: {cure}")

    def name(self, column: int) -> str:
        return split_unit(self.names[column])[0] or f"column {column + 1}"

    def unit(self, column: int) -> str:
        return split_unit(self.names[column])[1] or self.units[column]

    def above(self) -> str:
        return "\n".join(" ".join(cells) for _, cells in self.preamble)

    def cells(self, column: int) -> list[str]:
        """Those of the sample that are not blank."""
        return [row[column] for _, row in self.sample if column < len(row) and row[column]]

    def take(self, columns: Iterable[int]) -> tuple[Ints, dict[int, list[str]], Ints]:
        """Line numbers and cells, and the lines left out because their cells may have shifted."""
        taken: dict[int, list[str]] = {column: [] for column in columns}
        adders = [(column, cells.append) for column, cells in taken.items()]
        lines = array("q")
        ragged = array("q")
        first = self.sample[0][0]
        most = len(self.kinds)
        for line, row in dropwhile(lambda row: row[0] < first, self.grid.rows()):
            if len(row) != most:
                if len(row) < self.width or "".join(row[most:]).strip():
                    ragged.append(line)
                    continue
                row = row + [""] * (most - len(row))
            lines.append(line)
            for column, add in adders:
                add(row[column])
        if lines and lines[-1] == line and self._is_cut(taken.get(most - 1, [])):
            self.notes.drop(np.array([lines.pop()]), "the last line seems to be cut short")
            for cells in taken.values():
                cells.pop()
        self.notes.drop(np.array(ragged), "too few or too many cells")
        return np.array(lines, np.int64), taken, np.array(ragged, np.int64)

    def _is_cut(self, cells: list[str]) -> bool:
        """True if the file stops inside a cell that is shorter than those above it."""
        unended = bool(self.grid.text) and not self.grid.text.endswith((b"\n", b'"'))
        return unended and len(cells) > 2 and len(cells[-1]) < min(map(len, cells[-20:-1]))


def find_table(grid: Grid, head: list[Row], notes: Notes) -> Table:
    for line, cells in head:
        if len(cells) > limits.COLUMNS:
            message = f"there are more than {limits.COLUMNS} columns: export fewer tags"
            raise notes.refusal(message, line)
    shapes = [tuple(map(_kind, cells)) for _, cells in head]
    counts = Counter(shapes)
    usual = max(counts, key=lambda s: counts[s] * sum(k in _VALUES for k in s), default=())
    valued = [column for column, kind in enumerate(usual) if kind in _VALUES]
    if not valued:
        raise notes.refusal(
            f"there are no numbers in its first {limits.HEAD_ROWS} rows: "
            "check that it is a trend, or give --separator"
        )
    first = _first_data_row(shapes, usual, valued)
    preamble = head[:first]
    sample = head[first:]
    widest = max(len(cells) for _, cells in sample) if not grid.separator else len(usual)
    reach = max(len(cells) for _, cells in sample)
    headings, units = _headings(preamble, valued)
    line, names = headings[0] if headings else (0, [])
    if names and grid.separator:
        names = _fitted(names, usual, sample, grid, line)
    width = max(widest, min(len(names), reach))
    misfit = ""
    # A workbook's cells cannot shift, so its header may name more columns than are filled.
    fits = _filled(usual) <= len(names) and _filled(names) <= reach
    if names and not (fits if grid.separator else valued[-1] < len(names)):
        misfit = f"line {line} has {_filled(names)} names for {_filled(usual)} columns"
        notes.say(f"The header is not used: {misfit}.")
        names = []
        units = []
        headings = []
    else:
        notes.say(f"The names are on line {line}." if names else "There is no header.")
    notes.say(f"The data begin on line {sample[0][0]}.")

    def padded(cells: Iterable[str]) -> list[str]:
        return [*cells, *[""] * width][:width]

    kinds = [
        next((k for k, _ in Counter(column).most_common() if k), "")
        for column in zip(*map(padded, shapes[first:]), strict=True)
    ]
    kinds = [k if k in _VALUES else kind for k, kind in zip(padded(usual), kinds, strict=True)]
    aliases = tuple(padded(cells) for _, cells in headings[1:] if _filled(cells) == _filled(names))
    least = _filled(usual) if grid.separator else 0
    return Table(
        grid, notes, preamble, sample, kinds, padded(names), padded(units), aliases, misfit, least
    )


def _kind(cell: str) -> str:
    if not cell:
        return ""
    return stamp_kind(cell) or ("number" if is_number(cell) or is_switch(cell) else "text")


def _filled(cells: Iterable[str]) -> int:
    """The width without blank cells at the end."""
    return max((number for number, cell in enumerate(cells, 1) if cell), default=0)


def _first_data_row(
    shapes: list[tuple[str, ...]], usual: tuple[str, ...], valued: list[int]
) -> int:
    def kinds(row: int) -> list[str]:
        return [shapes[row][column] if column < len(shapes[row]) else "" for column in valued]

    def is_heading(row: int) -> bool:
        return set(kinds(row)[len(valued) > 2 :]) == {"text"} and kinds(row)[0] not in _VALUES

    lead = usual[valued[0]] == "number"
    first = shapes.index(usual)
    for row in range(first):
        found = kinds(row)
        leads = found[0] in _VALUES and (found[0] == "number") == lead
        headed = any(map(is_heading, range(row)))
        damaged = headed and 2 * sum(kind in _VALUES for kind in found) >= len(found)
        # A title may hold a date or a number too, but then the header is still to come.
        titled = any(map(is_heading, range(row + 1, first)))
        if (damaged or (leads and (headed or all(found)))) and not titled:
            return row
    return first


def _headings(preamble: list[Row], valued: list[int]) -> tuple[list[Row], list[str]]:
    """The rows that may be the header, likeliest first, and the row of units."""
    rows: list[Row] = []
    units: list[str] = []
    for line, cells in preamble:
        cells = [cells[0].lstrip("#% ") if cells[0][1:] else cells[0], *cells[1:]]
        cells = cells[1:] if cells[0] == "#" and len(cells) > valued[-1] + 1 else cells
        words = [cell for cell in cells if _kind(cell) == "text"]
        like_units = sum(bool(_UNIT.fullmatch(word)) or word in UNITS for word in words)
        if rows and words and 2 * like_units >= len(words) and not any(map(_is_clock, words)):
            units = [cell.strip("[]() ") for cell in cells]
        elif len(words) >= min(2, len(valued)) or any(map(is_time_name, words)):
            rows.append((line, cells))
            units = units if rows[:-1] and rows[-2][0] >= line - 2 else []

    def likelihood(row: Row) -> tuple[bool, bool, bool, int]:
        line, cells = row
        whole = sum(bool(cells[c]) for c in valued if c < len(cells)) >= len(valued) - 1
        timed = any(map(is_time_name, cells)) and not any(map(stamp_kind, cells))
        tagged = cells[0].lower() in ("tagname", "tag", "name")
        return whole, _filled(cells) > valued[-1], timed or (tagged and len(cells) > 2), line

    return sorted(rows, key=likelihood, reverse=True), units


def _is_clock(word: str) -> bool:
    return is_time_name(word) and word.strip("[]() ").lower() not in UNITS


def _fitted(
    names: list[str], usual: tuple[str, ...], sample: list[Row], grid: Grid, line: int
) -> list[str]:
    """The header, mended where it is plain why it does not match the columns."""
    if grid.separator == " " and len(names) != len(usual):
        spaced = re.split(r"\s{2,}", grid.line(line).strip("#% \n"))
        names = spaced if len(usual) - len(spaced) in (0, "date" in usual) else names
    if _filled(names) != _filled(usual) - 1 or len(names) >= len(usual):
        return names
    if ("date", "time") in pairwise(usual):
        after = usual.index("date") + 1
        return [*names[:after], "", *names[after:]]
    index = [int(cells[0]) for _, cells in sample if re.fullmatch("[0-9]{1,9}", cells[0])]
    counts = len(index) == len(sample) and all(b == a + 1 for a, b in pairwise(index))
    # With a time in front, the extra column could as well be the last, or a decimal comma.
    unsure = is_time_name(names[0]) and usual[1] == "number" and not _rises(sample, 1)
    return ["", *names] if counts and not unsure else names


def _rises(sample: list[Row], column: int) -> bool:
    try:
        return all(a < b for a, b in pairwise([float(cells[column]) for _, cells in sample]))
    except (ValueError, IndexError):
        return False
