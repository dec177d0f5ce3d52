"""A sliding-mode controller's settings: its gains as given, or placed from a lambda."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from loopside.arrays import Complexes, Floats
from loopside.control.controller import Controller, Design
from loopside.control.errors import DesignError
from loopside.control.keys import Key
from loopside.control.model import Model
from loopside.control.predictor import SecondOrder, responses, second_order
from loopside.control.smc import Smc, SmcLaw
from loopside.control.smc_tuner import SmcTuner

_GAINS = {
    "pid": ("k1", "k2", "k3", "kd", "delta"),
    "pidpi": ("k1", "k2", "k3", "k4", "k5", "kd", "delta"),
}


@dataclass(frozen=True)
class SmcSettings:
    surface: Annotated[Literal["pid", "pidpi"] | None, Key("choice", choices=tuple(_GAINS))] = None
    lambda_: Annotated[float | None, Key("time")] = None
    k1: Annotated[float | None, Key("number")] = None
    k2: Annotated[float | None, Key("number")] = None
    k3: Annotated[float | None, Key("number")] = None
    k4: Annotated[float | None, Key("number")] = None
    k5: Annotated[float | None, Key("number")] = None
    kd: Annotated[float | None, Key("number")] = None
    delta: Annotated[float | None, Key("positive")] = None
    observer: Annotated[float | None, Key("positive", "rad/s")] = None
    """The observer's bandwidth."""
    setpoint_filter: Annotated[float | None, Key("duration", feedback=False, neutral=0)] = None

    def tune(self, model: Model | None, period: float, span: float) -> "SmcDesign":
        if model is None:
            raise DesignError(("model",), "smc needs a model. Add its gain, poles and delay.")
        plant = second_order(model, period)
        lambda_ = self.lambda_ or _default_lambda(plant)
        given = {key: value for key in _GAINS["pidpi"] if (value := getattr(self, key)) is not None}
        surface = self._surface_of(given) if given else self.surface or "pidpi"
        gains, smoothing = (given, 0.0) if given else _placed(surface, lambda_, plant, span)
        observer = self.observer or _default_observer(plant, lambda_)
        return SmcDesign(
            settings=self,
            model=model,
            period=period,
            balance_time=lambda_,
            setpoint_filter=smoothing if self.setpoint_filter is None else self.setpoint_filter,
            timeout=_timeout(plant, lambda_),
            surface=surface,
            gains=gains,
            lambda_=None if given else lambda_,
            observer=observer,
            law=_law(surface, gains, plant, plant.correction(observer), span),
        )

    def _surface_of(self, given: dict[str, float]) -> str:
        surface = self.surface or ("pidpi" if "k5" in given else "pid")
        needed = _GAINS[surface]
        cure = f"The {surface} surface takes {', '.join(needed)}, or lambda in place of them all."
        if self.lambda_ is not None:
            raise DesignError(("controller", "lambda"), f"the gains replace it. {cure}")
        for key in _GAINS["pidpi"]:
            if (key in given) != (key in needed):
                fault = "is not used" if key in given else "is missing"
                raise DesignError(("controller", key), f"{fault}. {cure}")
        if not given[needed[-3]]:
            raise DesignError(("controller", needed[-3]), "the law divides by it. Do not use 0.")
        if given["delta"] <= 0:
            raise DesignError(("controller", "delta"), "is not positive. Give a value above zero.")
        return surface


def _default_lambda(plant: SecondOrder) -> float:
    """Three delays, or as few as one where the plant is quick beside its delay.

    It is no less than ten scans, or a fifth of the faster pole's time constant.
    """
    model = plant.model
    delay = plant.model.delay.longest
    times = [abs(lag) for lag in model.lags]
    unstable = [abs(lag) for lag in model.lags if lag.real <= 0]
    enough = min(unstable, default=np.inf if model.integrating else max(times, default=0) / 3)
    return max(min(3 * delay, enough), delay, 10 * plant.period, min(times, default=0) / 5)


def _default_observer(plant: SecondOrder, lambda_: float) -> float:
    """An unstable plant gains margin from a faster observer, which is worth its noise there."""
    by_lambda, by_delay = (10, 3.5) if plant.model.unstable else (5, 2)
    return min(by_lambda / lambda_, by_delay / (plant.model.delay.longest + plant.period))


def _timeout(plant: SecondOrder, lambda_: float) -> float:
    """Without a PV, the estimate of an unstable or integrating plant drifts away."""
    if plant.model.stable:
        return np.inf
    divergence_times = [3 * abs(lag) for lag in plant.model.lags if lag.real <= 0]
    return min(divergence_times, default=10 * (lambda_ + plant.model.delay.longest))


def _placed(
    surface: str, lambda_: float, plant: SecondOrder, span: float
) -> tuple[dict[str, float], float]:
    """Gains, and the set-point filter that cancels the zero which they make.

    On the surface the prediction has a double pole at 1 / lambda, and the surface is reached with
    a third there. The integral of the measured error acts through the delay, so it is made
    slower as the delay grows. The switching term can reach across the whole range of the output.
    """
    reach = 1 / lambda_
    delay = plant.model.delay.longest
    slope = 2 / lambda_
    if surface == "pid":
        integral = slope / (2 * lambda_ + np.e * delay)
        gains = {"k1": slope, "k2": integral, "k3": 1.0}
    else:
        integral = 1 / lambda_**2
        measured = integral * lambda_ / (4 * (lambda_ + delay))
        gains = {"k1": slope, "k2": integral - measured, "k3": 0.0, "k4": measured, "k5": 1.0}
    delta = abs(plant.model.gain / plant.cba[2]) * span / reach
    return gains | {"kd": span, "delta": float(delta)}, slope / integral + 1 / reach


def _law(
    surface: str, k: dict[str, float], plant: SecondOrder, correction: Floats, span: float
) -> SmcLaw:
    if surface == "pid":
        weights = k["k1"], 0.0, 0.0, k["k2"], k["k3"]
    else:
        weights = k["k1"], k["k2"], k["k3"], k["k4"], k["k5"]
    switch = k["kd"] * float(np.sign(plant.cba[2]))
    return SmcLaw(plant, correction, weights, switch, k["delta"] / abs(plant.model.gain), span)


@dataclass(frozen=True, eq=False, kw_only=True)
class SmcDesign(Design):
    name = "smc"
    settings_type = SmcSettings
    tuner = SmcTuner

    surface: str
    gains: dict[str, float]
    lambda_: float | None
    observer: float
    law: SmcLaw

    @classmethod
    def controller(cls, designs: Sequence["SmcDesign"]) -> Controller:
        return Smc(designs, [design.law for design in designs])

    def tuning(self, delay: float) -> dict[str, float | str]:
        placed = {"lambda": self.lambda_} if self.lambda_ else {}
        filters = {"observer": self.observer, "setpoint_filter": self.setpoint_filter}
        return {"surface": self.surface, **placed, **self.gains, **filters}

    def feedback(self, z: Complexes, delay: float) -> tuple[Complexes, Complexes]:
        """Inside the boundary layer, where the switching term is linear."""
        law = self.law
        c, b, a = law.plant.cba
        k1, k2, k3, k4, k5 = law.weights
        difference = 1 - 1 / z if k2 or k4 else np.ones_like(z)

        def demand(estimates: Complexes, x: float) -> Complexes:
            _, rate, load, p, p_rate = estimates.T
            integrand = -k2 * p - k4 * x
            surface = (-k1 * p - k3 * x - k5 * p_rate) * difference + self.period * integrand
            equivalent = a * (integrand - k1 * p_rate - k3 * rate) / k5 + b * p_rate + c * p - load
            return np.asarray(equivalent * difference + law.switch / law.layer * surface)

        from_x, from_u = responses(law.plant, law.correction, z, delay)
        return -demand(from_x, 1) / law.plant.model.gain, difference - demand(from_u, 0)
