"""Fits every form that is allowed, and keeps the simplest that the data supports."""

import math
from dataclasses import replace

import numpy as np

from loopside.arrays import Floats
from loopside.commission.identification.fitting import Fit, Form, best, fit
from loopside.commission.identification.noise import Noise
from loopside.commission.identification.record import Scaled
from loopside.commission.identification.starts import scan, two_point

FORMS = {
    "fopdt": [Form(1)],
    "sopdt": [Form(2)],
    "integrating": [Form(0, integrating=True), Form(1, integrating=True)],
}
FORMS["auto"] = [form for forms in FORMS.values() for form in forms]

_MOST_ROWS = 20_000
"""Forms are compared on this many rows. The one that is chosen is fitted to all."""
_PENALTY = 10.0
"""Of a parameter, in chi-squared: noise alone gains that much about once in 600 times."""
_NEGLIGIBLE = 5e-4
"""A difference between models, as an RMS share of the output's span, that earns no parameter."""
_BASELINE_ROWS = 5


def choose(data: Scaled, model: str) -> Fit:
    forms = [variant for form in FORMS[model] for variant in _variants(form, data)]
    forms = [form for form in forms if form.parameters <= max(5, len(data.time) // 4)]
    scanned = scan(data, list(dict.fromkeys(map(_parent, forms))))
    some = data
    if len(data.time) > _MOST_ROWS:
        # At random, since a fixed stride could keep step with the input.
        rows = np.sort(np.random.default_rng(0).choice(len(data.time), _MOST_ROWS, replace=False))
        some = replace(data, time=data.time[rows], output=data.output[rows])

    classic = two_point(data)
    fits: dict[Form, Fit] = {}
    for form, shape in scanned.items():
        fits[form] = fit(some, form, [shape, *([classic.shape] if classic and form.lags else [])])
    for form in forms:
        if form.own_lag:
            others = [
                one.shape
                for key, one in fits.items()
                if key.lags == form.lags and not (key.integrating or key.own_lag)
            ]
            warm_up_lags = np.log([0.01, 0.03, 0.1, 0.3, 1])
            fits[form] = fit(
                some, form, [np.append(one, lag) for one in others for lag in warm_up_lags]
            )
        elif form not in fits:
            fits[form] = fit(some, form, _with_another_lag(fits[_parent(form)].shape, data))
    chosen = _simplest(some, [fits[form] for form in forms if not _contradicted(some, fits[form])])

    # The error has a kink wherever a move crosses a sample, with a small hollow on each side.
    nudge = np.eye(len(chosen.shape))[0] * data.spacing
    starts = [[chosen.shape + side * nudge] for side in (-0.7, 0.7)]
    chosen = best([chosen, *(fit(some, chosen.form, start) for start in starts)])
    if some is data:
        return chosen
    return fit(data, chosen.form, [chosen.shape, scanned.get(chosen.form, chosen.shape)])


def _variants(form: Form, data: Scaled) -> list[Form]:
    """After a lone step with no baseline, a drift or a warm-up could pass for the response."""
    if np.sum(np.abs(data.moves.size) > 0.1) == 1 and not _has_baseline(data):
        return [form]
    variants = [form, replace(form, drift=True)]
    if form.lags:
        variants += [replace(variant, warm_up=True) for variant in variants]
    if not form.integrating:
        variants.append(replace(form, warm_up=True, own_lag=True))
    return variants


def _has_baseline(data: Scaled) -> bool:
    """One that is long enough to check a drift, or that shows one by itself."""
    before = data.time <= data.moves.time[np.abs(data.moves.size).argmax()]
    time = data.time[before]
    output = data.output[before]
    if len(time) < _BASELINE_ROWS or time[-1] >= 0.05:
        return len(time) >= _BASELINE_ROWS
    line = np.polyval(np.polyfit(time, output, 1), time)
    return bool(np.ptp(line) > 3 * (output - line).std() + 1e-9)


def _contradicted(data: Scaled, one: Fit) -> bool:
    """Whether it claims a drift or a warm-up that the output does not show before it responds."""
    before = data.time <= data.moves.time[0] + one.shape[0]
    if not (one.form.drift or one.form.warm_up) or before.sum() < _BASELINE_ROWS:
        return False
    rounding = np.diff(np.unique(data.output)).min(initial=1) ** 2 / 12
    return bool(one.residual[before].var() > 2 * data.output[before].var() + rounding + 1e-10)


def _parent(form: Form) -> Form:
    """The form that `scan` can search, and from whose fit this one starts."""
    if form.integrating:
        return replace(form, lags=0, warm_up=False)
    return replace(form, lags=1, own_lag=False)


def _with_another_lag(shape: Floats, data: Scaled) -> list[Floats]:
    """The new lag takes a share of the delay, and for a second order some of the first lag."""
    delay = shape[0]
    shares = np.array([0.03, 0.1, 0.3, 0.6, 0.9])
    if len(shape) == 1:
        lags = shares * (delay + data.spacing)
        return [np.array([delay - lag, math.log(lag)]) for lag in lags]
    lag = math.exp(shape[1])
    return [
        np.array([delay - taken, math.log(lag + taken), balance])
        for balance in shares
        for taken in (0.1 * balance * lag, min(delay, 0.3 * balance * lag))
    ]


def _simplest(data: Scaled, fits: list[Fit]) -> Fit:
    """Each form is penalised for its parameters, and for what it loses against the closest fit.

    The loss is measured in the noise that has the same slowness: a wandering residual is weak
    evidence, however many samples there are of it.
    """
    closest = best(fits)
    noise = Noise(closest.jacobian(data), closest.residual)
    floor = len(data.time) * _NEGLIGIBLE**2 / _PENALTY

    def cost(one: Fit) -> float:
        level = noise.along(one.residual - closest.residual) + floor
        return (one.squares - closest.squares) / level + _PENALTY * one.form.parameters

    return min(fits, key=cost)
