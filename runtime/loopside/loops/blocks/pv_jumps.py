"""Rejects a PV that jumps further than its process can."""

from collections.abc import Sequence

import numpy as np

from loopside.arrays import Floats
from loopside.control.rows import column
from loopside.loops.blocks.block import Block, Scan
from loopside.loops.jump_filter import FAILURE_CODES, JumpFilter
from loopside.loops.scales import Scales
from loopside.loops.sensor_statistics import SensorStatistics
from loopside.loops.spec import LoopSpec
from loopside.loops.states import Fault

_SPEED_MARGIN = 3.0
"""The real process may be this many times quicker than its model."""


class PvJumps(Block):
    """A controller starts anew at a new level, since its model cannot explain how it came there."""

    STATE = ("_filter",)

    def __init__(
        self, specs: Sequence[LoopSpec], scales: Sequence[Scales], sensor: SensorStatistics
    ) -> None:
        self._sensor = sensor
        by_model = np.array(
            [spec.checks.jump is None and spec.design.model for spec in specs], bool
        )
        self._speed = np.where(by_model, _SPEED_MARGIN * column(s.speed for s in scales), 0.0)
        self._reach = 2 * column(each.reach for each in scales)
        limit, code_limit = np.array(list(map(_limits, specs, scales))).T
        codes = np.column_stack([_codes(spec) for spec in specs])
        memory = np.nan_to_num(column(each.time for each in scales), nan=10.0)
        self._filter = JumpFilter(limit, codes, code_limit, memory)

    def read(self, scan: Scan) -> None:
        if not self._filter.passes(scan.pv):
            between_updates = np.fmax(self._sensor.seen_interval, scan.elapsed)
            speed = np.fmin(self._speed * between_updates, self._reach)
            scan.restart |= self._filter.judge(scan.pv, scan.elapsed, speed)
            scan.reject_pv(self._filter.doubted & ~np.isnan(scan.pv), Fault.PV_JUMP)

    @staticmethod
    def continues(new: LoopSpec, old: LoopSpec) -> bool:
        return new.checks.jump == old.checks.jump


def _limits(spec: LoopSpec, scales: Scales) -> tuple[float, float]:
    """For any jump, and for one onto a failure code."""
    if spec.checks.jump is not None:
        return spec.checks.jump, spec.checks.jump
    # With no model, the process may cross its whole range within a scan.
    if np.isnan(scales.reach) or (spec.pv.range and not spec.design.model):
        return np.inf, np.inf
    return max(scales.reach / 2, spec.pv.span / 4), max(scales.span / 10, spec.pv.span / 20)


def _codes(spec: LoopSpec) -> Floats:
    """A broken wire also reads zero, or an end of the range.

    The first codes are doubted even as a first reading, so none of them is within `pv.range`.
    """
    scale = spec.pv.scale
    in_tag = scale.zero + scale.per_count * FAILURE_CODES
    low, high = spec.pv.range or (np.nan, np.nan)
    outside = np.where((in_tag >= low) & (in_tag <= high), np.nan, in_tag)
    codes = np.array([*outside, *in_tag, 0.0, low, high])
    return np.full_like(codes, np.nan) if spec.checks.jump == np.inf else codes
