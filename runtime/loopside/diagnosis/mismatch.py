"""Does the model still fit the plant?

The residual, PV - model(output), holds every disturbance, and feedback ties the output to those, so
neither its size nor its likeness to the output tells. Only a wrong model makes it follow the set
point (Webber and Gupta, 2008; Badwe and others, 2009). So the set point must have moved, and what
its early moves did to the residual must predict what its later ones did, and the reverse.
"""

from typing import TYPE_CHECKING

import numpy as np

from loopside.arrays import Complexes, Floats
from loopside.diagnosis.findings import VALVE_FIRST, Finding
from loopside.diagnosis.record import Record
from loopside.diagnosis.signals import Pause

if TYPE_CHECKING:
    from loopside.control import Model

_WRONG = 0.4
"""The part of the residual that follows the set point, over the model's own response."""
_PREDICTED = 0.5


def mismatch(record: Record, pause: Pause) -> Finding | None:
    model = record.known.model
    setpoint = record.setpoint
    if model is None or setpoint is None or record.known.inner:
        return None
    # One that never rests may come from a controller in the PLC, and so follow the disturbances.
    if not np.ptp(setpoint) > 5 * record.negligible or not record.stepped:
        return None
    # A trend that skips scans misses the output's quick moves, and the model would be blamed.
    slowest = abs(model.lags[0]) if model.lags else record.response_time or 0
    if record.step > max(1.5 * record.known.scan, slowest / 9):
        return None
    tau = max((record.response_time or 0) / 3, 4 * record.step)
    settled = round((6 + model.order) * tau / record.step)
    if len(record) < 3 * settled:
        return None
    measured, modelled, moves = (x[settled:] for x in _filtered(record, model, setpoint, tau))
    pause()
    residual = measured - modelled
    energy = np.cumsum(np.sum(moves**2, axis=1))
    halves = np.split(np.arange(len(residual)), [int(np.searchsorted(energy, energy[-1] / 2))])
    if energy[-1] * record.step < 0.01 * tau * np.ptp(setpoint) ** 2:
        return None
    for fitted, tested in (halves, halves[::-1]):
        left = residual[tested] - moves[tested] @ _weights(moves[fitted], residual[fitted])
        if not left @ left < (1 - _PREDICTED) * (residual[tested] @ residual[tested]):
            return None
    wrong, expected = (moves @ _weights(moves, each) for each in (residual, modelled))
    size = float(np.linalg.norm(expected))
    if not size or (error := float(np.linalg.norm(wrong)) / size) < _WRONG:
        return None
    ratio = float(np.linalg.norm(wrong + expected)) / size
    how = (
        "at another pace or after another delay"
        if 0.75 < ratio < 1.33
        else f"{ratio:.2g} times as strongly"
    )
    return Finding(
        "mismatch",
        f"When the set point moves, the model is out by {error:.0%}: the plant answers {how}.",
        f"{VALVE_FIRST} make a step test, identify the model again, and retune.",
        0.5,
    )


def _weights(moves: Floats, values: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(moves, values, rcond=1e-3)[0], float)


def _filtered(
    record: Record, model: "Model", setpoint: Floats, tau: float
) -> tuple[Floats, Floats, Floats]:
    """The PV, the model's PV, and shapes that follow the set point, all in the loop's own band.

    The band's filter cancels the poles that are not stable, so that any model can be run. `tau` is
    its time constant.
    """
    count = len(record)
    size = 1 << (3 * count).bit_length()
    s: Complexes = 2j * np.pi * np.fft.rfftfreq(size, record.step)
    s[0] = 1e-9j / tau
    lag = 1 / (tau * s + 1)
    band: Complexes = 3 * tau * s / (3 * tau * s + 1) * lag * (tau * s * lag) ** model.integrating
    for pole in model.lags:
        if pole.real <= 0:
            band *= (pole * s + 1) / (abs(pole) * s + 1)

    def through(response: Complexes, values: Floats) -> Floats:
        return np.fft.irfft(response * np.fft.rfft(values - values[0], size))[:count]

    time = np.arange(count) * record.step
    delay = model.delay.longest if record.delay is None else record.delay
    arrived = np.interp(time - delay, time, record.output)
    wanted = np.interp(time - delay, time, setpoint)
    shapes = [through(band * lag**order, wanted) for order in (0, 1, 2, 4)]
    shapes.append(through(band, setpoint))
    modelled = through(band * model.rational(s), arrived)
    return through(band, record.pv), modelled, np.column_stack(shapes)
