"""Where a fit starts. The error has many local minima in the delay, so every delay is tried."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.optimize import isotonic_regression

from loopside.arrays import Floats
from loopside.commission.identification.fitting import Form
from loopside.commission.identification.record import Scaled
from loopside.commission.identification.response import decay
from loopside.control.reduction import two_point_fit

_MOST_CELLS = 2**18
_LAG_RATIO = 2.0


def scan(data: Scaled, forms: Sequence[Form]) -> dict[Form, Floats]:
    """The best shape on a grid of lags and delays, for first-order forms and plain integrators.

    With the samples gathered into even cells, the sums that least squares needs are
    cross-correlations, which one FFT gives for all delays.
    """
    cells = min(math.ceil(1 / data.spacing), 4 * len(data.time), _MOST_CELLS)
    grid = np.linspace(0, 1, cells + 1)
    cell = np.rint(data.time * cells).astype(np.int64)
    delays = grid[grid <= data.longest_delay]
    count = np.bincount(cell)
    total = np.bincount(cell, data.output)
    size = fft.next_fast_len(2 * len(grid), real=True)
    fixed = fft.rfft([total, count, count * grid], size)

    def correlate(spectra: Floats, signal: Floats) -> Floats:
        both = spectra * fft.rfft(signal, size).conj()
        return np.asarray(fft.irfft(both, size)[..., : len(delays)])

    found = {form: (-math.inf, np.zeros(0)) for form in forms}
    lags = np.geomspace(0.5 / cells, 4, math.ceil(math.log(8 * cells, _LAG_RATIO)) + 1)
    for lag in (*((lag,) for lag in lags), ()):
        response = data.moves.response(grid, lag, integrating=not lag)
        terms = np.array([np.ones(len(grid)), grid, decay(grid, lag[0] if lag else 1)])
        sums = correlate(np.vstack([fixed, fft.rfft(count * terms[2], size)]), response)
        energy = correlate(fixed[1], response**2)
        for form in (form for form in forms if form.lags == len(lag)):
            used = np.array([True, form.drift, form.warm_up])
            inverse = np.linalg.pinv((terms[used] * count) @ terms[used].T)
            shared = sums[1:][used]
            wanted = terms[used] @ total
            own = np.maximum(energy - (shared * (inverse @ shared)).sum(axis=0), 0)
            gained = (sums[0] - wanted @ inverse @ shared) ** 2 / (own + 1e-10 * energy[0] + 1e-300)
            explained = gained.max() + wanted @ inverse @ wanted
            if explained > found[form][0]:
                found[form] = explained, np.array([delays[gained.argmax()], *np.log(lag)])
    return {form: shape for form, (_, shape) in found.items()}


@dataclass(frozen=True)
class TwoPoint:
    shape: Floats
    gain: float
    offset: float
    held: float
    """How long the step lasted."""


def two_point(data: Scaled) -> TwoPoint | None:
    """From the first step, up to the next. None unless one is held for 10 samples and answered."""
    large = np.flatnonzero(np.abs(data.moves.size) > 0.1)
    if not large.size:
        return None
    start = data.moves.time[large[0]]
    end = data.moves.time[large[1]] if large.size > 1 else math.inf
    during = (data.time >= start) & (data.time <= end)
    time = data.time[during] - start
    output = data.output[during]
    if len(time) < 10:
        return None
    offset = float(data.output[data.time <= start].mean())
    change = float(output[time >= 0.9 * time[-1]].mean()) - offset
    if not change:
        return None
    # The nearest rising curve, since noise would make each crossing early.
    lag, delay = two_point_fit(time, isotonic_regression((output - offset) / change).x)
    shape = np.array([delay, math.log(max(lag, data.spacing / 20))])
    return TwoPoint(shape, change / float(data.moves.size[large[0]]), offset, float(time[-1]))
