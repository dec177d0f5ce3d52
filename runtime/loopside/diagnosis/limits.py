"""Signals that have stopped: a frozen sensor, and an output at its limit."""

import numpy as np

from loopside.arrays import Mask
from loopside.diagnosis.findings import Finding
from loopside.diagnosis.record import Record
from loopside.diagnosis.signals import noise, resolution, runs

_SHORTEST_FREEZE = 30
_SATURATED = 0.2


def frozen(record: Record) -> Finding | None:
    """A PV that repeats itself exactly.

    A quantised PV rests too, and so does a noiseless one behind a stuck valve. So either it was
    noisy until then and has never rested nearly as long, or it ignored a large move for good.
    One that freezes near its set point hardly moves the output.
    """
    same = np.diff(record.pv) == 0
    starts, lengths = runs(same)
    if not len(starts) or lengths.max() < _SHORTEST_FREEZE:
        return None
    start = int(starts[lengths.argmax()])
    length = int(lengths.max())
    output = record.output[start : start + length + 1]
    moved = float(np.ptp(output))
    lasted = length * record.step
    if lasted < 3 * (record.response_time or 0):
        return None
    before = record.pv[max(0, start - 50) : start + 1]
    noisy = (
        len(before) > 20
        and np.mean(np.diff(np.sign(np.diff(before))) != 0) > 0.2
        and noise(before) > record.negligible / 100
        and length > 10 * np.sort(np.append(0, lengths))[-2]
    )
    low, high = record.known.output_range or (0.0, float(np.abs(record.output).max()))
    unresponsive = (
        start + length == len(same)
        and length > len(same) / 2
        and float(np.ptp(output[: length // 2])) > 0.2 * (high - low)
        and (record.setpoint is None or abs(record.error[-1]) > 10 * record.negligible)
        and (start == 0 or record.setpoint is not None)
    )
    driven = moved > max(2 * resolution(record.output), 0.002 * (high - low))
    # Noise of more than a step cannot stop by chance. But a shut valve stops a flow's, and a
    # recorder that drops out for a while holds both signals.
    noise_stopped = (
        noisy
        and noise(before) > resolution(record.pv)
        and (moved > 0 or (start + length == len(same) and output[0] != low))
    )
    if not (noise_stopped or (driven and (unresponsive or noisy))):
        return None
    known = record.known
    return Finding(
        "frozen",
        f"The PV stood at exactly {record.pv[start]:.6g}{' ' * bool(known.pv_unit)}{known.pv_unit} "
        f"for {known.duration(lasted)}, while the output moved by {known.output(moved)}.",
        "Put the loop in manual. Check the transmitter, its range, its impulse lines and the tag.",
        1.0,
    )


def saturation(record: Record) -> Finding | None:
    """An output that rests on a limit is at fault only while the PV is off its set point."""
    low, high = record.known.output_range or (
        float(record.output.min()),
        float(record.output.max()),
    )
    guessed = record.known.output_range is None
    # An extreme that a quantised or resting output merely stays at is no limit.
    unsure = guessed and (record.setpoint is None or high - low <= 5 * resolution(record.output))
    found = []
    for limit in (low, high):
        at = np.abs(record.output - limit) <= (1e-9 if guessed else 1e-3) * (high - low)
        if high > low and not (unsure and limit not in (0, 100)):
            found.append((float(np.mean(at & _off_setpoint(record))), limit))
    share = sum(each for each, _ in found)
    if share < _SATURATED:
        return None
    limits = " or ".join(record.known.output(limit) for each, limit in found if each > share / 10)
    away = "" if record.setpoint is None else ", with the PV off its set point"
    return Finding(
        "saturated",
        f"The output was at its limit of {limits} for {share:.0%} of the time{away}.",
        "Check that the set point can be reached: the supply, any bypass, and the actuator's size.",
        round(0.3 + 0.6 * share, 2),
    )


def _off_setpoint(record: Record) -> Mask:
    if record.setpoint is None:
        return np.full(len(record), record.pv.std() > record.negligible)
    least = max(3 * record.noise, record.negligible, 0.02 * float(np.abs(record.error).max()))
    return np.abs(record.error) > least
