"""The scenario for a loop of a configuration, made from the loop's own model and limits.

The loop rests in the middle of its output's range. It gets a set-point step, and later a load and
noise, on its model and on plants whose gain and delay are a little off.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from loopside.arrays import Floats
from loopside.commission.scenario.events import Event, Noise
from loopside.commission.scenario.load import MAX_SCANS, Scenario
from loopside.commission.scenario.plant import NOMINAL, PlantCase, linear_parameters
from loopside.commission.tuning.problem import Problem
from loopside.config import load_config
from loopside.config.reader import quoted, suggestion
from loopside.control import Design, DesignError, Model, design
from loopside.errors import InputError
from loopside.loops import LoopSpec
from loopside.loops.no_controller import NoSettings
from loopside.loops.spec import OutputSpec, PvSpec
from loopside_plants import Linear, LinearParameters
from loopside_plants.plant import Tag, by_name

ERROR = 0.1
"""Of the perturbed plants' gain and delay."""
NOISE = 0.005
"""Of the step, rms."""
_ENOUGH_SCANS = 3000
_SPEED = "Speed"


@dataclass(frozen=True)
class _ParametersWithSpeed(LinearParameters):
    speed: float = 1.0


class _LinearWithSpeed(Linear):
    """A linear plant that also shows the steady speed from which its delay comes."""

    tags: Mapping[str, Tag] = by_name(  # type: ignore[misc]
        *Linear.tags.values(), Tag(_SPEED, "m/s", (0, math.inf), "What the delay follows")
    )
    parameters: _ParametersWithSpeed

    def _measure(self, tag: str) -> Floats:
        if tag == _SPEED:
            return np.full(self.copies, self.parameters.speed)
        return super()._measure(tag)


def problem_of_loop(path: Path, name: str) -> Problem:
    """Raises InputError."""
    config = load_config(path)
    if name not in config.loops:
        cure = suggestion(name, config.loops)
        raise InputError(f"--loop: {path} has no loop {quoted(name)}. {cure}")
    loop = config.loops[name]
    if (model := loop.design.model) is None:
        raise InputError(
            f"{config.locate('loops', name, 'model')}: is missing, and tuning needs it. "
            "`loopside identify` finds one from a step test or a trend."
        )
    step, load = _sizes(loop, model)
    half = _settling_time(loop, model, step, load)
    period = _simulated_period(loop, model, 2 * half)
    half = math.ceil(half / period) * period
    place = config.locate("loops", name)
    if 2 * half > MAX_SCANS * period:
        raise InputError(
            f"{place}: it would take over {MAX_SCANS:,} scans to settle. "
            "Check its model, `output.rate` and `setpoint_ramp`, or write a scenario."
        )
    events = (Event(0.0, setpoint=step), Event(half, load=load, noise=Noise(NOISE * step)))
    loops = {"": _in_deviations(loop, period)}
    scenario = Scenario(name, 2 * half, _plants(model, period), loops, events)
    notes = [
        f"From the middle of the output's range: a set-point step of {_sized(step, loop.pv.unit)}, "
        f"then a load of {_sized(load, loop.output.unit)} with noise. The plants are the model, "
        f"and the model with its gain and delay {ERROR:.0%} off"
        + (", at both ends of the speed's range." if model.delay.follows_speed else ".")
    ]
    if period != loop.design.period:
        notes += [f"To save time it is simulated at a scan of {period:g} s. Ms is at the real one."]
    if signals := ", ".join(loop.design.signals):
        notes += [f"Its own controller is left out: the model cannot give {signals}."]
    return Problem(scenario, model, loop.design.period, place, tuple(notes))


def _sized(value: float, unit: str) -> str:
    return f"{value:.3g} {unit}".strip()


def _reaction(loop: LoopSpec, model: Model) -> float:
    """Seconds that no controller can take out of the loop."""
    inverse = sum(abs(lead) for lead in model.leads if lead.real < 0)
    return model.delay.longest + inverse + loop.pv.filter + 3 * loop.design.period


def _sizes(loop: LoopSpec, model: Model) -> tuple[float, float]:
    """A load of a tenth of the output's range, and the step that such a move would make.

    Both are less on an unstable plant, and where the step would pass a tenth of the PV's range.
    """
    move = (0.02 if model.unstable else 0.1) * float(np.ptp(loop.output.range))
    lasting = _reaction(loop, model) + sum(map(abs, model.lags))
    gain = abs(model.gain) * lasting**model.integrating
    if limits := loop.setpoint_range or loop.pv.range:
        move = min(move, 0.1 * float(np.ptp(limits)) / gain)
    return gain * move, -math.copysign(move, model.gain)


def _settling_time(loop: LoopSpec, model: Model, step: float, load: float) -> float:
    lags = sum(abs(lag) ** 2 / max(abs(lag.real), abs(lag) / 10) for lag in model.lags)
    if model.stable:
        time = 14 * _reaction(loop, model) + 4 * lags
    else:
        time = 50 * _reaction(loop, model) + (16 if model.integrating else 2) * lags
    return (
        time
        + 4 * abs(load) / (loop.output.rate or math.inf)
        + step / (loop.setpoint_ramp or math.inf)
    )


def _simulated_period(loop: LoopSpec, model: Model, duration: float) -> float:
    """Whole scans, and short beside the delay; or, where that is next to nothing, the run."""
    period = loop.design.period
    unstable_lag = min((abs(lag) for lag in model.lags if lag.real <= 0), default=math.inf)
    negligible = max(model.delay.shortest / 10, duration / 20_000)
    longest = min(duration / _ENOUGH_SCANS, negligible, unstable_lag / 100)
    return period * max(1, math.floor(longest / period))


def _plants(model: Model, period: float) -> dict[str, PlantCase]:
    def plant(speed: float, error: float) -> PlantCase:
        exact = linear_parameters(model)
        delay = max(model.delay.fixed + model.delay.distance / speed, 0.0)
        delay = (
            max(delay + math.copysign(max(ERROR * delay, period / 2), error), 0) if error else delay
        )
        changed = replace(exact, gain=exact.gain * (1 + error), delay=delay)
        return PlantCase(_LinearWithSpeed, _ParametersWithSpeed(**vars(changed), speed=speed))

    slowest, fastest = model.delay.speeds
    ends = {", slowest": slowest, ", fastest": fastest} if model.delay.follows_speed else {"": 1.0}
    plants = {NOMINAL: plant(math.sqrt(slowest * fastest), 0)}
    for end, speed in ends.items():
        plants[f"strong and late{end}"] = plant(speed, ERROR)
        plants[f"weak and early{end}"] = plant(speed, -ERROR)
    return plants


def _in_deviations(loop: LoopSpec, period: float) -> LoopSpec:
    """The loop in deviations from rest, with only what shapes its response."""
    span = float(np.ptp(loop.output.range))
    return LoopSpec(
        name=loop.name,
        design=_for_period(loop.design, period, span),
        pv=PvSpec(Linear.pv, unit=loop.pv.unit, filter=loop.pv.filter),
        output=OutputSpec(
            (-span / 2, span / 2), Linear.actuator, loop.output.unit, loop.output.rate
        ),
        setpoint_ramp=loop.setpoint_ramp,
        velocity=_SPEED if loop.velocity else None,
    )


def _for_period(present: Design, period: float, span: float) -> Design:
    """No controller, and so nothing to compare with, if the present one cannot run here."""
    if not present.signals:
        with suppress(DesignError):
            return design(present.settings, present.model, period, span)
    return design(NoSettings(), present.model, period, span)
