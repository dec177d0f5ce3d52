"""Scales the readings, and decides which can be trusted."""

from collections.abc import Sequence

import numpy as np

from loopside.arrays import Floats, Ints
from loopside.control.rows import column
from loopside.loops.blocks.block import Block, Scan
from loopside.loops.readings import Signal
from loopside.loops.spec import LoopSpec, Scale, signal_rows
from loopside.loops.states import Fault, Quality

_ANY = (-1e30, 1e30)
"""No instrument reads beyond these. They keep every square and product finite."""


class Sensors(Block):
    STATE = ("quality",)

    def __init__(self, specs: Sequence[LoopSpec]) -> None:
        shape = (len(signal_rows(specs)), len(specs))
        self._per_count = np.ones(shape)
        self._zero = np.zeros(shape)
        self._low, self._high = (np.full(shape, end) for end in _ANY)
        self._accept_uncertain = np.zeros(shape, dtype=bool)
        for row, spec in enumerate(specs):
            self._set_up(row, spec)
        self._needs_speed = np.array([spec.design.delay.follows_speed for spec in specs])
        self._any_speed = bool(self._needs_speed.any())
        self._slowest = column(spec.design.delay.speeds[0] for spec in specs)

        self.pv: Floats = np.full(len(specs), np.nan)
        """Before its filter."""
        self.quality: Ints = np.full(len(specs), Quality.DISCONNECTED)
        """Of the PV."""

    def read(self, scan: Scan) -> None:
        quality = scan.readings.quality
        uncertain = self._accept_uncertain & (quality == Quality.UNCERTAIN)
        trusted = (quality == Quality.GOOD) | uncertain
        with np.errstate(over="ignore"):
            scaled = self._zero + self._per_count * scan.readings.values
        finite = np.isfinite(scaled)
        within = (scaled >= self._low) & (scaled <= self._high)
        scan.values = np.where(trusted & finite & within, scaled, np.nan)
        scan.reachable = quality[Signal.OUTPUT] != Quality.DISCONNECTED

        self.pv = scan.values[Signal.PV]
        bad = np.isnan(self.pv)
        self.quality = quality[Signal.PV].copy()
        if bad.any():
            reason = np.where(finite[Signal.PV], Quality.OUT_OF_RANGE, Quality.BAD)
            self.quality = np.where(trusted[Signal.PV] & bad, reason, self.quality)
        scan.pv = self.pv
        scan.quality = self.quality

        scan.fault = bad * Fault.BAD_PV
        if self._any_speed:
            speed = scan.values[Signal.SPEED]
            scan.fault[self._needs_speed & np.isnan(speed)] = Fault.BAD_SPEED
            scan.fault[self._needs_speed & (speed < self._slowest)] = Fault.NO_FLOW

    def _set_up(self, row: int, spec: LoopSpec) -> None:
        for signal, scale, limits in (
            (Signal.PV, spec.pv.scale, spec.pv.range),
            (Signal.OUTPUT, spec.output.scale, spec.output.plausible),
            (Signal.READBACK, spec.output.scale, spec.output.plausible),
            (Signal.SPEED, Scale(), (-np.inf, spec.design.delay.speeds[1])),
            (Signal.FEEDFORWARD, Scale(), spec.feedforward.range if spec.feedforward else None),
        ):
            self._per_count[signal, row] = scale.per_count
            self._zero[signal, row] = scale.zero
            self._low[signal, row], self._high[signal, row] = limits or _ANY
        self._accept_uncertain[Signal.PV, row] = spec.pv.accept_uncertain
