"""Tuning rules: a model and a lambda in, the ideal form's Kc, Ti and Td out."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import polynomial as poly

from loopside.control.errors import DesignError
from loopside.control.filters import UNFILTERED, Filter
from loopside.control.model import Model, polynomial
from loopside.control.reduction import reduce
from loopside.control.state_space import StateSpace


@dataclass(frozen=True)
class Gains:
    """filter(s) kc (1 + 1 / (ti s) + td s)."""

    kc: float
    ti: float = np.inf
    td: float = 0.0
    filter: Filter = UNFILTERED
    lambda_: float | None = None
    """The lambda that a rule used."""


@dataclass(frozen=True)
class Process:
    """slope lag exp(-delay s) / ((lag s + 1) (second s + 1)); an integrator has an endless lag."""

    slope: float
    lag: float
    second: float
    delay: float
    period: float

    @classmethod
    def of(cls, model: Model, order: int, delay: float, period: float) -> "Process":
        """The model reduced to an order, at the moment when its own delay is `delay`."""
        if model.unstable or model.integrating > 1:
            raise DesignError(
                ("controller",),
                "no tuning rule covers an unstable model. Use smc, or pid with kc, ti and td.",
            )
        reduced = reduce(model, order)
        if any(lag.imag for lag in reduced.lags):
            reduced = reduce(model, 1)
        lags = [np.inf] * reduced.integrating + [lag.real for lag in reduced.lags] + [0.0, 0.0]
        lag = max(lags[0], period)
        slope = reduced.gain if reduced.integrating else reduced.gain / lag
        return cls(slope, lag, lags[1], delay + reduced.delay.fixed - model.delay.fixed, period)

    @property
    def gain(self) -> float:
        if np.isinf(self.lag):
            raise DesignError(
                ("controller",),
                "this tuning needs a model that settles, and this one integrates. "
                "Use pid with the rule simc-pi or simc-pid.",
            )
        return self.slope * self.lag

    @property
    def dead_time(self) -> float:
        """The delay, for a rule that divides by it."""
        if self.delay <= 0:
            raise DesignError(
                ("controller",),
                "this tuning divides by the delay, and the model has none. "
                "Give the model its delay, or use pid with the rule simc-pi.",
            )
        return self.delay

    @property
    def tight(self) -> float:
        """The default lambda: the delay, but no less than three scans or a tenth of the lag."""
        return max(self.delay, 3 * self.period, self.lag / 10 if np.isfinite(self.lag) else 0)

    def pade(self, closed_time: float, lambda_: float | None, filter_: Filter) -> Gains:
        """The PID that cancels the lag and the first-order Pade approximation of the delay."""
        ti = self.lag + self.delay / 2
        td = self.lag * self.delay / (2 * ti)
        return Gains(ti / (self.gain * closed_time), ti, td, filter_, lambda_)


def _imc(process: Process, lambda_: float | None) -> Gains:
    """Rivera, Morari and Skogestad (1986), with the Pade zero left in the closed loop."""
    lambda_ = lambda_ or process.tight
    return process.pade(lambda_ + process.delay / 2, lambda_, UNFILTERED)


def _filtered(leads: int, process: Process, lambda_: float | None) -> Gains:
    """The IMC filter (a s + 1)^leads / (lambda s + 1)^(leads + 1) as a PID and a remainder.

    No lead is Rivera et al. (1986), one is Horn et al. (1996), and two is Sarif et al. (2020).
    """
    lag = process.gain / process.slope
    delay = process.delay
    lambda_ = lambda_ or (min(3 * process.tight, 0.9 * lag) if leads else process.tight)
    lead = 0.0
    if leads:
        if leads == 2 and lambda_ >= lag:
            raise DesignError(
                ("controller", "lambda"),
                f"this rule needs a lambda below the model's lag, {lag:g} s. Shorten it.",
            )
        left = (1 - lambda_ / lag) ** (leads + 1) * np.exp(-delay / lag)
        lead = 1 - left ** (1 / leads)
    # Time is in lags here, which keeps the coefficients near 1.
    top, bottom = polynomial([lead] * leads), polynomial([lambda_ / lag] * (leads + 1))
    half = delay / lag / 2
    den = poly.polysub(poly.polymul(bottom, [1, half]), poly.polymul(top, [1, -half]))[1:]
    if den[0] <= 0 or (poly.polyroots(den).real >= 0).any():
        raise DesignError(
            ("controller", "lambda"),
            "with this lambda the rule's filter is unstable. Change it, or use the rule rivera.",
        )
    remainder = Filter.sampled(_companion(top, den / den[0], lag), process.period)
    return process.pade(float(den[0]) * lag, lambda_, remainder)


def _companion(num: np.ndarray, den: np.ndarray, unit: float) -> StateSpace:
    """num / den in powers of (unit s). Its state keeps its meaning as the coefficients change."""
    order = len(den) - 1
    num = np.pad(num, (0, order + 1 - len(num)))
    a = np.eye(order, k=1)
    b = np.zeros(order)
    if order:
        a[-1] = -den[:-1] / den[-1]
        b[-1] = 1 / den[-1]
    through = float(num[-1] / den[-1])
    return StateSpace(a / unit, b / unit, (num - through * den)[:-1], through)


def _simc(process: Process, lambda_: float | None) -> Gains:
    """Skogestad (2003), converted from the series form."""
    lambda_ = lambda_ or process.tight
    closed_time = lambda_ + process.delay
    ti = min(process.lag, 4 * closed_time)
    td = process.second
    factor = 1 + td / ti
    return Gains(factor / (process.slope * closed_time), ti * factor, td / factor, lambda_=lambda_)


def _ziegler_nichols(kc: float, ti: float, td: float, process: Process, _: float | None) -> Gains:
    """Ziegler and Nichols (1942), from the step response."""
    delay = process.dead_time
    return Gains(kc / (process.slope * delay), ti * delay, td * delay)


def _chien(process: Process, _: float | None) -> Gains:
    """Fruehauf, Chien and Lauritsen (1994), with the most derivative action that they allow."""
    delay = process.dead_time
    ti = 5 * delay if process.lag > 3 * delay else process.lag
    return Gains(1 / (2 * process.slope * delay), ti, min(delay, process.lag) / 2)


@dataclass(frozen=True)
class Rule:
    gains: Callable[[Process, float | None], Gains]
    order: int = 1
    """Of the model that it works on."""
    takes_lambda: bool = True


RULES = {
    "imc": Rule(_imc),
    "rivera": Rule(partial(_filtered, 0)),
    "horn": Rule(partial(_filtered, 1)),
    "improved": Rule(partial(_filtered, 2)),
    "simc-pi": Rule(_simc),
    "simc-pid": Rule(_simc, order=2),
    "zn-p": Rule(partial(_ziegler_nichols, 1.0, np.inf, 0.0), takes_lambda=False),
    "zn-pi": Rule(partial(_ziegler_nichols, 0.9, 3.33, 0.0), takes_lambda=False),
    "zn-pid": Rule(partial(_ziegler_nichols, 1.2, 2.0, 0.5), takes_lambda=False),
    "chien": Rule(_chien, takes_lambda=False),
}
