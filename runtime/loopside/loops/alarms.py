"""Alarms: those on the PV's limits, with a deadband and a delay, and those that blocks report."""

from collections.abc import Iterator, Sequence

import numpy as np

from loopside.arrays import Mask
from loopside.control.rows import Stateful, column
from loopside.loops.blocks.block import Scan
from loopside.loops.changes import CLEAR_TIME, Change, describe_alarm
from loopside.loops.readings import Signal
from loopside.loops.spec import LoopSpec
from loopside.loops.state_table import IN_CHARGE
from loopside.loops.states import Alarm

_ON_LIMITS = slice(Alarm.LOW, Alarm.DEVIATION + 1)
_ON_TAGS = slice(Alarm.BAD_SETPOINT, Alarm.SETPOINT_LIMITED + 1)


class Alarms(Stateful):
    """An alarm begins once past its limit for the delay, and ends once back by the deadband.

    While the PV is bad, the alarms on its limits stay as they are.
    """

    STATE = ("active", "_pending")

    def __init__(self, specs: Sequence[LoopSpec]) -> None:
        self._specs = specs
        limits = np.array([(s.alarms.low, s.alarms.high, s.alarms.deviation) for s in specs], float)
        self._low, self._high, self._deviation = limits.T
        self._unused = np.isnan(limits)
        self._any_limit = not self._unused.all()
        self._deadband = np.zeros((len(specs), len(Alarm)), order="F")
        self._deadband[:, _ON_LIMITS] = column(spec.alarms.deadband for spec in specs)[:, None]
        self._on_delay = np.zeros_like(self._deadband)
        self._on_delay[:, _ON_LIMITS] = column(spec.alarms.delay for spec in specs)[:, None]
        self._on_delay[:, _ON_TAGS] = CLEAR_TIME
        self._pending = np.full_like(self._deadband, -np.inf)
        self._quiet = False
        self.active: Mask = np.zeros_like(self._deadband, dtype=bool)
        """A row for each loop, and a column for each `Alarm`."""

    def watch(self, scan: Scan) -> Iterator[Change]:
        """Only a loop that is in charge of its output can deviate."""
        pv = scan.values[Signal.PV]
        reported = {alarm: holds for alarm, holds in scan.alarms.items() if holds.any()}
        if self._quiet and not (reported or self._any_limit):
            return
        deviation = np.abs(pv - scan.setpoint) - self._deviation
        past = np.full_like(self._deadband, -np.inf)
        past[:, Alarm.LOW] = self._low - pv
        past[:, Alarm.HIGH] = pv - self._high
        past[:, Alarm.DEVIATION] = np.where(IN_CHARGE[scan.state], deviation, -np.inf)
        past[:, _ON_LIMITS][self._unused] = -np.inf
        for alarm, holds in reported.items():
            past[holds, alarm] = 1.0
        beyond = past > 0
        if self._quiet and not beyond.any():
            return
        self._pending = np.where(beyond, np.maximum(self._pending + scan.elapsed, 0), -np.inf)
        before = self.active
        begun = self._pending >= self._on_delay * (1 - 1e-9)
        self.active = begun | (before & ~(past <= -self._deadband))
        self._quiet = not (beyond | self.active).any()
        for row, kind in np.argwhere(before != self.active).tolist():
            yield self._change(scan, row, Alarm(kind))

    def _change(self, scan: Scan, row: int, alarm: Alarm) -> Change:
        spec = self._specs[row]
        if not self.active[row, alarm]:
            return Change(spec.name, "alarm", f"the {alarm} alarm has cleared", str(alarm))
        now = {"PV": scan.values[Signal.PV, row], "output in force": scan.applied[row]}
        values = ", ".join(
            f"{name} {value:.5g}" for name, value in now.items() if np.isfinite(value)
        )
        text = f"alarm: {describe_alarm(alarm, spec)}" + (f" ({values})" if values else "")
        return Change(spec.name, "alarm", text, None, str(alarm), True)
