"""Finds an output that stays at its limit while the PV comes no nearer to the set point."""

from collections.abc import Sequence

import numpy as np

from loopside.arrays import Mask
from loopside.control.rows import column
from loopside.loops.blocks.block import Block, Scan
from loopside.loops.scales import Scales
from loopside.loops.spec import LoopSpec
from loopside.loops.state_table import IN_CHARGE
from loopside.loops.states import Alarm, Fault, Mode

NEAR_LIMIT = 0.05
"""As a share of the output's range, so that noise does not lift an output off its limit."""
LEAST_ERROR = 0.02
LEAST_APPROACH = 0.005
"""Both are shares of the PV's span."""
TIME_MARGIN = 3.0
"""Times the dead time and the lags."""
LEAST_SCANS = 20


class LoopBreak(Block):
    """The output and the PV are averaged over an eighth of the time allowed.

    Where the user makes it a fault, that lasts until an operator takes the loop out of auto: an
    output that has gone safe gives the PV no chance to show that the loop is mended.
    """

    STATE = ("_output", "_pv", "_worst", "_waited", "_tripped")

    def __init__(self, specs: Sequence[LoopSpec], scales: Sequence[Scales]) -> None:
        self._period = specs[0].design.period
        time = column(map(_time, specs, scales))
        self._time = np.maximum(np.nan_to_num(time, nan=np.inf, posinf=np.inf), 2 * self._period)
        self._weight = np.where(
            np.isinf(self._time), 1.0, -np.expm1(-8 * self._period / self._time)
        )
        self._middle = column(sum(spec.output.range) / 2 for spec in specs)
        self._near = column((0.5 - NEAR_LIMIT) * spec.output.span for spec in specs)
        self._span = np.nan_to_num(column(each.span for each in scales))
        self._is_fault = np.array([spec.checks.loop_break_action == "fault" for spec in specs])
        self._output = np.full(len(specs), np.nan)
        self._pv = np.full(len(specs), np.nan)
        self._worst = np.full(len(specs), np.nan)
        """The furthest that the PV has been from the set point since it last approached."""
        self._waited = np.zeros(len(specs))
        self._tripped: Mask = np.zeros(len(specs), dtype=bool)
        self._idle = False

    def read(self, scan: Scan) -> None:
        if not self._idle:
            self._tripped = self._tripped & (scan.mode == Mode.AUTO)
            scan.fault = np.maximum(scan.fault, self._tripped * Fault.LOOP_BREAK)

    def forward(self, scan: Scan) -> None:
        at_limit = np.abs(scan.applied - self._middle) > self._near
        if self._idle and not at_limit.any():
            return
        active = IN_CHARGE[scan.state] & (at_limit | ~np.isnan(self._output))
        measured = active & ~np.isnan(scan.pv)
        output = self._output + self._weight * (scan.applied - self._output)
        output = np.where(np.isnan(output), scan.applied, output)
        active &= np.abs(output - self._middle) > self._near
        self._output = np.where(active, output, np.nan)
        pv = self._pv + self._weight * (scan.pv - self._pv)
        pv = np.where(measured, np.where(np.isnan(pv), scan.pv, pv), self._pv)
        self._pv = np.where(active, pv, np.nan)

        error = scan.setpoint - self._pv
        approach = np.sign(error) * (self._pv - self._worst)
        stuck = (np.abs(error) > LEAST_ERROR * self._span) & (
            approach <= LEAST_APPROACH * self._span
        )
        self._worst = np.where(stuck & (approach > 0), self._worst, self._pv)
        self._waited = (self._waited + self._period * measured) * stuck
        broken = self._waited >= self._time
        self._tripped = self._tripped | (broken & self._is_fault)
        scan.alarms[Alarm.LOOP_BREAK] = broken | self._tripped
        self._idle = not (active | self._tripped).any()

    @staticmethod
    def continues(new: LoopSpec, old: LoopSpec) -> bool:
        old_keys = (old.checks.loop_break, old.checks.loop_break_action)
        return (new.checks.loop_break, new.checks.loop_break_action) == old_keys


def _time(spec: LoopSpec, scales: Scales) -> float:
    """NaN for a loop with no model and no stated time."""
    if spec.checks.loop_break is not None:
        return spec.checks.loop_break
    to_move = 0.1 * scales.span / scales.speed if scales.integrating else 0.0
    return float(
        np.maximum(TIME_MARGIN * (scales.time + to_move), LEAST_SCANS * spec.design.period)
    )
