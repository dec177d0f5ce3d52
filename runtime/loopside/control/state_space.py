"""Well-conditioned realisations, and their exact discretisation."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import expm

from loopside.arrays import Complexes, Floats
from loopside.control.model import Model, polynomial


@dataclass(frozen=True)
class StateSpace:
    """x' = a x + b u, y = c x + d u."""

    a: Floats
    b: Floats
    c: Floats
    d: float

    @classmethod
    def of(cls, model: Model) -> Self:
        """The model without its gain and delay, as a chain of sections of unit gain."""
        order = model.order
        chain = np.zeros((order + 1, order + 1))  # index 0 is the input
        end = 0  # the last section's output
        state = 1
        for lag in model.lags:
            if lag.imag == 0:
                chain[state, [end, state]] = 1 / lag.real, -1 / lag.real
            elif lag.imag > 0:
                rate = 1 / abs(lag)
                chain[state, state + 1] = rate
                chain[state + 1, [end, state, state + 1]] = rate, -rate, -2 * lag.real * rate**2
            else:
                continue  # its conjugate's section stands for both
            end = state
            state += 2 if lag.imag else 1
        for integrator in range(state, order + 1):
            chain[integrator, end] = 1
            end = integrator
        # The leads weigh the derivatives of the chain's end.
        derivative = np.eye(order + 1)[end]
        output = np.zeros(order + 1)
        for weight in polynomial(model.leads):
            output += weight * derivative
            derivative = derivative @ chain
        return cls(chain[1:, 1:], chain[1:, 0], output[1:], float(output[0]))

    @property
    def rest(self) -> Floats:
        """The state that a stable system reaches under an input of 1."""
        return np.linalg.solve(-self.a, self.b).astype(float)

    def hold(self, time: float | Floats) -> tuple[Floats, Floats]:
        return hold(self.a, self.b, time)

    def sample_before(self, period: float, fraction: float) -> tuple[Floats, float]:
        """(c, d) such that c x[k] + d u[k] is the output `fraction` of a scan before scan k + 1."""
        phi, gamma = self.hold((1 - fraction) * period)
        return self.c @ phi, float(self.c @ gamma + self.d)

    def response(self, z: Complexes, period: float, delay: float) -> Complexes:
        """The pulse transfer function behind a zero-order hold, exact for any delay."""
        whole, fraction = split_delay(delay, period)
        phi, gamma = self.hold(period)
        c, d = self.sample_before(period, fraction)
        return (resolvent(phi, gamma, z) @ c + d) * z ** -(whole + 1)


def hold(a: Floats, b: Floats, time: float | Floats) -> tuple[Floats, Floats]:
    """(phi, gamma) of x(t + time) = phi x(t) + gamma u for a steady u. Leading axes broadcast."""
    order = a.shape[-1]
    joined = np.zeros((*a.shape[:-2], order + 1, order + 1))
    joined[..., :order, :order] = a
    joined[..., :order, order] = b
    flow = expm(joined * np.asarray(time)[..., None, None])
    return flow[..., :order, :order], flow[..., :order, order]


def resolvent(phi: Floats, gamma: Floats, z: Complexes) -> Complexes:
    """(z I - phi)^-1 gamma, with a row for each z."""
    matrices = z[:, None, None] * np.eye(len(phi)) - phi
    return np.linalg.solve(matrices, gamma.astype(complex)).astype(complex)


def split_delay(delay: float, period: float) -> tuple[int, float]:
    """A delay as whole scans and a fraction of one."""
    scans = max(delay, 0.0) / period
    whole = int(scans + 1e-9)
    return whole, max(0.0, scans - whole)


def place(phi: Floats, gamma: Floats, poles: Complexes) -> Floats:
    """The gains f that give phi - gamma f these eigenvalues (Ackermann, 1972).

    It works on phi - I, which stays well conditioned when the scan is fast.
    """
    order = len(phi)
    step = phi - np.eye(order)
    columns = [gamma]
    wanted = np.eye(order, dtype=complex)
    for _ in range(order - 1):
        columns.append(step @ columns[-1])
    for pole in poles:
        wanted = wanted @ (step - (pole - 1) * np.eye(order))
    last_row = np.linalg.solve(np.array(columns), np.eye(order)[-1])
    return np.asarray(last_row @ wanted.real)
