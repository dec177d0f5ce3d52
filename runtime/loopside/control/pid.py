"""The PID law: ideal form, derivative on the PV, back-calculation from the applied output."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from loopside.arrays import Floats, Mask
from loopside.control.controller import CATCH_UP, Controller, ControllerInputs, Design
from loopside.control.filters import Filter, Filters
from loopside.control.rows import column, corner, stack


@dataclass(frozen=True)
class PidSchedule:
    """A loop's coefficients and series filter at each of some rising delays."""

    delays: Floats
    terms: Floats
    filters: Sequence[Filter]
    setpoint_weight: float


class Pid(Controller):
    """With r and y the set point and the PV behind the series filter, and e = r - y:

        pi_term += kc change(weight r - y) + reset (e[k] + e[k-1]) / 2 - tracking clipped
        derivative_term = memory derivative_term + derivative change(y)
        u = pi_term - derivative_term

    The PI term sums changes, so new gains cause no bump. On release from a limit it restarts
    from the applied output behind a lag of ti, whatever the tracking time and the filters.
    """

    STATE = (
        "_setpoint_filter",
        "_pv_filter",
        "_r",
        "_y",
        "_pi_term",
        "_derivative_term",
        "_lagged_output",
    )

    def __init__(self, designs: Sequence[Design], schedules: Sequence[PidSchedule]) -> None:
        super().__init__(designs)
        self._weight = column(each.setpoint_weight for each in schedules)
        self._terms = stack(each.terms[0] for each in schedules)
        self._pv_filter = Filters([each.filters[0] for each in schedules])
        self._setpoint_filter = Filters([each.filters[0] for each in schedules])
        self._r = np.zeros(len(designs))
        self._y = np.zeros(len(designs))
        self._pi_term = np.zeros(len(designs))
        self._derivative_term = np.zeros(len(designs))
        self._lagged_output = np.zeros(len(designs))

        self._scheduled = np.flatnonzero([len(each.delays) > 1 for each in schedules])
        moving = [each for each in schedules if len(each.delays) > 1]
        self._tuned_for = np.full(len(moving), np.nan)
        self._tables: list[tuple[Floats, list[Floats]]] = []
        if moving:
            self._delays = stack(each.delays for each in moving)
            self._tables.append((stack(each.terms for each in moving), [self._terms]))
            for name in ("phi", "gamma", "c"):
                table = stack([getattr(f, name) for f in each.filters] for each in moving)
                users = [getattr(f, name) for f in (self._pv_filter, self._setpoint_filter)]
                self._tables.append((table, users))

    def _start(self, which: Mask, pv: Floats, output: Floats) -> None:
        self._pv_filter.start(which, pv)
        self._setpoint_filter.start(which, pv)
        self._r = np.where(which, pv, self._r)
        self._y = np.where(which, pv, self._y)
        self._pi_term[which] = self._lagged_output[which] = output[which]
        self._derivative_term[which] = 0

    def _law(self, now: ControllerInputs) -> Floats:
        if self._tables:
            self._retune()
        kc, reset, derivative, memory, tracking = self._terms.T
        scans = min(now.scans, CATCH_UP)
        self._lagged_output += np.minimum(now.scans * reset / kc, 1) * (
            now.applied - self._lagged_output
        )
        if (released := now.released & (reset != 0)).any():
            self._setpoint_filter.follow(released, self._pv_filter)
            self._r = np.where(released, self._y, self._r)
            self._pi_term = np.where(released, self._lagged_output, self._pi_term)
            now.clipped = now.clipped * ~released
        r = self._setpoint_filter.step(now.setpoint, scans)
        y = self._pv_filter.step(now.pv, scans)
        change = y - self._y
        # The same share of both, so that a loop at a limit keeps its balance through a stall.
        share = now.measured * np.minimum(scans, 1 / tracking)
        self._pi_term += kc * (self._weight * (r - self._r) - change)
        self._pi_term += share * (reset * (r - y + self._r - self._y) / 2 - tracking * now.clipped)
        self._derivative_term = memory * self._derivative_term + derivative * change / now.gap
        if now.tracking.any():
            # An integral absorbs the error that stands. Without one, its effect is faded in.
            standing = np.where(reset == 0, kc * (r - y), 0.0)
            self._pi_term = np.where(now.tracking, now.applied + standing, self._pi_term)
        self._r = r
        self._y = y
        return np.asarray(self._pi_term - self._derivative_term)

    def _retune(self) -> None:
        """Interpolate the coefficients of the loops whose delay follows a speed."""
        delay = self._transport.seconds[self._scheduled]
        if (np.abs(delay - self._tuned_for) < 1e-4 * delay).all():
            return
        self._tuned_for = delay
        rows = np.arange(len(delay))
        above = (self._delays[:, 1:-1] < delay[:, None]).sum(axis=1) + 1
        low = self._delays[rows, above - 1]
        share = (delay - low) / (self._delays[rows, above] - low)
        for table, users in self._tables:
            below = table[rows, above - 1]
            value = below + ((table[rows, above] - below).T * share).T
            for user in users:
                user[corner(self._scheduled, value.shape[1:])] = value
