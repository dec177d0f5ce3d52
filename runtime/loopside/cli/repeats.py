"""Limits the lines that repeat in the log, and counts those that it leaves out."""

import logging
import time
from collections import Counter
from collections.abc import Hashable

ALLOWED = 10
"""Lines that are alike, in one period."""
PERIOD = 60.0
"""Seconds."""
_MOST_KINDS = 100_000


class Repeats:
    """For one thread at a time. Times are on the monotonic clock."""

    def __init__(self, now: float) -> None:
        self._since = now
        self._counts: Counter[Hashable] = Counter()
        self._last_left_out: dict[Hashable, logging.LogRecord] = {}

    def admit(self, record: logging.LogRecord) -> bool:
        kind = _kind(record)
        self._counts[kind] += 1
        if self._counts[kind] <= ALLOWED:
            return True
        self._last_left_out.pop(kind, None)  # so that the summaries end with the latest
        self._last_left_out[kind] = record
        return False

    def due(self, now: float) -> bool:
        return now - self._since >= PERIOD or len(self._counts) >= _MOST_KINDS

    def start_over(self, now: float) -> list[logging.LogRecord]:
        """Begin a period, and return a line for each kind that the last one left out."""
        summaries = [
            _summary(record, self._counts[kind] - ALLOWED)
            for kind, record in self._last_left_out.items()
        ]
        self._since = now
        self._counts.clear()
        self._last_left_out.clear()
        return summaries


def _kind(record: logging.LogRecord) -> Hashable:
    """Our own lines are alike only word for word, so that no loop's events hide another's.

    A library's are alike if one statement logs them, since it puts addresses and the like in them.
    """
    if record.name.partition(".")[0] == "loopside":
        return record.getMessage()
    return record.pathname, record.lineno, str(record.exc_info and record.exc_info[0])


def _summary(last: logging.LogRecord, count: int) -> logging.LogRecord:
    message = "left out %d more like this, the last at %s: %s"
    when = time.strftime("%H:%M:%SZ", time.gmtime(last.created))
    details = (count, when, last.getMessage().partition("\n")[0])
    return logging.LogRecord(last.name, last.levelno, "", 0, message, details, None)
