"""Signs in a trend that a linear, open-loop fit does not hold. Outputs here span 1."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import isotonic_regression

from loopside.arrays import Floats


def white_noise(residual: Floats) -> float:
    """Its standard deviation, from the differences of neighbours."""
    return float(np.diff(residual).std() / np.sqrt(2))


def is_clipped(output: Floats, modelled: Floats, end: float) -> bool:
    """It stays at an extreme while the model moves on, or its noise vanishes there."""
    least = max(5, 0.03 * len(output))
    resolution = np.diff(np.unique(output)).min()
    at_end = np.abs(output - end) < 1e-12
    jitter = np.abs(np.diff((output - modelled)[~at_end], 2))
    noise = float(np.median(jitter)) / 1.65 if jitter.size else 0.0
    if at_end.sum() >= least and noise > max(2 * resolution, 2e-3):
        free = np.diff(output[~at_end])
        if np.mean(free[1:] * free[:-1] < 0) > 0.3:  # it zigzags: noise, and no misfit
            return True
    near = np.abs(output - end) < 0.01
    if near.sum() < least:
        return False
    travel = np.ptp(np.percentile(modelled[near], [2, 98]))
    return bool(travel > 0.05 + resolution + 4 * noise)


def stops_short(time: Floats, output: Floats, modelled: Floats) -> bool:
    """A response runs into its last value at speed, where the model eases into it.

    It compares the time from 85 to 97% of the way with that from 60 to 85%: 1.6 for one lag, 1.4
    for four, and 0.5 for a straight run.
    """
    tail = time >= time[-1] - 0.1 * (time[-1] - time[0])
    change = output[tail].mean() - modelled[0]
    if abs(change) < 0.5:
        return False
    ours, theirs = ((values - modelled[0]) / change for values in (output, modelled))
    noise = white_noise(ours - theirs)
    rising = isotonic_regression(ours).x
    if np.abs(ours - rising).max() > 0.01 + 5 * noise or np.diff(np.unique(ours)).min() > 0.02:
        return False  # it goes back and forth, or is too coarse to time
    if np.sum((rising > 0.6) & (rising < 0.85)) < max(5, (noise / 0.003) ** 2):
        return False
    measured, expected = (
        np.diff(np.interp([0.6, 0.85, 0.97], np.maximum.accumulate(values), time))
        for values in (rising, theirs)
    )
    return bool(measured[1] < 0.9 * measured[0] and expected[1] > 1.3 * expected[0])


def starts_backwards(output: Floats, modelled: Floats, first: int, last: int) -> bool:
    """Whether an output that should rise falls clearly between those rows.

    It must fall by itself and against the model, so that neither a drift nor a misfit counts.
    """
    if last - first < 3:
        return False
    residual = output - modelled
    noise = max(residual[: first + 1].std(), residual[(last + len(residual)) // 2 - 1 :].std())
    fall = min(
        np.median(values[max(first - rows, 0) : first + 1])
        - np.median(sliding_window_view(values[first:last], 3), axis=1).min()
        for values in (output, residual)
        for rows in (4, first)
    )
    return bool(fall > max(0.02, 4.5 * noise, 1.5 * np.diff(np.unique(output)).min()))


def has_feedback(given: Floats, output: Floats) -> bool:
    """Whether the output's last values predict the input's moves better than its own past does.

    That is the test of Granger (1969). An input of a few levels is taken for a test signal, and
    the largest moves are left out as changes of set point.
    """
    past = 4
    if len(given) < 40 or len(np.unique(given)) < 12:
        return False
    moves = sliding_window_view(np.diff(given) / np.ptp(given), past)
    size = np.abs(moves).max(axis=1)
    rows = np.flatnonzero((moves[:, -1] != 0) & (size <= np.percentile(size[size > 0], 90)))
    if len(rows) < 30:
        return False
    rows = rows[:: 1 + len(rows) // 20_000]
    move = moves[rows, -1]
    own = np.column_stack([np.ones(len(rows)), moves[rows, :-1]])

    def left(columns: Floats) -> float:
        return float(np.sum((move - columns @ np.linalg.lstsq(columns, move)[0]) ** 2))

    alone = left(own)
    helped = left(np.column_stack([own, np.diff(sliding_window_view(output[1:], past)[rows])]))
    explained = (alone - helped) / (alone + 1e-12 * (move @ move))
    return bool(explained > max(0.25, 20 / len(rows)))
