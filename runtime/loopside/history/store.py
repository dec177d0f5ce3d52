"""Writes a batch exactly once, however often it is offered."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import asdict
from datetime import UTC, datetime
from functools import lru_cache
from itertools import chain, islice, repeat
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from loopside.escaping import for_database
from loopside.history.backlog import Batch
from loopside.history.tables import events, ledger, samples
from loopside.loops import Mode, Quality
from loopside.scan import Event, ScanRecord

_COLUMNS = (
    "time",
    "device",
    "loop",
    "setpoint",
    "pv",
    "output",
    "applied",
    "delay",
    "mode",
    "quality",
)
_TARGET = f"{samples.name} ({', '.join(_COLUMNS)})"
_MODES = {int(mode): str(mode) for mode in Mode}
_QUALITIES = {int(quality): str(quality) for quality in Quality}
_STATEMENT_ROWS = 512

Row = tuple[Any, ...]


def store(connection: sa.Connection, batch: Batch, clock: float | None = None) -> None:
    """Write within the caller's transaction, unless the ledger shows that it was done before.

    A connection can break after the commit and before its reply, so a writer cannot know.
    """
    on_sqlite = connection.dialect.name == "sqlite"
    entry = {"batch": batch.number, "clock": clock}
    claim = (
        (sqlite.insert(ledger) if on_sqlite else postgresql.insert(ledger))
        .values(writer=batch.writer, **entry)
        .on_conflict_do_update(
            index_elements=["writer"], set_=entry, where=ledger.c.batch < batch.number
        )
        .execution_options(preserve_rowcount=True)
    )
    if not connection.execute(claim).rowcount:
        return
    if batch.events:
        connection.execute(events.insert(), [_event_row(event) for event in batch.events])
    if on_sqlite:
        _insert(connection, chain.from_iterable(_rows(scan, "") for scan in batch.scans))
    else:
        _copy(connection, chain.from_iterable(_rows(scan, "+00") for scan in batch.scans))


def _insert(connection: sa.Connection, rows: Iterator[Row]) -> None:
    """Many rows a statement: `executemany` would queue for the GIL again after each row."""
    while chunk := list(islice(rows, _STATEMENT_ROWS)):
        while chunk:
            # Powers of two keep the number of prepared statements small.
            count = 1 << (len(chunk).bit_length() - 1)
            values = ", ".join([f"({', '.join('?' * len(_COLUMNS))})"] * count)
            connection.exec_driver_sql(
                f"INSERT INTO {_TARGET} VALUES {values}", tuple(chain.from_iterable(chunk[:count]))
            )
            del chunk[:count]


def _copy(connection: sa.Connection, rows: Iterable[Row]) -> None:
    """PostgreSQL's bulk path, for which SQLAlchemy has no statement."""
    with (
        closing(connection.connection.cursor()) as cursor,
        cursor.copy(f"COPY {_TARGET} FROM STDIN") as copy,
    ):
        for row in rows:
            copy.write_row(row)


def _rows(scan: ScanRecord, zone: str) -> Iterator[Row]:
    time = datetime.fromtimestamp(scan.time, UTC).strftime("%Y-%m-%d %H:%M:%S.%f") + zone
    numbers = np.array([scan.setpoint, scan.pv, scan.output, scan.applied, scan.delay])
    cells = numbers.astype(object)
    cells[~np.isfinite(numbers)] = None
    return zip(
        repeat(time),
        repeat(for_database(scan.device)),
        _names(scan.loops),
        *cells.tolist(),
        map(_MODES.__getitem__, scan.mode.tolist()),
        map(_QUALITIES.__getitem__, scan.quality.tolist()),
    )


def _event_row(event: Event) -> dict[str, Any]:
    row = {key: for_database(v) if isinstance(v, str) else v for key, v in asdict(event).items()}
    return row | {"time": datetime.fromtimestamp(event.time, UTC)}


@lru_cache(maxsize=64)
def _names(loops: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(map(for_database, loops))
