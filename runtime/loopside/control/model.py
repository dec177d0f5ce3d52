"""Linear process models with a delay."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from loopside.arrays import Complexes, Floats
from loopside.control.errors import DesignError

MAX_ORDER = 12
_ROUNDING = 1e-11
_SPLIT_ROOT = 5e-3
"""Rounding splits a repeated real root into a ring about this wide, relative to the root."""


@dataclass(frozen=True)
class Delay:
    """`fixed` seconds, plus the time to travel `distance` at a measured speed within `speeds`."""

    fixed: float = 0.0
    distance: float = 0.0
    speeds: tuple[float, float] = (1.0, 1.0)

    @property
    def follows_speed(self) -> bool:
        return self.distance > 0

    @property
    def shortest(self) -> float:
        return max(0.0, self.fixed + self.distance / self.speeds[1])

    @property
    def longest(self) -> float:
        return max(0.0, self.fixed + self.distance / self.speeds[0])

    def plus(self, seconds: float) -> Self:
        return replace(self, fixed=self.fixed + seconds)

    def spread(self, points: int) -> Floats:
        """Delays over the whole range, closer together at the short end; one if it is fixed."""
        if not self.follows_speed:
            return np.array([self.longest])
        return self.fixed + self.distance / np.geomspace(self.speeds[1], self.speeds[0], points)


_NO_DELAY = Delay()


@dataclass(frozen=True)
class Model:
    """G(s) = gain prod(lead s + 1) exp(-delay s) / (prod(lag s + 1) s^integrating).

    Lags and leads are in seconds, largest first. A negative lag is an unstable pole, a negative
    lead is an inverse response, and a conjugate pair of lags is an oscillation.
    """

    gain: float
    lags: tuple[complex, ...] = ()
    leads: tuple[complex, ...] = ()
    integrating: int = 0
    delay: Delay = field(default=_NO_DELAY)

    def __post_init__(self) -> None:
        if self.gain == 0 or not np.isfinite(self.gain):
            raise DesignError(("model",), "the gain must be a finite number other than zero.")
        if len(self.leads) > self.order:
            raise DesignError(
                ("model",), "it has more zeros than poles. Add a lag, or remove a lead."
            )
        _check_order(self.order)

    @classmethod
    def from_time_constants(
        cls,
        gain: float,
        lags: Sequence[float] = (),
        leads: Sequence[float] = (),
        unstable: Sequence[float] = (),
        integrating: int = 0,
        delay: Delay = _NO_DELAY,
    ) -> Self:
        """Each of `unstable` is a factor 1 / (unstable s - 1)."""
        poles = _sorted_times([*lags, *(-time for time in unstable)])
        sign = (-1) ** len(unstable)
        return cls(gain * sign, poles, _sorted_times(leads), int(integrating), delay)

    @classmethod
    def from_polynomials(cls, num: ArrayLike, den: ArrayLike, delay: Delay = _NO_DELAY) -> Self:
        """Coefficients of s, highest power first."""
        top, top_origin = _without_origin(num, "num")
        bottom, bottom_origin = _without_origin(den, "den")
        if top_origin > bottom_origin:
            raise DesignError(
                ("model",),
                "it has a zero at s = 0, so no steady output can hold a set point. "
                "Check the last coefficient of the numerator.",
            )
        lags, leads = (_sorted_times(-np.roots(side[::-1])) for side in (bottom, top))
        return cls(float(top[-1] / bottom[-1]), lags, leads, bottom_origin - top_origin, delay)

    @classmethod
    def from_state_space(
        cls, a: ArrayLike, b: ArrayLike, c: ArrayLike, d: ArrayLike = 0, delay: Delay = _NO_DELAY
    ) -> Self:
        """x' = A x + B u, y = C x + D u, with one input and one output.

        The numerator comes from the Markov parameters C A^k B, which keep their precision
        however small the gain is.
        """
        a, b, c, d = _matrices(a, b, c, d)
        poles = np.linalg.eigvals(a)
        poles[np.abs(poles) <= _ROUNDING * np.abs(poles).max()] = 0
        den = np.poly(poles).real
        markov = _markov_parameters(a, b, c, d)
        bound = _markov_parameters(*map(np.abs, (a, b, c, d)))
        num = np.convolve(den, markov)[: len(den)]
        num[np.abs(num) <= _ROUNDING * np.convolve(np.abs(den), bound)[: len(den)]] = 0
        return cls.from_polynomials(num, den, delay)

    @property
    def order(self) -> int:
        return len(self.lags) + self.integrating

    @property
    def stable(self) -> bool:
        """True if the PV comes to rest under a steady output."""
        return not self.integrating and not self.unstable

    @property
    def unstable(self) -> bool:
        return any(lag.real <= 0 for lag in self.lags)

    def behind(self, lag: float) -> Self:
        """The model with one more lag."""
        return replace(self, lags=_sorted_times([*self.lags, lag]))

    def rational(self, s: Complexes) -> Complexes:
        """G(s) without its delay."""
        value = self.gain / s**self.integrating
        for lead in self.leads:
            value = value * (lead * s + 1)
        for lag in self.lags:
            value = value / (lag * s + 1)
        return value


def polynomial(times: Iterable[complex]) -> Floats:
    """The coefficients of prod(time s + 1), lowest power first."""
    return np.atleast_1d(np.poly([-time for time in times])).real.astype(float)


def _markov_parameters(a: Floats, b: Floats, c: Floats, d: Floats) -> list[float]:
    """D, C B, C A B and so on, one more than the order."""
    columns = accumulate(range(len(a) - 1), lambda column, _: a @ column, initial=b)
    return [d[0], *(float(c @ column) for column in columns)]


def _check_order(order: int) -> None:
    if order > MAX_ORDER:
        raise DesignError(
            ("model",),
            f"its order is {order}, and the limit is {MAX_ORDER}. "
            "Add the shortest lags to the delay instead.",
        )


def _sorted_times(times: Iterable[complex]) -> tuple[complex, ...]:
    found = (complex(time) for time in times if time != 0)
    real = (time.real if abs(time.imag) < _SPLIT_ROOT * abs(time) else time for time in found)
    return tuple(sorted(real, key=lambda time: (-abs(time), -time.imag)))


def _without_origin(coefficients: ArrayLike, key: str) -> tuple[Floats, int]:
    """The polynomial without its roots at zero, and how many those were."""
    whole = np.trim_zeros(np.atleast_1d(np.asarray(coefficients, dtype=float)), "f")
    if not whole.size:
        raise DesignError(("model", key), "the model is zero. Give a coefficient other than 0.")
    _check_order(len(whole) - 1)
    rest = np.trim_zeros(whole, "b")
    return rest, len(whole) - len(rest)


def _matrices(*given: ArrayLike) -> tuple[Floats, Floats, Floats, Floats]:
    try:
        a, b, c, d = (np.asarray(matrix, dtype=float) for matrix in given)
    except ValueError:
        raise DesignError(("model",), "give every row of a matrix the same length.") from None
    a = np.atleast_2d(a)
    if a.shape != (len(a), len(a)):
        raise DesignError(("model", "A"), "it is not square. Give as many rows as columns.")
    _check_order(len(a))
    for key, matrix, size in (("B", b, len(a)), ("C", c, len(a)), ("D", d, 1)):
        if matrix.size != size:
            raise DesignError(
                ("model", key),
                f"it has {matrix.size} numbers. Give {size}, for one input and one output.",
            )
    return a, b.ravel(), c.ravel(), d.ravel()
