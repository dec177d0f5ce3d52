"""Turns the states of loops into one message for each change."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from loopside.arrays import Ints
from loopside.control.rows import Stateful
from loopside.loops.spec import LoopSpec
from loopside.loops.states import Alarm, Fault, NamedEnum, Quality, State

CLEAR_TIME = 1.0
"""Seconds without a fault before its end is announced, so that a flickering one is one event."""

_FAULTS = {
    Fault.NONE: "the fault has cleared",
    Fault.NO_SETPOINT: "the set point's tag has not given a good value yet",
    Fault.BAD_SIGNAL: "a tag that the controller reads is bad",
    Fault.CONTROLLER_FAILED: (
        "the controller has failed with an error. To try it again, change the loop's mode"
    ),
    Fault.LOOP_BREAK: (
        "loop break: the output at its limit did not bring the PV nearer. "
        "Mend the loop, then put it in manual and back in auto"
    ),
    Fault.PV_FROZEN: (
        "the PV stands still although the output has moved. Check the sensor and the actuator"
    ),
    Fault.PV_JUMP: "the PV has jumped further than the process can. Check the sensor",
    Fault.BAD_PV: "the PV is {quality}",
    Fault.BAD_SPEED: "the speed is bad, or above its range",
    Fault.NO_FLOW: "the speed is below its range: there is no flow",
    Fault.WRITE_REFUSED: "the PLC refuses the output",
    Fault.BAD_OUTPUT: "the output, its readback or its permit cannot be used",
    Fault.OTHER_WRITER: "somebody else counts its heartbeat, so nothing is written",
    Fault.PLC_STOPPED: "the PLC's program is not seen to run, or its answers come too late",
    Fault.DISCONNECTED: "the PLC is not connected",
}
_ALARMS = {
    Alarm.LOW: "the PV is below its low limit of {limits.low:g}{unit}",
    Alarm.HIGH: "the PV is above its high limit of {limits.high:g}{unit}",
    Alarm.DEVIATION: "the PV is more than {limits.deviation:g}{unit} from its set point",
    Alarm.BAD_SETPOINT: "the set point's tag is bad: its last value is kept",
    Alarm.BAD_FEEDFORWARD: "the feedforward's tag is bad: its last value is kept",
    Alarm.SETPOINT_LIMITED: "the set point's tag is outside its range: the nearest limit is used",
    Alarm.OVERRIDDEN: "the PLC limits or overrides the output: it is not what was written",
    Alarm.LOOP_BREAK: (
        "loop break: the output is at its limit, and the PV comes no nearer to the set point. "
        "Check the actuator, the sensor and the load"
    ),
    Alarm.FLAT_PV: "the PV has lost its noise, and may be frozen. Check the sensor",
}
_STATES = {
    State.CONTROLLING: "in control",
    State.MANUAL: "writing the manual output",
    State.TRACKING: "the PLC withholds its permit: tracking its output",
    State.SHADOWING: "in shadow: computing, and writing nothing",
    State.SAFE: "going to the safe output",
    State.HANDED_BACK: "handing back to the PLC: the heartbeat stops",
    State.STANDBY: "standing by: tracking the output, and writing nothing",
}
_ANNOUNCED = np.array([state in _STATES for state in State])


@dataclass(frozen=True)
class Change:
    loop: str
    kind: str
    message: str
    old: str | None = None
    new: str | None = None
    abnormal: bool = False

    @classmethod
    def of(
        cls, loop: str, kind: str, old: NamedEnum | float | None, new: NamedEnum | float
    ) -> Self:
        """A mode, a set point or an output that was given a new value."""
        was, now = _text(old), _text(new)
        return cls(loop, kind, f"{kind} {was or 'unset'} -> {now}", was, now)


def _text(value: NamedEnum | float | None) -> str | None:
    if isinstance(value, NamedEnum):
        return str(value)
    return None if value is None or np.isnan(value) else f"{value:.12g}"


class EventDetector(Stateful):
    """Faults of a whole device are left for the device to announce, once."""

    STATE = ("_fault", "_state", "_clear_scans")

    def __init__(self, specs: Sequence[LoopSpec]) -> None:
        self._specs = specs
        self._scans_to_clear = max(3.0, CLEAR_TIME / specs[0].design.period)
        self._is_outer = np.array([spec.output.inner is not None for spec in specs])
        self._fault = np.full(len(specs), Fault.NONE)
        self._state = np.full(len(specs), State.WAITING)
        self._clear_scans = np.zeros(len(specs))

    def changes(self, fault: Ints, state: Ints, quality: Ints) -> Iterator[Change]:
        # An outer loop's output is unknown only while its inner loop has a fault to announce.
        fault = np.where(self._is_outer & (fault == Fault.BAD_OUTPUT), Fault.NONE, fault)
        self._clear_scans = (self._clear_scans + 1) * (fault < self._fault)
        due = (fault > self._fault) | (self._clear_scans >= self._scans_to_clear)
        for row in np.flatnonzero(due & (fault < Fault.PLC_STOPPED)).tolist():
            old, new = Fault(self._fault[row]), Fault(fault[row])
            text = describe_fault(new, Quality(quality[row]))
            yield Change(self._specs[row].name, "fault", text, str(old), str(new), bool(new))
            self._fault[row] = new
            self._clear_scans[row] = 0
        for row in np.flatnonzero((state != self._state) & _ANNOUNCED[state]).tolist():
            was, now = State(self._state[row]), State(state[row])
            abnormal = now in (State.SAFE, State.HANDED_BACK) and bool(fault[row])
            yield Change(
                self._specs[row].name, "action", _STATES[now], str(was), str(now), abnormal
            )
            self._state[row] = now


def describe_fault(fault: Fault, quality: Quality) -> str:
    return _FAULTS[fault].format(quality=str(quality).replace("_", " "))


def describe_alarm(alarm: Alarm, spec: LoopSpec) -> str:
    return _ALARMS[alarm].format(limits=spec.alarms, unit=f" {spec.pv.unit}".rstrip())
