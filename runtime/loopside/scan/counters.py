"""Running totals for each loop, from which a monitor takes rates."""

from collections.abc import Sequence

import numpy as np

from loopside.arrays import Floats
from loopside.control.rows import Stateful, column
from loopside.loops import BankView, LoopSpec, Mode, NamedEnum, State

DEADBAND = 0.01
"""The share of its range by which an output must turn back to have reversed."""
_LARGEST_ERROR = 1e100
"""Keeps the square finite, whatever a PV with no range reads."""
_MODES = np.array(list(Mode))[:, None]


class Count(NamedEnum):
    """Seconds are those of the clock, so that a time's rate is a share, at any time scale."""

    AUTO = 0
    MANUAL = 1
    SHADOW = 2
    IN_ALARM = 3
    BAD_PV = 4
    CONTROLLING = 5
    SATURATED = 6
    ABSOLUTE_ERROR = 7
    """The integral of |set point - PV| while controlling."""
    SQUARED_ERROR = 8
    TRAVEL = 9
    """This and those after it are summed over scans; those before it, over time."""
    REVERSALS = 10
    SCANS = 11
    OVERRUNS = 12


class LoopCounters(Stateful):
    STATE = ("totals", "_output", "_trailing", "_direction")

    def __init__(self, specs: Sequence[LoopSpec], period: float) -> None:
        """`period` is on the wall clock."""
        count = len(specs)
        self.specs = tuple(specs)
        self._period = period
        self._half_deadband = (
            DEADBAND / 2 * column(s.output.range[1] - s.output.range[0] for s in specs)
        )
        self._output = np.full(count, np.nan)
        self._trailing = np.full(count, np.nan)
        self._direction = np.zeros(count)
        self.totals: Floats = np.zeros((count, len(Count)), order="F")
        """A column for each `Count`. Replaced, never changed, so another thread may keep it."""

    def add(self, view: BankView, skipped: int, *, stalled: bool) -> None:
        """Count a scan. It stands for its own period and those `skipped` before it.

        If the scans had `stalled`, the skipped ones count as time with a bad PV.
        """
        step = np.zeros(self.totals.shape[::-1])
        controlling = view.state == State.CONTROLLING
        step[: len(Mode)] = view.mode == _MODES
        if view.alarms.any():
            step[Count.IN_ALARM] = view.alarms.any(axis=1)
        step[Count.BAD_PV] = np.isnan(view.pv)
        step[Count.CONTROLLING] = controlling
        step[Count.SATURATED] = controlling & view.limited
        error = np.minimum(np.abs(view.setpoint - view.pv), _LARGEST_ERROR)
        np.fmax(error, 0, out=step[Count.ABSOLUTE_ERROR], where=controlling)
        step[Count.SQUARED_ERROR] = step[Count.ABSOLUTE_ERROR] ** 2
        if stalled:
            step[: Count.BAD_PV] *= 1 + skipped
            step[Count.BAD_PV] += skipped
        step[: Count.TRAVEL] *= self._period * (1 if stalled else 1 + skipped)
        self._follow(view.output, step)
        step[Count.SCANS] = 1
        step[Count.OVERRUNS] = skipped
        step += self.totals.T
        self.totals = step.T

    def copy_state_from(self, old: "LoopCounters") -> None:
        """Loops of the same name carry on. One that has a new output has not moved it."""
        places = {spec.name: row for row, spec in enumerate(old.specs)}
        kept = [(row, places[s.name]) for row, s in enumerate(self.specs) if s.name in places]
        self.adopt(old, *np.array(kept, dtype=np.int64).reshape(-1, 2).T)
        for row, at in kept:
            if not self.specs[row].same_process_as(old.specs[at]):
                self._output[row] = self._trailing[row] = np.nan
                self._direction[row] = 0

    def _follow(self, output: Floats, step: Floats) -> None:
        """`_trailing` trails the output through a backlash as wide as the deadband."""
        step[Count.TRAVEL] = np.fmax(np.abs(output - self._output), 0)
        self._output = np.where(np.isnan(output), self._output, output)
        before = np.where(np.isnan(self._trailing), output, self._trailing)
        self._trailing = np.fmin(
            np.fmax(before, output - self._half_deadband), output + self._half_deadband
        )
        move = self._trailing - before
        step[Count.REVERSALS] = move * self._direction < 0
        np.sign(move, out=self._direction, where=np.abs(move) > 0)
