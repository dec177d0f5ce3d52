"""The figures of the shipped scenarios. Each scenario is run once."""

import math
from collections import deque
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks import shared
from loopside.commission.scenario.events import Event, Noise
from loopside.commission.simulation import Run, Study, simulate, study
from loopside_plants import Dryer, DryerParameters

HOUR = 3600
NOISE = 0.001


@cache
def _study(scenario: str) -> Study:
    return study(shared.scenario(scenario))


def run(scenario: str, controller: str, plant: str = "nominal") -> Run:
    return {(each.controller, each.plant): each for each in _study(scenario).runs}[
        controller, plant
    ]


def measure(figure: str, scenario: str, controller: str, plant: str = "nominal") -> float:
    """One figure of one run, or infinity where it has none, such as a run that never settles."""
    found = run(scenario, controller, plant)
    value: float | str | None
    match figure.split(":"):
        case ["kc"]:
            value = _study(scenario).scenario.loops[controller].design.tuning(found.delay).get("kc")
        case ["ms" | "phase_margin"]:
            stable = found.margins and found.margins.stable
            value = getattr(found.margins, figure) if stable else None
        case ["iae", "hours"]:
            value = (found.figures["iae"] or math.inf) / HOUR
        case ["peak", "late"]:
            value = np.abs(found.pv - found.trends.setpoint)[found.trends.time >= 15 * HOUR].max()
        case ["tv", "noise"]:
            value = _under_noise(scenario, plant)[controller]
        case [name, window]:
            value = None if found.divergence else found.by_window[int(window)][name]
        case _:
            value = found.figures[figure]
    return math.inf if value is None else float(value)


@cache
def _under_noise(name: str, plant: str) -> dict[str, float]:
    """Each output's total variation in a second, at rest under white noise on the PV."""
    scenario = shared.scenario(name)
    noisy = replace(
        scenario, duration=2000 * scenario.period, events=(Event(0, noise=Noise(NOISE)),)
    )
    moves = np.abs(np.diff(simulate(noisy, plant=plant).output, axis=0))
    return dict(zip(scenario.loops, moves.mean(axis=0) / scenario.period, strict=True))


def overshoot_by_present_speed() -> float:
    """Of dryer-fan.yaml, under an IMC that takes the delay as `distance / speed`, as Geddes does.

    loopside has no such mode, so the law is written out here.
    """
    period = 0.1
    lambda_ = 1.5
    start = 35.0
    target = 55.0
    p = DryerParameters()
    dryer = Dryer(p)
    past = deque([start] * 200, maxlen=200)
    lag, closed = (1 - math.exp(-period / time) for time in (p.lag, lambda_))
    peak = start
    for scan in range(2000):  # from the step
        if scan == 50:
            dryer.write("Fan", 100)
        pv, speed = (float(dryer.read(tag)[0]) for tag in ("AirTemperature", "AirSpeed"))
        delayed = float(np.interp(p.distance / speed / period, range(len(past)), past))
        aim = past[0] + (target - pv + delayed - past[0]) * closed / lag
        heater = min(max((aim - p.ambient) / p.gain, 0), 24)
        past.appendleft(past[0] + lag * (p.ambient + p.gain * heater - past[0]))
        dryer.write("Heater", heater)
        dryer.advance(period)
        peak = max(peak, pv)
    return 100 * (peak - target) / (target - start)
