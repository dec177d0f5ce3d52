"""Where a second-order plant will be once the outputs already sent have arrived.

An observer estimates (x, x', w) of `a x'' + b x' + c x = u(t - d) + w` from the PV, where w is a
steady load. The estimate is then rolled forward over the last d seconds of applied outputs as a
finite sum. No model runs open loop, so the plant may be unstable. x is the PV over the gain.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from loopside.arrays import Complexes, Floats, Ints, Mask
from loopside.control.delay_line import DelayLine
from loopside.control.model import Model, polynomial
from loopside.control.reduction import reduce
from loopside.control.rows import Stateful, column, stack, times
from loopside.control.state_space import hold, place, resolvent


@dataclass(frozen=True, eq=False)
class SecondOrder:
    """A model with two poles and no zero, sampled at a period."""

    model: Model
    period: float
    added_delay: float
    """Its delay less that of the model that it stands for."""

    @cached_property
    def cba(self) -> Floats:
        return np.pad(polynomial(self.model.lags), (self.model.integrating, 0))

    @cached_property
    def dynamics(self) -> tuple[Floats, Floats]:
        """(A, B) for the state (x, x', w)."""
        c, b, a = self.cba
        return np.array([[0, 1, 0], [-c / a, -b / a, 1 / a], [0, 0, 0]]), np.array([0, 1 / a, 0])

    @cached_property
    def step(self) -> Floats:
        """(x, x') at 0, 1, 2 ... scans after a unit step, to just past the longest delay."""
        count = int(self.model.delay.longest / self.period) + 3
        phi, gamma = hold(*self.dynamics, self.period)
        step = np.zeros((1, 3))
        while len(step) < count:  # phi and gamma span as many scans as are known so far
            step = np.concatenate([step, step @ phi.T + gamma])
            gamma = phi @ gamma + gamma
            phi = phi @ phi
        return step[:count, :2]

    def correction(self, bandwidth: float) -> Floats:
        """The observer's gains, for poles at the bandwidth. Faster ones of the plant stay."""
        phi, _ = hold(*self.dynamics, self.period)
        kept = [lag for lag in self.model.lags if lag.real > 0 and (1 / lag).real > bandwidth]
        lags = np.array(kept + [1 / bandwidth] * (3 - len(kept)), dtype=complex)
        return place(phi.T, phi[0], np.exp(-self.period / lags))


@lru_cache(maxsize=1024)
def second_order(model: Model, period: float) -> SecondOrder:
    """The model reduced to two poles. One that has fewer borrows short lags from its delay."""
    reduced = reduce(model, 2)
    while reduced.order < 2:
        scale = min([reduced.delay.shortest, *np.abs(reduced.lags)])
        lag = max(2 * period, float(scale) / 30)
        delay = reduced.delay.plus(-min(lag, reduced.delay.shortest))
        reduced = replace(reduced, lags=(*reduced.lags, lag), delay=delay)
    return SecondOrder(reduced, period, reduced.delay.fixed - model.delay.fixed)


@dataclass
class Horizon:
    """What depends on the delay, with a row for each loop."""

    whole: Ints
    """Whole scans in the delay."""
    recent: Floats
    """The effect on the state, over one scan, of the output of that age; the next has the rest."""
    ahead: Floats
    """From (x, x', w) now to (x, x') a delay later."""
    weights: Floats
    """The effect on that prediction of the output of each age."""

    @classmethod
    def of(cls, a: Floats, b: Floats, step: Floats, delay: Floats, period: float) -> "Horizon":
        rows = np.arange(len(delay))
        whole = (delay / period + 1e-9).astype(np.int64)
        ahead, reached = hold(a, b, delay)
        younger = np.arange(step.shape[1] - 1) < whole[:, None]
        weights = np.diff(step, axis=1) * younger[:, :, None]
        weights[rows, whole] = reached[:, :2] - step[rows, whole]
        recent = hold(a, b, (whole + 1) * period - delay)[1]
        return cls(whole, recent, ahead[:, :2], weights.transpose(0, 2, 1).copy())


def responses(
    plant: SecondOrder, correction: Floats, z: Complexes, delay: float
) -> tuple[Complexes, Complexes]:
    """From x, and from the output, to (x, x', w, predicted x, predicted x'), by frequency."""
    a, b = plant.dynamics
    seconds = np.array([max(0, delay + plant.added_delay)])
    horizon = Horizon.of(a[None], b[None], plant.step[None], seconds, plant.period)
    phi, gamma = hold(a, b, plant.period)
    keep = np.eye(3) - np.outer(correction, [1, 0, 0])
    from_x, newer, older = (
        resolvent(keep @ phi, push, z) * z[:, None]
        for push in (correction, keep @ horizon.recent[0], keep @ (gamma - horizon.recent[0]))
    )
    from_u = (newer + older / z[:, None]) * (z ** -(horizon.whole[0] + 1))[:, None]
    weights = horizon.weights[0, :, : horizon.whole[0] + 1]
    sent = np.polynomial.polynomial.polyval(1 / z, weights.T).T / z[:, None]
    ahead = horizon.ahead[0].T
    return np.hstack([from_x, from_x @ ahead]), np.hstack([from_u, from_u @ ahead + sent])


class Predictor(Stateful):
    """Everything is counted from the rest at which a loop started."""

    STATE = ("state", "_sent")

    def __init__(self, plants: Sequence[SecondOrder], corrections: Sequence[Floats]) -> None:
        self._period = plants[0].period
        self._a, self._b = (stack(plant.dynamics[part] for plant in plants) for part in (0, 1))
        self._phi, self._gamma = hold(self._a, self._b, self._period)
        self._step = stack(plant.step for plant in plants)
        self._correction = stack(corrections)
        self._added = column(plant.added_delay for plant in plants)
        self._longest = column(plant.model.delay.longest for plant in plants)
        self._delay = self._longest.copy()
        self._horizon = Horizon.of(self._a, self._b, self._step, self._delay, self._period)
        self._sent = DelayLine(len(plants), self._step.shape[1] - 3)
        self.state = np.zeros((len(plants), 3))

    def start(self, which: Mask) -> None:
        self.state[which] = 0
        self._sent.fill(which, 0.0)

    def follow(self, delay: Floats) -> None:
        """Predict over a new delay, where it has moved by a hundredth of a scan."""
        delay = np.clip(delay + self._added, 0, self._longest)
        moved = np.flatnonzero(np.abs(delay - self._delay) > self._period / 100)
        if moved.size:
            self._delay[moved] = delay[moved]
            parts = self._a[moved], self._b[moved], self._step[moved], delay[moved]
            for name, rows in vars(Horizon.of(*parts, self._period)).items():
                getattr(self._horizon, name)[moved] = rows

    def advance(self, applied: Floats, scans: int, stopped: Mask | None) -> None:
        """Nothing arrives where the flow is `stopped`, so there the estimate stands too."""
        horizon = self._horizon
        stored_scans = min(scans, self._sent.length)
        state = self.state
        for _ in range(stored_scans):
            self._sent.push(applied, stopped)
            newer, older = self._sent.at(horizon.whole), self._sent.at(horizon.whole + 1)
            push = self._gamma * older[:, None] + horizon.recent * (newer - older)[:, None]
            state = times(self._phi, state) + push
        if scans > stored_scans:
            phi, gamma = hold(self._a, self._b, (scans - stored_scans) * self._period)
            state = times(phi, state) + gamma * applied[:, None]
        self.state = state if stopped is None else np.where(stopped[:, None], self.state, state)

    def correct(self, x: Floats, measured: Mask, gap: Floats) -> Floats:
        """Take in a measurement, `gap` scans after the last, and return how far off it was.

        The gains suit the error of one scan. That of a long gap would throw the estimates of the
        rate and the load, so it moves x alone.
        """
        innovation = x - self.state[:, 0]
        correction = self._correction
        if (long := (gap - 1) * np.abs(correction[:, 0]) > 2).any():
            correction = np.where(long[:, None], [1.0, 0.0, 0.0], correction)
        self.state = self.state + correction * (innovation * measured)[:, None]
        return innovation

    def predict(self) -> Floats:
        """(x, x') one delay from now."""
        sent = np.einsum("nij,jn->ni", self._horizon.weights, self._sent.by_age()[:-1])
        return np.asarray(times(self._horizon.ahead, self.state) + sent)
