"""What an operator has set, as it outlasts a reload, a restart or a takeover."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Self

from pydantic import FiniteFloat, PlainSerializer, PlainValidator

from loopside.loops.changes import Change
from loopside.loops.identity import Place, process_of, same_meaning
from loopside.loops.spec import LoopSpec
from loopside.loops.states import Mode
from loopside.loops.view import BankView

_StoredMode = Annotated[Mode, PlainValidator(Mode.named), PlainSerializer(str)]


@dataclass(frozen=True)
class OperatorSettings:
    """A loop's mode and set point, beside what its configuration said at the time.

    Older releases read and write these too, so a field may be added only with a default.
    """

    mode: _StoredMode
    setpoint: FiniteFloat | None
    chosen: bool
    """True if an operator gave the set point."""
    configured_mode: _StoredMode
    configured_setpoint: FiniteFloat | None
    process: str
    """Identifies what the set point means: the PV, its units, and the set point's source."""
    output: str
    """Its node, so that another loop under the same name inherits nothing."""
    given_mode: _StoredMode = Mode.AUTO
    """The last that an operator gave, or that was taken in doubt."""
    mode_reason: str | None = None
    """Why it was held back from a more active mode, until an operator gives one."""
    place: Place | None = None

    @classmethod
    def configured(cls, spec: LoopSpec) -> Self:
        """Those of a loop that nobody has touched."""
        return cls(
            mode=spec.mode,
            setpoint=spec.setpoint,
            chosen=False,
            configured_mode=spec.mode,
            configured_setpoint=spec.setpoint,
            process=process_of(spec),
            output=spec.output.node,
        )

    @property
    def most_active(self) -> Mode:
        """Only an operator may make the loop more active than this."""
        if self.mode == self.configured_mode:
            return self.given_mode
        return max(self.given_mode, self.mode)

    def held_to(self, mode: Mode, reason: str) -> Self:
        """No more active than `mode`."""
        if mode <= self.mode:
            return self
        return replace(self, mode=mode, given_mode=mode, mode_reason=reason)

    def carried_to(self, spec: LoopSpec) -> "OperatorSettings":
        """What they become under a configuration of the same output, perhaps an edited one."""
        if self._fits(spec):
            return self
        fresh = self.configured(spec)
        same = same_meaning(self.process, fresh.process)
        if self.configured_mode == spec.mode and (same or self.mode != Mode.AUTO):
            mode = self.mode
        else:
            mode = max(spec.mode, self.most_active)
        if not spec.has_controller:
            mode = max(mode, Mode.MANUAL)
        reason = self.mode_reason
        if self.configured_mode != spec.mode:
            left_so = "it was left so, and an edit of `mode` does not undo that"
            reason = (reason or left_so) if mode > spec.mode else None
        keeps_setpoint = same and self._keeps_setpoint(spec, mode)
        carried = replace(
            fresh,
            mode=mode,
            setpoint=self._setpoint_within(spec) if keeps_setpoint else spec.setpoint,
            chosen=keeps_setpoint and self.chosen,
            given_mode=self.most_active,
            mode_reason=reason,
        )
        if self.chosen and not same and not spec.remote:
            lost = "an operator's set point was for another PV, scale or unit"
            return carried.held_to(Mode.MANUAL, lost)
        return carried

    def _fits(self, spec: LoopSpec) -> bool:
        """True if nothing needs to change. It spares a scan the work on thousands of loops."""
        low, high = spec.setpoint_limits
        return (
            self.configured_mode == spec.mode
            and self.configured_setpoint == spec.setpoint
            and self.output == spec.output.node
            and self.process == process_of(spec)
            and (spec.setpoint is None if self.setpoint is None else low <= self.setpoint <= high)
            and spec.has_controller
        )

    def _keeps_setpoint(self, spec: LoopSpec, mode: Mode) -> bool:
        enters_auto = mode == Mode.AUTO and self.mode != Mode.AUTO
        edited = self.configured_setpoint != spec.setpoint
        return self.setpoint is not None and not edited and (self.chosen or not enters_auto)

    def _setpoint_within(self, spec: LoopSpec) -> float:
        assert self.setpoint is not None
        low, high = spec.setpoint_limits
        return min(max(self.setpoint, low), high)


def settings_of(
    *views: BankView, remote: bool = False, places: Mapping[str, Place] | None = None
) -> dict[str, OperatorSettings]:
    """Set points that come from a tag or an outer loop are left out, unless `remote` asks."""
    return {
        spec.name: OperatorSettings(
            mode=Mode(mode),
            setpoint=None if math.isnan(target) or (spec.remote and not remote) else target,
            chosen=chosen,
            configured_mode=spec.mode,
            configured_setpoint=spec.setpoint,
            process=process_of(spec),
            output=spec.output.node,
            given_mode=view.given_modes.get(spec.name, Mode.AUTO),
            mode_reason=view.mode_reasons.get(spec.name),
            place=places.get(spec.name) if places else None,
        )
        for view in views
        for spec, mode, target, chosen in zip(
            view.specs,
            view.requested_mode.tolist(),
            view.target.tolist(),
            view.chosen.tolist(),
            strict=True,
        )
    }


def departures(loop: str, settings: OperatorSettings) -> Iterator[Change]:
    """Where a loop's settings differ from its configuration."""
    if settings.mode != settings.configured_mode:
        change = Change.of(loop, "mode", settings.configured_mode, settings.mode)
        if reason := settings.mode_reason:
            change = replace(change, message=f"{change.message}: {reason}", abnormal=True)
        yield change
    elif reason := settings.mode_reason:
        yield Change(loop, "mode", f"in {settings.mode}, as its file says: {reason}", abnormal=True)
    setpoint = settings.setpoint
    if settings.chosen and setpoint is not None and setpoint != settings.configured_setpoint:
        yield Change.of(loop, "setpoint", settings.configured_setpoint, setpoint)
