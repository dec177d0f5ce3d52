"""Tells from a heartbeat's tag whether somebody else counts it. No I/O and no clock.

- A runtime listens before it first writes, and again if the count has changed while it was away.
- One change that is not ours may be a restart of the PLC. Several are another writer.
- A runtime that has long counted alone is the slower to give way, so that a newcomer goes first.
- The other has gone once the count stands still. That wait is partly random, so that two
  runtimes that both gave way do not begin again together.
"""

import math
import random

import numpy as np

from loopside.arrays import Floats, Mask
from loopside.control.rows import Stateful

LISTEN_PERIODS = 1.25
QUIET = 3.0
"""Seconds of stillness after another's count, or as many of its periods or ours if that is more."""
FORGET_AFTER = 10.0
"""Seconds after which a change is not taken together with the next."""
_CHANGES = 3
_SPAN = 2.0
"""Seconds over which those must spread: a server may show a predecessor's last counts late."""


class OtherWriters(Stateful):
    """Each array has an element for each heartbeat. Times are seconds on one monotonic clock."""

    STATE = (
        *("found", "_wait", "_read_at", "_watched", "_counting_since"),
        *("_changes", "_first_at", "_last_at", "_last_count"),
    )

    def __init__(self, count: int, period: float, listen: float) -> None:
        """`listen` is as in `DeviceSpec`."""
        self._listen = listen and max(listen, LISTEN_PERIODS * period)
        self._quiet = QUIET * max(1.0, period)
        self._forget = max(FORGET_AFTER, 4 * period)
        self._longest_gap = 2 * period + 1
        self.found: Mask = np.zeros(count, dtype=bool)
        """True where another writer is known to count."""
        self._wait = np.zeros(count)
        """For how much longer the count must be seen to stand still."""
        self._read_at = np.full(count, -math.inf)
        self._watched = np.zeros(count, dtype=bool)
        self._counting_since = np.full(count, math.inf)
        self._changes = np.zeros(count)
        self._first_at = np.full(count, -math.inf)
        self._last_at = np.full(count, -math.inf)
        self._last_count = np.full(count, math.nan)

    @property
    def barred(self) -> Mask:
        """True where nothing may be written, for another writer or for the chance of one."""
        return self._wait > 0

    def first_changed_at(self, time: float) -> Mask:
        """True where the reading at this time was the first of a run of changes."""
        return np.asarray(self._first_at == time)

    def interrupt(self) -> None:
        """What happens until the next reading goes unseen."""
        self._watched = np.zeros_like(self._watched)

    def forget(self) -> None:
        """Bar nothing for what has been seen so far."""
        self.found = np.zeros_like(self.found)
        self._wait = np.zeros_like(self._wait)

    def see(self, counts: Floats, foreign: Mask, counting: Mask, time: float) -> None:
        """Take a reading. It is `foreign` if it is neither the last one nor a count of ours."""
        good = ~np.isnan(counts)
        elapsed = time - self._read_at
        recent = elapsed <= self._longest_gap
        watched = good & self._watched & recent
        self._watched = good
        self._read_at = np.full_like(self._read_at, time)
        self._counting_since = np.where(counting, np.minimum(self._counting_since, time), math.inf)
        if self.barred.any():
            # A tag that cannot be read proves no stillness, and must not stall a start for good.
            passed = np.where(watched | (recent & ~good & ~self.found), elapsed, 0)
            self._wait = np.maximum(self._wait - passed, 0)
        if foreign.any():
            unseen = foreign & ~watched
            self._wait = np.maximum(self._wait, unseen * self._listen)
            for index in np.flatnonzero(foreign & watched).tolist():
                self._note_change(index, float(counts[index]), time)
        self.found = self.found & self.barred

    def _note_change(self, index: int, count: float, time: float) -> None:
        interval = time - self._last_at[index]
        if interval > self._forget and not self.found[index]:
            interval = 0.0
            self._changes[index] = 0
            self._first_at[index] = time
            self._last_count[index] = math.nan
        # A PLC that clears the tag again and again does not count it.
        self._changes[index] += count != self._last_count[index]
        self._last_count[index] = count
        self._last_at[index] = time

        counting = self._counting_since[index] <= time
        established = self._counting_since[index] < self._first_at[index] - self._quiet
        changes = 2 * _CHANGES if established else _CHANGES
        span = _SPAN / 2 if counting and not established else _SPAN
        if self._changes[index] >= changes and time - self._first_at[index] >= span:
            self.found[index] = True
        if self.found[index] or not (counting or count == 0):
            quiet = max(self._quiet, QUIET * min(interval, self._forget))
            self._wait[index] = quiet * random.SystemRandom().uniform(1, 1.5)
        elif not counting:
            self._wait[index] = max(self._wait[index], self._listen)
