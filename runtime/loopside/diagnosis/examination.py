"""From a trend to an assessment."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from loopside.diagnosis.cycling import cycling
from loopside.diagnosis.findings import Assessment, Finding
from loopside.diagnosis.limits import frozen, saturation
from loopside.diagnosis.mismatch import mismatch
from loopside.diagnosis.performance import harris_index, sluggishness, variability
from loopside.diagnosis.record import FEWEST, Known, Record, Samples
from loopside.diagnosis.runaway import runaway
from loopside.diagnosis.signals import Pause, no_pause

NO_HARRIS = "Harris index: cannot tell"
"""Begins the note that says why there is none."""
_NOTHING = Known()
_LARGEST = 1e100


def assess(
    samples: Samples, known: Known = _NOTHING, *, latest: bool = False, pause: Pause = no_pause
) -> Assessment:
    """Of the longest unbroken stretch in auto or, with `latest`, the last that is long enough."""
    sane = (np.abs(samples.pv) < _LARGEST) & (np.abs(samples.output) < _LARGEST)
    if samples.setpoint is not None:
        sane &= np.abs(samples.setpoint) < _LARGEST
    samples = replace(samples, pv=np.where(sane, samples.pv, np.nan))
    stretches = [rows for rows in samples.stretches() if len(rows) >= FEWEST]
    if not stretches:
        note = f"Cannot tell: it takes {FEWEST} good samples in auto, with no gap among them."
        return Assessment(notes=(note,))
    rows = stretches[-1] if latest else max(stretches, key=len)
    pause()
    record = Record.of(samples, rows, known)
    pause()
    found = _examine(record, pause)
    span = float(samples.time[rows[-1]] - samples.time[rows[0]])
    if not latest and len(rows) < 0.9 * len(samples.time):
        start, end = map(known.duration, samples.time[rows[[0, -1]]] - samples.time[0])
        note = f"Only the longest unbroken stretch in auto is assessed, from {start} to {end}."
        found = replace(found, notes=(note, *found.notes))
    return with_findings(replace(found, span=span), found.findings)


def with_findings(assessment: Assessment, findings: Iterable[Finding]) -> Assessment:
    ranked = tuple(sorted(findings, key=lambda finding: -finding.severity))
    score = round(sum((finding.severity for finding in ranked), 0.0), 2)
    return replace(assessment, findings=ranked, score=score)


def _examine(record: Record, pause: Pause) -> Assessment:
    """One fault mimics others, so each finding rules out those that it would explain."""
    if dead := frozen(record):
        return Assessment(findings=(dead,), notes=("Nothing else can be told from such a PV.",))
    if diverging := runaway(record, pause):
        return diverging
    limited = saturation(record)
    pause()
    if not np.ptp(record.output):
        note = "Cannot tell much: the output never moves."
        return Assessment(findings=(limited,) if limited else (), notes=(note,))
    found = cycling(record, pause)
    if limited and found.stiction:
        note = "Stiction: cannot tell, since an output that hits its limit distorts the cycle too."
        found = _noted(replace(found, stiction=None, findings=()), note)
    findings = [*found.findings, *([limited] if limited else [])]
    if not found.stiction and (wrong := mismatch(record, pause)):
        findings.append(wrong)
    if not findings and (slow := sluggishness(record)):
        findings.append(slow)
    pause()
    return _with_harris(record, replace(found, findings=tuple(findings)))


def _with_harris(record: Record, found: Assessment) -> Assessment:
    if record.delay is None:
        return _noted(found, f"{NO_HARRIS}, since the delay is not known.")
    if not record.error.std() > record.negligible / 100:
        return _noted(found, f"{NO_HARRIS}, since the PV never leaves its set point.")
    delay = float(record.delay.mean())
    if (index := harris_index(record.error, delay / record.step)) is None:
        return _noted(found, f"{NO_HARRIS}, since the record is too short for the delay.")
    if not found.findings and (poor := variability(record, index, delay)):
        found = replace(found, findings=(poor,))
        if found.stiction is False:
            note = "Stiction: cannot tell, since a valve can cause such slow, uneven swings too."
            found = _noted(replace(found, stiction=None), note)
    return replace(found, harris=index)


def _noted(found: Assessment, note: str) -> Assessment:
    return replace(found, notes=(*found.notes, note))
