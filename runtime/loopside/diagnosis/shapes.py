"""The shape of a cycle: a linear loop makes sines, and a valve that sticks and jumps does not.

He, Wang, Pottmann and Qin (2007) fit a sine and a triangle to each half cycle of the signal that
follows the first integrator after the valve: the output, or the PV of a level. Rossi and Scali
(2005) add the square wave behind a lag, which is the PV of a self-regulating process. Here the sine
may lean as the triangle may, so that a lopsided but smooth cycle is no evidence.
"""

from dataclasses import dataclass

import numpy as np

from loopside.arrays import Floats
from loopside.diagnosis.signals import crossings, detrended, runs, smoothed, spread

_POINTS = 24
_PHASE = (np.arange(_POINTS) + 0.5) / _POINTS
_FEWEST_HALVES = 5
_FEWEST_TEETH = 3
_SUDDEN = 5.5
"""A sudden move is at least this many times the median one."""
_LARGE = 0.25
"""A sudden move is at least this share of the output's spread."""
_RAMP = 4
"""A ramp lasts this many times as long as the move back."""
_UNDONE = 1 / 3
"""A ramp covers at least this share of the move back."""


def _unit(rows: Floats) -> Floats:
    return np.asarray(rows / np.linalg.norm(rows, axis=-1, keepdims=True))


def _triangles(peaks: Floats) -> Floats:
    return np.asarray(np.minimum(_PHASE / peaks[:, None], (1 - _PHASE) / (1 - peaks[:, None])))


def _relays(lags: Floats) -> Floats:
    """A square wave behind each lag, given in half periods, from one zero to the next."""
    lag = lags[:, None]
    time = _PHASE + lag * np.log(2 / (1 + np.exp(-1 / lag)))
    rise = 1 - 2 * np.exp(-(time % 1) / lag) / (1 + np.exp(-1 / lag))
    return np.asarray(np.where(time < 1, rise, -rise))


_PEAKS = np.linspace(0.2, 0.8, 13)
_SINES = _unit(np.sin(np.pi / 2 * _triangles(_PEAKS)))
_TRIANGLES = _unit(_triangles(_PEAKS))
_RELAYS = _unit(_relays(np.geomspace(0.02, 0.5, 10)))


@dataclass(frozen=True)
class Shape:
    """Each index is MSE(sine) / (MSE(sine) + MSE(other)): 0 is a sine, and 1 the other shape."""

    triangle: float = 0.0
    square: float = 0.0
    misfit: float = 1.0
    """The share of the variance that the best shape leaves."""


def shape_of(values: Floats, period: float) -> Shape:
    """`period` is in samples."""
    level = detrended(values)
    level = level - smoothed(smoothed(level, period), period)
    smooth = smoothed(level, period / 12)
    zeros = crossings(smooth, 0.25 * float(smooth.std()))
    lengths = np.diff(zeros)
    whole = (lengths > period / 5) & (lengths < 1.5 * period)
    if whole.sum() < _FEWEST_HALVES:
        return Shape()
    places = zeros[:-1][whole, None] + lengths[whole, None] * _PHASE
    halves = np.interp(places, np.arange(len(level)), smoothed(level, period / (2 * _POINTS)))
    sine, triangle, square = (
        float(np.mean(1 - np.max((_unit(halves) @ family.T) ** 2, axis=1)) + 1e-9)
        for family in (_SINES, _TRIANGLES, _RELAYS)
    )
    return Shape(sine / (sine + triangle), sine / (sine + square), min(sine, triangle, square))


def quadrature(output: Floats, pv: Floats, period: float) -> float:
    """How far the two are from moving together or opposite, from 0 to 90 degrees (Horch, 1999)."""
    turn = np.exp(-2j * np.pi * np.arange(len(pv)) / period)
    first, second = (
        smoothed(mixed.real, 2 * period) + 1j * smoothed(mixed.imag, 2 * period)
        for mixed in ((values - smoothed(values, period)) * turn for values in (output, pv))
    )
    cross = np.vdot(first, second)
    return float(np.degrees(np.arctan2(abs(cross.imag), abs(cross.real))))


def has_sawtooth(output: Floats, width: int) -> bool:
    """True if the output's sudden moves, of `width` samples, undo the slow ramps before them.

    A valve slips the way that it has been pushed, whereas a step of the load comes unannounced.
    """
    smooth = smoothed(output, width / 2)
    moves = smooth[width:] - smooth[:-width]
    least = max(_SUDDEN * float(np.median(np.abs(moves))), _LARGE * spread(output))
    starts, lengths = runs(np.abs(moves) > least)
    teeth = []
    free_from = 0
    for start, length in zip(starts.tolist(), lengths.tolist(), strict=True):
        if start >= max(free_from, _RAMP * width):
            move = smooth[start + length - 1 + width] - smooth[start]
            ramp = smooth[start] - smooth[start - _RAMP * width]
            # The kick after a step of the set point falls back too, but it rose at once.
            before = output[start - _RAMP * width : start + 1]
            slow = np.abs(np.diff(before)).max() < abs(move) / 2
            teeth.append(slow and ramp * move < -_UNDONE * move**2)
        free_from = start + length + 2 * width
    return sum(teeth) >= max(_FEWEST_TEETH, 0.7 * len(teeth))
