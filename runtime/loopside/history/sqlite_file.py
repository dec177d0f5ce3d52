"""Notices when an SQLite file is deleted, moved, overwritten or damaged while it is open.

SQLite itself does not: it goes on using a file that no longer has a name.
"""

import contextlib
import functools
import os
import sqlite3
import time
import weakref
from pathlib import Path
from typing import NamedTuple

import sqlalchemy as sa

_DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class _Stat(NamedTuple):
    identity: tuple[int, int]
    size: int
    modified: int


class SqliteFile:
    """What the writer and the readers of one file share. Only the writer's thread closes it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.damage: str | None = None
        """What SQLite last said of it, if that was that it is damaged."""
        self._companions = [Path(os.path.realpath(path) + end) for end in ("-wal", "-shm")]
        self._engines: weakref.WeakSet[sa.Engine] = weakref.WeakSet()
        self._last: _Stat | None = None
        self._held: dict[Path, tuple[int, int] | None] = {}
        """The files that the writer has open, by the names that they had."""

    def watch(self, engine: sa.Engine) -> None:
        self._engines.add(engine)
        sa.event.listen(engine, "handle_error", self._note_error)

    @property
    def moved(self) -> bool:
        """True if a file that the writer has open has lost its name."""
        return any(_identity(path) != held for path, held in self._held.items())

    @property
    def rewritten(self) -> bool:
        """True if something other than the writer has changed the file."""
        return _stat(self.path) != self._last

    def note_opened(self) -> None:
        self._held = {path: _identity(path) for path in (self.path, *self._companions)}
        self.note_written()

    def note_written(self) -> None:
        self._last = _stat(self.path)

    def close(self, writer: sa.Engine) -> None:
        """Close the idle connections of the writer and of all readers."""
        if self.moved:
            emptied = _checkpoint(writer)
            if _identity(self.path) != self._held[self.path]:
                self._clear_companions(keep_log=not emptied)
        for engine in list(self._engines):
            engine.dispose()
        self._held = {}
        self.note_written()

    def _clear_companions(self, *, keep_log: bool) -> None:
        """SQLite would apply the old file's write-ahead log to the new file, and so ruin it."""
        log, _ = self._companions
        for path in self._companions:
            if self._held[path] and _identity(path) == self._held[path]:
                if path == log and keep_log:
                    path.replace(path.with_name(f"{path.name}.{time.time():.0f}"))
                else:
                    path.unlink(missing_ok=True)

    def _note_error(self, context: sa.engine.ExceptionContext) -> None:
        error = context.original_exception
        if getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGED:
            self.damage = str(error)


@functools.cache
def sqlite_file(path: Path) -> SqliteFile:
    """The process's one object for this path."""
    return SqliteFile(path)


def _checkpoint(writer: sa.Engine) -> bool:
    """Move the latest rows from the write-ahead log into the open file, wherever that now is."""
    if not (isinstance(writer.pool, sa.QueuePool) and writer.pool.checkedin()):
        return False  # a new connection would open the new file
    with contextlib.closing(writer.raw_connection()) as connection:
        with contextlib.suppress(sqlite3.Error), contextlib.closing(connection.cursor()) as cursor:
            cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            return not cursor.fetchall()[0][0]
        return False


def _stat(path: Path) -> _Stat | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return _Stat((found.st_dev, found.st_ino), found.st_size, found.st_mtime_ns)


def _identity(path: Path) -> tuple[int, int] | None:
    found = _stat(path)
    return found.identity if found else None
