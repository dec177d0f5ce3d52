"""Alarms, each with a deadband and a delay."""

from collections.abc import Iterator, Sequence

import numpy as np

from loopside.arrays import Mask
from loopside.control.rows import Stateful, column
from loopside.loops.blocks.block import Scan
from loopside.loops.changes import CLEAR_TIME, Change
from loopside.loops.readings import Signal
from loopside.loops.spec import LoopSpec
from loopside.loops.state_table import IN_CHARGE
from loopside.loops.states import Alarm

_MESSAGES = {
    Alarm.LOW: "the PV is {pv:.5g}, below {limits.low}",
    Alarm.HIGH: "the PV is {pv:.5g}, above {limits.high}",
    Alarm.DEVIATION: "the PV is {pv:.5g}, more than {limits.deviation} from its set point",
    Alarm.BAD_SETPOINT: "the set point's tag is bad: keeping its last value",
    Alarm.BAD_FEEDFORWARD: "the feedforward's tag is bad: keeping its last value",
}


class Alarms(Stateful):
    """An alarm begins once past its limit for the delay, and ends once back by the deadband.

    While the PV is bad, its alarms stay as they are.
    """

    STATE = ("active", "_pending")

    def __init__(self, specs: Sequence[LoopSpec]) -> None:
        self._specs = specs
        limits = [(s.alarms.low, s.alarms.high, s.alarms.deviation) for s in specs]
        self._low, self._high, self._deviation = np.array(limits, dtype=float).T
        tagged = np.array([(bool(s.setpoint_node), bool(s.feedforward)) for s in specs])
        self._in_use = np.column_stack([~np.isnan(np.array(limits, dtype=float)), tagged])
        self._any = bool(self._in_use.any())
        self._deadband = np.zeros((len(specs), len(Alarm)))
        self._deadband[:, :3] = column(spec.alarms.deadband for spec in specs)[:, None]
        self._on_delay = np.full_like(self._deadband, CLEAR_TIME)
        self._on_delay[:, :3] = column(spec.alarms.delay for spec in specs)[:, None]
        self._pending = np.full_like(self._deadband, -np.inf)
        self.active: Mask = np.zeros(self._deadband.shape, dtype=bool)
        """A row for each loop, and a column for each `Alarm`."""

    def watch(self, scan: Scan) -> Iterator[Change]:
        """Only a loop that is in charge of its output can deviate."""
        if not self._any and not self.active.any():
            return
        pv = scan.values[Signal.PV]
        error = np.abs(pv - scan.setpoint)
        deviation = np.where(IN_CHARGE[scan.state], error - self._deviation, -np.inf)
        tags = np.where(np.isnan(scan.values[[Signal.SETPOINT, Signal.FEEDFORWARD]]), 1.0, -1.0)
        past = np.column_stack([self._low - pv, pv - self._high, deviation, *tags])
        past[~self._in_use] = -np.inf
        self._pending = np.where(past > 0, np.maximum(self._pending + scan.elapsed, 0), -np.inf)
        begun = self._pending >= self._on_delay * (1 - 1e-9)
        before = self.active
        self.active = begun | (before & ~(past <= -self._deadband))
        for row, kind in np.argwhere(before != self.active).tolist():
            spec = self._specs[row]
            alarm = Alarm(kind)
            if self.active[row, kind]:
                text = _MESSAGES[alarm].format(pv=pv[row], limits=spec.alarms)
                yield Change(spec.name, "alarm", f"alarm: {text}", None, str(alarm), True)
            else:
                yield Change(spec.name, "alarm", f"the {alarm} alarm has cleared", str(alarm))
