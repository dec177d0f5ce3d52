"""One queue in two places: its older part in the spool, and its newer part in memory."""

import threading
import time

from loopside.history.backlog import BAD_DATA, Backlog, Batch
from loopside.history.log_once import LogOnce
from loopside.history.spool import Spool
from loopside.workers import WorkerThread

INTERVAL = 1.0
"""Seconds between writes to the spool while the database does not keep up."""
SPOOL_AFTER = 2.0
"""Seconds without a commit from memory, after which rows go to the spool."""


class Outbox:
    """Gives the writer its batches in order. While the database keeps up, none is spooled.

    A thread of its own fills the spool, since the writer may be stuck in a call. A batch keeps
    its number when it moves, so one that is both spooled and committed is still stored once.
    Scans use only the backlog, and so never wait for the lock that is held over the disk.
    """

    def __init__(self, backlog: Backlog, spool: Spool | None) -> None:
        self.spool = spool
        self._backlog = backlog
        self._lock = threading.Lock()
        self._spooler = WorkerThread("history spool", self._run)
        self._closing = self._spooler.stopping
        self._log_once = LogOnce(f"history's spool at {spool and spool.folder}")
        self._caught_up_at = time.monotonic()
        self._spool_checked = False
        self._recovered = 0
        """Rows that a full spool dropped while they were being committed."""

    @property
    def rows(self) -> int:
        # Read in the direction in which rows move, so that none is missed.
        return self._backlog.rows + (self.spool.rows if self.spool else 0)

    @property
    def lost(self) -> int:
        return self._backlog.lost + (self.spool.lost if self.spool else 0) - self._recovered

    @property
    def problems(self) -> list[str]:
        return self._log_once.problems

    @property
    def closed(self) -> bool:
        return self._closing.is_set()

    def start(self) -> None:
        self._spooler.start()

    def close(self, timeout: float) -> None:
        """Move what is in memory to the spool, and offer nothing more."""
        self._spooler.stop(timeout)

    def next_batch(self) -> Batch | None:
        """The oldest batch, which stays the same until it is acknowledged."""
        with self._lock:
            if self.closed:
                return None
            self._check_spool()
            batch = (self.spool and self.spool.oldest()) or self._backlog.next_batch()
            if batch is None:
                self._caught_up_at = time.monotonic()
            return batch

    def acknowledge(self, batch: Batch, *, stored: bool) -> None:
        """Forget the batch in flight, wherever it has gone meanwhile."""
        with self._lock:
            if self.closed:
                return
            if self._backlog.in_flight is batch:
                self._backlog.acknowledge(stored=stored)
                self._caught_up_at = time.monotonic()
            elif self.spool and (oldest := self.spool.oldest()) and oldest.key == batch.key:
                self._backlog.count_lost(0 if stored else batch.rows)
                self.spool.pop()
            elif stored:
                self._recovered += batch.rows

    def _run(self) -> None:
        if self.spool is None:
            return
        with self._lock:
            self._check_spool()
        while not self._closing.wait(INTERVAL):
            with self._lock:
                if time.monotonic() - self._caught_up_at > SPOOL_AFTER:
                    self._spill(self.spool)
        with self._lock:
            self._spill(self.spool)
            self.spool.close()

    def _check_spool(self) -> None:
        """What earlier runs left goes first. The folder is not made until it is needed."""
        if self.spool and not self._spool_checked:
            try:
                if self.spool.folder.exists():
                    self.spool.open()
                self._spool_checked = True
            except OSError as error:
                self._failed(error)

    def _spill(self, spool: Spool) -> None:
        left = self._backlog.rows
        while left > 0 and (batch := self._backlog.next_batch()):
            left -= batch.rows
            try:
                spool.append(batch)
            except OSError as error:
                self._failed(error)
                return
            except BAD_DATA:
                self._backlog.acknowledge(stored=False)
            else:
                self._backlog.acknowledge(stored=True)
                self._log_once.end("disk", "is being written again")

    def _failed(self, error: OSError) -> None:
        self._log_once.begin("disk", f"cannot be used ({error.strerror or error})")
