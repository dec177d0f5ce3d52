"""The handshake and the PLC's program, in simulated time."""

import math

import pytest

from loopside_plants import Dryer
from loopside_plants.handshake import Handshake
from loopside_plants.wiring import plant_plc


def beat(handshake, *times):
    for now in times:
        handshake.beat(handshake.heartbeat + 1, now)


@pytest.fixture
def idle():
    return Handshake(2.5, (0, 24))


@pytest.fixture
def permitted(idle):
    """Applying a command of 10, with its last beat at time 0."""
    beat(idle, -1, -0.5, 0)
    idle.command = 10
    assert idle.applied == 10
    return idle


@pytest.mark.parametrize(("period", "beats"), [(1 / 64, 33), (0.125, 5), (1, 3), (2.5, 3)])
def test_a_steady_heartbeat_gains_the_permit_and_keeps_it(idle, period, beats):
    for count in range(1, 100):
        beat(idle, count * period)
        assert idle.permit == (count >= beats)


@pytest.mark.parametrize("times", [[9], [9, 10], [9, 9.01, 9.02, 9.03], [9, 13, 17, 21]])
def test_late_writes_cannot_retake_control(permitted, times):
    beat(permitted, *times)
    permitted.command = 20
    permitted.watch(times[-1] + 1)
    assert (permitted.permit, permitted.applied) == (False, 2.5)


def test_a_heartbeat_that_repeats_its_value_times_out(permitted):
    permitted.beat(permitted.heartbeat, 2.9)
    assert permitted.permit
    permitted.watch(3)
    assert (permitted.permit, permitted.applied, permitted.command) == (False, 2.5, 2.5)


def test_a_heartbeat_may_wrap(permitted):
    permitted.beat(0, 2)
    permitted.watch(4)
    assert permitted.permit


def test_a_stale_command_is_not_applied_when_the_permit_returns(idle):
    idle.command = 24
    beat(idle, 0, 1, 2)
    assert (idle.permit, idle.applied) == (True, 2.5)


@pytest.mark.parametrize(("command", "applied"), [(-1, 0), (1e300, 24)])
def test_a_command_is_applied_within_the_limits(permitted, command, applied):
    permitted.command = command
    assert permitted.applied == applied


def test_the_operator_has_the_last_word_and_hands_back_without_a_bump(permitted):
    permitted.local = 4
    permitted.take_over(True)
    beat(permitted, 1, 2, 3, 4)
    assert (permitted.permit, permitted.applied) == (False, 4)
    permitted.take_over(False)
    beat(permitted, 5, 6)
    assert not permitted.permit
    beat(permitted, 7)
    assert (permitted.permit, permitted.applied) == (True, 4)


def test_with_no_heartbeat_it_obeys_unless_the_operator_has_taken_over():
    output = Handshake(2.5, (0, 24), timeout=None)
    output.command = 10
    output.watch(100)
    assert (output.permit, output.applied) == (True, 10)
    output.take_over(True)
    assert (output.permit, output.applied) == (False, 2.5)
    output.take_over(False)
    assert (output.permit, output.applied) == (True, 10)


def test_the_plant_runs_in_scaled_time_and_the_timeout_in_real_time():
    plc = plant_plc(Dryer(), time_scale=5, now=100)
    for count in (1, 2, 3):
        plc.run_until(100 + count)
        plc.points["Heartbeat"].set(count)
    plc.points["Heater"].set(10.0)
    plc.run_until(109)  # in plant time: 15 s of heat, 3 s of cooling, 12 s in the duct
    expected = 35 + 45 * (1 - math.exp(-1.5)) * math.exp(-0.3)
    assert plc.points["AirTemperature"].get() == pytest.approx(expected, abs=0.002)
