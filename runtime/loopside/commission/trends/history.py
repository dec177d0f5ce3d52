"""A loop's trend from the history."""

import math
from array import array
from datetime import UTC, datetime

import numpy as np

from loopside.commission.trends import limits
from loopside.commission.trends.notes import Notes, counted, listed, quoted
from loopside.commission.trends.order import note_gaps
from loopside.commission.trends.trend import Trend
from loopside.config import Config
from loopside.loops import Mode

_ROLES = ("pv", "setpoint", "output", "applied", "mode")


def trend_from_history(
    config: Config, loop: str, since: datetime | None = None, until: datetime | None = None
) -> Trend:
    """The roles are `pv`, `setpoint`, `output`, `applied`, and `mode` as numbers of `Mode`.

    Every role is always there. Where none was stored, `applied` and `output` stand in for each
    other, and the PV for the set point; the notes say so.
    """
    from loopside.history import Reader

    notes = Notes(config.path)
    modes = {str(mode): mode.value for mode in Mode}
    stored = array("d")
    with Reader(config.history.url) as reader:
        if loop not in config.loops and loop not in (others := reader.loops()):
            known = listed(sorted({*config.loops, *others}))
            raise notes.refusal(f"there is no loop {quoted(loop)}: choose from {known}")
        for count, row in enumerate(reader.samples(loop, since, until)):
            if count == limits.ROWS:
                raise notes.refusal(f"{loop} has over {limits.ROWS:,} samples: give --since")
            pv = row.pv if row.quality == "good" else None
            cells = (pv, row.setpoint, row.output, row.applied, modes.get(row.mode))
            stored.append(row.time.timestamp())
            stored.extend(math.nan if cell is None else cell for cell in cells)
    time, *signals = np.array(stored).reshape(-1, len(_ROLES) + 1).T
    values = dict(zip(_ROLES, signals, strict=True))
    for role, other in (("applied", "output"), ("output", "applied"), ("setpoint", "pv")):
        missing = np.isnan(values[role]) & np.isfinite(values[other] + values["pv"])
        if missing.any():
            values[role][missing] = values[other][missing]
            notes.say(f"In {counted(missing.sum(), 'sample')}, {other} stands in for {role}.")
    kept = np.flatnonzero(np.all(np.isfinite(list(values.values())), axis=0))
    if lost := len(time) - len(kept):
        notes.say(f"Dropped {counted(lost, 'sample')} with no good PV or no output.")
    kept = kept[np.diff(time[kept], append=np.inf) > 0]
    if len(kept) < 2:
        raise notes.refusal(
            f"the history has fewer than two good samples of {loop} in that time: "
            "widen --since and --until, or let `loopside run` store some"
        )
    start = datetime.fromtimestamp(time[kept[0]], UTC)
    time = np.round(time[kept] - time[kept[0]], 6)
    note_gaps(time, notes)
    spec = config.loops.get(loop)
    measured, moved = (spec.pv.unit, spec.output.unit) if spec else ("", "")
    return Trend(
        time,
        start,
        {role: signal[kept] for role, signal in values.items()},
        {role: f"{loop} {role}" for role in _ROLES},
        dict(zip(_ROLES, (measured, measured, moved, moved, ""), strict=True)),
        notes.sentences(),
    )
