"""The transport delay, against closed-form answers."""

import numpy as np
import pytest

from loopside.control import Delay
from loopside.control.delay_line import TransportDelay

ALL = np.array([True])


def duct(speed):
    transport = TransportDelay([Delay(distance=36, speeds=(1, 8))], 0.1)
    transport.start(ALL, np.array([speed]))
    return transport


@pytest.mark.parametrize("speed", [1, 2.7, 8])
def test_a_steady_speed_gives_distance_over_speed(speed):
    transport = duct(speed)
    for _ in range(500):
        transport.advance(np.array([speed]), 1)
        assert transport.seconds[0] == pytest.approx(36 / speed)


@pytest.mark.parametrize("scans", [1, 7])
def test_a_rising_speed_gives_the_root_of_the_travel_integral(scans):
    transport = duct(2.0)
    slope = 0.1
    for scan in range(scans, 421, scans):
        transport.advance(np.array([2 + slope * scan / 10]), scans)
    speed = 2 + slope * 42
    expected = (speed - np.sqrt(speed**2 - 2 * slope * 36)) / slope
    assert transport.seconds[0] == pytest.approx(expected, abs=1e-4)


def test_a_missing_speed_keeps_its_last_value():
    transport = duct(3.0)
    transport.advance(np.array([np.nan]), 50)
    assert transport.seconds[0] == pytest.approx(12)
