"""The metrics that have a series for each loop. Their names never change."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from loopside.diagnosis import KINDS, Assessment
from loopside.loops import Alarm, Fault, Mode, Quality, State
from loopside.monitor.metrics.lines import LoopLines, heading
from loopside.scan import Count, DeviceScanner, ScanGroup

_COUNTERS = {
    Count.SCANS: ("scans", "Scans made."),
    Count.OVERRUNS: ("scan_overruns", "Deadlines skipped."),
    Count.CONTROLLING: ("controlling_seconds", "Time in the state controlling."),
    Count.SATURATED: ("saturated_seconds", "Time controlling with the output held by a limit."),
    Count.BAD_PV: ("bad_pv_seconds", "Time with a PV that was bad or out of date."),
    Count.IN_ALARM: ("alarm_seconds", "Time with any alarm."),
    Count.ABSOLUTE_ERROR: ("absolute_error", "Integral of |error| while controlling."),
    Count.SQUARED_ERROR: ("squared_error", "Integral of the error's square while controlling."),
    Count.TRAVEL: ("output_travel", "Sum of the output's moves, up and down."),
    Count.REVERSALS: ("output_reversals", "Turns of the output by more than 1% of its range."),
}
_STATES = (len(Mode), len(State), len(Quality))


def present(lines: LoopLines, scanners: Sequence[DeviceScanner], now: float) -> Iterator[str]:
    """Each loop as its last scan left it."""
    groups = [(scanner, group) for scanner in scanners for group in scanner.groups]
    overrides = [_present_quality(scanner, group, now) for scanner, group in groups]
    views = [group.view for _, group in groups]  # after the overrides, so never older than they
    lines.follow([scanner.spec.name for scanner, _ in groups], [view.specs for view in views])

    def of_all(field: str) -> NDArray[Any]:
        return np.concatenate([getattr(view, field) for view in views])

    override = np.repeat(overrides, [len(view.specs) for view in views])
    quality = np.maximum(of_all("quality"), override)
    pv = np.where(override == Quality.GOOD, of_all("pv"), np.nan)
    residual = np.where(np.isnan(pv), np.nan, of_all("residual"))
    for name, values, meaning in (
        ("loopside_pv", pv, "The process value. Absent while it is bad or out of date."),
        ("loopside_setpoint", of_all("setpoint"), "The set point."),
        ("loopside_output", of_all("output"), "The output; in shadow, what it would be."),
        ("loopside_delay_seconds", of_all("delay"), "The model's present delay, in plant time."),
        ("loopside_model_residual", residual, "The PV less the model's prediction of it."),
    ):
        yield heading(name, "gauge", meaning)
        yield from lines.samples(name, values)

    yield heading(name := "loopside_loop_info", "gauge", "1, with the loop's device and units.")
    yield from lines.descriptions(name)
    yield heading(name := "loopside_state", "gauge", "1, with the mode, state and PV's quality.")
    codes = np.ravel_multi_index((of_all("mode"), of_all("state"), quality), _STATES)
    for code in np.unique(codes):
        mode, state, grade = map(int, np.unravel_index(code, _STATES))
        labels = {"mode": Mode(mode), "state": State(state), "quality": Quality(grade)}
        yield from lines.flags(name, codes == code, **labels)
    faults = of_all("fault")
    alarms = of_all("alarms")
    yield heading(name := "loopside_fault", "gauge", "1 while the loop has this fault.")
    for fault in (fault for fault in Fault if fault != Fault.NONE):
        yield from lines.flags(name, faults == fault, fault=fault)
    yield heading(name := "loopside_alarm", "gauge", "1 while the loop has this alarm.")
    for alarm in Alarm:
        yield from lines.flags(name, alarms[:, alarm], alarm=alarm)


def _present_quality(scanner: DeviceScanner, group: ScanGroup, now: float) -> Quality:
    """What has become of a group's PVs since they were read."""
    if not scanner.connection.connected:
        return Quality.DISCONNECTED
    return Quality.STALE if group.out_of_date(now) or not scanner.alive.running else Quality.GOOD


def diagnoses(lines: LoopLines, assessments: Mapping[str, Assessment]) -> Iterator[str]:
    """Of the loops that `lines` follows. What cannot be told is absent."""
    harris, *severities = np.full((1 + len(KINDS), len(lines.names)), np.nan)
    by_kind = dict(zip(KINDS, severities, strict=True))
    for row, assessment in enumerate(map(assessments.get, lines.names)):
        if assessment:
            harris[row] = np.nan if assessment.harris is None else assessment.harris
            for finding in assessment.findings:
                by_kind[finding.kind][row] = finding.severity
    name = "loopside_harris_index"
    yield heading(name, "gauge", "The least variance that the delay allows, over the actual one.")
    yield from lines.samples(name, harris)
    name = "loopside_finding_severity"
    yield heading(name, "gauge", "From 0 to 1, while the diagnosis has this finding.")
    for kind, values in by_kind.items():
        yield from lines.samples(name, values, kind=kind)


def counters(lines: LoopLines, scanners: Sequence[DeviceScanner]) -> Iterator[str]:
    banks = [(each.spec.name, group.loops.counters) for each in scanners for group in each.groups]
    lines.follow([device for device, _ in banks], [each.specs for _, each in banks])
    totals = np.concatenate([each.totals for _, each in banks])
    for count, (stem, meaning) in _COUNTERS.items():
        yield heading(name := f"loopside_{stem}_total", "counter", meaning)
        yield from lines.samples(name, totals[:, count])
    yield heading(name := "loopside_mode_seconds_total", "counter", "Time in each mode.")
    for mode in Mode:
        yield from lines.samples(name, totals[:, Count[mode.name]], mode=mode)
