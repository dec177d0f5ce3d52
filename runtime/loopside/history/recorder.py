"""The history as the runtime sees it."""

from pathlib import Path
from typing import Self

from loopside.history.backlog import Backlog
from loopside.history.database import Database
from loopside.history.log_once import log
from loopside.history.outbox import Outbox
from loopside.history.spool import Spool
from loopside.history.thinning import Downsampler
from loopside.history.writer import Writer
from loopside.scan import Event, ScanRecord

START_WAIT = 2.0
"""Seconds for which a slow database may delay the start of control."""
FLUSH_WAIT = 5.0
"""Seconds for which it may delay a stop."""
SPOOL_WAIT = 10.0
"""Seconds for which a slow disk may then delay it further."""


class History:
    """A `Recorder` that stores from its own thread, so that no database can make a scan wait.

    `every` is the seconds between stored scans, and `keep` the age at which rows are deleted.
    Rows that the database does not take wait in the folder `spool`, or without one in memory.
    Use it once, as a context manager. Entering and leaving block, each for a bounded time.
    A URL or a database that can never work is an `InputError`; one that is only down is not.
    """

    def __init__(
        self,
        url: str,
        *,
        every: float | None = None,
        keep: float | None = None,
        spool: Path | None = None,
    ) -> None:
        if keep is not None and not keep > 0:
            raise ValueError(f"keep must be above zero, not {keep}")
        self._database = Database(url, writing=True)
        self.location = self._database.location
        """The URL, with no password."""
        self._downsampler = Downsampler(every)
        self._backlog = Backlog()
        self._outbox = Outbox(self._backlog, Spool(spool) if spool else None)
        self._writer = Writer(self._database, self._outbox, keep)

    @property
    def backlog(self) -> int:
        """Rows that wait to be stored, in memory and in the spool."""
        return self._outbox.rows

    @property
    def lost(self) -> int:
        """Rows that were given up since the start."""
        return self._outbox.lost

    @property
    def problems(self) -> list[str]:
        """What is wrong with the database or the spool at present."""
        return self._writer.problems + self._outbox.problems

    def record(self, scan: ScanRecord) -> None:
        try:
            kept = self._downsampler.thin(scan)
        except (ValueError, IndexError):  # arrays of unequal length must not end the scan
            self._backlog.count_lost(len(scan.loops))
            return
        if kept is not None:
            self._backlog.add_scan(kept)

    def event(self, event: Event) -> None:
        self._backlog.add_event(event)

    def __enter__(self) -> Self:
        self._outbox.start()
        self._writer.start()
        self._writer.tried.wait(START_WAIT)
        if refusal := self._writer.refusal:
            self.__exit__()
            raise refusal
        return self

    def __exit__(self, *_: object) -> None:
        self._writer.stop(FLUSH_WAIT)
        self._outbox.close(SPOOL_WAIT)
        self._database.deadline.hang_up()
        if unwritten := self._backlog.rows:
            log.error("history at %s: stopped with %d rows not written", self.location, unwritten)
        self._backlog.close()
        if spooled := self.backlog:
            log.warning("history at %s: %d rows wait in the spool", self.location, spooled)
