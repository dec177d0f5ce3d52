"""Learns from its readings how fine, how quick and how noisy each loop's sensor is."""

from collections.abc import Sequence

import numpy as np

from loopside.arrays import Floats, Mask
from loopside.control.rows import Stateful, column
from loopside.loops.scales import Scales
from loopside.loops.spec import LoopSpec

COARSEST = 0.01
"""The resolution of a sensor that has not moved yet, as a share of `pv.range`, or the reach."""
COARSEST_USABLE = 0.05
"""Its limit, as a share of the PV's reach: nobody controls with a sensor coarser than this."""
FINEST = 1e-6
"""Steps under this share of the PV's span are the rounding of arithmetic."""
NEAR_END = 0.01
"""A cut-off may leave the PV this share of its span from zero, or from an end of its range."""
ABRUPT = 10
"""In steps of its resolution. A process that comes to rest ends with smaller steps than this."""
INTERVAL_CHANGES = 20
"""A long interval between updates is forgotten over about this many changes."""
NOISE_STEPS = 3.5
"""A change of more than this many steps of the resolution is not the PV creeping over one."""
NOISE_CHANGES = 50
"""Noise is judged over about this many changes."""
PAUSE = 4
"""In shortest intervals between updates."""
SETTLING_STEPS = 3
"""This many small changes in a row show a PV that is coming to rest, however it swung before."""


class SensorStatistics(Stateful):
    STATE = (
        "last",
        "_step",
        "_finest",
        "_shortest",
        "_usual",
        "_still_for",
        "_noise",
        "_small_steps",
        "_crossed_zero",
    )

    def __init__(self, specs: Sequence[LoopSpec], scales: Sequence[Scales]) -> None:
        period = specs[0].design.period
        reach = column(each.reach for each in scales)
        width = column(spec.pv.span for spec in specs)
        guess = COARSEST * np.where(width > 0, width, np.nan_to_num(reach))
        self._coarsest = np.fmin(guess, COARSEST_USABLE * reach)
        span = np.nan_to_num(column(each.span for each in scales))
        self._floor = FINEST * span
        self._near_end = NEAR_END * span
        self._ends = np.array([spec.pv.range or (np.nan, np.nan) for spec in specs]).T
        self._lag = column(np.nan if each.integrating else each.lag for each in scales)
        time = column(each.time for each in scales)
        self._first_interval = np.fmax(column(each.lag for each in scales) / 4, 5 * period)
        self._longest_interval = 5 * time
        stated = np.array([spec.checks.frozen_pv for spec in specs], dtype=float)
        self._flat_after = np.where(np.isnan(stated), time, stated)

        self.last: Floats = np.full(len(specs), np.nan)
        """The last good reading."""
        self._step = np.zeros(len(specs))
        """The last change."""
        self._finest = np.full(len(specs), np.inf)
        self._shortest = np.full(len(specs), np.inf)
        """The shortest time between two changes."""
        self._usual = np.full(len(specs), np.inf)
        """The time between updates. It errs on the long side where they come unevenly."""
        self._still_for = np.zeros(len(specs))
        self._crossed_zero: Mask = np.zeros(len(specs), dtype=bool)
        self._noise = np.zeros(len(specs))
        """The share of recent changes that turned back by several steps of the resolution."""
        self._small_steps = np.zeros(len(specs))

    def follow(self, pv: Floats, elapsed: float) -> Mask:
        """Take a scan's readings, with NaN for a bad one. Returns where they have changed."""
        step = pv - self.last
        size = np.abs(step)
        changed: Mask = size > 0
        good = ~np.isnan(pv)
        self._still_for = self._still_for + elapsed * good
        if changed.any():
            self._crossed_zero = self._crossed_zero | (pv * self.last < 0)
            finest = np.maximum(np.minimum(self._finest, size), self._floor)
            self._finest = np.where(changed, finest, self._finest)
            large = size > NOISE_STEPS * self._finest
            # Noise does not pause, as the cycling of a sticky valve does.
            paused = changed & (self._still_for > PAUSE * self._shortest)
            self._noise = np.where(paused, self._noise / 2, self._noise)
            self._time_update(changed & (self._step != 0), large)
            turned = (step * self._step < 0) & large
            self._noise = self._noise + (turned - self._noise) * changed / NOISE_CHANGES
            self._small_steps = (self._small_steps + changed) * ~large
            self._step = np.where(changed, step, self._step)
            self._still_for = self._still_for * ~changed
        self.last = np.where(good, pv, self.last)
        return changed

    def _time_update(self, timed: Mask, large: Mask) -> None:
        """Only a large change shows that the sensor was late. One long wait at most doubles it."""
        gap = self._still_for
        shortest = np.minimum(self._shortest, gap)
        usual = np.where(gap < self._shortest, gap, self._usual)
        longer = np.where(large, np.minimum(gap, 2 * usual), usual)
        usual = np.where(gap > usual, longer, usual + (gap - usual) / INTERVAL_CHANGES)
        self._usual = np.where(timed, usual, self._usual)
        self._shortest = np.where(timed, shortest, self._shortest)

    @property
    def resolution(self) -> Floats:
        """A single change may have been the failure itself, and so tells nothing."""
        return np.where(
            np.isinf(self._usual), np.minimum(self._finest, self._coarsest), self._finest
        )

    @property
    def seen_interval(self) -> Floats:
        """Seconds between the sensor's updates; NaN until it has changed twice."""
        seen = np.fmin(self._usual, self._longest_interval)
        return np.where(np.isinf(self._usual), np.nan, seen)

    @property
    def interval(self) -> Floats:
        """`seen_interval`, or a cautious guess."""
        return np.where(np.isinf(self._usual), self._first_interval, self.seen_interval)

    @property
    def stopped_abruptly(self) -> Mask:
        """True where the PV was noisy, or was moving too fast for its lag to have stopped it."""
        in_mid_move = (np.abs(self._step) > ABRUPT * self._finest) & (self._lag > 3 * self._usual)
        return np.asarray(in_mid_move | self._noisy)

    @property
    def at_end(self) -> Mask:
        """True where the PV is at zero or at an end of its range."""
        return np.asarray(self._near(self._ends).any(axis=0) | self._cut_off | (self.last == 0))

    def can_go_no_further(self, way: Floats) -> Mask:
        """Zero counts as an end for a PV that has come to it, going that way."""
        low, high = self._near(self._ends)
        onward = self._cut_off & (way * self._step > 0)
        return np.asarray((high & (way >= 0)) | (low & (way <= 0)) | onward)

    @property
    def flat(self) -> Mask:
        """True where a noisy PV has lost its noise, away from zero and the ends of its range."""
        flat: Mask = self._still_for > self._flat_after
        if flat.any():
            flat &= self._noisy & ~self.at_end & (self._still_for > 20 * self._usual)
        return flat

    @property
    def cut_short(self) -> Mask:
        """True where the PV stopped abruptly, away from the ends, and has long stood still."""
        still = self._still_for > np.fmax(self._flat_after, 20 * self._usual)
        return np.asarray(still & self.stopped_abruptly & ~self.at_end)

    @property
    def _noisy(self) -> Mask:
        return np.asarray((self._noise > 0.2) & (self._small_steps < SETTLING_STEPS))

    @property
    def _cut_off(self) -> Mask:
        """True where the PV is near zero, and has never passed through it."""
        return self._near(0.0) & ~self._crossed_zero

    def _near(self, level: Floats | float) -> Mask:
        return np.abs(self.last - level) <= self._near_end
