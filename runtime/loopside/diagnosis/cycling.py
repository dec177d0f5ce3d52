"""Whether a loop cycles, and what drives it."""

import math
from dataclasses import replace

import numpy as np

from loopside.diagnosis.findings import VALVE_FIRST, Assessment, Finding
from loopside.diagnosis.oscillation import FEWEST_CYCLES, Cycle, strongest_cycle
from loopside.diagnosis.record import Record
from loopside.diagnosis.signals import Pause, no_pause, smoothed, spread
from loopside.diagnosis.stiction import ValveResult, check_valve

_NEARLY = 0.6
"""A cycle that is this high, but not regular, leaves the question open."""
_FAST = 8
"""Tight tuning cycles within this many times the delay and the lesser lags."""


def cycling(record: Record, pause: Pause) -> Assessment:
    if spread(record.error) <= 2 * record.negligible:
        note = "Stiction: cannot tell, since the PV never leaves its set point."
        return Assessment(oscillating=False, notes=(note,))
    cycle = _cycle(record, pause)
    if cycle and record.stepped and _follows_setpoint(record, cycle.period):
        cycle = None  # a recipe's steps repeat, and the loop only answers them
    regular = cycle is not None and cycle.regular
    onset = cycle.onset if cycle else 0
    record = record.since(onset) if onset else record
    samples = cycle.period if cycle else len(record) / 12
    valve = check_valve(record, samples, regular=regular, pause=pause)
    pause()
    period = samples * record.step if regular else None
    findings = []
    if valve.sticky:
        findings.append(_stiction(record, valve, period))
    elif period:
        findings.append(_oscillation(record, valve, period))
    if onset:
        began = f" It began {record.known.duration(len(record) * record.step)} before the end."
        findings = [replace(each, sentence=each.sentence + began) for each in findings]
    notes = [f"Stiction: cannot tell, since {valve.reason}."] if valve.sticky is None else []
    oscillating: bool | None = regular
    if not regular and (valve.sticky or (cycle and cycle.height > _NEARLY)):
        oscillating = None
        notes.append(
            "Oscillation: cannot tell, since the swings are too few or too uneven. "
            f"It takes at least {FEWEST_CYCLES:g} even cycles."
        )
    return Assessment(
        oscillating, period, valve.sticky, findings=tuple(findings), notes=tuple(notes)
    )


def _cycle(record: Record, pause: Pause) -> Cycle | None:
    """Integral action sifts the noise, so the output can show a slow cycle that the error hides."""
    error = strongest_cycle(record.error, pause)
    if error and error.regular:
        return error
    output = strongest_cycle(record.output, pause)
    if output and output.regular and not _follows_setpoint(record, output.period):
        return output
    return error or (None if output and output.regular else output)


def _follows_setpoint(record: Record, period: float) -> bool:
    """True if the set point cycles at this period, in samples, by as much as half the error."""
    if record.setpoint is None or spread(record.setpoint) < spread(record.error) / 2:
        return False
    own = strongest_cycle(record.setpoint, no_pause)
    return own is not None and own.regular and abs(own.period / period - 1) < 0.15


def _swing(record: Record, period: float) -> str:
    samples = period / record.step
    swings = record.error - smoothed(record.error, samples)
    width = min(max(math.ceil(samples), 4), len(swings))
    cycles = swings[len(swings) % width :].reshape(-1, width)
    amplitude = float(np.median(np.ptp(np.quantile(cycles, [0.02, 0.98], axis=1), axis=0))) / 2
    return (
        f"with a period of {record.known.duration(period)}, "
        f"by {record.known.pv(amplitude)} each way "
        f"over {len(record) * record.step / period:.0f} cycles"
    )


def _stiction(record: Record, valve: ValveResult, period: float | None) -> Finding:
    sentence = f"The valve seems to stick: {valve.reason}."
    if valve.band:
        sentence += f" The output must turn back by about {record.known.output(valve.band)}."
    if period:
        sentence += f" The loop cycles {_swing(record, period)}."
    advice = (
        "Confirm it with small steps in manual, then service the valve or its positioner. "
        "Retuning will not cure it."
    )
    return Finding("stiction", sentence, advice, 0.8 if period else 0.6)


def _oscillation(record: Record, valve: ValveResult, period: float) -> Finding:
    sentence = f"The loop oscillates {_swing(record, period)}."
    if valve.sticky is False:
        sentence += " Nothing points to a sticky valve."
    fast = _fast(record, period)
    if _follows_setpoint(record, period / record.step):
        sentence += " The set point cycles with it."
        advice = "Look at what gives the set point, such as an outer loop."
    elif fast:
        sentence += " The period is near the one at which this loop turns unstable."
        advice = f"{VALVE_FIRST} the tuning is likely too tight: lengthen lambda or lower the gain."
    elif fast is None:
        advice = (
            "Try manual for a few periods. If it stops, check the valve, then detune the loop. "
            "If not, look for another loop with this period."
        )
    else:
        sentence += " That is too slow for too high a gain."
        advice = (
            "Look for another loop or a load with this period. "
            "If it stops in manual instead, check the valve, then lengthen the integral time."
        )
    # A ripple that hardly stands out from the noise can wait.
    faint = spread(record.error) < 8 * record.noise and period > 10 * record.step
    return Finding("oscillation", sentence, advice, 0.3 if faint else 0.6)


def _fast(record: Record, period: float) -> bool | None:
    """The ultimate period is two to four times the delay, and the lesser lags add to that."""
    if record.delay is None:
        return None
    model = record.known.model
    lesser = sum(map(abs, model.lags[0 if model.integrating else 1 :])) if model else 0.0
    if period < _FAST * (float(np.max(record.delay)) + lesser + record.step):
        return True
    return False if model else None
