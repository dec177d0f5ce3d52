"""`loopside export`: a loop's history as CSV."""

import csv
import io
import os
import sys
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from loopside.cli.options import Since, Until, window
from loopside.errors import InputError, RunError
from loopside.escaping import for_spreadsheet, for_terminal

_EVENT_COLUMNS = ("kind", "device", "loop", "message", "old", "new", "abnormal")


def export(
    config: Annotated[Path, typer.Argument(help="The configuration file.", metavar="CONFIG")],
    loop: Annotated[str, typer.Option(help="The loop to export.", metavar="NAME")],
    since: Since = None,
    until: Until = None,
    events: Annotated[bool, typer.Option("--events", help="Export events, not samples.")] = False,
) -> None:
    """Write a loop's history as CSV on standard output."""
    from loopside.config import load_config
    from loopside.history import Reader, Sample

    start, end = window(since, until)
    settings = load_config(config)
    with Reader(settings.history.url) as reader:
        if loop not in settings.loops and loop not in (stored := reader.loops()):
            known = sorted({*settings.loops, *stored})
            raise InputError(f"{config}: there is no loop {loop!r}: choose from {_list(known)}")
        if events:
            rows = (
                [datetime.fromtimestamp(event.time, UTC)]
                + [getattr(event, column) for column in _EVENT_COLUMNS]
                for event in reader.events(loop, start, end)
            )
            _write(("time", *_EVENT_COLUMNS), rows)
        else:
            _write(Sample._fields, reader.samples(loop, start, end))


def _list(names: Sequence[str], most: int = 50) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return for_terminal(", ".join(names[:most])) + rest


def _cell(value: object) -> object:
    """Text stays text, and a number stays a number."""
    if isinstance(value, datetime):
        return value.isoformat(timespec="microseconds").replace("+00:00", "Z")
    if isinstance(value, bool):
        return str(value).lower()
    return for_spreadsheet(value) if isinstance(value, str) else value


def _write(header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    writer = csv.writer(sys.stdout, lineterminator="\n")
    try:
        writer.writerow(header)
        writer.writerows(map(_cell, row) for row in rows)
        sys.stdout.flush()
    except OSError as error:
        # Python flushes again as it exits, and would print the same error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise RunError(f"cannot write the CSV: {error.strerror}") from None
