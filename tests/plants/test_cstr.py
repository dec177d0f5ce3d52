"""The CSTR against scipy and its known figures, and its PLC's local controller."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import control
from loopside_plants import Cstr, CstrParameters
from loopside_plants.wiring import plant_plc

STATES = "Concentration", "Temperature", "JacketTemperature"


def state(plant):
    return np.array([plant.read(tag) for tag in STATES])


def paper(_, x, flow, coolant=0, feed=60):
    """Ali's equations 27 to 29, in hours."""
    ca, t, tj = x
    rate = 16.96e12 * math.exp(-32400 / (1.987 * (t + 459.6))) * ca
    return [
        4 * (0.132 - ca) - rate,
        4 * (feed - t) + 39000 / 53.25 * rate - 6600 / (85 * 53.25) * (t - tj),
        flow / 21.25 * (coolant - tj) + 6600 / (21.25 * 55.6) * (t - tj),
    ]


def test_it_starts_at_its_steady_state():
    cstr = Cstr()
    cstr.advance(3600)
    assert cstr.read("Temperature") == pytest.approx(101.1, abs=1e-9)
    assert state(cstr)[:, 0] == pytest.approx([0.06619, 101.1, 81.64], rel=1e-4)
    assert cstr.read("CoolantFlow") == pytest.approx(28.30, abs=0.005)


def test_a_small_step_follows_the_known_poles_zero_and_gain():
    poles = np.array([1.217, -5.31, -6.26])
    zero = -7.98
    linear = control.zpk([zero], poles, 1)
    hours = np.linspace(0, 1, 11)
    expected = control.step_response(linear * 1.104 / linear.dcgain(), hours).outputs
    cstr = Cstr()
    cstr.load = 1e-4
    cstr.advance(30)
    for rise in expected:
        assert (cstr.read("Temperature") - 101.1) / 1e-4 == pytest.approx(rise, rel=3e-3, abs=1e-6)
        cstr.advance(360)


@cache
def solved_by_scipy(inputs):
    """The state as a function of hours. The new flow arrives after 30 s."""
    cstr = Cstr()
    rest = cstr.read("CoolantFlow")[0]
    exactly = {"method": "LSODA", "rtol": 1e-11, "atol": 1e-13, "dense_output": True}
    early = solve_ivp(paper, (0, 30 / 3600), state(cstr)[:, 0], args=(rest, *inputs[1:]), **exactly)
    return solve_ivp(paper, (30 / 3600, 2), early.y[:, -1], args=inputs, **exactly).sol


@pytest.mark.parametrize("seconds", [7, 420])
@pytest.mark.parametrize("inputs", [(0, 0, 60), (800, 0, 60), (40, 40, 80), (0, 120, 120)])
def test_it_agrees_with_scipy_as_it_ignites_or_goes_out(inputs, seconds):
    cstr = Cstr()
    tags = ("CoolantFlow", "CoolantTemperature", "FeedTemperature")
    for tag, value in zip(tags, inputs, strict=True):
        cstr.write(tag, value)
    reference = solved_by_scipy(inputs)
    for now in range(420, 4201, 420):
        for _ in range(420 // seconds):
            cstr.advance(seconds)
        assert state(cstr)[:, 0] == pytest.approx(reference(now / 3600), rel=1e-4)


def test_a_lost_copy_spoils_no_other_and_no_load_makes_the_flow_negative():
    together = Cstr(copies=3)
    alone = Cstr()
    together.write("CoolantFlow", [math.nan, 0, 0])
    together.load = np.array([0, 0, -500])
    alone.write("CoolantFlow", 0)
    for plant in (together, alone):
        plant.advance(7200)
    assert state(together)[:, 1:] == pytest.approx(np.tile(state(alone), 2), rel=1e-6)


def test_an_operating_point_that_no_flow_holds_is_refused():
    with pytest.raises(ValueError, match="no coolant flow"):
        CstrParameters(feed_temperature=20)


def test_the_plc_holds_it_for_a_day_against_noise_and_warm_coolant():
    cstr = Cstr(noise=0.05)
    plc = plant_plc(cstr, time_scale=1440, now=0)
    plc.points["CoolantTemperature"].set(40.0)
    plc.run_until(60)
    assert plc.points["Temperature"].get() == pytest.approx(101.1, abs=0.3)


def test_control_passes_to_the_runtime_and_back_without_a_bump():
    plc = plant_plc(Cstr(), time_scale=100, now=0)
    applied = plc.points["CoolantFlow.Applied"]
    permit = plc.points["CoolantFlow.Permit"]
    plc.points["Temperature.LocalSetpoint"].set(102.0)
    for count in (1, 2, 3):
        plc.run_until(count)
        before = applied.get()
        plc.points["Heartbeat"].set(count)
    plc.run_until(3.5)
    assert permit.get()
    assert applied.get() == before < 25

    plc.points["CoolantFlow"].set(10.0)
    plc.run_until(6.001)
    assert not permit.get()
    assert applied.get() == pytest.approx(10, abs=0.01)
    plc.run_until(400)
    assert plc.points["Temperature"].get() == pytest.approx(102, abs=0.01)


def test_the_local_output_stays_a_double_at_its_limit():
    plc = plant_plc(Cstr(), time_scale=100, now=0)
    plc.points["Temperature.LocalSetpoint"].set(250.0)
    plc.run_until(1)
    assert repr(plc.points["CoolantFlow.Local"].get()) == "0.0"
