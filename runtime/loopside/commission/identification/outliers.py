"""Spikes and short dropouts in the output, any one of which could outweigh a whole test.

A row is suspect if it is far from the running median, which follows a step of any size (Tukey,
1977). So is the true response to a short pulse, so a suspect goes only if a model misses it too.
"""

import numpy as np
from scipy.ndimage import median_filter

from loopside.arrays import Floats, Mask
from loopside.commission.identification.choice import choose
from loopside.commission.identification.record import MIN_ROWS, Record, Scaled

_LONGEST_RUN = 5
_MOST_SHARE = 0.1
"""Of the rows. Any more are not isolated."""
_ROUNDS = 4
_MOST_NAMED = 10


def outliers(record: Record) -> Mask:
    """True of each row to drop. The largest go first, since they bend the model for the rest."""
    dropped = np.zeros(len(record.time), dtype=bool)
    most = min(_MOST_SHARE * len(dropped), len(dropped) - MIN_ROWS)
    for _ in range(_ROUNDS):
        data = Scaled.of(record, ~dropped)
        rows = np.flatnonzero(~dropped)
        height = _heights(data.output)
        suspect = height > 0
        if not suspect.any():
            break
        residual = choose(data, "auto").residual
        missed = suspect & (np.abs(residual) > np.maximum(height / 4, 6 * residual[~suspect].std()))
        missed &= height > height[missed].max(initial=0) / 4
        if not 0 < missed.sum() <= most - dropped.sum():
            break
        dropped[rows[missed]] = True
    return dropped


def spike_warning(record: Record, dropped: Mask) -> tuple[str, ...]:
    """A warning with their times, if there are any."""
    rows = np.flatnonzero(dropped)
    if not rows.size:
        return ()
    runs = np.split(record.time[rows], np.flatnonzero(np.diff(rows) > 1) + 1)
    times = ", ".join(
        f"{run[0]:.10g} s" if len(run) == 1 else f"{run[0]:.10g} to {run[-1]:.10g} s"
        for run in runs[:_MOST_NAMED]
    )
    rest = f" and {len(runs) - _MOST_NAMED} more" if len(runs) > _MOST_NAMED else ""
    return (
        f"The output has a spike or a dropout at {times}{rest}, which the fit leaves out. "
        "Check the sensor and its link.",
    )


def _heights(output: Floats) -> Floats:
    """How far each suspect stands from its neighbours, and 0 for the other rows."""
    smooth = median_filter(output, 2 * _LONGEST_RUN + 1, mode="nearest")
    span = np.ptp(smooth[1:-1])
    noise = np.median(np.abs(np.diff(output))) / 0.954
    resolution = np.diff(np.unique(output)).min()
    height = np.abs(output - smooth)
    # A row at either end has no return to show, so it must dwarf all the rest.
    for end, neighbour in ((0, 1), (-1, -2)):
        jump = abs(output[end] - smooth[neighbour])
        height[end] = jump if jump > 2 * span else 0
    return np.where(height > max(0.1 * span, 8 * noise, 2.5 * resolution), height, 0.0)
