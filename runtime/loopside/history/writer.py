"""The thread that owns the database connection: it migrates, stores, deletes and retries."""

import threading
import time

import sqlalchemy as sa

from loopside.errors import InputError
from loopside.history import retention, schema
from loopside.history.backlog import BAD_DATA
from loopside.history.database import Database, reason
from loopside.history.log_once import LogOnce
from loopside.history.outbox import Outbox
from loopside.history.store import store

INTERVAL = 1.0
"""Seconds between commits, and between attempts while the database fails."""
_BUSY_INTERVAL = 0.1


class Writer(threading.Thread):
    """A daemon, so that a database that hangs cannot keep the process alive."""

    def __init__(self, database: Database, outbox: Outbox, keep: float | None) -> None:
        super().__init__(name="history", daemon=True)
        self.tried = threading.Event()
        """Set once the first attempt to open the database has ended."""
        self.refusal: InputError | None = None
        """Why that attempt found the database unfit, if it did."""
        self.stopping = threading.Event()
        self._database = database
        self._outbox = outbox
        self._keep = keep
        self._clock: retention.RetentionClock | None = None
        self._open = False
        self._log_once = LogOnce(f"history at {database.location}")
        self._lost = 0

    def run(self) -> None:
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
            self._database.engine.dispose()
            self._database.deadline.release()

    def _try_to_store(self) -> bool:
        file = self._database.file
        try:
            if not self._open or (file and not file.exists()):
                self._prepare()
            self.tried.set()
            due = self._outbox.rows  # what comes meanwhile can wait for the next turn
            while (rows := self._store_batch()) and (due := due - rows) > 0:
                pass
        except Exception as error:  # whatever went wrong, control goes on and we try again
            self._open = False
            if isinstance(error, InputError) and not self.tried.is_set():
                self.refusal = error
            else:
                self._log_once.begin("store", f"cannot be written ({reason(error)}): rows wait")
            self.tried.set()
            return False
        self.refusal = None
        self._log_once.end("store", "is being written again")
        return True

    def _prepare(self) -> None:
        self._database.engine.dispose()
        if self._database.file:
            self._database.file.parent.mkdir(parents=True, exist_ok=True)
        with self._database.transaction() as connection:
            schema.migrate(connection, self._database.location)
            if self._keep is not None and self._clock is None:
                last = retention.last_reading(connection) or time.time()
                self._clock = retention.RetentionClock(self._keep, last, time.monotonic())
        self._open = True

    def _store_batch(self) -> int:
        batch = self._outbox.next_batch()
        if batch is None:
            return 0
        try:
            with self._database.transaction() as connection:
                store(connection, batch, self._now())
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
            with self._database.transaction() as connection:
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
        elif lost == self._lost and "store" not in self._log_once:
            self._log_once.end("data")
            self._log_once.end("loss", f"has stopped losing rows: {lost} lost since the start")
        self._lost = lost
