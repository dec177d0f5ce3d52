"""How well a loop holds its set point."""

import math

import numpy as np

from loopside.arrays import Floats
from loopside.diagnosis.findings import VALVE_FIRST, Finding
from loopside.diagnosis.record import Record
from loopside.diagnosis.signals import averaged, crossings, power_spectrum, resolution

_POOR = 0.1
_DELAYS = 8
"""An error that lasts this many delays could be removed much sooner."""
_IDLE = 0.4
"""Hagglund's limit."""


def harris_index(error: Floats, delay: float) -> float | None:
    """Minimum variance over mean square error (Harris, 1989), for a delay in samples.

    No controller can act on what was unforeseeable b = floor(delay) + 1 samples ago. That is the
    residual of e(k) regressed on e(k-b), e(k-b-1), ... (Desborough and Harris, 1992).
    """
    ahead = math.floor(delay + 1e-6) + 1
    lags = ahead + np.union1d(np.arange(12), np.arange(1, 9) * ahead // 3)
    rows = np.arange(lags[-1], len(error))
    if len(rows) < max(8 * len(lags), 10 * ahead) or not error[rows].any():
        return None
    scaled = error / np.abs(error).max()
    past = scaled[rows[:, None] - lags]
    now = scaled[rows]
    left = now - past @ np.linalg.lstsq(past.T @ past, past.T @ now, rcond=1e-12)[0]
    return min(1.0, float(left @ left / (len(rows) - len(lags)) / np.mean(now**2)))


def variability(record: Record, index: float, delay: float) -> Finding | None:
    """A poor index alone is no fault: any loop has one under a smooth load, or after one upset.

    So it must be poor in each third, and the error must outlast the delay many times over.
    """
    size = float(np.sqrt(np.mean(record.error**2)))
    if index >= _POOR or not record.regulating or size < 5 * _smallest_error(record):
        return None
    if _correlation_time(record.error) < _DELAYS * (delay / record.step + 1):
        return None
    thirds = (harris_index(part, delay / record.step) for part in np.array_split(record.error, 3))
    if any(each is None or each >= _POOR for each in thirds):
        return None
    known = record.known
    return Finding(
        "variability",
        f"The error is {known.pv(size)} RMS, where the delay of {known.duration(delay)} would "
        f"allow {known.pv(size * math.sqrt(index))} (Harris index {index:.2f}).",
        f"{VALVE_FIRST} and this variation matters, tune more tightly or feed the load forward.",
        0.15,
    )


def sluggishness(record: Record) -> Finding | None:
    """A standing offset, or a slow creep back after upsets (the idle index: Hagglund, 1999)."""
    if not record.regulating:
        return None
    known = record.known
    least = max(3 * record.noise, _smallest_error(record))
    delay = 0.0 if record.delay is None else float(record.delay.max())
    slow = max(20 * record.step, _DELAYS * delay, 2 * (record.response_time or 0))
    span = len(record) * record.step
    if span < 5 * slow:
        return None
    offset = float(np.median(record.error))
    if np.mean(record.error * np.sign(offset) > max(least, abs(offset) / 2)) > 0.95:
        return Finding(
            "sluggish",
            f"The PV stayed about {known.pv(abs(offset))} {'below' if offset > 0 else 'above'} "
            f"the set point for {known.duration(span)}.",
            f"{VALVE_FIRST} add or strengthen integral action.",
            0.4,
        )
    if record.delay is None or record.error.std() <= least:  # only the delay tells what is slow
        return None
    decay = _correlation_time(record.error)
    if decay * record.step < slow or (idle := _idle_index(record, decay)) <= _IDLE:
        return None
    return Finding(
        "sluggish",
        f"After an upset the PV creeps back, with a time constant of about "
        f"{known.duration(decay * record.step)} (idle index {idle:.2f}; over {_IDLE} is slow).",
        f"{VALVE_FIRST} and the loop is not meant to be slow, shorten lambda or the integral time.",
        0.3,
    )


def _correlation_time(error: Floats) -> float:
    """The samples after which the autocorrelation has fallen to 1/e."""
    covariance = np.fft.irfft(power_spectrum(error - error.mean())[1])[: len(error)]
    return float(np.append(crossings(covariance - covariance[0] / math.e), 0)[0])


def _smallest_error(record: Record) -> float:
    return max(record.negligible, resolution(record.pv))


def _idle_index(record: Record, decay: float) -> float:
    """(t+ - t-) / (t+ + t-), where in t+ the output and the PV move the same way."""
    block = max(1, round(decay / 5))
    output, pv, error = (averaged(x, block) for x in (record.output, record.pv, record.error))
    moves = np.diff(output)
    middle = (error[1:] + error[:-1]) / 2
    model = record.known.model
    # Integral action moves the output with the error if the process's gain is positive.
    sign = np.sign(model.gain if model else moves @ middle)
    active = np.abs(middle) > 0.5 * error.std()
    together = np.sign(sign * moves * np.diff(pv))[active]
    return float(together.mean()) if len(together) >= 10 else 0.0
