"""The dryer's physics against closed-form answers."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from loopside_plants import PLANTS, Dryer, DryerParameters

ACCURACY = 0.002  # degC: a chord of 0.1 s on the response to a step of the heater's whole range


def heated(seconds, volts=7.5, gain=6, lag=10):
    return 20 + gain * 2.5 + gain * volts * -math.expm1(-max(seconds, 0) / lag)


def temperature(dryer):
    return dryer.read("AirTemperature")[0]


@pytest.mark.parametrize("kind", PLANTS.values())
def test_a_plant_left_alone_stays_at_rest(kind):
    plant = kind(copies=2)
    before = np.array([plant.read(tag) for tag in kind.tags])
    plant.advance(100)
    assert np.array([plant.read(tag) for tag in kind.tags]) == pytest.approx(before)


@pytest.mark.parametrize("step", [0.007, 0.1, 0.37, 13.0, 1e6])
def test_a_heater_step_arrives_after_the_delay_at_any_step_size(step):
    dryer = Dryer()
    dryer.write("Heater", 10)
    for count in range(1, math.ceil(30 / step) + 1):
        dryer.advance(step)
        assert temperature(dryer) == pytest.approx(heated(count * step - 12), abs=ACCURACY)


def test_parameters_perturb_gain_lag_and_delay():
    dryer = Dryer(DryerParameters(gain=5, lag=12, distance=34.8))
    dryer.write("Heater", 10)
    dryer.advance(20)
    assert temperature(dryer) == pytest.approx(heated(20 - 11.6, gain=5, lag=12), abs=ACCURACY)


@pytest.mark.parametrize("fan", [100, 20])
def test_the_delay_follows_the_distance_travelled_while_the_fan_changes(fan):
    final = 0.06 * fan

    def travel(t):
        return 3 * t if t < 5 else 15 + final * (t - 5) + (final - 3) * 2 * math.expm1((5 - t) / 2)

    dryer = Dryer()
    dryer.write("Heater", 10)
    dryer.advance(5)
    dryer.write("Fan", fan)
    for now in np.arange(5.25, 60, 0.25):
        dryer.advance(0.25)
        left = brentq(lambda t, now=now: travel(now) - travel(t) - 36, -20, now)
        assert temperature(dryer) == pytest.approx(heated(left), abs=0.005)
        speed = final + (3 - final) * math.exp((5 - now) / 2)
        assert dryer.read("AirSpeed")[0] == pytest.approx(speed)


def test_a_stopped_fan_keeps_the_heat_from_the_thermometer_until_it_restarts():
    dryer = Dryer()
    dryer.write("Fan", 0)
    dryer.write("Heater", 10)
    dryer.advance(86_400)
    assert temperature(dryer) == 35
    assert dryer.read("AirSpeed")[0] == pytest.approx(0)
    dryer.write("Fan", 50)
    dryer.advance(11.9)  # the air coasted 6 m; the other 30 m take 10 s and the fan's lag
    assert temperature(dryer) == 35
    dryer.advance(2.2)
    assert temperature(dryer) == pytest.approx(80)


def test_copies_stepped_together_equal_copies_stepped_alone():
    random = np.random.default_rng(1)
    together = Dryer(copies=3, noise=0.1)
    alone = [Dryer(noise=0.1) for _ in range(3)]
    for _ in range(100):
        heaters = random.uniform(0, 24, 3)
        fans = random.uniform(0, 100, 3) * [0, 0.5, 1]
        seconds = random.uniform(0, 1)
        for dryer, heater, fan in [
            (together, heaters, fans),
            *zip(alone, heaters, fans, strict=True),
        ]:
            dryer.write("Heater", heater)
            dryer.write("Fan", fan)
            dryer.advance(seconds)
        assert list(together.read("AirTemperature")) == [temperature(dryer) for dryer in alone]


def test_a_copy_that_is_not_finite_leaves_the_others_alone():
    dryer = Dryer(copies=3)
    dryer.write("Heater", [math.nan, 10, 10])
    dryer.write("Fan", [50, math.nan, 50])
    dryer.advance(20)
    assert dryer.read("AirTemperature")[2] == pytest.approx(heated(8), abs=ACCURACY)


def test_the_heater_saturates_before_load_and_offset_are_added():
    dryer = Dryer(copies=2)
    dryer.write("Heater", [-5, 99])
    dryer.load = 1.0
    dryer.offset = np.array([0.5, -0.5])
    dryer.advance(1000)
    assert dryer.read("AirTemperature") == pytest.approx([26.5, 169.5])


def test_noise_has_its_size_and_repeats_with_its_seed():
    def trend(seed):
        dryer = Dryer(noise=0.5, seed=seed)
        return [dryer.advance(0.1) or temperature(dryer) for _ in range(1000)]

    first = trend(1)
    assert first == trend(1) != trend(2)
    assert np.std(first) == pytest.approx(0.5, rel=0.1)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: DryerParameters(lag=0), "lag must be above 0"),
        (lambda: DryerParameters(ambient=math.nan), "ambient must be finite"),
        (lambda: Dryer().read("Heatre"), "no tag 'Heatre'.*Heater"),
        (lambda: Dryer().write("AirSpeed", 1), "cannot be written"),
        (lambda: Dryer().advance(-1), "cannot advance"),
    ],
)
def test_misuse_is_named(action, message):
    with pytest.raises(ValueError, match=message):
        action()
