"""A file as rows of cells: its encoding and its separator."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from loopside.commission.trends import limits
from loopside.commission.trends.notes import Notes
from loopside.commission.trends.numbers import is_number
from loopside.commission.trends.stamps import stamp_kind
from loopside.commission.trends.trend import TrendOptions
from loopside.files import TooLargeError, read_bounded, sniff_encoding

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
# A unit in brackets stays with its name, and AM or PM with its time.
_WORD = re.compile(r'"([^"]*)"|([^\s\[(]+(?: ?[\[(][^\])]{0,40}[\])])+|\S+(?: [AP]M\b)?)')

Row = tuple[int, list[str]]
"""A line's number and its cells."""


@dataclass(frozen=True)
class Grid:
    rows: Callable[[], Iterator[Row]]
    """Those that are not blank, from the top on each call."""
    separator: str = ""
    """Empty for a workbook."""
    text: bytes = b""
    """In UTF-8."""

    def head(self) -> list[Row]:
        rows = islice(self.rows(), limits.HEAD_ROWS)
        return [(line, [cell.strip() for cell in cells]) for line, cells in rows]

    def line(self, number: int) -> str:
        return next(islice(_lines(self.text), number - 1, None), "")


def open_grid(path: Path, options: TrendOptions, notes: Notes) -> Grid:
    data = _bytes(path, notes)
    if data.startswith(b"PK\x03\x04"):
        from loopside.commission.trends.workbook import read_sheet

        rows = read_sheet(data, options.sheet, notes)
        return Grid(lambda: iter(rows))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise notes.refusal("this is an old or a protected workbook: save it as .xlsx or as CSV")
    if options.sheet:
        raise notes.refusal("this is text, which has no sheets: leave --sheet out")
    text = _decoded(data, options.encoding, notes)
    _check_size(text, notes)
    separator = options.separator or _separator(text)
    names = {mark: name for name, mark in SEPARATORS.items()}
    notes.chose(f"separator {names.get(separator, repr(separator))}")
    return Grid(lambda: _rows(text, separator), separator, text)


def _bytes(path: Path, notes: Notes) -> bytes:
    try:
        return read_bounded(path, limits.FILE_BYTES)
    except TooLargeError:
        size = limits.FILE_BYTES // limits.MEGABYTE
        message = f"it is larger than {size} MB: export a shorter time or fewer tags"
        raise notes.refusal(message) from None
    except OSError as error:
        raise notes.refusal(f"cannot read it: {error.strerror}: check the path") from None


def _decoded(data: bytes, stated: str | None, notes: Notes) -> bytes:
    encoding = stated or sniff_encoding(data)
    # Digits are the same in every code page, so a wrong guess can spoil only names.
    guessed = not stated and encoding == "cp1252"
    try:
        text = data.decode(encoding, "replace" if guessed else "strict")
    except LookupError:
        raise notes.refusal(f"--encoding {stated} is unknown: try utf-8 or cp1252") from None
    except UnicodeError:
        raise notes.refusal(f"it is not {encoding} text: give the right --encoding") from None
    if guessed:
        notes.say("The encoding is taken to be cp1252: if names look wrong, give --encoding.")
    else:
        notes.chose(f"encoding {encoding}")
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text[:4096] and re.search(r"[\x01-\x08\x1a]", text[:4096]):
        raise notes.refusal("this is not text: export the trend as CSV or .xlsx")
    return (
        text.replace("\0", " ").replace("\r\n", "\n").replace("\r", "\n").encode(errors="replace")
    )


def _check_size(text: bytes, notes: Notes) -> None:
    if text.count(b"\n") > limits.ROWS:
        raise notes.refusal(f"it has more than {limits.ROWS:,} lines: export a shorter time")
    start = 0
    while len(text) - start > limits.LINE_BYTES:
        end = text.rfind(b"\n", start, start + limits.LINE_BYTES)
        if end < 0:
            message = "the line is longer than 1 MB: write a row for each time"
            raise notes.refusal(message, text.count(b"\n", 0, start) + 1)
        start = end + 1


def _lines(text: bytes) -> Iterator[str]:
    return map(bytes.decode, io.BytesIO(text))


def _rows(text: bytes, separator: str) -> Iterator[Row]:
    """A line is a row, so that one stray quote cannot swallow the lines after it."""
    blank = separator + ' \t\n"'
    lines = enumerate(_lines(text), 1)
    pending: list[str] = []
    reader = csv.reader(
        iter(pending.pop, None), delimiter=separator, skipinitialspace=separator != " "
    )
    for number, line in lines:
        if not line.strip(blank):
            continue
        if separator == " ":
            yield number, [quoted or bare for quoted, bare in _WORD.findall(line)]
        elif '"' not in line:
            yield number, line.rstrip("\n").split(separator)
        else:
            if number < limits.HEAD_ROWS and line.count('"') % 2:
                line += _rest_of_cell(text, number, lines)
            pending.append(line.rstrip("\n").replace("\n", " "))
            try:
                yield number, next(reader)
            except (csv.Error, IndexError):  # the quote does not close
                yield number, line.rstrip("\n").split(separator)


def _rest_of_cell(text: bytes, number: int, lines: Iterator[tuple[int, str]]) -> str:
    """The rest of a heading that a spreadsheet wrapped, if its quote closes on the next line."""
    following = next(islice(_lines(text), number, None), "")
    wrapped = following.count('"') % 2 and not following.lstrip()[:1].isdigit()
    return next(lines)[1] if wrapped else ""


def _separator(text: bytes) -> str:
    """The one that parts the most numbers and times."""

    def values(separator: str) -> int:
        rows = list(islice(_rows(text[: 4 * limits.LINE_BYTES], separator), limits.HEAD_ROWS))
        return sum(
            sum(map(is_number, cells[:50])) + any(map(stamp_kind, cells[:50]))
            for _, cells in rows[-40:]
            if len(cells) > 1 or separator == "\t"
        )

    text = text[: text.rfind(b"\n", 0, 4 * limits.LINE_BYTES) + 1] or text
    scores = {separator: values(separator) for separator in SEPARATORS.values()}
    # Spaces also stand inside dates and titles; tabs and semicolons seldom do.
    if 3 * max(scores["\t"], scores[";"], scores["|"]) > scores[" "]:
        del scores[" "]
    return max(scores, key=scores.__getitem__)
