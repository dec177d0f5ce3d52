"""A PID behind a fractional-order filter (Johari et al., 2021).

    C(s) = Kc (1 + 1 / (Ti s) + Td s) / (1 + (2 tc / d) s^alpha),    tc = crossover^-(alpha + 1)

It aims at Bode's ideal loop 1 / (tc s^(alpha + 1)), whose phase margin is 90 (1 - alpha) degrees
at any gain.
"""

import math
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from loopside.arrays import Floats
from loopside.control.errors import DesignError
from loopside.control.filters import Filter
from loopside.control.keys import Block, Key
from loopside.control.model import Model
from loopside.control.pid_design import PidDesign, PidOptions
from loopside.control.pid_rules import Gains, Process
from loopside.control.state_space import StateSpace
from loopside.control.tuner import SearchSpace, Tuner, TuningRule, with_setpoint_filters

BAND = (1 / 8, 1250)
"""The default band of the approximation, in crossovers: the paper's ratios."""
MAX_PAIRS = 10
TRACKING = 1.05
"""The default tracking time, times the crossover. On the paper's pot, a shorter one than 1 rises
more slowly than the paper, and a longer one than 1.15 overshoots the 2% band."""


@dataclass(frozen=True)
class FofSettings(PidOptions):
    crossover: Annotated[float | None, Key("positive", "rad/s")] = None
    alpha: Annotated[float | None, Key("number")] = None
    phase_margin: Annotated[float | None, Key("number", "deg")] = None
    pairs: Annotated[int, Key("count")] = 4
    band: Annotated[tuple[float, float] | None, Key("range", "rad/s")] = None

    def tune(self, model: Model | None, period: float, span: float) -> "FofDesign":
        if model is None:
            raise DesignError(("model",), "fof needs a model. Add its gain, lags and delay.")
        if not (crossover := self.crossover):
            raise DesignError(("controller", "crossover"), "is missing. Add it, in rad/s.")
        alpha = self._alpha()
        low, high = self.band or (BAND[0] * crossover, BAND[1] * crossover)
        if not 0 < low < crossover < high:
            raise DesignError(("controller", "band"), "must lie above 0 and around the crossover.")
        if not 1 <= self.pairs <= MAX_PAIRS:
            raise DesignError(("controller", "pairs"), f"give a count from 1 to {MAX_PAIRS}.")
        power = oustaloup(alpha, low, high, self.pairs)

        def gains_at(delay: float) -> Gains:
            process = Process.of(model, 1, delay, period)
            half = process.dead_time / 2
            weight = crossover ** -(alpha + 1) / half * low**alpha
            series = Filter.sampled(_one_over_one_plus(weight, power), period)
            gains = process.pade(half, None, series)
            return replace(gains, kc=gains.kc / (1 + weight))

        return FofDesign(
            settings=self,
            model=model,
            period=period,
            setpoint_filter=self.setpoint_filter,
            options=self,
            gains_at=gains_at,
            scheduled=True,
            alpha=alpha,
            crossover=crossover,
        )

    def _alpha(self) -> float:
        if (self.alpha is None) == (self.phase_margin is None):
            raise DesignError(("controller",), "give alpha or phase_margin, and not both.")
        if self.phase_margin is not None:
            if not 0 < self.phase_margin < 90:
                raise DesignError(("controller", "phase_margin"), "give degrees between 0 and 90.")
            return 1 - self.phase_margin / 90
        if not self.alpha or not 0 < self.alpha < 1:
            raise DesignError(("controller", "alpha"), "give a number between 0 and 1.")
        return self.alpha


class FofTuner(Tuner):
    def rules(self) -> list[TuningRule]:
        return [
            lambda time: {"alpha": 0.1, "crossover": 1 / time},
            lambda time: {"alpha": 0.3, "crossover": 1 / time},
        ]

    def setpoint_variants(self, block: Block, time: float) -> list[Block]:
        return with_setpoint_filters(block, time)

    def space(self, start: Block) -> SearchSpace:
        def block(x: Floats) -> Block:
            smoothing = start.get("setpoint_filter", 0) + x[-1] / start["crossover"]
            return {
                "alpha": min(start["alpha"] * math.exp(x[1]), 0.95),
                "crossover": start["crossover"] * math.exp(x[0]),
                "setpoint_filter": max(smoothing, 0) if self.has_step else 0,
            }

        return SearchSpace.about_origin(block, 2 + self.has_step)


@dataclass(frozen=True, eq=False, kw_only=True)
class FofDesign(PidDesign):
    """Its `Gains` hold the filter at unit gain, with the filter's steady gain moved into kc."""

    name = "fof"
    settings_type = FofSettings
    tuner = FofTuner

    alpha: float
    crossover: float

    @property
    def units(self) -> dict[str, str]:
        return super().units | {"ti": "s", "td": "s"}

    def tuning(self, delay: float) -> dict[str, float | str]:
        assert self.model
        process = Process.of(self.model, 1, delay, self.period)
        gains = process.pade(process.delay / 2, None, self.gains_at(delay).filter)
        shape = {"alpha": self.alpha, "crossover": self.crossover}
        tc = self.crossover ** -(self.alpha + 1)
        return {**shape, "tc": tc, "kc": gains.kc, "ti": gains.ti, "td": gains.td}

    def _default_tracking_time(self, gains: Gains) -> float:
        """The filter's memory adds overshoot after a limit, which faster tracking takes back."""
        return min(super()._default_tracking_time(gains), TRACKING / self.crossover)


def oustaloup(alpha: float, low: float, high: float, pairs: int) -> StateSpace:
    """(s / low)^alpha between two frequencies (Oustaloup et al., 2000).

    It is a sum of first-order terms, which stays well conditioned over any band.
    """
    places = 2 * np.arange(pairs) + 1
    zeros, poles = (low * (high / low) ** ((places + a) / (2 * pairs)) for a in (-alpha, alpha))
    others = 1 - np.outer(poles, 1 / poles)
    np.fill_diagonal(others, 1)
    residues = (1 - np.outer(poles, 1 / zeros)).prod(axis=1) / others.prod(axis=1)
    return StateSpace(np.diag(-poles), poles, residues, float(np.prod(poles / zeros)))


def _one_over_one_plus(weight: float, inner: StateSpace) -> StateSpace:
    """(1 + weight) / (1 + weight inner(s)), whose steady gain is 1 as that of `inner` is."""
    through = 1 + weight * inner.d
    c = -weight * inner.c / through
    d = (1 + weight) / through
    return StateSpace(inner.a + np.outer(inner.b, c), inner.b * d, c, d)
