"""Cells to numbers, whichever decimal mark and digit grouping they were written with."""

import re
from array import array
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from loopside.arrays import Floats, Ints
from loopside.commission.trends.notes import Notes, quoted

_MARKS = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_PLAIN = str.maketrans("\u2212\u2013\u2019\xa0\u202f\u2009\uff0e\uff0d", "--'   .-")
_UNIT = r"%|°\s?[CF]?|(?![eE]$)[^\W\d_][^\s\d:;,.|+-]{0,5}(?:[23]?/\w{1,4})?"
_NUMBER = re.compile(
    r"'?([+-]?(?:\d{1,3}(?:[ ']\d{3})+(?:[.,]\d*)?|\d{1,3}(?:,\d\d\d?)*(?:,\d{3})(?:\.\d*)?"
    rf"|\d{{1,3}}(?:\.\d{{3}})+(?:,\d*)?|\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?) ?({_UNIT})?"
)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_LARGEST = 1e30
"""Loggers write the largest float for no value."""
_SWITCH = {"true": 1.0, "on": 1.0, "wahr": 1.0, "false": 0.0, "off": 0.0, "falsch": 0.0}


class Numbers(NamedTuple):
    values: Floats
    """NaN where the cell holds no number."""
    unit: str = ""
    """What the cells write after their numbers."""


def is_number(cell: str) -> bool:
    return _split(cell) is not None


def is_switch(cell: str) -> bool:
    return cell.lower() in _SWITCH


class NumberReader:
    """A column's own cells settle its decimal mark; failing that, the `sample` of the file."""

    def __init__(self, stated: str | None, sample: Iterable[str], separator: str, notes: Notes):
        self._stated = stated
        self._separator = separator
        self._notes = notes
        self._seen = {_mark(parts[0]) for parts in map(_split, sample) if parts} - {""}

    def read(self, cells: list[str], lines: Ints) -> Numbers:
        values, unit = self._read(cells, lines)
        return Numbers(np.where(np.abs(values) < _LARGEST, values, np.nan), unit)

    def _read(self, cells: list[str], lines: Ints) -> Numbers:
        joined = "\n".join(cells)
        if "_" not in joined and not ("," in joined and "." in joined):
            # Most columns hold bare numbers, whose first few settle the mark.
            mark = "," if "," in joined else "."
            shown = {_mark(parts[0]) for parts in map(_split, cells[:200]) if parts}
            settled = mark not in joined or (mark in shown and self._stated in (None, mark))
            if settled and (values := _bare(cells, mark)) is not None:
                if mark in joined:
                    self._notes.chose(f"decimal {_MARKS[mark]}")
                return Numbers(values)
        return self._read_each(cells, lines)

    def _read_each(self, cells: list[str], lines: Ints) -> Numbers:
        def refusal(cell: str, message: str) -> Exception:
            return self._notes.refusal(f"{quoted(cell)} {message}", lines[cells.index(cell)])

        distinct = dict.fromkeys(cells, np.nan)
        digits: dict[str, str] = {}
        marks: dict[str, str] = {}
        units: dict[str, str] = {}
        for cell in distinct:
            if parts := _split(cell):
                digits[cell] = parts[0]
                marks.setdefault(_mark(parts[0]), cell)
                units.setdefault(parts[1], cell)
            else:
                distinct[cell] = _SWITCH.get(cell.strip().lower(), np.nan)
        marks.pop("", None)
        if set(units) & {"%", "°C", "°F"}:
            units.pop("", None)  # other letters after some numbers may be a factor or a flag
        if len(units) > 1:
            first, second, *_ = units.values()
            raise refusal(
                second, f"is not in the unit of {quoted(first)}: write one unit a column, or none"
            )
        mark = self._stated or next(iter(marks), None)
        if mark is None:
            ambiguous = next((cell for cell in digits if _EITHER.fullmatch(digits[cell])), None)
            mark = "." if ambiguous is None else self._mark_of_file(digits[ambiguous])
            if mark is None:
                cure = "give --decimal point or --decimal comma"
                raise refusal(ambiguous or "", f"may hold decimals or thousands: {cure}")
        if _OTHER[mark] in marks:
            cure = "correct --decimal" if self._stated else "use one decimal mark a column"
            raise refusal(marks[_OTHER[mark]], f"does not fit a decimal {_MARKS[mark]}: {cure}")
        table = str.maketrans(mark, ".", _OTHER[mark] + " '")
        distinct.update({cell: float(text.translate(table)) for cell, text in digits.items()})
        if any(mark in text or _OTHER[mark] in text for text in digits.values()):
            self._notes.chose(f"decimal {_MARKS[mark]}")
        return Numbers(np.array([distinct[cell] for cell in cells]), next(iter(units), ""))

    def _mark_of_file(self, ambiguous: str) -> str | None:
        if len(self._seen) == 1:
            return next(iter(self._seen))
        # Where semicolons part the cells, a point often parts thousands.
        return "." if "." in ambiguous and self._separator != ";" and not self._seen else None


def _bare(cells: list[str], mark: str) -> Floats | None:
    """None if a cell holds a number that needs more than its mark replaced."""
    values = array("d")
    for cell in cells:
        try:
            values.append(float(cell.replace(mark, ".")))
        except ValueError:
            if cell and is_number(cell):
                return None
            values.append(_SWITCH.get(cell.strip().lower(), np.nan))
    return np.array(values)


def _split(cell: str) -> tuple[str, str] | None:
    """The digits and the unit."""
    if not cell.isascii():
        cell = cell.translate(_PLAIN)
    match = _NUMBER.fullmatch(cell.strip())
    return (match[1], match[2] or "") if match else None


def _mark(digits: str) -> str:
    """The decimal mark that a number proves: none for `12` or `1,234`."""
    last = max(digits.rfind("."), digits.rfind(","))
    if last < 0 or _EITHER.fullmatch(digits):
        return ""
    return _OTHER[digits[last]] if digits.count(digits[last]) > 1 else digits[last]
