"""Small tools for evenly spaced signals."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from loopside.arrays import Floats, Ints, Mask

Pause: TypeAlias = Callable[[], None]
"""Is called every millisecond or so of work, so that a caller may give way to other threads."""


def no_pause() -> None:
    """For a caller with nothing else to do."""


def averaged(values: Floats, block: int) -> Floats:
    """The mean of each `block` samples. A flat signal stays exactly flat."""
    if block <= 1:
        return values
    blocks = values[: len(values) // block * block].reshape(-1, block)
    return np.asarray(blocks[:, 0] + (blocks - blocks[:, :1]).mean(axis=1))


def smoothed(values: Floats, width: float) -> Floats:
    """The centred moving mean. Near an end, the window stops short of running over it."""
    count = int(np.clip(round(width), 1, len(values)))
    sums = np.cumsum(np.append(0, values - values[0]))
    means = values[0] + (sums[count:] - sums[:-count]) / count
    return np.pad(means, (count // 2, (count - 1) // 2), mode="edge")


def detrended(values: Floats) -> Floats:
    ramp = np.linspace(-1, 1, len(values))
    centred = values - values.mean()
    return np.asarray(centred - ramp * (ramp @ centred) / (ramp @ ramp))


def despiked(values: Floats) -> Floats:
    """Hampel's filter, for lone samples that lie further out than the whole signal spreads."""
    median = np.sort(sliding_window_view(np.pad(values, 2, mode="reflect"), 5))[:, 2]
    return np.where(np.abs(values - median) > 1.5 * spread(values), median, values)


def spread(values: Floats) -> float:
    """From peak to peak, without the outermost 2% on each side."""
    return float(np.ptp(np.quantile(values, [0.02, 0.98])))


def noise(values: Floats) -> float:
    """The standard deviation of the white noise on a slower signal."""
    return float(1.4826 * np.median(np.abs(np.diff(values, 2))) / np.sqrt(6))


def resolution(values: Floats) -> float:
    """The step between the levels of a quantised signal, and next to nothing for any other."""
    levels = np.unique(values)
    return float(np.median(np.diff(levels))) if len(levels) > 1 else 0.0


def runs(mask: Mask) -> tuple[Ints, Ints]:
    """Where each run of true values starts, and its length."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def crossings(values: Floats, deadband: float = 0.0) -> Floats:
    """Where the signal passes zero on its way right through the deadband, in samples."""
    outside = np.flatnonzero(np.abs(values) > deadband)
    turns = np.flatnonzero(np.diff(np.sign(values[outside])))
    before, after = outside[turns], outside[turns + 1]
    return np.asarray(before + (after - before) * values[before] / (values[before] - values[after]))


def power_spectrum(values: Floats) -> tuple[Floats, Floats]:
    """Cycles a sample and power, padded so that its inverse is the autocovariance."""
    size = 1 << (2 * len(values) - 1).bit_length()
    return np.fft.rfftfreq(size).astype(float), np.abs(np.fft.rfft(values, size)) ** 2
