"""Finds a regular oscillation, and its period.

Thornhill, Huang and Zhang (2003): in each of several bands, the autocorrelation of a signal that
oscillates crosses zero at even intervals, r = mean / (3 sd) > 1. Filtered noise can do that too, so
the autocorrelation must also keep its height (after Miao and Seborg, 1999), by more the fewer
cycles there are.
"""

from dataclasses import dataclass

import numpy as np

from loopside.arrays import Floats
from loopside.diagnosis.signals import (
    Pause,
    crossings,
    detrended,
    power_spectrum,
    smoothed,
)

FEWEST_CYCLES = 3.5
_BAND = 3.0
"""A band reaches this many times above and below its centre. A narrow one would ring."""
_LEAST_SHARE = 0.2
_HEIGHT = 0.3
_CHANCE = 1.0
"""The height must pass _HEIGHT + _CHANCE / sqrt(cycles)."""
_CALM = 0.35
"""A swing under this share of the cycle's full size is calm."""
_SUSTAINED = 0.7
"""A cycle that ends with this share of its full size has not died away."""


@dataclass(frozen=True)
class Cycle:
    period: float
    """In samples."""
    regular: bool
    height: float
    """Half the rise of the autocorrelation from its first trough to its next peak; a sine has 1."""
    share: float
    """Of the signal's variance, in the band."""
    onset: int = 0
    """The sample at which it begins, if the loop was calm for much of the time before."""


def strongest_cycle(values: Floats, pause: Pause) -> Cycle | None:
    """The strongest regular cycle or, failing that, the nearest thing to one."""
    level = detrended(values)
    if not level.any():
        return None
    frequency, power = power_spectrum(level)
    found = []
    centre = len(values) / (1.3 * FEWEST_CYCLES)
    while centre > 2.5:
        ratio = frequency * centre
        passed = power / (1 + (ratio / _BAND) ** 8) * (1 - 1 / (1 + (ratio * _BAND) ** 8))
        if cycle := _in_band(level, passed, centre, float(passed.sum() / power.sum())):
            found.append(cycle)
        centre /= 1.7
        pause()
    return max(found, key=lambda c: (c.regular, c.share * c.height), default=None)


def _in_band(values: Floats, power: Floats, centre: float, share: float) -> Cycle | None:
    count = len(values)
    if share < _LEAST_SHARE:
        return None
    lags = min(round(6 * centre) + 2, 2 * count // 3)
    covariance = np.fft.irfft(power)[:lags] / (count - np.arange(lags))
    correlation = covariance / covariance[0]
    zeros = crossings(correlation)[:7]
    if len(zeros) < 3:
        return None
    periods = 2 * np.diff(zeros)
    period = float(periods[:4].mean())
    if not centre / 1.6 < period < centre * 1.6 or count < FEWEST_CYCLES * period:
        return None
    first, second, third = np.ceil(zeros[:3]).astype(int)
    height = float(correlation[second:third].max() - correlation[first:second].min()) / 2
    regular = (
        len(zeros) >= 4
        and periods.mean() > 3 * periods.std()
        and height > _HEIGHT + _CHANCE / np.sqrt(count / period)
    )
    if not regular or (onset := _onset(values, period)) is None:
        return Cycle(period, False, height, share)
    return Cycle(_refined(power, period), True, height, share, onset)


def _onset(values: Floats, period: float) -> int | None:
    """Zero if most of the record cycles. None for the ringing after an upset, which dies away."""
    local = np.sqrt(np.abs(smoothed((values - smoothed(values, period)) ** 2, period)))
    usual = np.median(local)
    last = np.median(local[-round(2 * period) :])
    if usual > _CALM * np.quantile(local, 0.95):
        return 0
    onset = int(np.flatnonzero(local <= min(3 * usual, _CALM * last)).max(initial=0))
    held = len(local) - onset >= FEWEST_CYCLES * period and last > _SUSTAINED * np.quantile(
        local[onset:], 0.9
    )
    return onset if held and onset else None


def _refined(power: Floats, period: float) -> float:
    """From the centroid of the spectrum's peak."""
    frequency = np.linspace(0, 0.5, len(power))
    weight = np.where(np.abs(frequency * period - 1) < 0.3, power / power.max(), 0) ** 2
    return float(weight.sum() / (weight @ frequency)) if weight.any() else period
