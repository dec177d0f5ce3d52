"""A server's tags, as lines of text and as data."""

from collections.abc import Iterator, Sequence
from typing import Any

from loopside.commission.survey.text import as_yaml, span
from loopside.escaping import for_terminal
from loopside.opcua.entries import Entry

_WIDEST = 48
"""Characters. A longer cell does not widen its column for the others."""
_DEEPEST = 16


def matching(entries: Sequence[Entry], search: str) -> list[Entry]:
    """The entries whose path, identifier or unit holds every word, and the folders above them."""
    words = search.replace('"', "").casefold().split()

    def matches(entry: Entry) -> bool:
        node = entry.node if "=" in search else entry.node.partition(";s=")[2]
        text = " ".join([".".join(entry.path), node, entry.unit]).replace('"', "").casefold()
        return all(word in text for word in words)

    kept: list[Entry] = []
    for entry in reversed(entries):
        if matches(entry) or (kept and len(entry.path) < len(kept[-1].path)):
            kept.append(entry)
    return kept[::-1]


def as_lines(entries: Sequence[Entry], *, indent: bool = True) -> Iterator[str]:
    """A line for each entry, with the id last and quoted as YAML needs it."""
    rows: list[tuple[str, ...]] = [("name", "type", "value", "unit", "range", "access", "node")]
    for entry in entries:
        name = ".".join(entry.path)
        if indent:
            name = "  " * min(len(entry.path) - 1, _DEEPEST) + entry.path[-1]
        cells = (
            name + ("" if entry.type else "/"),
            entry.type,
            _value(entry),
            entry.unit,
            span(entry.range) if entry.range else "",
            ("read, write" if entry.writable else "read") if entry.type else "",
        )
        rows.append((*map(for_terminal, cells), as_yaml(entry.node)))
    columns = zip(*rows, strict=True)
    widths = [max(len(cell) for cell in cells if len(cell) <= _WIDEST) for cells in columns]
    return ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def as_data(entry: Entry) -> dict[str, Any]:
    return {
        "name": entry.path[-1],
        "path": entry.path,
        "node": entry.node,
        "type": entry.type,
        "value": entry.value,
        "status": entry.status,
        "unit": entry.unit or None,
        "range": entry.range,
        "writable": entry.writable,
    }


def _value(entry: Entry) -> str:
    match value := entry.value:
        case None:
            text = ""
        case str():
            text = repr(value[:24]) + "..." * (len(value) > 24)
        case float():
            text = f"{value:.6g}"
        case _:
            text = str(value).lower()
    return text if entry.good else f"{text} {entry.status}".strip()
