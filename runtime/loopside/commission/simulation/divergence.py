"""Tells a run that has lost control from one that is merely poor. In doubt, it is merely poor."""

import math
from enum import IntEnum

import numpy as np

from loopside.arrays import Floats, Ints, Mask
from loopside.commission.scenario.events import first_scan
from loopside.commission.scenario.load import Scenario
from loopside.commission.scenario.plant import NOMINAL
from loopside.commission.simulation.engine import Trends
from loopside.commission.simulation.timeline import moments

FAR = 10
"""Times the largest upset."""
_SMALLEST_SWING = 0.01
"""Of the largest upset."""
_NOISE_SWING = 20
"""Times the rms: noise alone swings a sound loop's PV by less."""


class Divergence(IntEnum):
    NONE = 0
    OSCILLATION = 1
    RUNAWAY = 2

    @property
    def reason(self) -> str | None:
        return (None, "it ends in a lasting or growing oscillation", "the PV runs away")[self]


def divergence(scenario: Scenario, trends: Trends, plant: str = NOMINAL) -> Ints:
    """The `Divergence` of each design."""
    size = upset_size(scenario, trends, plant)
    changes = moments(scenario, list(scenario.events))
    quiet = trends.pv[first_scan(changes[-1], scenario.period) if changes else 0 :]
    noise = max((event.noise.rms for event in scenario.events if event.noise), default=0.0)
    with np.errstate(all="ignore"):
        oscillates = _oscillates(quiet, max(_SMALLEST_SWING * size, _NOISE_SWING * noise))
        away = _runs_away(scenario, trends, size)
    return np.where(away, Divergence.RUNAWAY, oscillates * Divergence.OSCILLATION)


def upset_size(scenario: Scenario, trends: Trends, plant: str = NOMINAL) -> float:
    """Roughly the most that the events would move the PV by, in its own unit."""
    case = scenario.plants[plant]
    low, high = case.kind.tags[scenario.loop.pv.node].range
    span = high - low if math.isfinite(high - low) else 0.0
    model = case.model or scenario.loop.design.model
    if model:
        reaction = model.delay.longest + scenario.period + sum(map(abs, model.lags))
        gain = abs(model.gain) * reaction**model.integrating
    else:
        gain = span / (scenario.loop.output.range[1] - scenario.loop.output.range[0])
    sizes = [float(np.abs(trends.setpoint - trends.rest_pv).max()), 1e-6 * abs(trends.rest_pv)]
    for event in scenario.events:
        sizes += [abs(event.offset or 0), gain * abs(event.load or 0)]
        sizes += [event.noise.rms if event.noise else 0, 0.01 * span if event.tags else 0]
    return max(sizes)


def _runs_away(scenario: Scenario, trends: Trends, size: float) -> Mask:
    """Not finite; or far away, and growing or out of the reach of an unstable plant's output."""
    error = np.abs(trends.pv - trends.setpoint[:, None])
    end = len(error) - max(len(error) // 5, 1)
    late = error[end:].max(axis=0)
    growing = late > 1.05 * error[:end].max(axis=0)
    model = scenario.loop.design.model
    lost = bool(model and model.unstable) & (np.ptp(trends.output[end:], axis=0) == 0)
    return np.asarray(~np.isfinite(error).all(axis=0) | ((late > FAR * size) & (growing | lost)))


def _oscillates(pv: Floats, smallest: float) -> Mask:
    """Whether the last third swings as widely as the middle third, over some cycles."""
    third = len(pv) // 3
    if third < 3:
        return np.zeros(pv.shape[1], dtype=bool)
    middle, last = pv[-2 * third : -third], pv[-third:]
    swing = np.ptp(last, axis=0)
    lasting: Mask = (swing > smallest) & (swing >= 0.95 * np.ptp(middle, axis=0))
    for column in np.flatnonzero(lasting):
        crossings = [_crossings(part[:, column]) for part in (middle, last)]
        lasting[column] = min(crossings) >= 2 and sum(crossings) >= 5
    return lasting


def _crossings(pv: Floats) -> int:
    """Passes through a band about the mean, a fifth as wide as the swing."""
    centred = pv - pv.mean()
    sides = np.sign(centred[np.abs(centred) > 0.1 * np.ptp(pv)])
    return int(np.count_nonzero(np.diff(sides)))
