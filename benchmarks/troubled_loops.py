"""Seeded PI loops with a known trouble, recorded as a plant's historian would record them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from loopside.arrays import Floats
from loopside.diagnosis.record import Samples
from loopside_plants import Stiction
from loopside_plants.stiction import Valve

KINDS = {  # the ranges of the lag and of the delay, in seconds
    "flow": ((1.5, 8), (1, 4)),
    "pressure": ((8, 30), (1, 6)),
    "temperature": ((25, 70), (5, 18)),
    "level": ((30, 150), (2, 8)),
}
CAUSES = (
    "healthy",
    "sticky",
    "tight",
    "outside",
    "neighbour",
    "upsets",
    "triangle",
    "friction",
    "drift",
)
"""In the load, `outside` is a sine, `triangle` a triangle wave, and `neighbour` the square wave of
another loop's valve. `friction` is a second model of a sticky valve under a load that drifts, and
`drift` is that load on a sound valve."""
_STEPS = 5000
_SETTLING = 600


@dataclass(frozen=True)
class Case:
    samples: Samples
    delay: float


def _coloured(random: np.random.Generator, time: float) -> Floats:
    pole = np.exp(-1 / time)
    return np.asarray(lfilter([np.sqrt(1 - pole**2)], [1, -pole], random.standard_normal(_STEPS)))


def _signal(random: np.random.Generator, sizes: Floats, times: Floats) -> Floats:
    return sizes * np.column_stack([_coloured(random, time) for time in times])


def _load(random: np.random.Generator, cause: str, closed: Floats) -> Floats:
    """A column for each loop, whose closed-loop time constant is in `closed`."""
    count = len(closed)
    load = _signal(random, random.uniform(0.02, 0.25, count), closed * random.uniform(1, 40, count))
    if cause == "upsets":
        load += np.cumsum(random.normal(size=load.shape) * (random.random(load.shape) < 2e-3), 0)
    if cause in ("friction", "drift"):
        load += _signal(
            random, random.uniform(0.1, 0.6, count), closed * random.uniform(2, 20, count)
        )
    if cause in ("outside", "neighbour", "triangle"):
        speed = (1 + _signal(random, np.full(count, 0.05), 10 * closed)) / random.uniform(
            5, 14, count
        )
        wave = np.sin(2 * np.pi * np.cumsum(speed / closed, axis=0))
        if cause == "triangle":
            wave = 2 / np.pi * np.arcsin(wave)
        if cause == "neighbour":
            poles = np.exp(-1 / (closed * random.uniform(0.1, 1.5, count)))  # the plant between
            ways = zip(poles, np.sign(wave).T, strict=True)
            wave = np.column_stack([lfilter([1 - a], [1, -a], square) for a, square in ways])
        load += random.uniform(0.7, 2, count) * wave
    return load


def _ultimate_gain(lag: float, delay: int, reset: float, integrating: bool) -> float:
    z = np.exp(1j * np.geomspace(1e-2, 3, 2000))
    pole = 1.0 if integrating else np.exp(-1 / lag)
    step = 1 / lag if integrating else 1 - pole
    loop = (1 + 1 / (reset * (1 - 1 / z))) * step / (z - pole) * z**-delay
    return float(1 / np.abs(loop[np.argmax(np.unwrap(np.angle(loop)) < -np.pi)]))


def cases(kind: str, cause: str, count: int, seed: int = 0) -> Iterator[Case]:
    """A third have a set point that wanders, and a third a valve with a curved characteristic."""
    random = np.random.default_rng([seed, list(KINDS).index(kind), CAUSES.index(cause)])
    level = kind == "level"
    every = np.arange(count)
    lag = random.uniform(*KINDS[kind][0], count)
    delay = random.integers(*KINDS[kind][1], count)
    closed = (delay + 1) * random.uniform(2, 5, count) + lag * random.uniform(0, 0.4, count)
    gain = lag / closed
    reset = (4 * closed if level else np.minimum(lag, 4 * closed)) * random.uniform(0.6, 1.3, count)
    if cause == "tight":
        limits = [_ultimate_gain(*loop, level) for loop in zip(lag, delay, reset, strict=True)]
        gain = np.array(limits) * random.uniform(0.93, 0.995, count)

    load = _load(random, cause, closed)
    wander = _signal(random, random.uniform(0.3, 1.5, count) * (every % 3 == 0), 60 * closed)
    setpoint = lfilter([0.03], [1, -0.97], wander, axis=0)
    noise = random.uniform(0.01, 0.12, count) / np.maximum(gain, 1)
    noise = noise * random.standard_normal((_STEPS, count))
    curve = random.uniform(-0.03, 0.03, count) * (random.random(count) < 1 / 3)
    # Scaling a valve's demand scales its band, so one valve serves for each ratio of J to S.
    band = random.uniform(1.5, 5, count)
    groups = np.array_split(every, 4)
    valves = [
        Valve(Stiction(1.0, jump), np.zeros(len(group)))
        for jump, group in zip((0.15, 0.3, 0.6, 1.0), groups, strict=True)
    ]
    friction = _signal(
        random, 0.1 * band * random.random(count), 3 * closed
    )  # never twice the same
    pole = np.ones(count) if level else np.exp(-1 / lag)
    push = 1 / lag if level else 1 - pole
    pv, output, flow = np.zeros((3, _STEPS, count))
    state = random.uniform(0.3, 1, count)
    integral = np.zeros(count)
    stem = np.zeros(count)
    static = band / 1.5
    sliding = static * np.linspace(0.2, 0.8, count)
    for now in range(_STEPS):
        pv[now] = state + noise[now]
        error = setpoint[now] - pv[now]
        integral += error / reset
        position = output[now] = gain * (error + integral)
        if cause == "sticky":
            demand = (position + friction[now]) / band
            moved = [valve.follow(demand[own]) for valve, own in zip(valves, groups, strict=True)]
            position = band * np.concatenate(moved)
        if cause == "friction":  # He, Wang, Pottmann and Qin (2007)
            pull = position - stem
            position = stem = np.where(abs(pull) > static, position - np.sign(pull) * sliding, stem)
        flow[now] = position * (1 + curve * np.clip(position, -10, 10))
        state = pole * state + push * (flow[now - delay, every] + load[now])
    for loop in every:
        thin = int(np.clip(closed[loop] / random.uniform(2, 8), 1, 6))
        rows = np.arange(_SETTLING, _STEPS, thin)[:1500]
        measured = _as_stored(50 + pv[rows, loop], random)
        wanted = 50 + setpoint[rows, loop] if random.random() < 0.5 else None
        yield Case(
            Samples(rows.astype(float), measured, 40 + output[rows, loop], wanted), delay[loop]
        )


def _as_stored(pv: Floats, random: np.random.Generator) -> Floats:
    """As it is, quantised, compressed, or with a few wild values."""
    form = random.integers(5)
    size = pv.std()
    if form == 0:
        return np.asarray(np.round(pv / (0.3 * size)) * 0.3 * size)
    if form == 1:
        kept = np.flatnonzero(random.random(len(pv)) < 0.5)
        return np.interp(np.arange(len(pv)), kept, pv[kept])
    return np.asarray(pv + (form == 2) * 20 * size * (random.random(len(pv)) < 0.003))
