"""The linear plants, against python-control, closed forms and the papers' figures."""

import math

import numpy as np
import pytest

import control
from loopside_plants import Cumene, CumeneParameters, Linear, LinearParameters, Pot

s = control.tf("s")
FORMS = [
    (
        {"gain": -2, "lags": [3, 3, 0.01], "leads": [-1]},
        -2 * (1 - s) / (3 * s + 1) ** 2 / (s / 100 + 1),
    ),
    ({"lags": [0.5], "unstable": [2]}, 1 / (2 * s - 1) / (0.5 * s + 1)),
    ({"integrating": 2, "leads": [4]}, (4 * s + 1) / s**2),
    ({"lags": [1], "leads": [3]}, (3 * s + 1) / (s + 1)),
    ({"num": [0, 2, 1], "den": [4, 1, 5]}, (2 * s + 1) / (4 * s**2 + s + 5)),
    ({"A": [[0, 1], [-2, -1]], "B": [[0], [1]], "C": [[3, 0]], "D": [[1]]}, 3 / (s**2 + s + 2) + 1),
]


def step(plant, seconds, size=1):
    plant.write(plant.actuator, size)
    plant.advance(seconds)
    return plant.read(plant.pv)


@pytest.mark.parametrize(("keys", "reference"), FORMS)
def test_every_form_is_exact_for_uneven_steps_and_a_fractional_delay(keys, reference):
    tick = 0.01
    delay = 37
    random = np.random.default_rng(1)
    ticks = random.integers(1, 60, 20)
    inputs = random.normal(size=20)
    held = np.concatenate([np.zeros(delay), np.repeat(inputs, ticks)])
    sampled = control.ss(reference).sample(tick)
    ends = np.cumsum(ticks)
    states = control.forced_response(sampled, U=held).states
    expected = (sampled.C @ states)[0, ends] + sampled.D.item() * held[ends - 1]

    for scale in (1, 1e-33, 1e33):
        gain = keys.get("gain", 1) * scale
        plant = Linear(LinearParameters(**keys | {"gain": gain, "delay": delay * tick}))
        found = [step(plant, n * tick, u)[0] / scale for n, u in zip(ticks, inputs, strict=True)]
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-11), scale


def test_tiny_coefficients_are_not_taken_for_zeros():
    plant = Linear(LinearParameters(num=[3e-33, 1e-33], den=[1, 1]))
    assert step(plant, 1) * 1e33 == pytest.approx(1 + 2 / math.e)


def test_a_pure_delay_does_not_drift():
    plant = Linear(LinearParameters(delay=0.3))
    assert [step(plant, 0.1, n)[0] for n in range(1000)] == [0, 0, 0, *range(997)]


def test_a_diverging_copy_is_quiet_and_touches_no_other():
    plant = Linear(LinearParameters(lags=[1], unstable=[0.1], delay=0.25), copies=3)
    for _ in range(100):
        response = step(plant, 1, [1, 0, math.nan])
    assert list(np.isfinite(response)) == [False, True, False]
    assert response[1] == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lags": [0]}, "above 0"),
        ({"delay": -1}, "delay"),
        ({"leads": [1]}, "more leads than poles"),
        ({"lags": [1], "num": [1], "den": [1, 1]}, "one form"),
        ({"num": [1], "den": [0]}, "den must not be zero"),
        ({"num": [math.nan], "den": [1, 1]}, "finite"),
        ({"A": [[1]], "B": [1, 2], "C": [1]}, "n by n"),
    ],
)
def test_a_model_that_cannot_be_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        LinearParameters(**keys)


def test_the_pot_at_full_power_needs_321_6_s_to_come_within_2_percent_of_85():
    pot = Pot()
    assert step(pot, 25, 99) == 70
    assert step(pot, 321.6 - 25, 99) == pytest.approx(84.7, abs=0.003)


def test_the_cumene_reactor_is_four_lags_after_a_delay():
    lags = math.prod(1 / (lag * s + 1) for lag in (2.226, 2.119, 1.970, 1.849))
    expected = control.step_response(lags, [0, 8]).outputs[-1]
    assert step(Cumene(), 6.06 + 8) == pytest.approx(expected)


def test_the_printed_matrices_have_those_lags_a_tiny_gain_and_no_delay():
    printed = CumeneParameters(form="matrices")
    poles = np.linalg.eigvals(printed.model().A)
    assert sorted(-1 / poles.real) == pytest.approx([1.849, 1.970, 2.119, 2.226], abs=1e-3)
    reactor = Cumene(printed)
    assert step(reactor, 2, 1e33) > 2
    assert step(reactor, 100, 1e33) == pytest.approx(4.258, abs=1e-3)
