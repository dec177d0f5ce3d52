"""All that can be seen of a bank from outside."""

from collections.abc import Mapping
from dataclasses import dataclass

from loopside.arrays import Floats, Ints, Mask
from loopside.loops.spec import LoopSpec
from loopside.loops.states import Mode, NamedEnum


@dataclass(frozen=True, slots=True)
class BankView:
    """Each array has an element for each spec, and is NaN where there is no value.

    Nothing in it ever changes, so another thread may keep it.
    """

    specs: tuple[LoopSpec, ...]
    requested_mode: Ints
    mode: Ints
    """`requested_mode`, but manual while a driver has the loop."""
    given_modes: Mapping[str, Mode]
    mode_reasons: Mapping[str, str]
    """Both by loop, as in `OperatorSettings`."""
    state: Ints
    fault: Ints
    quality: Ints
    alarms: Mask
    """A column for each `Alarm`."""
    target: Floats
    chosen: Mask
    """True where an operator gave the set point."""
    setpoint: Floats
    """On its ramp towards `target`."""
    setpoint_limits: Floats
    """A row of low limits, and a row of high ones."""
    pv: Floats
    output: Floats
    """What was written; in shadow, what would have been; otherwise what is in force."""
    sent: Floats
    applied: Floats
    """The output in force; NaN while that is unknown."""
    no_permit: Mask
    limited: Mask
    engaged: Mask
    """True where the heartbeat should tell the PLC that we are there to control."""
    stopped: Mask
    """True where the loop is stopping, or has passed to another bank."""
    delay: Floats
    residual: Floats
    drivers: Mapping[int, NamedEnum]
    """By row, the phase of each driver."""
