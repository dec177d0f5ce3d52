"""Reads the history back, while it is being written or afterwards."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any, NamedTuple, Self

import sqlalchemy as sa

from loopside.errors import InputError, RunError
from loopside.history import schema
from loopside.history.database import Database, reason
from loopside.history.sqlite_file import sqlite_file
from loopside.history.tables import events, samples
from loopside.peaks import Stretch
from loopside.scan import Event

_PAGE_ROWS = 5_000
_PAGE_STRETCHES = 50
_SIGNALS = ("setpoint", "pv", "output", "applied", "delay")
_AGGREGATES = [
    aggregate(samples.c[name])
    for name in _SIGNALS
    for aggregate in (sa.func.min, sa.func.max, sa.func.count)
]
_JULIAN_DAY_OF_1970 = 2_440_587.5


class Sample(NamedTuple):
    """One stored scan of one loop. None stands where there was no value."""

    time: datetime
    setpoint: float | None
    pv: float | None
    output: float | None
    delay: float | None
    mode: str
    quality: str
    applied: float | None


class Reader:
    """A context manager that neither creates nor changes a history.

    Rows come in order of time, from `since` up to but not including `until`. They are fetched a
    page at a time, with no transaction left open, so a slow consumer holds nothing up.
    """

    def __init__(self, url: str) -> None:
        self._database = Database(url, writing=False)
        self.location = self._database.location
        self._file = sqlite_file(self._database.file) if self._database.file else None
        if self._file:
            self._file.watch(self._database.engine)

    def __enter__(self) -> Self:
        try:
            if not self._exists():
                raise InputError(
                    f"there is no history at {self.location}: "
                    "check history.url, or start `loopside run` to make one"
                )
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.engine.dispose()

    def loops(self) -> list[str]:
        """The loops that have samples: one index look-up each, where DISTINCT reads every row."""
        names: list[str] = []
        first = sa.select(sa.func.min(samples.c.loop))
        with self._connect() as connection:
            name = connection.scalar(first)
            while name is not None:
                names.append(name)
                name = connection.scalar(first.where(samples.c.loop > name))
        return names

    def samples(
        self, loop: str, since: datetime | None = None, until: datetime | None = None
    ) -> Iterator[Sample]:
        query = sa.select(*samples.c[Sample._fields]).where(samples.c.loop == loop)
        return (Sample(*row[:-1]) for row in self._pages(samples, query, since, until))

    def events(
        self, loop: str | None = None, since: datetime | None = None, until: datetime | None = None
    ) -> Iterator[Event]:
        """All events, or those that bear on a loop: its own, its device's and the runtime's."""
        for row in self._pages(events, _events_of(loop), since, until):
            yield Event(row.time.timestamp(), *row[1:-1])

    def latest_events(self, loop: str, until: datetime, count: int) -> list[Event]:
        """The last of `events`, newest first."""
        query = _events_of(loop).where(events.c.time < until).limit(count)
        with self._connect() as connection:
            rows = connection.execute(query.order_by(events.c.time.desc(), events.c.id.desc()))
            return [Event(row.time.timestamp(), *row[1:]) for row in rows]

    def stretches(
        self, loop: str, since: datetime, until: datetime, width: float
    ) -> Iterator[Stretch]:
        """One for each `width` seconds that have samples. The database does the work."""
        time = samples.c.time
        number: sa.ColumnElement[Any]
        if self._database.file:
            seconds = (sa.func.julianday(time) - _JULIAN_DAY_OF_1970) * 86_400
            number = sa.cast((seconds - since.timestamp()) / width, sa.Integer)
        else:
            number = sa.func.floor((sa.func.date_part("epoch", time) - since.timestamp()) / width)
        query = sa.select(sa.func.min(time), sa.func.max(time), sa.func.count(), *_AGGREGATES)
        query = query.where(samples.c.loop == loop).group_by(number).order_by(sa.func.min(time))
        while since < until:
            end = min(since + timedelta(seconds=width * _PAGE_STRETCHES), until)
            with self._connect() as connection:
                rows = connection.execute(query.where(time >= since, time < end)).all()
            for first, last, count, *found in rows:
                columns = zip(_SIGNALS, found[0::3], found[1::3], found[2::3], strict=True)
                signals = {name: (low, high, n == count) for name, low, high, n in columns}
                yield Stretch(first.timestamp(), last.timestamp(), signals)
            since = end

    def _pages(
        self, table: sa.Table, query: Any, since: datetime | None, until: datetime | None
    ) -> Iterator[Any]:
        time = table.c.time
        query = query.add_columns(table.c.id).order_by(time, table.c.id).limit(_PAGE_ROWS)
        if until is not None:
            query = query.where(time < until)
        page = query if since is None else query.where(time >= since)
        while True:
            with self._connect() as connection:
                rows = connection.execute(page).all()
            yield from rows
            if len(rows) < _PAGE_ROWS:
                return
            last = rows[-1]
            page = query.where(time >= last.time, (time > last.time) | (table.c.id > last.id))

    def _exists(self) -> bool:
        with self._explained():
            if self._database.file and not self._database.file.is_file():
                return False
        with self._connect() as connection:
            return schema.revision(connection, self.location) is not None

    @contextmanager
    def _connect(self) -> Iterator[sa.Connection]:
        with self._explained():
            if self._file and (self._file.moved or not self._file.path.exists()):
                # To connect would make an empty file, or mix the old one's log into the new one.
                raise OSError("its file has been deleted or replaced")
            with self._database.engine.connect() as connection:
                yield connection

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sa.exc.SQLAlchemyError, OSError) as error:
            raise RunError(f"cannot read the history at {self.location}: {reason(error)}") from None


def _events_of(loop: str | None) -> Any:
    query = sa.select(
        *events.c["time", "kind", "message", "device", "loop", "old", "new", "abnormal"]
    )
    if loop is not None:
        # A device that never answered has left no samples, so the loop's events count too.
        devices = [
            sa.select(table.c.device)
            .where(table.c.loop == loop)
            .order_by(table.c.time.desc())
            .limit(1)
            .correlate(None)
            .scalar_subquery()
            for table in (samples, events)
        ]
        shared = events.c.device.is_(None) | events.c.device.in_(devices)
        query = query.where((events.c.loop == loop) | (events.c.loop.is_(None) & shared))
    return query
