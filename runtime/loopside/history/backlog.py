"""The bounded queue between the scans and the writer."""

import threading
import uuid
from collections import deque
from dataclasses import dataclass

from loopside.scan import Event, ScanRecord

MAX_BYTES = 32 * 2**20
MAX_EVENTS = 20_000
_BATCH_ROWS = 20_000

BAD_DATA = (ValueError, TypeError, LookupError, OverflowError)
"""What a batch raises that can never be written."""


@dataclass(frozen=True)
class Batch:
    """One transaction. A writer's batches are offered in order, and unchanged on a retry."""

    writer: str
    number: int
    scans: tuple[ScanRecord, ...]
    events: tuple[Event, ...]

    @property
    def key(self) -> tuple[str, int]:
        return self.writer, self.number

    @property
    def rows(self) -> int:
        return sum(len(scan.loops) for scan in self.scans) + len(self.events)


class Backlog:
    """When full it drops its oldest rows. Events have their own room, so samples cost none."""

    def __init__(self) -> None:
        self.rows = 0
        """Rows that wait, with those being written."""
        self.lost = 0
        self._lock = threading.Lock()
        self._scans: deque[ScanRecord] = deque()
        self._events: deque[Event] = deque()
        self._bytes = 0
        self._writer = uuid.uuid4().hex
        self._batches = 0
        self.in_flight: Batch | None = None
        self._closed = False

    def add_scan(self, scan: ScanRecord) -> None:
        with self._lock:
            self._scans.append(scan)
            self._bytes += _size(scan)
            self.rows += len(scan.loops)
            while self._scans and (self._bytes > MAX_BYTES or self._closed):
                self._lose(len(self._pop_scan().loops))

    def add_event(self, event: Event) -> None:
        with self._lock:
            self._events.append(event)
            self.rows += 1
            if len(self._events) > MAX_EVENTS or self._closed:
                self._events.popleft()
                self._lose(1)

    def count_lost(self, rows: int) -> None:
        """Count rows that were lost outside this queue."""
        with self._lock:
            self.lost += rows

    def next_batch(self) -> Batch | None:
        """The oldest batch, which stays the same until it is acknowledged."""
        with self._lock:
            if self.in_flight is None and (self._scans or self._events):
                scans = []
                room = _BATCH_ROWS
                while self._scans and room > 0:
                    scans.append(self._pop_scan())
                    room -= len(scans[-1].loops) + 10  # many small scans must not hold the lock
                self._batches += 1
                self.in_flight = Batch(
                    self._writer, self._batches, tuple(scans), tuple(self._events)
                )
                self._events.clear()
            return self.in_flight

    def acknowledge(self, *, stored: bool) -> None:
        """Forget the batch in flight."""
        with self._lock:
            if self.in_flight is not None:
                self.rows -= self.in_flight.rows
                self.lost += 0 if stored else self.in_flight.rows
                self.in_flight = None

    def close(self) -> None:
        """Count all that waits, and all that comes later, as lost."""
        with self._lock:
            self._closed = True
            self._lose(self.rows)
            self._scans.clear()
            self._events.clear()
            self.in_flight = None

    def _pop_scan(self) -> ScanRecord:
        scan = self._scans.popleft()
        self._bytes -= _size(scan)
        return scan

    def _lose(self, rows: int) -> None:
        self.rows -= rows
        self.lost += rows


def _size(scan: ScanRecord) -> int:
    """Bytes held: a record with seven arrays, and for each loop seven numbers and a name."""
    return 1100 + 64 * len(scan.loops)
