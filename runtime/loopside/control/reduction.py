"""First- and second-order approximations of a model."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from loopside.arrays import Floats
from loopside.control.errors import DesignError
from loopside.control.model import Model
from loopside.control.state_space import StateSpace


@lru_cache(maxsize=1024)
def reduce(model: Model, order: int) -> Model:
    """At most `order` poles (1 or 2), no zero, and a delay that stands for the rest.

    Unstable poles and integrators are kept. Real lags and inverse responses go by the half rule
    (Skogestad, 2003), and anything else by a fit to the step response.
    """
    if model.order <= order and not model.leads:
        return model
    unstable = tuple(lag for lag in model.lags if lag.real <= 0)
    room = order - len(unstable) - model.integrating
    if room < 0:
        raise DesignError(
            ("model",),
            f"this controller works on at most {order} unstable or integrating poles. "
            "Use pid with kc, ti and td.",
        )
    stable = [lag for lag in model.lags if lag.real > 0]
    plain = all(not lag.imag for lag in stable) and all(lead.real < 0 for lead in model.leads)
    lead_time = sum(lead.real for lead in model.leads)
    if plain and (room or model.integrating):
        lags, added = _half_rule([lag.real for lag in stable], room)
        added -= lead_time
    elif room and len(model.leads) <= len(stable):
        lags, added = _fit_step(Model(1, tuple(stable), model.leads), room)
    else:
        lags = ()
        added = max(sum(lag.real for lag in stable) - lead_time, -model.delay.shortest)
    kept = tuple(sorted(unstable + lags, key=lambda lag: -abs(lag)))
    return replace(model, lags=kept, leads=(), delay=model.delay.plus(added))


def two_point_fit(time: Floats, response: Floats) -> tuple[float, float]:
    """(lag, delay) from a step response that goes from 0 to 1.

    By the times to 35.3% and 85.3% (Sundaresan and Krishnaswamy, 1977).
    """
    early, late = np.interp([0.353, 0.853], np.maximum.accumulate(response), time)
    return float(0.67 * (late - early)), max(0.0, float(1.3 * early - 0.29 * late))


def _half_rule(lags: list[float], room: int) -> tuple[tuple[complex, ...], float]:
    kept, dropped = lags[:room], lags[room:]
    half = dropped[0] / 2 if dropped else 0.0
    if kept:
        kept[-1] += half
    return tuple(kept), sum(dropped) - half


def _fit_step(model: Model, order: int) -> tuple[tuple[complex, ...], float]:
    from scipy.optimize import least_squares  # slow to import, and seldom needed

    system = StateSpace.of(model)
    scale = sum(abs(lag) ** 2 / lag.real for lag in model.lags)
    time = np.linspace(0, 6, 400)
    wanted = system.hold(time * scale)[1] @ system.c + system.d

    def misfit(guess: Floats) -> Floats:
        """`guess` is the delay, then the logarithms of the denominator's coefficients."""
        since = np.maximum(time - guess[0], 0)
        lags = -np.roots([1, *np.exp(guess[1:])])
        left = np.exp(-since / lags[0])
        if order == 2 and abs(lags[0] - lags[1]) < 1e-6 * abs(lags[0]):
            left *= 1 + since / lags[0]
        elif order == 2:
            left = (lags[0] * left - lags[1] * np.exp(-since / lags[1])) / (lags[0] - lags[1])
        return np.asarray(1 - left.real - wanted)

    lag, delay = two_point_fit(time, wanted)
    lag = max(lag, 1e-2)
    start = [delay + 1e-3, *np.log([lag, lag**2 / 5][:order])]
    best = least_squares(misfit, start, bounds=([0, -9, -18][: order + 1], 9)).x
    fitted = Model.from_polynomials(1, [*np.exp(best[:0:-1]), 1])
    return tuple(lag * scale for lag in fitted.lags), float(best[0] * scale)
