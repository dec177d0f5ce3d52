"""The output-error fit of one form of model.

    output = gain G(s) exp(-delay s) input + offset [+ drift t] [+ a decaying initial state]

The gain and the terms after it enter linearly, so they are solved for at each trial of the delay
and the lags (variable projection: Golub and Pereyra, 1973).
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from loopside.arrays import Floats
from loopside.commission.identification.record import Scaled
from loopside.commission.identification.response import decay

LONGEST_LAG = 100.0
"""In lengths of the record."""
_BALANCE = (1e-4, 1 - 1e-6)


@dataclass(frozen=True)
class Form:
    """Its shape is [delay, log(sum of lags), balance], as far as it has lags; and then, for a
    warm-up with its own lag, the logarithm of that time constant.

    The balance of two lags is 4 t1 t2 / (t1 + t2)^2. Unlike the lags themselves, it stays well
    determined where they are equal.
    """

    lags: int
    integrating: bool = False
    drift: bool = False
    warm_up: bool = False
    own_lag: bool = False
    """The warm-up is not the process's own free response, but a lag of its own."""

    @property
    def parameters(self) -> int:
        return 3 + self.lags + self.drift + (2 if self.own_lag else self.warm_up * self.lags)

    def bounds(self, data: Scaled) -> Floats:
        lag = (math.log(data.spacing / 20), math.log(LONGEST_LAG))
        warm_up_lag = (math.log(2 * data.spacing), math.log(10))
        return self.per_part((0, data.longest_delay), lag, _BALANCE, warm_up_lag).T

    def per_part(
        self, delay: ArrayLike, lag: ArrayLike, balance: ArrayLike, warm_up_lag: ArrayLike
    ) -> Floats:
        """Those of the values that the shape has a part for."""
        return np.array([delay, lag, balance][: 1 + self.lags] + [warm_up_lag] * self.own_lag)

    def lags_of(self, shape: Floats) -> Floats:
        """Longest first. `shape` may have a column for each of many shapes."""
        if self.lags < 2:
            return np.exp(shape[1 : 1 + self.lags])
        spread = np.sqrt(1 - shape[2])
        return np.asarray(np.exp(shape[1]) * np.array([1 + spread, 1 - spread]) / 2)

    def columns(self, data: Scaled, shape: Floats) -> Floats:
        """The response to the input at a gain of 1, the offset, and then any other terms."""
        lags = tuple(map(float, self.lags_of(shape)))
        columns = [
            data.moves.response(data.time - shape[0], lags, self.integrating),
            np.ones(len(data.time)),
        ]
        if self.drift:
            columns.append(data.time)
        if self.warm_up:
            columns += [
                decay(data.time, lag) for lag in ([math.exp(shape[-1])] if self.own_lag else lags)
            ]
        return np.array(columns).T


@dataclass(frozen=True)
class Fit:
    form: Form
    shape: Floats
    weights: Floats
    """Of the form's columns: the gain comes first."""
    residual: Floats

    @property
    def squares(self) -> float:
        return float(self.residual @ self.residual)

    def jacobian(self, data: Scaled) -> Floats:
        """The model's slope by each part of the shape, and then by each weight."""
        slopes = []
        low, high = self.form.bounds(data)
        # Half a sample each way for the delay: the slope jumps as a move crosses a sample.
        for nudge in np.diag(self.form.per_part(data.spacing / 2, 1e-4, 1e-3, 1e-4)):
            up, down = np.minimum(self.shape + nudge, high), np.maximum(self.shape - nudge, low)
            change = self.form.columns(data, up) - self.form.columns(data, down)
            if self.form.lags == 2 and not self.form.own_lag:
                # Two nearly equal decays have huge weights that cancel, and stand for their slopes.
                change[:, 1:] = 0
            slopes.append(change @ self.weights / (up - down).sum())
        return np.column_stack([*slopes, self.form.columns(data, self.shape)])


def solve(data: Scaled, form: Form, shape: Floats) -> Fit:
    """The best weights for a shape."""
    columns = form.columns(data, shape)
    sizes = np.maximum(np.abs(columns).max(axis=0), 1e-12)
    weights = np.linalg.lstsq(columns / sizes, data.output, rcond=1e-9)[0] / sizes
    return Fit(form, shape, weights, data.output - columns @ weights)


def fit(data: Scaled, form: Form, starts: Iterable[Floats]) -> Fit:
    """Descends from the best of the starting shapes."""
    low, high = form.bounds(data)
    start = best(solve(data, form, np.clip(shape, low, high)) for shape in starts)
    # Steps of about 1 from a point near 1 suit the solver's differences and first trust region.
    stride = max(data.spacing, min(0.2 * form.lags_of(start.shape).sum(), 0.02))
    units = form.per_part(stride, 0.5, 0.3, 0.5)

    def shape(point: Floats) -> Floats:
        return np.asarray(np.clip(start.shape + (point - 1) * units, low, high))

    found = least_squares(
        lambda point: solve(data, form, shape(point)).residual,
        np.ones(len(low)),
        bounds=1 + (np.array([low, high]) - start.shape) / units,
        diff_step=1e-6,
        ftol=1e-3 / len(data.time),
        xtol=1e-6,
        gtol=1e-12,
        max_nfev=40,
    )
    return best([start, solve(data, form, shape(found.x))])


def best(fits: Iterable[Fit]) -> Fit:
    return min(fits, key=lambda one: one.squares)
