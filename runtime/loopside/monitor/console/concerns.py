"""How much a loop needs attention, and why."""

from collections.abc import Mapping

import numpy as np

from loopside.arrays import Ints
from loopside.diagnosis import Assessment
from loopside.loops import Alarm, BankView, Fault, Mode, NamedEnum, Quality, State
from loopside.loops.changes import describe_alarm, describe_fault
from loopside.scan import ScanGroup

LATE = 3.0
"""Seconds by which a scan may be overdue before its last values count as stale."""


class Concern(NamedEnum):
    """Where several hold, the highest counts."""

    NONE = 0
    NOTE = 1
    FINDING = 2
    ALARM = 3
    FAULT = 4
    STALE = 5


_STATES = {
    State.HOLDING: "The output is held.",
    State.SAFE: "The output is taken to its safe value.",
    State.HANDED_BACK: "Control is handed back to the PLC.",
    State.TRACKING: "The PLC withholds its permit, and sets the output itself.",
    State.STANDBY: "This runtime stands by, and writes nothing.",
}


def silence(group: ScanGroup, now: float) -> str | None:
    """Why the group's last scan says nothing of the present, if it does not."""
    if group.finished is None:
        return "There has been no scan yet."
    age = now - group.finished
    return f"There has been no scan for {age:.0f} s." if age > group.period + LATE else None


def concerns(view: BankView, silent: str | None, assessments: Mapping[str, Assessment]) -> Ints:
    """Each loop's `Concern`."""
    level = np.where((view.state == State.TRACKING) | (view.mode == Mode.MANUAL), Concern.NOTE, 0)
    level[view.state == State.STANDBY] = Concern.NOTE
    level[list(view.drivers)] = Concern.NOTE
    found = [bool((each := assessments.get(spec.name)) and each.findings) for spec in view.specs]
    level[np.array(found, dtype=bool)] = Concern.FINDING
    level[view.alarms.any(axis=1)] = Concern.ALARM
    level[view.fault != Fault.NONE] = Concern.FAULT
    level[(view.fault >= Fault.PLC_STOPPED) | bool(silent)] = Concern.STALE
    return level


def reasons(view: BankView, row: int, silent: str | None) -> list[str]:
    """What is abnormal at present, worst first. The diagnosis has its own words."""
    spec = view.specs[row]
    fault = Fault(view.fault[row])
    sentences = [_sentence(describe_fault(fault, Quality(view.quality[row])))] if fault else []
    if silent or fault >= Fault.PLC_STOPPED:
        return [silent] if silent else sentences
    sentences += [
        _sentence(describe_alarm(alarm, spec)) for alarm in Alarm if view.alarms[row, alarm]
    ]
    if sentence := _STATES.get(State(view.state[row])):
        sentences.append(sentence)
    if row in view.drivers:
        sentences.append("A step test is running.")
    elif view.mode[row] == Mode.MANUAL:
        sentences.append("It is in manual.")
    if reason := view.mode_reasons.get(spec.name):
        sentences.append(f"It waits for an operator to give it a mode: {reason}.")
    return sentences


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
