"""Stability and robustness of the sampled loop, on the exact delay."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from loopside.arrays import Complexes, Floats
from loopside.control.controller import Design
from loopside.control.model import Model
from loopside.control.state_space import StateSpace

_POINTS_A_DECADE = 90
_POINTS_A_TURN = 24
"""Of the phase that the delay adds."""
_LOWEST = 1e-8
"""In radians a scan."""


@dataclass(frozen=True)
class Margins:
    """The figures mean nothing unless the loop is `stable`. One that has no bound is infinite."""

    delay: float
    """The delay at which they hold."""
    stable: bool
    ms: float
    mt: float
    gain_margin: float
    """The factor by which the gain may rise."""
    lower_gain_margin: float
    """The factor to which it may fall: zero, unless the loop needs gain to be stable."""
    phase_margin: float
    """In degrees."""
    delay_margin: float
    """Seconds by which the plant's delay may differ, in the worse direction."""
    crossover: float
    """The lowest frequency at which the loop's gain falls through 1, in rad/s; else zero."""


def open_loop(
    design: Design, frequencies: Floats, delay: float, plant: Model | None = None
) -> Complexes:
    """Controller times plant at frequencies in rad/s, up to pi over the scan period.

    `delay` is what the controller believes. The plant is the design's model at that delay, unless
    another is given.
    """
    forward, own = _loop(design, np.exp(1j * frequencies * design.period), delay, plant)
    return forward / own


@lru_cache(maxsize=4096)
def margins(design: Design, delay: float, plant: Model | None = None) -> Margins:
    """With `delay` and `plant` as in `open_loop`. `smc` is judged inside its boundary layer."""
    model, plant_delay = _plant(design, delay, plant)
    angles = _angles(max(delay, plant_delay) / design.period)
    z = np.exp(1j * angles)
    forward, own = _loop(design, z, delay, plant)
    closed = forward + own

    # With the plant's unstable poles multiplied out, this has no pole outside the unit circle. So
    # it winds around zero once for each unstable pole of the closed loop.
    characteristic = closed * (1 - 1 / z) ** model.integrating
    for lag in model.lags:
        if lag.real <= 0:
            characteristic *= 1 - np.exp(-design.period / lag) / z
    phase = np.unwrap(np.angle(characteristic))
    stable = bool(abs(phase[0]) < 1 and abs(phase[-1]) < 1)

    with np.errstate(all="ignore"):
        loop = forward / own
        gains = 1 / _at_half_turns(loop)
        frequency, lead = _at_crossovers(loop, angles / design.period)
    shorter = (2 * np.pi - lead) / frequency
    delay_errors = np.concatenate([lead / frequency, shorter[shorter <= plant_delay]])
    return Margins(
        delay=delay,
        stable=stable,
        ms=float(np.abs(own / closed).max()),
        mt=float(np.abs(forward / closed).max()),
        gain_margin=float(gains[gains >= 1].min(initial=np.inf)),
        lower_gain_margin=float(gains[(gains < 1) & (gains > 1e-3)].max(initial=0)),
        phase_margin=float(np.degrees(np.minimum(lead, 2 * np.pi - lead).min(initial=np.inf))),
        delay_margin=float(delay_errors.min(initial=np.inf)),
        crossover=float(frequency[0]) if frequency.size else 0.0,
    )


def margins_over_range(design: Design, plant: Model | None = None) -> list[Margins]:
    """At the model's delay, or at five across its range. Empty if there is no model."""
    if design.model is None:
        return []
    return [margins(design, float(delay), plant) for delay in design.delay.spread(5)]


def _plant(design: Design, delay: float, plant: Model | None) -> tuple[Model, float]:
    model = plant or design.model
    if model is None:
        raise ValueError("a design without a model needs a plant to be judged on")
    if plant is None:
        return model, delay
    if not plant.delay.follows_speed or not design.delay.follows_speed:
        return plant, plant.delay.longest
    speed = design.delay.distance / (delay - design.delay.fixed)
    return plant, plant.delay.fixed + plant.delay.distance / speed


def _loop(
    design: Design, z: Complexes, delay: float, plant: Model | None
) -> tuple[Complexes, Complexes]:
    """The open loop as a numerator and a denominator."""
    model, plant_delay = _plant(design, delay, plant)
    on_pv, own = design.feedback(z, delay)
    return on_pv * model.gain * StateSpace.of(model).response(z, design.period, plant_delay), own


def _angles(delay_scans: float) -> Floats:
    """Radians a scan: evenly by ratio, then evenly by difference where the delay turns faster."""
    widest = 2 * np.pi / _POINTS_A_TURN / (delay_scans + 2)
    knee = min(np.pi / 2, widest * _POINTS_A_DECADE / np.log(10))
    low = np.geomspace(_LOWEST, knee, int(_POINTS_A_DECADE * np.log10(knee / _LOWEST)))
    return np.concatenate([low[:-1], np.linspace(knee, np.pi, int(np.pi / widest) + 40)])


def _crossings(level: Floats) -> tuple[Floats, Floats]:
    """Where a curve passes through zero, as fractional indexes; and all the whole indexes."""
    before = np.flatnonzero(np.signbit(level[:-1]) != np.signbit(level[1:]))
    places = before + level[before] / (level[before] - level[before + 1])
    return places, np.arange(len(level), dtype=float)


def _at_half_turns(loop: Complexes) -> Floats:
    """The loop's gain wherever its phase is -180 degrees, the Nyquist frequency included."""
    places, indexes = _crossings(loop.imag / np.abs(loop))
    real = np.interp([0, *places, indexes[-1]], indexes, loop.real)
    if abs(loop[0].imag) > 1e-3 * abs(loop[0].real):
        real = real[1:]  # an integrator: the curve comes from infinity
    return np.asarray(-real[real < 0])


def _at_crossovers(loop: Complexes, frequencies: Floats) -> tuple[Floats, Floats]:
    """Each frequency at which the gain is 1, and how far the phase there leads -180 degrees."""
    places, indexes = _crossings(np.log(np.abs(loop)))
    phase = np.interp(places, indexes, np.unwrap(np.angle(loop)))
    return np.interp(places, indexes, frequencies), (phase + np.pi) % (2 * np.pi)
