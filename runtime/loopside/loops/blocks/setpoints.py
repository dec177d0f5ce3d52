"""Set points: where they come from, their limits, and their ramp."""

from collections.abc import Sequence

import numpy as np

from loopside.arrays import Floats
from loopside.control.rows import column
from loopside.loops.blocks.block import Block, Scan
from loopside.loops.jump_filter import JumpFilter
from loopside.loops.readings import Signal
from loopside.loops.scales import Scales
from loopside.loops.spec import LoopSpec
from loopside.loops.states import Alarm, Fault


class Setpoints(Block):
    STATE = ("working", "_jumps")

    def __init__(self, specs: Sequence[LoopSpec], scales: Sequence[Scales], period: float) -> None:
        self.limits: Floats = np.array([spec.setpoint_limits for spec in specs]).T.copy()
        self._step = column(spec.setpoint_ramp or np.inf for spec in specs) * period
        self._ramped = np.isfinite(self._step)
        self._any_ramp = bool(self._ramped.any())
        self._from_tag = np.array([spec.setpoint_node is not None for spec in specs])
        self._any_tag = bool(self._from_tag.any())
        self._jumps = JumpFilter.for_tag(
            2 * max(each.reach, spec.pv.span) if spec.setpoint_node else np.inf
            for spec, each in zip(specs, scales, strict=True)
        )
        self.target: Floats = np.array([spec.setpoint for spec in specs], dtype=float)
        """Where the set point is going. NaN takes the next good PV."""
        self.working: Floats = np.full(len(specs), np.nan)
        """What the controller is given."""

    def read(self, scan: Scan) -> None:
        """A set point from a tag or an outer loop keeps its last value while that is bad."""
        remote = scan.values[Signal.SETPOINT]
        if self._any_tag:
            scan.restart |= self._jumps.screen(remote, scan.elapsed, likely=scan.pv)
            outside = (remote < self.limits[0]) | (remote > self.limits[1])
            scan.alarms[Alarm.BAD_SETPOINT] = self._from_tag & np.isnan(remote)
            scan.alarms[Alarm.SETPOINT_LIMITED] = self._from_tag & outside
        target = np.where(np.isnan(remote), self.target, remote)
        self.target = self._clip(np.where(np.isnan(target) & ~self._from_tag, scan.pv, target))
        scan.fault[np.isnan(self.target) & (scan.fault == Fault.NONE)] = Fault.NO_SETPOINT

    def forward(self, scan: Scan) -> None:
        self.working = scan.setpoint = self._ramp(scan) if self._any_ramp else self.target

    def _ramp(self, scan: Scan) -> Floats:
        """A ramp starts from the PV on taking over, and when it reverses at an output limit."""
        turned = scan.limited & ((self.working - scan.pv) * (self.target - scan.pv) < 0)
        restart = scan.tracking | turned | np.isnan(self.working)
        onward = np.clip(self.target, self.working - self._step, self.working + self._step)
        ramp = np.where(restart, self._clip(scan.pv), onward)
        return np.where(self._ramped, np.where(np.isnan(scan.pv), self.working, ramp), self.target)

    def _clip(self, values: Floats) -> Floats:
        low, high = self.limits
        return np.asarray(np.minimum(np.maximum(values, low), high))
