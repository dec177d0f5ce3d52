"""Whether this runtime may write to a device that others scan too. No I/O and no clock.

The database's lock chooses the owner, and the PLC's heartbeat fences it. With T the `timeout`:

- A standby becomes the owner with the lock, once it has seen the heartbeat stand still for T.
- An owner that reads a count that it did not send is a standby at once.
- An owner writes for T after reading the heartbeat, if it holds the lock. Without the lock it
  writes for T after sending a count that it has since read: no standby can take over sooner.
- With no database, the last owner alone may begin again, after 2T of stillness.
"""

import math
import random
from enum import Enum, IntEnum, auto

LEAST_TIMEOUT = 1.0
TIMEOUT_PERIODS = 3
_UNSEEN_KEPT = 64
"""Counts that may be on their way, since a server may show a write only after the PLC's cycle."""


def takeover_time(period: float) -> float:
    """T, in seconds, for a device whose fastest scan has this period on the clock."""
    return max(LEAST_TIMEOUT, TIMEOUT_PERIODS * period)


class Lock(Enum):
    HELD = auto()
    NOT_HELD = auto()
    UNREACHABLE = auto()
    """A fresh connection to the database has failed."""


class WritePermission(IntEnum):
    """What a Write may hold."""

    NOTHING = 0
    HEARTBEAT = auto()
    EVERYTHING = auto()


class Ownership:
    """Times are seconds on one monotonic clock."""

    def __init__(self, timeout: float, generator: random.Random | None = None) -> None:
        self.timeout = timeout
        self._random = generator or random.SystemRandom()
        self.owner = False
        self.rival = False
        """True once another runtime is known to have owned the device since we did."""
        self._was_last_owner = False
        """True for the last owner, until it knows of another."""
        self._count = math.nan
        self._read_at = -math.inf
        self._changed_at = self._good_since = math.inf
        self._unseen: dict[int, float] = {}
        self._last_sent = 0
        self._sent_at = -math.inf
        self._proved_at = -math.inf
        """When we sent the newest count that we have read back."""

    @property
    def wants_lock_until(self) -> float:
        """It runs out by itself, so a runtime that has stalled or lost the PLC lets the lock go."""
        wanted = self._was_last_owner or self._still_for >= self.timeout / 2
        return self._read_at + self.timeout if wanted else -math.inf

    def see(self, count: float, asked: float, answered: float) -> None:
        """Take a Read of the heartbeat, which is NaN unless it is Good."""
        if math.isnan(count):
            self._good_since = math.inf
            return
        if asked - self._read_at >= self.timeout:
            self._good_since = math.inf
        self._read_at = asked
        self._good_since = min(self._good_since, answered)
        if count == self._count:
            return
        if count in self._unseen:
            self._proved_at = self._unseen[int(count)]
            self._unseen = {n: at for n, at in self._unseen.items() if at > self._proved_at}
        elif not math.isnan(self._count):
            # One change may be a restart of the PLC. A second is another runtime.
            self._stand_by(rival=not self.owner)
        self._count = count
        self._changed_at = answered

    def hear_of_another(self, now: float) -> None:
        """The database names another owner. That is old news if our own heartbeat moves."""
        if not self._beating(now):
            self._stand_by(rival=True)

    def take_over(self, lock: Lock, now: float) -> bool:
        """Become the owner if that is due, and say whether we are the owner."""
        due = lock is Lock.HELD and self._still_for >= self.timeout
        if self._fresh(now) and (due or self._may_begin_alone(lock)):
            self.owner = self._was_last_owner = True
            self.rival = False
        return self.owner

    def permission(self, lock: Lock, now: float) -> WritePermission:
        if not (self.owner and self._fresh(now)):
            return WritePermission.NOTHING
        if lock is Lock.HELD or self._beating(now):
            return WritePermission.EVERYTHING
        trying = lock is Lock.UNREACHABLE and now - self._sent_at < self.timeout
        return (
            WritePermission.HEARTBEAT
            if trying or self._may_begin_alone(lock)
            else WritePermission.NOTHING
        )

    def beat(self, highest: int, now: float) -> int:
        """The next count, from 1 to `highest`.

        Each run of beats begins at random: two runtimes that counted on from one value would
        each take the other's counts for their own.
        """
        if now - self._sent_at >= self.timeout:
            self._last_sent = self._random.randrange(highest)
        count = self._last_sent % highest + 1
        if count == self._count:
            count = count % highest + 1
        self._last_sent = count
        self._sent_at = self._unseen[count] = now
        if len(self._unseen) > _UNSEEN_KEPT:
            del self._unseen[next(iter(self._unseen))]
        return count

    @property
    def _still_for(self) -> float:
        return self._read_at - max(self._changed_at, self._good_since)

    def _fresh(self, now: float) -> bool:
        return now - self._read_at < self.timeout

    def _beating(self, now: float) -> bool:
        return now - self._proved_at < self.timeout

    def _may_begin_alone(self, lock: Lock) -> bool:
        """It waits twice as long as a standby that has the lock, and so comes second."""
        unchanged = self._read_at - self._changed_at
        return self._was_last_owner and lock is Lock.UNREACHABLE and unchanged >= 2 * self.timeout

    def _stand_by(self, *, rival: bool) -> None:
        self.owner = False
        self.rival = rival
        self._was_last_owner &= not rival
        self._unseen = {}
        self._sent_at = self._proved_at = -math.inf
