"""A loop that diverges so fast that its last few samples dwarf all the rest."""

import numpy as np

from loopside.diagnosis.findings import Assessment, Finding
from loopside.diagnosis.oscillation import strongest_cycle
from loopside.diagnosis.record import Record
from loopside.diagnosis.signals import Pause, runs

_PARTS = 24
_FEWEST_PARTS = 4
_GROWTH_PER_PART = 1.5
"""The peak error grows by this factor from part to part. A ramp's does not."""
_TOTAL_GROWTH = 50.0


def runaway(record: Record, pause: Pause) -> Assessment | None:
    """An error that grows exponentially up to the end. Its sign shows any cycle, at any size."""
    centre = np.median(record.pv) if record.setpoint is None else record.setpoint
    error = centre - record.pv
    width = len(record) // _PARTS
    peaks = np.abs(error[len(error) - _PARTS * width :]).reshape(_PARTS, width).max(axis=1)
    grows = peaks[1:] > _GROWTH_PER_PART * peaks[:-1]
    if not grows[-_FEWEST_PARTS:].all():
        return None
    parts = int(runs(grows)[1][-1])
    if peaks[-1] < max(_TOTAL_GROWTH * peaks[-parts], 10 * record.negligible):
        return None
    known = record.known
    count = parts * width
    cycle = strongest_cycle(np.sign(error[-count:]), pause)
    period = cycle.period * record.step if cycle and cycle.regular else None
    finding = Finding(
        "oscillation" if period else "variability",
        f"The loop diverges{f', with a period of {known.duration(period)}' if period else ''}: "
        f"the error has grown to {known.pv(peaks[-1])}. "
        f"It began {known.duration(count * record.step)} before the end.",
        "Put the loop in manual. Check the valve and the sign of the gain, then the tuning.",
        1.0,
    )
    note = "Nothing else can be told of a loop that diverges."
    return Assessment(True if period else None, period, findings=(finding,), notes=(note,))
