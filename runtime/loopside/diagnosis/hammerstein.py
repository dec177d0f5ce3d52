"""Does a sticky valve before a linear process explain the PV better than the process alone?

After Jelali (2008): for each valve on a grid of the S and J of Choudhury, Thornhill and Shah
(2005), and for each delay d, least squares fits

    pv(k) = a1 pv(k-1) + ... + a4 pv(k-4) + b1 v(k-d) + b2 v(k-d-1) + b3 v(k-d-2) + drift

where v is the valve's position. It needs no regular cycle, steady set point or kind of process.

A load that ramps up and down has corners as such a valve has, so a regular cycle is also fitted
with a free valve and a triangle wave.
"""

from dataclasses import dataclass

import numpy as np

from loopside.arrays import Floats
from loopside.diagnosis.signals import Pause, averaged, smoothed, spread

_PER_CYCLE = 24
_MOST = 720
_POLES = 4
_ZEROS = 3
_PARTS = 5
"""The gain is the median over this many parts, since any valve can explain one upset."""
_EXACT = 1e-5
"""Of the PV's variance. A closer fit is no better."""
_BANDS = np.linspace(0.1, 1.1, 11)
"""Of the output's swing."""
_JUMPS = np.array([0.0, 0.15, 0.35, 0.65, 1.0])
"""Of the band."""
_PHASES = np.linspace(0, np.pi, 24, endpoint=False)


@dataclass(frozen=True)
class ValveFit:
    gain: float = 0.0
    """The share of the linear model's squared error that the valve removes."""
    evidence: float = 0.0
    """Twice the logarithm of the ratio of the likelihoods."""
    band: float = 0.0
    """S, in the output's unit."""
    load_gain: float = -1.0
    """The share of the valve's squared error that a free valve under a triangular load removes."""


def fit_valve(
    output: Floats, pv: Floats, period: float, pause: Pause, *, regular: bool = False
) -> ValveFit:
    """`period` is the rough length of a cycle, in samples."""
    block = max(1, round(period / _PER_CYCLE))
    output, pv = (averaged(values, block)[-_MOST:] for values in (output, pv))
    period /= block
    swing = spread(output - smoothed(output, 2 * period))
    longest_delay = max(3, round(period / 5))
    first = longest_delay + _POLES
    if len(pv) - first < 50 or not swing or not pv.std():
        return ValveFit()
    band = np.append(0, np.repeat(_BANDS, len(_JUMPS)))
    jump = band * np.append(0, np.tile(_JUMPS, len(_BANDS)))
    valves = _positions((output - output.mean()) / swing, band, jump, pause)
    pause()
    pv = (pv - pv.mean()) / pv.std()

    rows = np.arange(first, len(pv))
    drift = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(rows)), 2)
    basis = np.linalg.qr(np.column_stack([drift, *(pv[rows - 1 - n] for n in range(_POLES))]))[0]
    target = pv[rows] - basis @ (basis.T @ pv[rows])
    errors = np.full(len(band), np.inf)
    residuals = np.zeros((len(band), len(rows)))
    pause()
    loads = _triangle_waves(output, period)[:, rows] if regular else np.empty((0, len(rows)))
    loads = loads - loads @ basis @ basis.T
    load_error = np.inf
    pause()
    lagged: list[Floats] = []
    for lag in range(1, longest_delay + _ZEROS):
        moved = valves[:, first - lag : len(pv) - lag]
        lagged = [*lagged[1 - _ZEROS :], moved - moved @ basis @ basis.T]
        if len(lagged) == _ZEROS:
            inputs = np.stack(lagged, axis=1)
            pause()
            squares = _squared_errors(inputs, target)
            better = squares.sum(axis=1) < errors
            errors[better] = squares[better].sum(axis=1)
            residuals[better] = squares[better]
            pause()
            free = np.concatenate([inputs[[0] * len(loads)], loads[:, None]], axis=1)
            load_error = _squared_errors(free, target).sum(axis=1).min(initial=load_error)
        pause()
    best = int(errors.argmin())
    parts = np.array_split(residuals[[best, 0]], _PARTS, axis=1)
    ratio = float(np.median([sticky.sum() / linear.sum() for sticky, linear in parts]))
    return ValveFit(
        gain=1 - ratio,
        evidence=float(-len(rows) * np.log(ratio)),
        band=float(band[best] * swing),
        load_gain=max(float(1 - load_error / errors[best]), -1.0),
    )


def _squared_errors(inputs: Floats, target: Floats) -> Floats:
    """Least squares for each of a stack of models, whose inputs are rows."""
    gram = inputs @ inputs.transpose(0, 2, 1) + 1e-9 * np.eye(inputs.shape[1])
    weights = np.linalg.solve(gram, (inputs @ target)[..., None])
    return np.asarray((target - np.sum(weights * inputs, axis=1)) ** 2 + _EXACT)


def _triangle_waves(output: Floats, period: float) -> Floats:
    """A row for each phase. They keep in step with the output, though its period wanders."""
    turn = np.exp(2j * np.pi * np.arange(len(output)) / period)
    mixed = (output - smoothed(output, period)) / turn
    real, imaginary = (smoothed(smoothed(x, period), period) for x in (mixed.real, mixed.imag))
    phase = np.angle((real + 1j * imaginary) * turn)
    return np.asarray(np.arcsin(np.sin(phase + _PHASES[:, None])))


def _positions(demand: Floats, band: Floats, jump: Floats, pause: Pause) -> Floats:
    """A row for each valve. It sticks when the demand turns back (Kano and others, 2004)."""
    static = (band + jump) / 2
    sliding = (band - jump) / 2
    positions = np.empty((len(demand), len(band)))
    position = np.full(len(band), demand[0])
    direction = np.zeros(len(band))
    moves = np.diff(demand, prepend=demand[0]).tolist()
    for index, (wanted, move) in enumerate(zip(demand.tolist(), moves, strict=True)):
        pull = wanted - position
        direction[direction * move < 0] = 0
        np.copyto(direction, np.sign(pull), where=np.abs(pull) > static)
        np.copyto(position, wanted - direction * sliding, where=direction != 0)
        positions[index] = position
        if index % 40 == 39:
            pause()
    return np.ascontiguousarray(positions.T)
