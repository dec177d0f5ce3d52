"""A sheet of an .xlsx workbook, as the rows of text that a CSV file would give."""

import io
import warnings
import zipfile
from datetime import date, time, timedelta
from typing import Any

import openpyxl

from loopside.commission.trends import limits
from loopside.commission.trends.names import find
from loopside.commission.trends.notes import Notes, listed, quoted
from loopside.errors import InputError

_Rows = list[tuple[int, list[str]]]


def read_sheet(data: bytes, sheet: str | None, notes: Notes) -> _Rows:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.EXPANDED_BYTES:
                size = limits.EXPANDED_BYTES // limits.MEGABYTE
                raise notes.refusal(f"it expands to more than {size} MB: save the sheet as CSV")
        # It warns of styles and extensions that it would not save again.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            try:
                return _rows(_chosen(book.worksheets, sheet, notes), notes)
            finally:
                book.close()
    except InputError:
        raise
    except Exception:  # a damaged workbook raises errors of zip, zlib, XML and openpyxl itself
        message = "this is not a sound .xlsx workbook: unpack it, or save it again as .xlsx or CSV"
        raise notes.refusal(message) from None


def _chosen(sheets: list[Any], wanted: str | None, notes: Notes) -> Any:
    names = [sheet.title for sheet in sheets]
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state them wrongly
    if wanted:
        index = find(wanted, names, notes)
        found = [] if index is None else [sheets[index]]
    else:
        found = [sheet for sheet in sheets if _holds_data(sheet)] or sheets[:1]
    if len(found) != 1:
        raise notes.refusal(f"choose a sheet with --sheet: {listed(names)}")
    notes.say(f"The sheet is {quoted(found[0].title)}.")
    return found[0]


def _holds_data(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=limits.HEAD_ROWS, values_only=True)
    return sum(sum(not isinstance(c, str | None) for c in row) > 1 for row in rows) > 1


def _rows(sheet: Any, notes: Notes) -> _Rows:
    rows = []
    size = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        size += len(values) or 1
        if size > limits.WORKBOOK_CELLS:
            most = f"{limits.WORKBOOK_CELLS:,}"
            raise notes.refusal(f"the sheet has more than {most} cells: save it as CSV")
        if any(cells := [_text(value) for value in values]):
            rows.append((line, cells))
    return rows


def _text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float) and repr(value)[-4:-3] == "." and "e" not in repr(value):
        return f"{value!r}0"  # so that 1.234 cannot be taken for thousands
    return "" if value is None else " ".join(str(value).split())
