"""An operator's command, and the reasons to refuse one."""

import math
from dataclasses import dataclass

from loopside.errors import InputError
from loopside.loops.spec import Range
from loopside.loops.states import Fault, Mode
from loopside.loops.view import BankView


@dataclass(frozen=True)
class Command:
    setpoint: float | None = None
    mode: Mode | None = None
    output: float | None = None

    def check(self, view: BankView, row: int) -> None:
        """Raises `InputError` unless all of it can be carried out."""
        spec = view.specs[row]
        mode = view.requested_mode[row] if self.mode is None else self.mode
        if mode == Mode.AUTO and not spec.has_controller:
            raise InputError(
                f"{spec.name}: it has no controller, so it cannot be in auto. "
                "Add `controller` to its configuration, and reload."
            )
        if self.setpoint is not None:
            if source := spec.setpoint_source:
                raise InputError(
                    f"{spec.name}: its set point comes from {source}. Change it there."
                )
            _check_within(spec.name, "set point", self.setpoint, spec.setpoint_limits)
        if self.output is not None:
            if mode != Mode.MANUAL:
                raise InputError(
                    f"{spec.name}: only a loop in manual takes an output. Set its mode too."
                )
            _check_within(spec.name, "output", self.output, spec.output.range)
            reached = view.fault[row] < Fault.BAD_OUTPUT and not math.isnan(view.applied[row])
            if not reached or view.no_permit[row]:
                why = "the PLC withholds its permit" if reached else "it is out of reach"
                raise InputError(
                    f"{spec.name}: the output cannot be set while {why}. "
                    "Set the mode alone, and the output once the loop's state is manual."
                )


def _check_within(loop: str, what: str, value: float, limits: Range) -> None:
    if not math.isfinite(value):
        raise InputError(f"{loop}: the {what} must be a finite number.")
    if not limits[0] <= value <= limits[1]:
        raise InputError(
            f"{loop}: the {what} {value:g} is outside its limits. "
            f"Give {limits[0]:g} to {limits[1]:g}."
        )
