"""A block of the signal path, and the signals that blocks pass to each other."""

import numpy as np

from loopside.arrays import Floats, Ints, Mask
from loopside.control.rows import Stateful
from loopside.loops.changes import Change
from loopside.loops.readings import Readings, Signal
from loopside.loops.spec import LoopSpec
from loopside.loops.states import Alarm, Fault, Quality


class Scan:
    """The signals of one scan, in the order in which they are set. Each array is by loop."""

    def __init__(
        self, readings: Readings, periods: int, period: float, mode: Ints, last_state: Ints
    ) -> None:
        self.readings = readings
        self.periods = periods
        """Since the last scan: one more than were skipped."""
        self.elapsed = periods * period
        self.last_state = last_state
        self.mode = mode
        self.changes: list[Change] = []
        self.alarms: dict[Alarm, Mask] = {}
        """Where the condition of an alarm holds. One that holds nowhere may be left out."""
        self.restart: Mask = np.zeros(len(mode), dtype=bool)
        """Set by `read` or `back`, where a controller's past is no longer true."""

    # Set by `read`.
    values: Floats
    """The readings in engineering units, with NaN for each that cannot be trusted."""
    pv: Floats
    """As the controller sees it."""
    quality: Ints
    """Of the PV."""
    fault: Ints
    reachable: Mask
    """True where a write could get to the output."""

    # Set by `back`.
    applied: Floats
    """The last output known to be in force."""
    output_known: Mask
    """True where `applied` is of this scan."""
    feedback: Floats
    """The demand which, leaving the present block, would have given the output in force."""
    limited: Mask
    """True where a limit kept the last demand from the plant."""
    rounding: Floats
    """The part of the last demand that the output's type could not express."""

    # Set by the bank, from the modes and the faults.
    state: Ints
    tracking: Mask
    """True where a controller starts from the output in force."""
    manual: Floats
    """The manual output. NaN takes the output in force."""
    may_write: Mask
    heartbeat_allowed: Mask
    """A block clears this where the loop should not keep the heartbeat moving."""

    # Set by `forward`.
    setpoint: Floats
    demand: Floats
    writes: Floats
    """What the output tags are to hold, with NaN for no write."""

    def reject_pv(self, which: Mask, fault: Fault) -> None:
        """Treat some PVs as bad from here on, whatever their status said."""
        self.values[Signal.PV, which] = self.pv[which] = np.nan
        self.quality[which] = np.maximum(self.quality[which], Quality.BAD)
        self.fault = np.maximum(self.fault, which * fault)


class Block(Stateful):
    """One step of the signal path, for all the loops of a bank.

    On each scan the bank calls `read` along the path, `back` against it, and `forward` along it.
    Demands go forward, and what was really applied comes back. A controller that follows the
    `feedback` it is given therefore neither winds up nor bumps, whatever lies after it.

    A block replaces the arrays that it keeps, and never changes them: a view may hold them.
    """

    def read(self, scan: Scan) -> None:
        """Take in measurements, and raise `scan.fault` where one that is needed is bad."""

    def back(self, scan: Scan) -> None:
        """Undo this block's effect on `scan.feedback`."""

    def forward(self, scan: Scan) -> None:
        """Turn the set point or the demand into the next block's."""

    @staticmethod
    def continues(new: LoopSpec, old: LoopSpec) -> bool:
        """Whether a loop's state in this block is still valid after a reload."""
        return True
