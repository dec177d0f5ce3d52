"""A PID's settings, and its gains over the range of the delay."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated, ClassVar

import numpy as np

from loopside.arrays import Complexes, Floats
from loopside.control.controller import Controller, Design, Settings
from loopside.control.errors import DesignError
from loopside.control.keys import Key
from loopside.control.model import Model
from loopside.control.pid import Pid, PidSchedule
from loopside.control.pid_rules import RULES, Gains, Process
from loopside.control.pid_tuner import PidTuner
from loopside.control.tuner import Tuner

SCHEDULE_POINTS = 49


@dataclass(frozen=True, kw_only=True)
class PidOptions:
    """What a PID has beside its gains."""

    derivative_filter: Annotated[float, Key("positive")] = 10.0
    """N: the derivative's lag is td / N."""
    setpoint_weight: Annotated[float, Key("share", feedback=False, neutral=1)] = 1.0
    setpoint_filter: Annotated[float, Key("duration", feedback=False, neutral=0)] = 0.0
    tracking_time: Annotated[float | None, Key("time")] = None


@dataclass(frozen=True)
class PidSettings(PidOptions):
    kc: Annotated[float | None, Key("number")] = None
    ti: Annotated[float | None, Key("time")] = None
    td: Annotated[float | None, Key("duration", neutral=0)] = None
    rule: Annotated[str | None, Key("choice", choices=tuple(RULES))] = None
    lambda_: Annotated[float | None, Key("time")] = None

    def tune(self, model: Model | None, period: float, span: float) -> "PidDesign":
        gains_at = self._given() if self.rule is None else self._by_rule(self.rule, model, period)
        return PidDesign(
            settings=self,
            model=model,
            period=period,
            setpoint_filter=self.setpoint_filter,
            options=self,
            gains_at=gains_at,
            scheduled=self.rule is not None,
            rule=self.rule,
        )

    def _given(self) -> Callable[[float], Gains]:
        if not self.kc:
            raise DesignError(("controller",), "give kc (not 0) with ti and td, or give a rule.")
        if self.lambda_ is not None:
            raise DesignError(("controller", "lambda"), "only a rule uses it. Remove it.")
        gains = Gains(self.kc, self.ti or np.inf, self.td or 0.0)
        return lambda _: gains

    def _by_rule(self, name: str, model: Model | None, period: float) -> Callable[[float], Gains]:
        for key in ("kc", "ti", "td"):
            if getattr(self, key) is not None:
                raise DesignError(("controller", key), "the rule sets it. Remove one of the two.")
        if model is None:
            raise DesignError(("model",), "a rule needs a model. Add its gain, lags and delay.")
        rule = RULES[name]
        if self.lambda_ is not None and not rule.takes_lambda:
            raise DesignError(("controller", "lambda"), f"{name} has no lambda. Remove it.")
        process = partial(Process.of, model, rule.order, period=period)
        return lambda delay: rule.gains(process(delay), self.lambda_)


@dataclass(frozen=True, eq=False, kw_only=True)
class PidDesign(Design):
    name = "pid"
    settings_type: ClassVar[type[Settings]] = PidSettings
    tuner: ClassVar[type[Tuner]] = PidTuner

    options: PidOptions
    gains_at: Callable[[float], Gains]
    scheduled: bool
    """True if the gains depend on the delay."""
    rule: str | None = None

    def __post_init__(self) -> None:
        self.schedule  # noqa: B018 - a rule that fails anywhere in the delay's range fails now

    @cached_property
    def schedule(self) -> PidSchedule:
        delays = self.delay.spread(SCHEDULE_POINTS)[: None if self.scheduled else 1]
        gains = [self.gains_at(float(delay)) for delay in delays]
        terms = np.array([self._terms(each) for each in gains])
        return PidSchedule(
            delays, terms, [each.filter for each in gains], self.options.setpoint_weight
        )

    @classmethod
    def controller(cls, designs: Sequence["PidDesign"]) -> Controller:
        return Pid(designs, [design.schedule for design in designs])

    def tuning(self, delay: float) -> dict[str, float | str]:
        gains = self.gains_at(delay)
        ti = gains.ti if np.isfinite(gains.ti) else None
        named = {"rule": self.rule, "lambda": gains.lambda_, "kc": gains.kc, "ti": ti}
        return {key: value for key, value in named.items() if value is not None} | {"td": gains.td}

    def feedback(self, z: Complexes, delay: float) -> tuple[Complexes, Complexes]:
        gains = self.gains_at(delay)
        kc, reset, derivative, memory, _ = self._terms(gains)
        difference = 1 - 1 / z
        law = kc + derivative * difference / (1 - memory / z)
        if not reset:
            return law * gains.filter.response(z), np.ones_like(z)
        return (law * difference + reset * (1 + 1 / z) / 2) * gains.filter.response(z), difference

    def _default_tracking_time(self, gains: Gains) -> float:
        """By default the integral at a limit is what it would be at rest there.

        That is the conditioning technique of Hanus, Kinnaert and Henrotte (1987).
        """
        return self.options.setpoint_weight * gains.ti

    def _terms(self, gains: Gains) -> Floats:
        """The coefficients that `Pid` documents."""
        lag = gains.td / self.options.derivative_filter
        tracking_time = self.options.tracking_time or self._default_tracking_time(gains)
        tracking = self.period / max(tracking_time, self.period) if gains.ti < np.inf else 0.0
        derivative = gains.kc * gains.td / (lag + self.period)
        reset = gains.kc * self.period / gains.ti
        return np.array([gains.kc, reset, derivative, lag / (lag + self.period), tracking])
