"""The last step before a write: range, rate and type, and what the PLC really applies."""

from collections.abc import Sequence

import numpy as np

from loopside.arrays import Floats, Ints, Mask
from loopside.control.rows import column
from loopside.loops.blocks.block import Block, Scan
from loopside.loops.readings import Signal
from loopside.loops.spec import OutputSpec
from loopside.loops.state_table import RETRIES, WRITES, WRITES_BACK
from loopside.loops.states import State, WriteResult
from loopside.loops.tag_type import TagType
from loopside.loops.write_check import WriteCheck

_HELD_BACK = 0.02
"""A readback this share of the range away from our write shows a limit in the PLC."""
_OUTAGE_SCANS = 3
_MOVED = 0.005
"""An output found this share of its range from where it was before an outage has been moved."""


class Actuators(Block):
    """After `forward`, `acknowledge` takes the PLC's answer."""

    STATE = (
        *("applied", "output", "sent", "known", "no_permit", "undisturbed", "refused", "limited"),
        *("acknowledged", "_rounding", "_position", "_check", "_assumed"),
        *("_last_known", "_unknown_for"),
    )

    def __init__(self, specs: Sequence[OutputSpec], period: float) -> None:
        count = len(specs)
        self._specs = specs
        self._low, self._high = np.array([spec.range for spec in specs], dtype=float).T
        self._step = column(spec.rate or np.inf for spec in specs) * period
        self._per_count = column(spec.scale.per_count for spec in specs)
        self._zero = column(spec.scale.zero for spec in specs)
        self._has_readback: Mask = np.array([bool(s.readback or s.inner) for s in specs])
        self._has_permit = np.array([bool(spec.permit or spec.inner) for spec in specs])
        self._whole = np.zeros(count, dtype=bool)
        self._single = np.zeros(count, dtype=bool)
        self._usable = np.ones(count, dtype=bool)
        self._least, self._most = np.array([_in_counts(spec) for spec in specs]).T

        self.applied: Floats = np.full(count, np.nan)
        """The output in force; NaN while that is unknown."""
        self.output: Floats = np.full(count, np.nan)
        """What was written; in shadow, what would have been; otherwise what is in force."""
        self.sent: Floats = np.full(count, np.nan)
        """This scan's writes, in output units."""
        self.known: Mask = np.zeros(count, dtype=bool)
        """True where the output is writable, and `applied` and the permit are of this scan."""
        self.no_permit: Mask = np.zeros(count, dtype=bool)
        """True where the PLC withheld its permit when that could last be read."""
        self.undisturbed: Mask = np.zeros(count, dtype=bool)
        """True where nobody but us can have moved the output since it was last `known`."""
        self.acknowledged: Mask = np.zeros(count, dtype=bool)
        """True where the PLC accepted the last scan's write."""
        self.refused: Mask = np.zeros(count, dtype=bool)
        """True where the PLC refused the last write that was tried."""
        self.limited: Mask = np.zeros(count, dtype=bool)
        """True where the range, the rate or the PLC keeps the demand from the plant."""
        self._rounding = np.zeros(count)
        self._position = np.full(count, np.nan)
        self._check = WriteCheck(specs, period)
        self._assumed = np.full(count, np.nan)
        self._last_known = np.full(count, np.nan)
        self._unknown_for = np.zeros(count)
        self._all_known = False

    def resolution(self, row: int) -> float:
        """The smallest move of an output that can be told from none."""
        count = abs(self._per_count[row]) * self._whole[row]
        return float(max(count, 1e-6 * max(abs(self._low[row]), abs(self._high[row]))))

    def at(self, value: Floats) -> Mask:
        """True where the PLC has acknowledged this value, as nearly as its tag can hold it."""
        return np.asarray(self.acknowledged & (self._position == value) & ~self._check.differs)

    def set_types(self, types: Sequence[TagType | None]) -> dict[int, str]:
        """Learn the tags' types; None cannot be written. Returns the ranges that do not fit."""
        range_errors = {}
        for row, (spec, kind) in enumerate(zip(self._specs, types, strict=True)):
            if kind:
                self._whole[row] = kind.whole
                self._single[row] = kind.single
                try:
                    self._least[row], self._most[row] = kind.within(*_in_counts(spec))
                except ValueError as error:
                    range_errors[row] = str(error)
            self._usable[row] = bool(kind or spec.inner) and row not in range_errors
        return range_errors

    def tags_to_read(self, driven: Mask) -> Mask:
        """The output tags for the next Read. A driver needs to know who wrote last."""
        return np.where(self._has_readback, driven, ~self.acknowledged | self._check.due)

    def back(self, scan: Scan) -> None:
        """Find the output in force: the readback, else the tag, else our last write."""
        seen = np.where(
            self._has_readback, scan.values[Signal.READBACK], scan.values[Signal.OUTPUT]
        )
        obeyed = self.acknowledged & ~self.no_permit
        scan.rounding = self._rounding
        found = self._check.in_force(scan, seen, self.sent, obeyed)
        found = np.where(
            self._has_readback | ~self.acknowledged | self._check.differs, found, self.sent
        )
        missing = np.isnan(found)
        permit = np.where(self._has_permit, scan.values[Signal.PERMIT], 1.0)
        scan.reachable &= self._usable
        scan.output_known = ~missing & scan.readings.running
        self.applied = np.where(scan.output_known, found, np.nan)
        self._assumed = scan.applied = scan.feedback = np.where(missing, self._assumed, found)
        self.known = scan.reachable & ~(missing | np.isnan(permit))
        self.no_permit = np.where(np.isnan(permit), self.no_permit, permit == 0)
        self.undisturbed = self.known | (self.undisturbed & scan.reachable & ~self.no_permit)
        self._position = np.where(self.acknowledged & ~self.no_permit, self._position, scan.applied)
        scan.limited = self.limited
        self._notice_outage(scan)

    def forward(self, scan: Scan) -> None:
        position = self._limit(scan.demand, scan.applied)
        # Without a readback, the output's tag is the PLC's to set while it withholds its permit.
        back = WRITES_BACK[scan.state] & self.no_permit & self._has_readback
        again = RETRIES[scan.state] & self.refused
        writing = WRITES[scan.state] | (self.known & (back | again))
        writing &= scan.may_write & scan.reachable
        scan.writes = np.where(writing, self._counts(position), np.nan)
        unwritten = np.isnan(scan.writes)
        self.sent = self._zero + self._per_count * scan.writes
        shown = np.where(
            (scan.state == State.SHADOWING) & scan.output_known, position, self.applied
        )
        self.output = np.where(unwritten, shown, self.sent)
        self._rounding = np.where(unwritten, 0.0, position - self.sent)
        self._position = position
        self.forget_writes()

    def acknowledge(self, results: Ints) -> None:
        tried = ~np.isnan(self.sent)
        accepted = results != WriteResult.REFUSED
        self._check.answered(results)
        self.acknowledged = tried & accepted
        self.refused = tried & ~accepted

    def cancel_writes(self) -> None:
        """The writes of this scan were not sent."""
        self.output = np.where(np.isnan(self.sent), self.output, self.applied)

    def forget_writes(self) -> None:
        """Believe the next read, and not our last write."""
        self.acknowledged = np.zeros_like(self.acknowledged)

    def _notice_outage(self, scan: Scan) -> None:
        """A model that assumed a steady output through an outage is wrong if the output moved."""
        all_known = bool(scan.output_known.all())
        if self._all_known and all_known and scan.periods == 1:
            self._last_known = self.applied
            return
        unknown_for = self._unknown_for + scan.periods - 1
        moved = np.abs(self.applied - self._last_known) > _MOVED * (self._high - self._low)
        # Through a stall, our last write has been in force all along, if it still is.
        ours = (self._unknown_for == 0) & (self.applied == self.sent)
        scan.restart |= (unknown_for >= _OUTAGE_SCANS) & moved & ~ours
        self._unknown_for = (unknown_for + 1) * ~scan.output_known
        self._last_known = np.where(scan.output_known, self.applied, self._last_known)
        self._all_known = all_known

    def _limit(self, demand: Floats, applied: Floats) -> Floats:
        """A demand within the rate and the range. The range comes first where they conflict."""
        near = np.minimum(
            np.maximum(demand, self._position - self._step), self._position + self._step
        )
        position: Floats = np.minimum(np.maximum(near, self._low), self._high)
        held_back = np.abs(self.sent - applied) > _HELD_BACK * (self._high - self._low)
        self.limited = (position != demand) | held_back
        return position

    def _counts(self, position: Floats) -> Floats:
        """A position as its tag can hold it."""
        counts = (position - self._zero) / self._per_count
        counts = np.where(self._whole, np.rint(counts), counts)
        counts = np.minimum(np.maximum(counts, self._least), self._most)
        if self._single.any():
            counts[self._single] = counts[self._single].astype(np.float32)
        return np.asarray(counts)


def _in_counts(spec: OutputSpec) -> tuple[float, float]:
    ends = [float(spec.scale.counts(end)) for end in spec.range]
    if spec.scale.per_count != 1:  # so that rounding cannot take a count off the range
        ends = [round(end) if abs(end - round(end)) < 1e-9 else end for end in ends]
    return float(min(ends)), float(max(ends))
