"""Compares what the PLC holds with what was written. A Good answer does not prove a write."""

from collections.abc import Sequence

import numpy as np

from loopside.arrays import Floats, Ints, Mask
from loopside.control.rows import Stateful, column
from loopside.loops.blocks.block import Scan
from loopside.loops.spec import OutputSpec
from loopside.loops.states import Alarm, WriteResult

ECHO_SCANS = 32
"""A tag may show a write of ours this many scans late, as through a gateway's cache."""
READ_EVERY = 5.0
"""Seconds between reads of a tag that has been holding what was written."""
MOST_SCANS_APART = 20
SAME = 0.002
"""Values within this share of the output's range are the same."""
OVERRIDDEN = 0.0075
"""A difference of this share is more than a PLC's rounding to whole percents."""
AS_ROUNDING = 0.0125
"""Up to this share of a difference counts as rounding, which a controller presses on through.

Otherwise a gentle controller would stall behind a PLC that rounds, and would ask so little of one
that drops its writes that no difference showed.
"""
LASTING = 5.0
"""Seconds, or three scans, for which a difference must last to be announced."""


class WriteCheck(Stateful):
    STATE = ("differs", "_remarked", "_recent", "_lasted", "_overridden")

    def __init__(self, specs: Sequence[OutputSpec], period: float) -> None:
        span = column(spec.span for spec in specs)
        self._has_readback = np.array([bool(spec.readback or spec.inner) for spec in specs])
        self._same = SAME * span
        # An inner loop that does not achieve its set point says so itself.
        is_outer = np.array([bool(spec.inner) for spec in specs])
        self._far = np.where(is_outer, np.inf, OVERRIDDEN * span)
        self._as_rounding = AS_ROUNDING * span * ~is_outer
        self._lasting = max(3, round(LASTING / period))
        self._scans_apart = min(max(round(READ_EVERY / period), 1), MOST_SCANS_APART)
        self._scans = 0
        self._recent = np.full((len(specs), ECHO_SCANS), np.nan, order="F")
        self._remarked: Mask = np.zeros(len(specs), dtype=bool)
        self._lasted = np.zeros(len(specs))
        self._overridden: Mask = np.zeros(len(specs), dtype=bool)
        self._counting = True
        self.differs: Mask = np.zeros(len(specs), dtype=bool)
        """True where the PLC accepted the last write, and holds something else."""

    @property
    def due(self) -> Mask:
        """Where the next Read should include a tag whose write was accepted."""
        return self.differs | self._remarked | (self._scans % self._scans_apart == 0)

    def answered(self, results: Ints) -> None:
        self._remarked = results != WriteResult.ACCEPTED
        if self._remarked.any():
            self._recent[results == WriteResult.CLAMPED] = np.nan

    def in_force(self, scan: Scan, seen: Floats, sent: Floats, obeyed: Mask) -> Floats:
        """`seen`, unless it is a late echo of a recent write: then the latest write is in force.

        A law that builds on an old write would oscillate.
        """
        self._scans += 1
        self._recent[:, self._scans % ECHO_SCANS] = sent
        if not obeyed.all():
            self._recent[~obeyed] = np.nan
        late = np.flatnonzero(obeyed & (np.abs(seen - sent) > 0))
        if not (late.size or self._counting):
            return seen
        as_float = 2e-7 * np.abs(seen[late, None])
        echoes = late[(np.abs(self._recent[late] - seen[late, None]) <= as_float).any(axis=1)]
        seen[echoes] = sent[echoes]
        shortfall = np.where(obeyed & ~np.isnan(seen), sent - seen, 0.0)
        difference = np.abs(shortfall)
        self.differs = difference > self._same
        followed = shortfall * (self.differs | self._has_readback)
        scan.rounding = scan.rounding + np.clip(followed, -self._as_rounding, self._as_rounding)
        # The time runs up and down, so that an override on most scans counts as a lasting one.
        lasted = self._lasted + np.where(difference > self._far, 1, -1)
        self._lasted = np.clip(lasted, 0, self._lasting)
        self._overridden = (self._lasted == self._lasting) | (self._overridden & (lasted > 0))
        scan.alarms[Alarm.OVERRIDDEN] = self._overridden
        self._counting = bool(self._lasted.any() or self.differs.any())
        return seen
