"""Internal model control with the exact delay (Garcia and Morari, 1982; Geddes, 2006).

The model runs beside the plant on the applied output, and the difference between the two is the
disturbance. State feedback on the model then makes its minimum-phase part follow

    (set point - disturbance) / (lambda s + 1)^n

with n the relative degree. In the linear range that is the IMC controller; at a limit it stays
there for as long as the plant needs. A right-half-plane zero is mirrored, not inverted.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np

from loopside.arrays import Complexes, Floats, Mask
from loopside.control.controller import CATCH_UP, Controller, ControllerInputs, Design
from loopside.control.delay_line import DelayLine
from loopside.control.errors import DesignError
from loopside.control.filters import UNFILTERED, Filter, Filters
from loopside.control.imc_filter import default_lambda, load_lead
from loopside.control.keys import Block, Key
from loopside.control.model import Model
from loopside.control.rows import column, dot, stack, times
from loopside.control.state_space import StateSpace, place, resolvent, split_delay
from loopside.control.tuner import FEWEST_SCANS, SearchSpace, Tuner, TuningRule


@dataclass(frozen=True)
class ImcSettings:
    lambda_: Annotated[float | None, Key("time")] = None
    filter: Annotated[Literal["standard", "load"], Key("choice", choices=("standard", "load"))] = (
        "standard"
    )

    def tune(self, model: Model | None, period: float, span: float) -> "ImcDesign":
        if model is None:
            raise DesignError(("model",), "imc needs a model. Add its gain, lags and delay.")
        if not model.stable:
            raise DesignError(
                ("controller", "type"),
                "imc needs a stable model, and this one is unstable or integrating. "
                "Use smc or pid.",
            )
        inner = _without_fast_lags(model, period)
        load = self.filter == "load"
        lambda_ = self.lambda_ or default_lambda(inner, period, load)
        shaping = UNFILTERED
        if load:
            shaping = Filter.lead_lag([load_lead(inner, lambda_)] * 2, [lambda_] * 2, period)
        system = StateSpace.of(inner)
        phi, gamma = system.hold(period)
        rest = system.rest
        if len(inner.leads) == inner.order:
            # With feedthrough the output in force is itself a state, and the filter acts on it.
            phi = np.pad(phi, (0, 1))
            gamma = np.append(gamma, 1)
            rest = np.append(rest, 1)
        zeros = [complex(abs(lead.real), lead.imag) for lead in inner.leads]
        closed_lags = np.array(zeros + [lambda_] * (len(phi) - len(zeros)), dtype=complex)
        return ImcDesign(
            settings=self,
            model=model,
            period=period,
            balance_time=2 * lambda_,
            lambda_=lambda_,
            inner=inner,
            system=system,
            phi=phi,
            gamma=gamma,
            rest=rest,
            gains=place(phi, gamma, np.exp(-period / closed_lags)),
            shaping=shaping,
        )


def _without_fast_lags(model: Model, period: float) -> Model:
    """A lag that is over within a scan cannot be steered, so it counts as delay."""
    lags = list(model.lags)
    while len(lags) > len(model.leads) and not lags[-1].imag and lags[-1].real < period / 3:
        model = replace(model, delay=model.delay.plus(lags.pop().real))
    return replace(model, lags=tuple(lags))


class ImcTuner(Tuner):
    def rules(self) -> list[TuningRule]:
        return [lambda time: {"lambda": time}, lambda time: {"filter": "load", "lambda": time}]

    def space(self, start: Block) -> SearchSpace:
        shortest = FEWEST_SCANS * self.period
        return SearchSpace.about_origin(
            lambda x: {**start, "lambda": max(start["lambda"] * math.exp(x[0]), shortest)}, 1
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class ImcDesign(Design):
    name = "imc"
    settings_type = ImcSettings
    tuner = ImcTuner

    lambda_: float
    inner: Model
    """The model that runs beside the plant. Its state is in units of the output."""
    system: StateSpace
    phi: Floats
    gamma: Floats
    rest: Floats
    gains: Floats
    shaping: Filter
    """Acts on the disturbance alone, so that the `load` filter gives no set-point overshoot."""

    @property
    def kick(self) -> float:
        """The first move after a step, as a multiple of the lasting one."""
        return float(1 + self.gains @ self.rest)

    @property
    def added_delay(self) -> float:
        """What the fast lags add to the delay."""
        return self.inner.delay.fixed - self.delay.fixed

    @classmethod
    def controller(cls, designs: Sequence["ImcDesign"]) -> Controller:
        return Imc(designs)

    def tuning(self, delay: float) -> dict[str, float | str]:
        return {"lambda": self.lambda_, "filter": "load" if self.shaping.c.size else "standard"}

    def feedback(self, z: Complexes, delay: float) -> tuple[Complexes, Complexes]:
        on_disturbance = self.kick * self.shaping.response(z)
        model = self.system.response(z, self.period, delay + self.added_delay)
        on_output = resolvent(self.phi, self.gamma, z) @ self.gains - on_disturbance * model
        return on_disturbance / self.inner.gain, 1 + on_output


class Imc(Controller):
    STATE = (
        "_state",
        "_rounding_error",
        "_past",
        "_shaping",
        "_disturbance",
        "_rest_pv",
        "_rest_output",
    )

    def __init__(self, designs: Sequence[ImcDesign]) -> None:
        super().__init__(designs)
        self._gain = column(design.inner.gain for design in designs)
        self._phi = stack(design.phi for design in designs)
        self._gamma = stack(design.gamma for design in designs)
        self._rest = stack(design.rest for design in designs)
        self._gains = stack(design.gains for design in designs)
        self._kick = column(design.kick for design in designs)
        self._shaping = Filters([design.shaping for design in designs])

        # A fixed delay is exact: the model is sampled its fraction of a scan early.
        self._added_delay = column(design.added_delay for design in designs)
        splits = [split_delay(design.inner.delay.longest, self.period) for design in designs]
        samplers = [
            design.system.sample_before(self.period, 0 if design.delay.follows_speed else fraction)
            for design, (_, fraction) in zip(designs, splits, strict=True)
        ]
        self._c = stack([self._rest[0], *(c for c, _ in samplers)])[1:]
        self._d = column(d for _, d in samplers)
        self._age = np.array([whole for whole, _ in splits])
        self._past = DelayLine(len(designs), self._age.max() + 5)

        self._state = np.zeros_like(self._rest)
        # What rounding to the output's type has kept from the state. The law allows for it, or
        # it would hunt between two counts, or stall far from the set point.
        self._rounding_error = np.zeros_like(self._rest)
        self._disturbance = np.zeros(len(designs))
        self._rest_pv = np.zeros(len(designs))
        self._rest_output = np.zeros(len(designs))

    def _start(self, which: Mask, pv: Floats, output: Floats) -> None:
        self._state[which] = self._rounding_error[which] = 0
        self._past.fill(which, 0.0)
        self._shaping.start(which, np.zeros_like(pv))
        self._rest_pv = np.where(which, pv, self._rest_pv)
        self._rest_output = np.where(which, output, self._rest_output)

    def _advance(self, now: ControllerInputs) -> None:
        move = now.applied - self._rest_output
        stored_scans = min(now.scans, self._past.length)
        if now.scans > stored_scans:
            transition = np.linalg.matrix_power(self._phi, now.scans - stored_scans)
            settled = self._rest * move[:, None]
            self._state = settled + times(transition, self._state - settled)
        self._rounding_error = (
            times(self._phi, self._rounding_error) + self._gamma * now.rounding[:, None]
        )
        for _ in range(stored_scans):
            self._past.push(dot(self._c, self._state) + self._d * move, self._transport.stopped)
            self._state = times(self._phi, self._state) + self._gamma * move[:, None]

    def _law(self, now: ControllerInputs) -> Floats:
        if self._transport.varies:
            travel = (self._transport.seconds + self._added_delay) / self.period
            predicted = self._past.between(np.where(self._transport.follows, travel, self._age))
        else:
            predicted = self._past.at(self._age)
        residual = now.pv - self._rest_pv - self._gain * predicted
        self.residual = np.where(now.measured, residual, np.nan)
        self._disturbance = np.where(now.measured, residual, self._disturbance)
        disturbance = self._shaping.step(self._disturbance, min(now.scans, CATCH_UP))
        needed = (now.setpoint - self._rest_pv - disturbance) / self._gain
        move = self._kick * needed - dot(self._gains, self._state + self._rounding_error)
        return np.asarray(self._rest_output + move)
