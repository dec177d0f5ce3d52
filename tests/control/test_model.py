"""Model forms and reductions, against python-control and published figures."""

import numpy as np
import pytest

import control
from loopside.control import Delay, DesignError, Model
from loopside.control.reduction import reduce, two_point_fit
from loopside.control.state_space import StateSpace

CUMENE = Model.from_time_constants(1, [2.226, 2.119, 1.970, 1.849], delay=Delay(6.06))
S = 1j * np.geomspace(1e-2, 30, 40)
SYSTEMS = {
    "inverse": control.tf([-6, 3], [20, 12, 1]),
    "oscillating": control.tf([1, 2], np.polymul([4, 0.8, 1], [3, 1])),
    "integrating": control.tf([0.5], [4, 1, 0]),
    "unstable": control.tf([-2], np.polymul([3, -1], [10, 1])),
    "repeated": control.tf([1], np.poly([-0.5] * 4)),
    "feedthrough": control.tf([2, 1], [5, 1]),
}
each_system = pytest.mark.parametrize("system", SYSTEMS.values(), ids=SYSTEMS)


def model_of(system, delay=0.0):
    return Model.from_polynomials(system.num[0][0], system.den[0][0], Delay(delay))


@each_system
@pytest.mark.parametrize("scale", [1, 4e-33, -1e20])
def test_polynomials_and_matrices_give_the_same_response_at_any_gain(system, scale):
    matrices = control.ss(system)
    turn = np.random.default_rng(1).normal(size=matrices.A.shape) + 2 * np.eye(len(matrices.A))
    a = turn @ matrices.A @ np.linalg.inv(turn)
    b = turn @ matrices.B * scale
    c = matrices.C @ np.linalg.inv(turn)
    from_matrices = Model.from_state_space(a, b, c, matrices.D * scale)
    assert from_matrices.rational(S) / scale == pytest.approx(system(S), rel=1e-5)
    assert len(from_matrices.leads) == len(system.zeros())
    assert model_of(system * scale).rational(S) / scale == pytest.approx(system(S), rel=1e-5)


def test_time_constants_follow_their_formula():
    model = Model.from_time_constants(3, [2], [-1], unstable=[5], integrating=1)
    assert model.rational(S) == pytest.approx(3 * (1 - S) / ((2 * S + 1) * (5 * S - 1) * S))


@each_system
def test_a_fractional_delay_is_sampled_exactly(system):
    """A step through a delay of 2.3 scans, against python-control on a grid ten times finer."""
    model = model_of(system)
    period = 0.5
    realised = StateSpace.of(model)
    phi, gamma = realised.hold(period)
    c, d = realised.sample_before(period, 0.3)
    state = np.zeros(len(phi))
    samples = []
    for _ in range(20):
        samples.append(model.gain * (c @ state + d))
        state = phi @ state + gamma
    fine = control.step_response(system, np.arange(200) * 0.05).outputs
    assert samples == pytest.approx(fine[7::10], rel=1e-5, abs=1e-8)


def test_the_half_rule_gives_the_cumene_papers_models():
    first = reduce(CUMENE, 1)
    second = reduce(CUMENE, 2)
    assert (*first.lags, first.delay.fixed) == pytest.approx((3.29, 10.94), abs=0.005)
    assert (*second.lags, second.delay.fixed) == pytest.approx((3.10, 2.23, 8.90), abs=0.007)


def test_an_inverse_response_adds_to_the_delay_and_an_unstable_pole_stays():
    reduced = reduce(Model.from_time_constants(2, [4, 1], [-0.5], [9], delay=Delay(1)), 2)
    assert (reduced.gain, *reduced.lags, reduced.delay.fixed) == (-2, -9, 4.5, 2)


def test_what_the_half_rule_does_not_cover_is_fitted():
    cancelled = reduce(Model.from_time_constants(2, [10, 3], [3], delay=Delay(1)), 1)
    assert (*cancelled.lags, cancelled.delay.fixed) == pytest.approx((10, 1), abs=0.02)
    ringing = Model.from_polynomials([1], np.polymul([4, 0.8, 1], [0.05, 1]))
    reduced = reduce(ringing, 2)
    assert reduced.lags == pytest.approx(ringing.lags[:2], rel=0.01)
    assert reduced.delay.fixed == pytest.approx(0.05, abs=0.01)


def test_the_two_point_fit_recovers_a_first_order_step():
    time = np.linspace(0, 100, 2001)
    response = 1 - np.exp(-np.maximum(time - 7, 0) / 10)
    assert two_point_fit(time, response) == pytest.approx((10, 7), abs=0.2)


@pytest.mark.parametrize(
    ("num", "den", "cure"),
    [([1, 0], [1, 1], "zero at s = 0"), ([1, 1, 1], [1, 1], "more zeros"), ([0], [1], "is zero")],
)
def test_a_model_that_cannot_be_controlled_is_refused(num, den, cure):
    with pytest.raises(DesignError, match=cure):
        Model.from_polynomials(num, den)
