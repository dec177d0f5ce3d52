"""The last step before a write: range, rate and type, and what the PLC really applies."""

from collections.abc import Sequence

import numpy as np

from loopside.arrays import Floats, Mask
from loopside.control.rows import column
from loopside.loops.blocks.block import Block, Scan
from loopside.loops.readings import Signal
from loopside.loops.spec import OutputSpec
from loopside.loops.state_table import RETRIES, WRITES, WRITES_BACK
from loopside.loops.states import State
from loopside.loops.tag_type import TagType

_HELD_BACK = 0.02
"""A readback this share of the range away from our write shows a limit in the PLC."""
_ECHO_SCANS = 32
"""A readback may show a write of ours this many scans late, as through a gateway's cache."""


class Actuators(Block):
    """After `forward`, `acknowledge` takes the PLC's answer."""

    STATE = (
        *("applied", "output", "sent", "known", "no_permit", "undisturbed", "refused", "limited"),
        *("acknowledged", "_rounding", "_position", "_recent"),
    )

    def __init__(self, specs: Sequence[OutputSpec], period: float) -> None:
        count = len(specs)
        self._specs = specs
        self._low, self._high = np.array([spec.range for spec in specs], dtype=float).T
        self._step = column(spec.rate or np.inf for spec in specs) * period
        self._per_count = column(spec.scale.per_count for spec in specs)
        self._zero = column(spec.scale.zero for spec in specs)
        self.has_readback: Mask = np.array([bool(s.readback or s.inner) for s in specs])
        self._has_permit = np.array([bool(spec.permit or spec.inner) for spec in specs])
        self._whole = np.zeros(count, dtype=bool)
        self._single = np.zeros(count, dtype=bool)
        self._usable = np.ones(count, dtype=bool)
        self._least, self._most = np.array([_in_counts(spec) for spec in specs]).T

        self.applied: Floats = np.full(count, np.nan)
        """The last output known to be in force."""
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
        self._any_readback = any(spec.readback for spec in specs)
        self._recent = np.full((count, _ECHO_SCANS * self._any_readback), np.nan)
        self._slot = 0

    def resolution(self, row: int) -> float:
        """The smallest move of an output that can be told from none."""
        count = abs(self._per_count[row]) * self._whole[row]
        return float(max(count, 1e-6 * max(abs(self._low[row]), abs(self._high[row]))))

    def at(self, value: Floats) -> Mask:
        """True where the PLC has acknowledged this value, as nearly as its tag can hold it."""
        return np.asarray(self.acknowledged & (self._position == value))

    def set_types(self, types: Sequence[TagType | None]) -> dict[int, str]:
        """Learn the tags' types; None cannot be written. Returns the ranges that do not fit."""
        misfits = {}
        for row, (spec, kind) in enumerate(zip(self._specs, types, strict=True)):
            if kind:
                self._whole[row] = kind.whole
                self._single[row] = kind.single
                try:
                    self._least[row], self._most[row] = kind.within(*_in_counts(spec))
                except ValueError as misfit:
                    misfits[row] = str(misfit)
            self._usable[row] = bool(kind or spec.inner) and row not in misfits
        return misfits

    def back(self, scan: Scan) -> None:
        """Find the output in force: the readback, else our last write, else the tag itself."""
        in_tag = np.where(self.acknowledged, self.sent, scan.values[Signal.OUTPUT])
        readback = scan.values[Signal.READBACK]
        if self._any_readback:
            readback = self._undelayed(readback)
        found = np.where(self.has_readback, readback, in_tag)
        missing = np.isnan(found)
        permit = np.where(self._has_permit, scan.values[Signal.PERMIT], 1.0)
        scan.reachable &= self._usable
        self.applied = scan.applied = scan.feedback = np.where(missing, self.applied, found)
        self.known = scan.reachable & ~(missing | np.isnan(permit))
        self.no_permit = np.where(np.isnan(permit), self.no_permit, permit == 0)
        self.undisturbed = self.known | (self.undisturbed & scan.reachable & ~self.no_permit)
        self._position = np.where(self.acknowledged & ~self.no_permit, self._position, self.applied)
        scan.limited = self.limited
        scan.rounding = self._rounding

    def forward(self, scan: Scan) -> None:
        position = self._limit(scan.demand)
        # Without a readback, the output's tag is the PLC's to set while it withholds its permit.
        back = WRITES_BACK[scan.state] & self.no_permit & self.has_readback
        again = RETRIES[scan.state] & self.refused
        writing = WRITES[scan.state] | (self.known & (back | again))
        writing &= scan.may_write & scan.reachable
        scan.writes = np.where(writing, self._counts(position), np.nan)
        unwritten = np.isnan(scan.writes)
        self.sent = self._zero + self._per_count * scan.writes
        shown = np.where(scan.state == State.SHADOWING, position, self.applied)
        self.output = np.where(unwritten, shown, self.sent)
        self._rounding = np.where(unwritten, 0.0, position - self.sent)
        self._position = position
        self.forget_writes()

    def acknowledge(self, accepted: Mask) -> None:
        tried = ~np.isnan(self.sent)
        self.acknowledged = tried & accepted
        self.refused = tried & ~accepted

    def cancel_writes(self) -> None:
        """The writes of this scan were not sent."""
        self.output = np.where(np.isnan(self.sent), self.output, self.applied)

    def forget_writes(self) -> None:
        """Believe the next read, and not our last write."""
        self.acknowledged = np.zeros_like(self.acknowledged)

    def _undelayed(self, readback: Floats) -> Floats:
        """A readback that echoes a recent write shows that the PLC applies what we send.

        Then the latest write is in force. A law that builds on an old one would oscillate.
        """
        obeyed = self.acknowledged & ~self.no_permit
        self._slot = (self._slot + 1) % _ECHO_SCANS
        self._recent[:, self._slot] = self.sent
        self._recent[~obeyed] = np.nan
        late = np.flatnonzero(obeyed & (readback != self.sent))
        if late.size:
            as_float = 2e-7 * np.abs(readback[late, None])
            echoes = (np.abs(self._recent[late] - readback[late, None]) <= as_float).any(axis=1)
            readback = readback.copy()
            readback[late[echoes]] = self.sent[late[echoes]]
        return readback

    def _limit(self, demand: Floats) -> Floats:
        """A demand within the rate and the range. The range comes first where they conflict."""
        near = np.minimum(
            np.maximum(demand, self._position - self._step), self._position + self._step
        )
        position: Floats = np.minimum(np.maximum(near, self._low), self._high)
        held_back = np.abs(self.sent - self.applied) > _HELD_BACK * (self._high - self._low)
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
