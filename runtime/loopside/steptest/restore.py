"""Puts back the output that a test found, unless someone else has moved it since."""

import math
from dataclasses import dataclass, replace

from loopside.loops import LoopState
from loopside.loops.spec import OutputSpec

# Seconds of the clock.
READBACK_WITHIN = 10.0
EXPIRES_AFTER = 3600.0

_MOST_LEVELS = 8


@dataclass(frozen=True)
class PendingRestore:
    """All that another runtime needs to undo a test."""

    origin: float
    levels: tuple[float, ...]
    """Where the test may have left the output."""
    slack: float
    """Outputs this close count as the same."""
    ramping: bool = False
    """True while `output.rate` has the command between two of those."""


class Restore:
    """`follow` each scan of the test, and then `step` each until there is an `outcome`."""

    def __init__(
        self, pending: PendingRestore, output: OutputSpec, time_scale: float, age: float = 0.0
    ) -> None:
        """`age` is that of a restore which an earlier runtime saved."""
        self.pending = pending
        self._output = output
        self._time_scale = time_scale
        self._goal = min(max(pending.origin, output.range[0]), output.range[1])
        self._readback_timeout = READBACK_WITHIN * time_scale
        self._left = pending.levels
        self._on_ramp = pending.ramping
        self._seen: LoopState | None = None
        """The last scan on which the PLC obeyed us."""
        self._in_control = self._clearing = False
        self.age = age
        """Seconds of the clock since the test last had the output."""
        self.blocked = False
        """True while the PLC keeps us from it."""
        self.wants_permit = False
        """True while the output is the test's own, so that it may ask for the permit."""
        self.outcome: str | None = None
        self.restored = False

    def follow(self, now: LoopState) -> None:
        """Keep track of the outputs that are the test's doing."""
        obeyed = now.in_contact and not now.no_permit
        if obeyed:
            steady = self._seen and now.applied == self._seen.applied
            held_back = steady and not self._near(now.applied, now.sent)
            known = self._near(now.applied, self._goal, *self.pending.levels)
            if held_back and not known and len(self.pending.levels) < _MOST_LEVELS:
                self.pending = replace(self.pending, levels=(*self.pending.levels, now.applied))
            self._seen = now
        self._in_control = obeyed
        if self._seen and not math.isnan(now.sent):
            self._left = (self._seen.applied, self._seen.command, now.sent)
            self._on_ramp = False

    def note_demand(self, now: LoopState, demand: float) -> None:
        if self._output.rate and not now.no_permit:
            self.pending = replace(self.pending, ramping=not self._near(demand, now.sent))

    def step(self, now: LoopState, elapsed: float) -> float:
        """The output to write; NaN for no write."""
        if self._in_control:
            self.follow(now)
        self.blocked = not now.in_contact or now.no_permit or now.refused
        self.wants_permit = False
        if self.age > EXPIRES_AFTER:
            self.outcome = (
                "the output is left alone, since the test last had it over an hour ago. "
                f"Put it back to {self._goal:.5g} by hand, if that is still right"
            )
            return math.nan
        self.age = self.age + elapsed / self._time_scale if self.blocked else 0.0
        if not now.in_contact:
            return math.nan
        return self._without_permit(now) if now.no_permit else self._with_permit(now, elapsed)

    def _without_permit(self, now: LoopState) -> float:
        """The PLC is in charge. Only an output just where the test left it is asked back."""
        back = self._near(now.applied, self._goal)
        ours = self._is_ours(now.command)
        self.wants_permit = ours and not back and self._near(now.applied, *self._left)
        if self.wants_permit:
            return now.applied
        # The test's level must leave the command's tag, or a permit would bring it back.
        left_in_tag = ours and not self._near(now.command, now.applied)
        stale = bool(self._output.readback) and (left_in_tag or not now.command_read)
        if stale and not (self._clearing and (now.acknowledged or now.refused)):
            self._clearing = True
            return now.applied
        if stale and now.refused:
            self.outcome = (
                f"the PLC applies {now.applied:.5g}, but refuses to have the test's level "
                "taken out of the output's tag"
            )
        elif back:
            self._settle(now)
        else:
            self._leave(now.applied)
        return math.nan

    def _with_permit(self, now: LoopState, elapsed: float) -> float:
        """The command's tag tells whose the output is, since a readback may be on its way."""
        self._clearing = False
        if not self._in_control and self._near(now.command, self._goal):
            self._await_readback(now, elapsed)
            return math.nan
        if not (self._in_control or self._is_ours(now.command)):
            self._leave(now.command)
            return math.nan
        self.wants_permit = self._in_control = True
        self._seen = now
        if now.acknowledged and self._near(now.sent, self._goal):
            self._await_readback(now, elapsed)
        return self._goal

    def _await_readback(self, now: LoopState, elapsed: float) -> None:
        self._readback_timeout -= elapsed
        if self._near(now.applied, self._goal) or self._readback_timeout < 0:
            self._settle(now)

    def _settle(self, now: LoopState) -> None:
        self.restored = self._near(now.applied, self._goal)
        short = f"{self._goal:.5g} is written back, but the PLC applies {now.applied:.5g}"
        self.outcome = f"the output is back at {self._goal:.5g}" if self.restored else short

    def _leave(self, value: float) -> None:
        self.outcome = f"the output is left at {value:.5g}, where the PLC has put it"

    def _is_ours(self, command: float) -> bool:
        ends = (self.pending.origin, *self.pending.levels)
        on_ramp = self._on_ramp and min(ends) <= command <= max(ends)
        return on_ramp or self._near(command, *self._left)

    def _near(self, value: float, *others: float) -> bool:
        return any(abs(value - other) <= self.pending.slack for other in others)
