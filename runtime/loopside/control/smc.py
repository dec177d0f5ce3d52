"""Sliding-mode control of a second-order plant with a delay (Ali and Anwar, 2024).

For `a x'' + b x' + c x = u(t - d) + w`, with p the predicted x, e1 = r - p and e2 = r - x:

    S   = k1 e1 + k2 I(e1) + k3 e2 + k4 I(e2) - k5 p'
    acc = (k2 e1 + k4 e2 - k1 p' - k3 x') / k5
    u   = a acc + b p' + c p - w + kd sign(a) S / (|S| + delta)

That is the paper's PIDPI surface; its PID surface has k2 = k3 = 0 here. The paper takes p from a
model that runs open loop, and an unstable plant then runs away under any load. Here p, x' and w
come from a `Predictor`, which is the same law when the model is exact and there is no load.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from loopside.arrays import Floats, Mask
from loopside.control.controller import CATCH_UP, Controller, ControllerInputs, Design
from loopside.control.predictor import Predictor, SecondOrder
from loopside.control.rows import column, stack


@dataclass(frozen=True)
class SmcLaw:
    plant: SecondOrder
    correction: Floats
    weights: tuple[float, float, float, float, float]
    """k1 to k5."""
    switch: float
    """kd sign(a)."""
    layer: float
    """delta, in units of x."""
    span: float


class Smc(Controller):
    STATE = ("_predictor", "_integral", "_rest_pv", "_rest_output")

    def __init__(self, designs: Sequence[Design], laws: Sequence[SmcLaw]) -> None:
        super().__init__(designs)
        self._predictor = Predictor([law.plant for law in laws], [law.correction for law in laws])
        self._gain = column(law.plant.model.gain for law in laws)
        self._cba = stack(law.plant.cba for law in laws).T.copy()
        self._weights = stack(law.weights for law in laws).T.copy()
        self._switch = column(law.switch for law in laws)
        self._layer = column(law.layer for law in laws)
        self._slack = 1e-6 * column(law.span for law in laws)
        self._integral = np.zeros(len(laws))
        self._rest_pv = np.zeros(len(laws))
        self._rest_output = np.zeros(len(laws))

    def _start(self, which: Mask, pv: Floats, output: Floats) -> None:
        self._predictor.start(which)
        self._integral[which] = 0
        self._rest_pv = np.where(which, pv, self._rest_pv)
        self._rest_output = np.where(which, output, self._rest_output)

    def _advance(self, now: ControllerInputs) -> None:
        if self._transport.varies:
            self._predictor.follow(self._transport.seconds)
        self._predictor.advance(now.applied - self._rest_output, now.scans, self._transport.stopped)

    def _law(self, now: ControllerInputs) -> Floats:
        c, b, a = self._cba
        k1, k2, k3, k4, k5 = self._weights
        x = (now.pv - self._rest_pv) / self._gain
        r = (now.setpoint - self._rest_pv) / self._gain
        innovation = self._predictor.correct(x, now.measured, now.gap)
        self.residual = np.where(now.measured, innovation * self._gain, np.nan)
        _, rate, load = self._predictor.state.T
        p, p_rate = self._predictor.predict().T
        e1 = r - p
        e2 = r - x

        integrand = k2 * e1 + k4 * e2
        limited = np.sign(integrand * self._switch) * now.clipped > self._slack
        elapsed = self.period * min(now.scans, CATCH_UP) * (now.measured & ~limited)
        self._integral = (self._integral + elapsed * integrand) * ~(now.tracking | now.released)

        surface = k1 * e1 + k3 * e2 + self._integral - k5 * p_rate
        equivalent = a * (integrand - k1 * p_rate - k3 * rate) / k5 + b * p_rate + c * p - load
        switching = self._switch * surface / (np.abs(surface) + self._layer)
        return np.asarray(self._rest_output + equivalent + switching)
