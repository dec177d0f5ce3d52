"""The runtime's log. A terminal or a pipe that stops taking it cannot hold up a scan."""

import contextlib
import logging
import queue
import time
from collections.abc import Callable, Iterator

from loopside.cli.repeats import Repeats
from loopside.workers import WorkerThread

WAITING_LINES = 50_000
FLUSH_WAIT = 2.0
_LOOK_EVERY = 1.0


class _Handler(logging.Handler):
    def __init__(self, write: Callable[[str], object]) -> None:
        super().__init__()
        self._write = write
        self._records: queue.Queue[logging.LogRecord | None] = queue.Queue(WAITING_LINES)
        self._repeats = Repeats(time.monotonic())
        self._dropped = 0
        """Lines that found the queue full."""
        self._unwritten = 0
        """Lines that could not be written."""
        self._reported = 0
        self._thread = WorkerThread("log", self._drain)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        try:
            record.getMessage()
        except Exception:  # a caller's slip must not reach a scan
            record.msg = f"a malformed log line from {record.pathname}:{record.lineno}"
            record.args = None
        self._sum_up(time.monotonic())
        if self._repeats.admit(record):
            self._put(record)

    def finish(self) -> None:
        self._sum_up(None)
        self._put(None)
        self._thread.stop(FLUSH_WAIT)

    def _put(self, record: logging.LogRecord | None) -> None:
        try:
            self._records.put_nowait(record)
        except queue.Full:
            self._dropped += 1

    def _sum_up(self, now: float | None) -> None:
        """Queue the counts of the lines left out, if they are due. With no time, they are."""
        self.acquire()
        try:
            if now is None or self._repeats.due(now):
                for summary in self._repeats.start_over(time.monotonic()):
                    self._put(summary)
        finally:
            self.release()

    def _drain(self) -> None:
        while True:
            try:
                record = self._records.get(timeout=_LOOK_EVERY)
            except queue.Empty:
                self._sum_up(time.monotonic())
                continue
            if record is None:
                return
            try:
                self._report_losses()
                self._write(self.format(record))
            except OSError:
                self._unwritten += 1

    def _report_losses(self) -> None:
        if lost := self._dropped + self._unwritten - self._reported:
            message = "the log could not be written for a time, and has lost %d lines"
            record = logging.LogRecord("loopside", logging.WARNING, "", 0, message, (lost,), None)
            self._write(self.format(record))
            self._reported += lost


def to_standard_error(line: str) -> None:
    """Unbuffered, since a buffer's lock held by a blocked writer would hang the exit."""
    with open(2, "wb", buffering=0, closefd=False) as stream:
        stream.write(f"{line}\n".encode(errors="replace"))


@contextlib.contextmanager
def logging_to(write: Callable[[str], object] = to_standard_error) -> Iterator[None]:
    """Give each line of the log to `write`, from a thread of its own."""
    formatter = logging.Formatter(
        "%(asctime)s.%(msecs)03dZ %(levelname)-7s %(message)s", "%Y-%m-%dT%H:%M:%S"
    )
    formatter.converter = time.gmtime
    handler = _Handler(write)
    handler.setFormatter(formatter)
    logging.getLogger().addHandler(handler)
    logging.getLogger("loopside").setLevel(logging.INFO)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        handler.finish()
