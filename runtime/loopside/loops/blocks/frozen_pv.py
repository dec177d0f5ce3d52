"""Finds a PV that stands still although the model says that it should have moved.

While a PV repeats one value exactly, a slowed copy of the model runs on the output's moves since
it last changed. Once that has gone further than a sticking valve and a coarse sensor could hide,
the PV has the dead time, with a margin, to answer.

An output that is already at full can move no further. There the move that was still to come counts.
"""

from collections.abc import Sequence

import numpy as np

from loopside.arrays import Floats, Mask
from loopside.control.rows import column
from loopside.loops.blocks.block import Block, Scan
from loopside.loops.blocks.controllers import Controllers
from loopside.loops.readings import Signal
from loopside.loops.scales import Scales
from loopside.loops.sensor_statistics import SensorStatistics
from loopside.loops.spec import LoopSpec
from loopside.loops.states import Alarm, Fault

VALVE_BAND = 0.12
"""The share of its range by which an output may move before a sticking valve follows."""
SMALL_BAND = 0.02
"""In its place, where the PV stopped as no process stops."""
END_BAND = 0.3
"""In its place, where the PV stands at zero or an end of its range, which may hide a real move."""
TIME_MARGIN = 1.5
"""The real dead time and lags may be this many times the model's."""
SENSOR_STEPS = 2.5
"""Steps of the sensor's resolution that the model must move, since its gain may be too high."""
TURNING = 4
"""A PV that does not settle may turn round within one step, and so hide this many steps' move."""
LEAST_WAIT = 2.0
"""Seconds."""


class FrozenPv(Block):
    STATE = (
        "_sensor",
        "_slow",
        "_low",
        "_high",
        "_moved",
        "_travel",
        "_overdue",
        "_frozen",
        "_applied",
    )

    def __init__(
        self,
        specs: Sequence[LoopSpec],
        scales: Sequence[Scales],
        sensor: SensorStatistics,
        controllers: Controllers,
    ) -> None:
        self._controllers = controllers
        self._period = specs[0].design.period
        self._sensor = sensor
        self._span = column(spec.output.span for spec in specs)
        self._full = column(spec.output.range[1] for spec in specs) - SMALL_BAND * self._span
        self._band = column(
            spec.checks.valve_band or VALVE_BAND * spec.output.span for spec in specs
        )
        self._least_band = np.minimum(self._band, SMALL_BAND * self._span)
        self._stated_wait = np.array([spec.checks.frozen_pv for spec in specs], dtype=float)
        self._gain = np.nan_to_num(column(each.gain for each in scales), nan=np.inf)
        self._direction = column(each.direction for each in scales)
        self._integrating = np.array([each.integrating for each in scales])
        settles = [spec.design.model is None or spec.design.model.stable for spec in specs]
        self._steps = SENSOR_STEPS * np.where(settles, 1, TURNING)
        self._lag = np.nan_to_num(column(each.lag for each in scales))
        self._hidden_delay = column(each.hidden_delay for each in scales)
        self._pole = np.exp(
            -self._period / np.maximum(TIME_MARGIN * self._lag, 1e-6 * self._period)
        )

        self._slow = np.full(len(specs), np.nan)
        """The output behind the slowed lag."""
        self._low, self._high = self._slow, self._slow
        """The outputs that may account for the PV's present value."""
        self._applied = self._slow
        """The output in force when the PV last changed."""
        self._moved = np.zeros(len(specs))
        """The model's move since the PV last changed, in output units."""
        self._travel = np.zeros(len(specs))
        """Its integral, for an integrating process."""
        self._overdue = np.zeros(len(specs))
        self._frozen: Mask = np.zeros(len(specs), dtype=bool)
        self._busy = True

    def back(self, scan: Scan) -> None:
        changed = self._sensor.follow(scan.values[Signal.PV], scan.elapsed)
        output = scan.feedback
        decay = self._pole if scan.periods == 1 else self._pole**scan.periods
        slow = output + (self._slow - output) * decay
        self._slow = np.where(np.isnan(slow), output, slow)
        anew = changed | np.isnan(self._low)
        self._low = np.where(anew, np.minimum(output, self._slow), self._low)
        self._high = np.where(anew, np.maximum(output, self._slow), self._high)
        excess = output - np.minimum(np.maximum(output, self._low), self._high)
        # Feedforward's load is part of `output`, but only a real move must be answered.
        self._applied = np.where(anew, scan.applied, self._applied)
        real_move = np.abs(scan.applied - self._applied)
        excess = np.minimum(np.maximum(excess, -real_move), real_move)
        watched = (scan.fault <= Fault.NO_SETPOINT) & scan.output_known
        moved = np.where(watched, excess + (self._moved - excess) * decay, self._moved)
        self._moved = np.where(anew, 0.0, moved)
        unfinished = watched & ~changed & (scan.applied >= self._full)
        if unfinished.any():
            unfinished &= (self._high - self._low > self._band) & self._sensor.cut_short
        if (np.abs(self._moved) > self._least_band).any() or self._busy or unfinished.any():
            self._judge(scan, changed, watched, unfinished)
        if (flat := self._sensor.flat).any():
            scan.alarms[Alarm.FLAT_PV] = flat & ~self._frozen

    def _judge(self, scan: Scan, changed: Mask, watched: Mask, unfinished: Mask) -> None:
        """Skipped scans do not count, since the PV may have moved and come back."""
        elapsed = self._period * watched
        beyond = np.maximum(np.abs(self._moved) - self._allowance(), 0)
        self._travel = (self._travel + beyond * elapsed) * ~changed
        visible = self._steps * self._sensor.resolution / self._gain
        due = (np.where(self._integrating, self._travel, beyond) > visible) | (self._overdue > 0)
        self._overdue = (self._overdue + elapsed) * ((due | unfinished) & ~changed)
        self._frozen = (self._frozen | (self._overdue > self._wait())) & ~changed
        self._busy = bool((self._frozen | (self._overdue > 0) | (self._travel > 0)).any())
        scan.reject_pv(self._frozen, Fault.PV_FROZEN)

    def _allowance(self) -> Floats:
        """How far the output may move with no effect on the PV."""
        band = np.where(self._sensor.stopped_abruptly, self._least_band, self._band)
        band = np.where(self._sensor.at_end, np.maximum(self._band, END_BAND * self._span), band)
        outwards = self._sensor.can_go_no_further(self._direction * self._moved)
        return np.where(outwards & (self._direction != 0), np.inf, band)

    def _wait(self) -> Floats:
        """A PID with no model, and no stated time, waits for ever."""
        delay = TIME_MARGIN * (self._controllers.delay + self._hidden_delay)
        by_model = np.maximum(delay + 2 * self._sensor.interval + self._period, LEAST_WAIT)
        by_model[np.isinf(self._gain)] = np.inf
        return np.where(np.isnan(self._stated_wait), by_model, self._stated_wait)

    @staticmethod
    def continues(new: LoopSpec, old: LoopSpec) -> bool:
        old_keys = (old.checks.frozen_pv, old.checks.valve_band)
        return (new.checks.frozen_pv, new.checks.valve_band) == old_keys
