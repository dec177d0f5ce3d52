"""The recent past of a signal, and the delay of a plug flow."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from loopside.arrays import Floats, Ints, Mask
from loopside.control.model import Delay
from loopside.control.rows import Stateful, column

MAX_DELAY_SCANS = 20_000


class DelayLine(Stateful):
    """A ring of values for each loop. Age 0 is the value pushed last."""

    def __init__(self, count: int, oldest: float) -> None:
        self.length = int(oldest) + 3
        self._ring = np.zeros((self.length, count))
        self._head = 0
        self._rows = np.arange(count)

    def push(self, values: Floats, replacing: Mask | None = None) -> None:
        """Where `replacing` is true, the value takes the place of the newest, and nothing ages."""
        self._head = (self._head - 1) % self.length
        if replacing is not None:
            self._ring[:, replacing] = np.roll(self._ring[:, replacing], -1, axis=0)
        self._ring[self._head] = values

    def fill(self, which: Mask, past: Floats | float) -> None:
        """Replace the past of some loops with a value each, or with a row for each age."""
        past = past + np.zeros((self.length, int(which.sum())))
        self._ring[:, which] = np.roll(past, self._head, axis=0)

    def at(self, age: Ints) -> Floats:
        return self._ring[(self._head + age) % self.length, self._rows]

    def between(self, age: Floats) -> Floats:
        """The value at an age that need not be whole, by linear interpolation."""
        whole = age.astype(np.int64)
        newer = self.at(whole)
        return newer + (age - whole) * (self.at(whole + 1) - newer)

    def by_age(self) -> Floats:
        """The whole past, with a row for each age."""
        return np.concatenate((self._ring[self._head :], self._ring[: self._head]))

    def adopt(self, old: Self, rows: Ints, old_rows: Ints) -> None:
        ages = np.arange(self.length)
        past = old.by_age()[np.ix_(np.minimum(ages, old.length - 1), old_rows)]
        self._ring[np.ix_((self._head + ages) % self.length, rows)] = past


class TransportDelay(Stateful):
    """The present delay of each loop, in `seconds`.

    What arrives now left when it still had `distance` to go, so the travel time d solves
    `integral of speed over [t - d, t] = distance`. A speed that is missing keeps its last value.

    Below its range the flow may stand for any time, which no ring could hold. So the past ages
    only as the flow moves: a `DelayLine` that is pushed with `stopped` keeps step with it, and
    `seconds` counts only the time on the move.
    """

    STATE = ("seconds", "_speed", "_travelled", "_positions", "_age")

    def __init__(self, delays: Sequence[Delay], period: float) -> None:
        self._period = period
        self._fixed = column(delay.fixed for delay in delays)
        self._distance = column(delay.distance for delay in delays)
        self._slowest = column(delay.speeds[0] for delay in delays)
        self._fastest = column(delay.speeds[1] for delay in delays)
        self.follows: Mask = self._distance > 0
        self.varies = bool(self.follows.any())
        self.seconds = self._fixed.copy()
        self.stopped: Mask | None = None
        self._speed = self._slowest.copy()
        self._travelled = np.zeros(len(delays))
        self._positions = DelayLine(
            len(delays), (self._distance / self._slowest).max() / period + 3
        )
        self._age = np.zeros(len(delays), dtype=np.int64)
        self.start(self.follows, self._speed)

    def start(self, which: Mask, speed: Floats) -> None:
        """Assume that the flow has always had this speed."""
        which = which & self.follows
        self._speed = np.where(which, np.maximum(self._usable(speed), self._slowest), self._speed)
        step_length = self._speed * self._period
        self._travelled[which] = 0
        self._positions.fill(
            which, -np.arange(self._positions.length)[:, None] * step_length[which]
        )
        self._age[which] = (self._distance / step_length)[which]
        self.seconds = np.where(which, self._fixed + self._distance / self._speed, self.seconds)

    def advance(self, speed: Floats, scans: int) -> None:
        """Move the flow on, at a speed that went evenly from its last value to this one."""
        if not self.varies:
            return
        before = self._speed
        self._speed = self._usable(speed)
        newest = np.zeros_like(self._age)
        step_length = self._positions.at(newest) - self._positions.at(newest + 1)
        stopped = self.follows & (step_length < 0.9999 * self._slowest * self._period)
        self.stopped = stopped if stopped.any() else None
        scans = min(scans, self._positions.length)
        for scan in range(scans):
            mean = before + (self._speed - before) * ((scan + 0.5) / scans)
            self._travelled = self._travelled + mean * self._period
            self._positions.push(self._travelled, self.stopped)
        departure = self._travelled - self._distance
        age = np.minimum(self._age + scans * ~stopped, self._positions.length - 2)
        while (too_old := (self._positions.at(age) < departure) & (age > 0)).any():
            age -= too_old
        self._age = age
        newer, older = self._positions.at(age), self._positions.at(age + 1)
        fraction = np.minimum((newer - departure) / np.where(newer > older, newer - older, 1.0), 1)
        self.seconds = self._fixed + (age + fraction) * self.follows * self._period

    def _usable(self, speed: Floats) -> Floats:
        known = np.where(np.isnan(speed), self._speed, speed)
        return np.minimum(np.maximum(known, 0), self._fastest)
