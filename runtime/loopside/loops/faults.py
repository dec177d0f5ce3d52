"""Each loop's fault, how long it has lasted, and the condition that follows from it."""

from collections.abc import Sequence

import numpy as np

from loopside.arrays import Ints, Mask
from loopside.control.rows import Stateful, column
from loopside.loops.blocks.actuators import Actuators
from loopside.loops.blocks.block import Scan
from loopside.loops.readings import Signal
from loopside.loops.spec import LoopSpec
from loopside.loops.state_table import Condition
from loopside.loops.states import Fault, Quality

RESUME_AFTER = 0.5
"""Seconds without a fault before a loop that went safe or handed back resumes."""


class Faults(Stateful):
    """A fault's time runs up while it lasts and down while it does not, so that a sensor which
    is good only now and then still counts as failed.
    """

    STATE = ("present", "_lasted", "_clear_for", "_due", "_has_run")

    def __init__(self, specs: Sequence[LoopSpec], actuators: Actuators) -> None:
        self._actuators = actuators
        self._after = column(spec.fault.after for spec in specs)
        self._goes_safe = np.array([spec.fault.action == "safe" for spec in specs])
        self._hands_back = np.array([spec.fault.action == "handback" for spec in specs])
        self.stops_safe: Mask = np.array([spec.stop == "safe" for spec in specs])
        self._period = specs[0].design.period
        self._lasted = np.zeros(len(specs))
        self._clear_for = np.zeros(len(specs))
        self._due = np.zeros(len(specs), dtype=bool)
        self._has_run = np.zeros(len(specs), dtype=bool)
        self.present: Ints = np.full(len(specs), Fault.NONE)
        self.stopping: Mask = np.zeros(len(specs), dtype=bool)
        self.released: Mask = np.zeros(len(specs), dtype=bool)
        """True where another bank has taken the loop over."""

    def assess(self, scan: Scan, auto: Mask, driven: Mask) -> Ints:
        """Add the faults of the output and the device to the scan's. Returns each `Condition`.

        A loop that is `driven` stops only once its driver has put the output back.
        """
        actuators = self._actuators
        fault = np.maximum(scan.fault, actuators.refused * Fault.WRITE_REFUSED)
        fault[~actuators.known] = Fault.BAD_OUTPUT
        barred = scan.readings.barred
        if scan.readings.other_writer is not None:
            fault[scan.readings.other_writer] = Fault.OTHER_WRITER
        if barred is not None:
            auto = auto & ~barred  # the output is not ours, so no fault's time runs
        if not scan.readings.running:
            away = scan.readings.quality[Signal.PV] == Quality.DISCONNECTED
            fault = np.where(away, Fault.DISCONNECTED, Fault.PLC_STOPPED)
        faulty = fault != Fault.NONE
        if (faulty | (self._lasted > 0) | self._due).any():
            self._count_time(faulty, auto, scan.elapsed)
        self.present = scan.fault = fault
        self._has_run = self._has_run | scan.readings.running

        condition: Ints = faulty * Condition.FAULT
        condition[actuators.no_permit] = Condition.NO_PERMIT
        if (faulty | self._due | self.stopping | self.released).any():
            condition[fault >= Fault.BAD_OUTPUT] = Condition.NO_CONTACT
            ours = actuators.undisturbed & ~actuators.no_permit & self._has_run
            condition[self._due & self._goes_safe & ours] = Condition.SAFE_DUE
            condition[self._due & self._hands_back] = Condition.HANDBACK_DUE
            stopping = self.stopping & ~driven
            condition[stopping] = Condition.STOPPING
            condition[stopping & self.stops_safe & ours] = Condition.STOPPING_SAFE
            condition[self.released] = Condition.STOPPING
        if barred is not None:
            condition[barred] = Condition.NO_CONTACT
        return condition

    def _count_time(self, faulty: Mask, auto: Mask, elapsed: float) -> None:
        # Skipped scans count as fault time only if the fault was already present.
        gained = np.where(self.present != Fault.NONE, elapsed, self._period)
        lasted = self._lasted + np.where(faulty, gained, -elapsed)
        self._lasted = np.clip(lasted, 0, self._after + self._period) * auto
        self._clear_for = (self._clear_for + elapsed) * ~faulty
        begun = faulty & (self._lasted > self._after + self._period / 2)
        self._due = auto & (begun | (self._due & (self._clear_for < RESUME_AFTER - 1e-9)))
