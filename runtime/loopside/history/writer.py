"""The thread that owns the database connection: it migrates, stores, deletes and retries."""

import contextlib
import threading
import time
from collections.abc import Iterator

import sqlalchemy as sa

from loopside.errors import InputError
from loopside.history import retention, schema
from loopside.history.backlog import BAD_DATA
from loopside.history.database import Database, reason
from loopside.history.log_once import LogOnce, log
from loopside.history.outbox import Outbox
from loopside.history.sqlite_file import sqlite_file
from loopside.history.store import store
from loopside.history.tables import events, samples
from loopside.workers import WorkerThread

INTERVAL = 1.0
"""Seconds between commits, and between attempts while the database fails."""
_BUSY_INTERVAL = 0.1
_DAMAGED = (
    "is damaged ({why}), and new rows wait. Move {name}, and {name}-wal if there is one, to "
    "another folder: loopside then makes a new file, and stores the rows that wait"
)


class Writer(WorkerThread):
    def __init__(self, database: Database, outbox: Outbox, keep: float | None) -> None:
        super().__init__("history", self._write)
        self.tried = threading.Event()
        """Set once the first attempt to open the database has ended."""
        self.refusal: InputError | None = None
        """Why that attempt found the database unfit, if it did."""
        self._database = database
        self._file = sqlite_file(database.file) if database.file else None
        if self._file:
            self._file.watch(database.engine)
        self._outbox = outbox
        self._keep = keep
        self._clock: retention.RetentionClock | None = None
        self._open = False
        self._log_once = LogOnce(f"history at {database.location}")
        self._lost = 0

    @property
    def problems(self) -> list[str]:
        return self._log_once.problems

    def _write(self) -> None:
        try:
            while not self._outbox.closed:
                last_turn = self.stopping.is_set()
                stored = self._try_to_store()
                self._report_losses()
                left_to_spool = self._outbox.spool is not None and not stored
                if last_turn and (left_to_spool or self.refusal or not self._outbox.rows):
                    return
                if last_turn:
                    time.sleep(_BUSY_INTERVAL)
                else:
                    more = stored and self._try_to_delete()
                    self.stopping.wait(_BUSY_INTERVAL if more else INTERVAL)
        finally:
            self._close()
            self._database.deadline.release()

    def _try_to_store(self) -> bool:
        try:
            if not self._file_is_usable():
                self.tried.set()
                return False
            if not self._open:
                self._prepare()
            self.tried.set()
            due = self._outbox.rows  # what comes meanwhile can wait for the next turn
            while (rows := self._store_batch()) and (due := due - rows) > 0:
                pass
        except Exception as error:  # whatever went wrong, control goes on and we try again
            self._open = False
            if isinstance(error, InputError) and not self.tried.is_set():
                self.refusal = error
            elif not (self._file and self._file.damage):  # the next turn gives the cure for that
                self._log_once.begin("store", f"cannot be written ({reason(error)}): rows wait")
            self.tried.set()
            return False
        self.refusal = None
        self._log_once.end("store", "is being written again")
        self._log_once.end("damage", "is sound again")
        return True

    def _file_is_usable(self) -> bool:
        """Let go of a file that has been changed by others. A damaged one is left until it is."""
        if (file := self._file) is None:
            return True
        if self._open and file.moved:
            log.warning("history at %s: its file was deleted or replaced", self._database.location)
        if file.moved or file.rewritten:
            self._close()
            file.damage = None
        if why := file.damage:
            self._close()
            self._log_once.end("store")
            self._log_once.begin("damage", _DAMAGED.format(why=why, name=file.path.name))
        return not why

    def _close(self) -> None:
        self._open = False
        if self._file:
            self._file.close(self._database.engine)
        else:
            self._database.engine.dispose()

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[sa.Connection]:
        try:
            with self._database.transaction() as connection:
                yield connection
        finally:
            if self._file:
                self._file.note_written()

    def _prepare(self) -> None:
        self._close()
        if self._file:
            self._file.path.parent.mkdir(parents=True, exist_ok=True)
        with self._transaction() as connection:
            schema.migrate(connection, self._database.location)
            if self._file:
                _read_both_ends(connection)
            if self._keep is not None and self._clock is None:
                last = retention.last_reading(connection) or time.time()
                self._clock = retention.RetentionClock(self._keep, last, time.monotonic())
        if self._file:
            self._file.note_opened()
        self._open = True

    def _store_batch(self) -> int:
        batch = self._outbox.next_batch()
        if batch is None:
            return 0
        try:
            with self._transaction() as connection:
                store(connection, batch, self._now())
            if self._file and self._file.moved:
                return 0  # the batch stays, for the file that now has the name
        except Exception as error:
            if not self._is_bad_data(error):
                raise
            self._log_once.begin("data", f"refused some rows ({reason(error)})")
            self._outbox.acknowledge(batch, stored=False)
        else:
            self._outbox.acknowledge(batch, stored=True)
        return batch.rows

    def _is_bad_data(self, error: Exception) -> bool:
        """Such a batch would fail for ever, and hold up all that follows it."""
        driver = self._database.engine.dialect.loaded_dbapi
        cause = error.orig if isinstance(error, sa.exc.StatementError) else error
        return isinstance(cause, (driver.DataError, driver.IntegrityError, *BAD_DATA))

    def _now(self) -> float | None:
        return self._clock.now(time.time(), time.monotonic()) if self._clock else None

    def _try_to_delete(self) -> bool:
        now = self._now()
        if now is None or self._keep is None:
            return False
        try:
            with self._transaction() as connection:
                more = retention.delete_some(connection, now - self._keep)
        except Exception as error:
            self._log_once.begin("delete", f"cannot delete its old rows ({reason(error)})")
            return False
        self._log_once.end("delete", "deletes its old rows again")
        return more

    def _report_losses(self) -> None:
        lost = self._outbox.lost
        if lost > self._lost and not self.stopping.is_set():
            self._log_once.begin("loss", "is losing rows")
        elif lost == self._lost and self._open:
            self._log_once.end("data")
            self._log_once.end("loss", f"has stopped losing rows: {lost} lost since the start")
        self._lost = lost


def _read_both_ends(connection: sa.Connection) -> None:
    """Finds a file that was cut short or overwritten. A full check of a large one takes minutes."""
    for table in (samples, events):
        for order in (table.c.time, table.c.time.desc()):
            connection.execute(sa.select(table.c.id, table.c.device).order_by(order).limit(1)).all()
