"""One step test, from the wait for the permit until the output is back."""

import math
from array import array
from typing import Self

from loopside.loops import Change, Fault, LoopSpec, LoopState, NamedEnum
from loopside.steptest.moves import moves
from loopside.steptest.plan import Plan
from loopside.steptest.response import Response
from loopside.steptest.restore import READBACK_WITHIN, PendingRestore, Restore

# Seconds of the clock.
LEASE = 5.0
PERMIT_WITHIN = 60.0

COLUMNS = ("time", "setpoint", "pv", "output")
_TOLERANCE = 0.01
"""As a share of the size."""


class Phase(NamedEnum):
    WAITING = 0
    """For the permit."""
    BASELINE = 1
    MOVING = 2
    RESTORING = 3
    ENDED = 4


class StepTest:
    """A loop's `Driver`. It has a plan, unless it only puts back what an earlier test left."""

    def __init__(
        self, spec: LoopSpec, plan: Plan | None, time_scale: float, resolution: float = 0
    ) -> None:
        """`resolution` is the output's least move."""
        self.spec = spec
        self.plan = plan
        self._time_scale = time_scale
        self._resolution = resolution
        self.phase = Phase.WAITING
        self.time = 0.0
        """Since the baseline began."""
        self.saved = False
        """Set this once `restore` would outlast a crash or a takeover. No move comes before."""
        self.completed = False
        self.reason: str | None = None
        """Why the moves ended."""
        self.outcome: str | None = None
        self.restored = False
        """True once it has ended with the output where it was found, or never moved."""
        self.wants_permit = False
        self.changes: list[Change] = []
        self._record = array("d")
        self._row: tuple[float, float, float] | None = None
        self.restore: Restore | None = None
        self._response = Response()
        self._since_renewal = self._readback_wait = self._waited = self._began = self._moved = 0.0
        self._moved_at = 0
        self._just_resumed = False

    @classmethod
    def resume(
        cls, spec: LoopSpec, pending: PendingRestore, time_scale: float, age: float, reason: str
    ) -> Self:
        test = cls(spec, None, time_scale)
        test.restore = Restore(pending, spec.output, time_scale, age)
        test._just_resumed = True
        test.abort(reason)
        return test

    @property
    def blocked(self) -> bool:
        """True while the output cannot be put back."""
        return self.phase == Phase.RESTORING and bool(self.restore and self.restore.blocked)

    @property
    def row_count(self) -> int:
        return len(self._record) // len(COLUMNS)

    def rows(self, first: int, count: int) -> list["array[float]"]:
        """Some of the record, which has a row of the `COLUMNS` for each scan."""
        width = len(COLUMNS)
        wanted = range(first, min(first + count, self.row_count))
        return [self._record[row * width : (row + 1) * width] for row in wanted]

    def renew(self) -> None:
        self._since_renewal = 0.0

    def abort(self, reason: str) -> None:
        """The output goes back from the next scan on."""
        if self.phase < Phase.RESTORING:
            self.phase = Phase.RESTORING
            self.reason = reason
            self._note(f"step test aborted: {reason}", "aborted", abnormal=True)

    def end(self, outcome: str, *, restored: bool = False) -> None:
        self.phase = Phase.ENDED
        self.outcome = outcome
        self.restored = restored
        self._note(f"step test ended: {outcome}", "ended", abnormal=not restored)

    def step(self, now: LoopState, elapsed: float) -> float:
        """The output for this scan; NaN for no write."""
        self._finish_row(now)
        self.time += elapsed * (self.restore is not None)
        demand = math.nan
        if self.phase < Phase.RESTORING:
            demand = self._test(now, elapsed)
        if self.phase == Phase.RESTORING:
            demand = self._restore(now, elapsed)
        if self.restore and not math.isnan(demand):
            self.restore.note_demand(now, demand)
        if self._row:
            self._row = (self.time, now.setpoint, now.pv)
        return demand

    def _restore(self, now: LoopState, elapsed: float) -> float:
        if not (restore := self.restore):
            self.wants_permit = False
            self.end("the output was not moved", restored=True)
            return math.nan
        first = self._just_resumed
        self._just_resumed = False
        if first and self.spec.output.readback and not now.command_read:
            return math.nan  # it was resumed after this scan's Read was sent
        demand = restore.step(now, elapsed)
        self.wants_permit = restore.wants_permit
        if restore.outcome:
            self.end(restore.outcome, restored=restore.restored)
        return demand

    def _finish_row(self, now: LoopState) -> None:
        """What a scan put in force is known on the next. The record ends with our control."""
        if self._row and now.in_contact and not now.no_permit:
            self._record.extend((*self._row, now.applied))
        else:
            self._row = None
        if self.phase == Phase.RESTORING and now.fault:
            self._row = None

    def _test(self, now: LoopState, elapsed: float) -> float:
        assert self.plan
        if self.restore:
            self.restore.follow(now)
        if self._since_renewal > LEASE * self._time_scale:
            self.abort("its command has stopped renewing it")
        elif now.fault > Fault.NO_SETPOINT:
            self.abort(f"the loop has the fault {now.fault}")
        elif self.phase == Phase.WAITING:
            self._wait(self.plan, now, elapsed)
        elif now.no_permit:
            self.abort("the PLC withdrew its permit")
        elif self.phase == Phase.BASELINE and not self._echoes(self.plan, now.applied, now.sent):
            self.abort(_no_echo(now.applied, now.sent))
        self._since_renewal += elapsed
        if self.phase in (Phase.BASELINE, Phase.MOVING):
            self._response.add(self.time, now.pv)
            self._guard(self.plan, now)
            return self._play(self.plan)
        return now.applied if now.no_permit else math.nan

    def _wait(self, plan: Plan, now: LoopState, elapsed: float) -> None:
        first = not self._waited
        self._waited += elapsed
        if first and self.spec.output.readback and not now.command_read:
            return  # the test began after this scan's Read was sent
        if not (now.no_permit or self._echoes(plan, now.applied, now.command)):
            # To write such a readback as the origin would shift the output by the difference.
            self._readback_wait += elapsed
            if self._readback_wait > READBACK_WITHIN * self._time_scale + elapsed:
                self.abort(_no_echo(now.applied, now.command))
        elif reason := plan.moved_away(now.applied):
            self.abort(reason)
        elif now.no_permit:
            self.wants_permit = True
            if self._waited > PERMIT_WITHIN * self._time_scale + elapsed:
                self.abort(f"the PLC gave no permit in {PERMIT_WITHIN:g} s")
        elif reason := plan.out_of_bounds(now.applied, now.pv):
            self.abort(reason)
        else:
            pending = PendingRestore(now.applied, plan.levels(now.applied), self._tolerance(plan))
            self.restore = Restore(pending, self.spec.output, self._time_scale)
            self.wants_permit = True
            self.restore.follow(now)
            self.phase = Phase.BASELINE
            self._row = (0.0, now.setpoint, now.pv)

    def _tolerance(self, plan: Plan) -> float:
        return max(_TOLERANCE * abs(plan.size), 0.51 * self._resolution)

    def _echoes(self, plan: Plan, readback: float, command: float) -> bool:
        return math.isnan(command) or abs(readback - command) <= self._tolerance(plan)

    def _guard(self, plan: Plan, now: LoopState) -> None:
        """Stop while a move back can still arrive in time: a delay, and the rate limit, ahead."""
        period = self.spec.design.period
        low, high = plan.pv_range
        delay = max(self._response.dead_time or 0.0, 0.0 if math.isnan(now.delay) else now.delay)
        horizon = delay + 2 * period + abs(plan.size) / (self.spec.output.rate or math.inf)
        if not low <= now.pv <= high:
            self.abort(f"the PV is {now.pv:.5g}, outside {low:g} to {high:g}")
        elif self.phase == Phase.MOVING:
            ahead = self._response.ahead(horizon, period)
            if not low <= ahead <= high:
                self.abort(
                    f"the PV is {now.pv:.5g}, and on its trend would pass "
                    f"{low if ahead < low else high:g} within {horizon:.3g} s"
                )

    def _play(self, plan: Plan) -> float:
        assert self.restore
        origin = self.restore.pending.origin
        period = self.spec.design.period
        soon = self.time + period / 2
        if self.phase == Phase.BASELINE and self.saved and soon >= plan.baseline:
            self._moves = moves(plan, period)
            self.phase = Phase.MOVING
            self._move = next(self._moves)
            self._began = self._moved = self.time
            self._moved_at = self._response.count
            self._response.begin(self.time)
        elif self.phase == Phase.MOVING:
            lasts = self._move.lasts
            if soon - self._began >= plan.max_duration:
                unsettled = "it reached its maximum time before the PV settled"
                self._complete("its time is up" if plan.duration else unsettled)
            elif soon - self._moved >= lasts if lasts else self._response.settled(self._moved_at):
                self._next_move(plan)
        if self.phase != Phase.MOVING:
            return origin
        low, high = plan.output_range
        return min(max(origin + self._move.level * plan.size, low), high)

    def _next_move(self, plan: Plan) -> None:
        try:
            self._move = self._moves.send(self.time - self._moved)
            self._moved = self.time
            self._moved_at = self._response.count
        except StopIteration:
            self._complete("its time is up" if plan.duration else "the PV has settled")

    def _complete(self, reason: str) -> None:
        self.phase = Phase.RESTORING
        self.reason = reason
        self.completed = True
        self._note(f"step test completed: {reason}", "completed")

    def _note(self, message: str, new: str, *, abnormal: bool = False) -> None:
        self.changes.append(Change(self.spec.name, "steptest", message, None, new, abnormal))


def _no_echo(readback: float, command: float) -> str:
    return (
        f"the readback, {readback:.5g}, does not echo the command, {command:.5g}. "
        "`output.readback` must be what the PLC applies, and not a sensor"
    )
