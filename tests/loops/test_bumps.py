"""No change of hands makes the output jump, whatever the controller."""

from dataclasses import replace

import numpy as np
import pytest

from loopside.control import PidSettings
from loopside.loops import Mode, Signal, State
from support.oven import (
    HANDSHAKE,
    MODEL,
    PI,
    Oven,
    largest_move,
    normal_move,
    oven_loop,
    oven_loops,
)
from support.rig import overshoot, settling_time

TIME_TO_SETTLE = 300
"""Seconds. The slowest controller here needs 240."""


def takes_over_smoothly(oven, controllers, target=45):
    before = oven.by_name(oven.applied)
    for name, (pv, writes) in oven.run_each(TIME_TO_SETTLE).items():
        assert writes[0] == before[name], name
        assert largest_move(before[name], writes) <= 1.05 * normal_move(controllers[name]), name
        assert pv[-1] == pytest.approx(target, abs=0.05), name


def in_mid_move(*specs):
    oven = Oven(*specs)
    oven.run(5)
    oven.setpoint(45)
    oven.run(8)
    return oven


def slower(controller):
    keys = {"crossover": 0.03} if hasattr(controller, "crossover") else {"lambda_": 20}
    return replace(controller, **keys)


def test_an_hour_in_manual_then_auto_with_an_error_of_5(controllers):
    oven = Oven(*oven_loops(controllers, mode=Mode.MANUAL, setpoint=45))
    for name, (_, writes) in oven.run_each(60).items():
        assert writes == pytest.approx(40), name
    oven.pass_time(3540)
    oven.set_all(mode=Mode.AUTO)
    takes_over_smoothly(oven, controllers)


def test_from_shadow_to_auto(controllers):
    oven = Oven(*oven_loops(controllers, mode=Mode.SHADOW, setpoint=45))
    oven.run(200)
    oven.set_all(mode=Mode.AUTO)
    takes_over_smoothly(oven, controllers)


def test_the_return_of_the_permit(controllers):
    oven = Oven(*oven_loops(controllers, output=HANDSHAKE, setpoint=35))
    oven.permit = False
    oven.plant.write("Input", 30)
    for name, (_, writes) in oven.run_each(300).items():
        assert writes == pytest.approx(30), name
    assert oven.by_name(oven.bank.view.state) == dict.fromkeys(controllers, State.TRACKING)
    oven.permit = True
    takes_over_smoothly(oven, controllers, 35)


def test_a_restart_in_mid_move(controllers):
    oven = in_mid_move(*oven_loops(controllers))
    oven.restart()
    takes_over_smoothly(oven, controllers)


def test_a_reload_that_doubles_the_gain(controllers):
    oven = in_mid_move(*oven_loops(controllers))
    oven.reload(*oven_loops(controllers, replace(MODEL, gain=0.5)))
    before = oven.by_name(oven.applied)
    for name, (_, writes) in oven.run_each(10).items():
        assert writes[0] == before[name], name
        assert largest_move(before[name], writes) <= 2.1 * normal_move(controllers[name]), name


def test_a_reload_that_retunes(controllers):
    oven = in_mid_move(*oven_loops(controllers))
    oven.reload(*oven_loops({name: slower(each) for name, each in controllers.items()}))
    takes_over_smoothly(oven, controllers)


def test_a_reload_leaves_an_unchanged_loop_exactly_as_it_was(controllers):
    longer = replace(MODEL, lags=(30, 5), delay=MODEL.delay.plus(9))
    old = oven_loops({f"other {name}": PI for name in controllers})
    new = oven_loops({f"new {name}": each for name, each in controllers.items()}, longer)
    runs = []
    for reloads in (False, True):
        oven = in_mid_move(*oven_loops(controllers), *old)
        if reloads:
            oven.reload(*oven_loops(controllers), *new)
        runs.append(oven.run_each(60))
    for name in controllers:
        assert runs[1][name].writes == pytest.approx(runs[0][name].writes, rel=1e-12), name


@pytest.mark.parametrize("scans", [4, 7200])
def test_a_stall_causes_no_jump(controllers, scans):
    oven = in_mid_move(*oven_loops(controllers))
    before = oven.by_name(oven.applied)
    first = oven.scan_each(scans)
    for name, (pv, writes) in oven.run_each(TIME_TO_SETTLE).items():
        move = largest_move(before[name], np.append(first[name], writes))
        assert move <= 2 * normal_move(controllers[name]), name
        assert pv[-1] == pytest.approx(45, abs=0.05), name


def test_a_pv_of_49_then_nan_then_49(controllers):
    oven = Oven(*oven_loops(controllers, setpoint=49))
    oven.run(TIME_TO_SETTLE)
    before = oven.by_name(oven.applied)
    oven.forced[Signal.PV] = np.nan
    for name, write in oven.scan_each().items():
        assert np.isnan(write), name
    oven.forced.clear()
    for name, (_, writes) in oven.run_each(30).items():
        assert writes == pytest.approx(before[name], abs=0.01), name


def test_a_bad_pv_for_the_first_minute(controllers):
    oven = Oven(*oven_loops(controllers, setpoint=45))
    oven.forced[Signal.PV] = np.nan
    for name, (_, writes) in oven.run_each(60).items():
        assert np.isnan(writes).all(), name
    assert oven.by_name(oven.bank.view.engaged) == dict.fromkeys(controllers, False)
    oven.forced.clear()
    takes_over_smoothly(oven, controllers)


def test_a_plc_that_is_absent_at_start(controllers):
    oven = Oven(*oven_loops(controllers, setpoint=45))
    oven.connected = False
    for name, (_, writes) in oven.run_each(60).items():
        assert np.isnan(writes).all(), name
    oven.connected = True
    takes_over_smoothly(oven, controllers)


@pytest.mark.parametrize("more", [{}, {"setpoint_ramp": 1}], ids=["step", "ramp"])
@pytest.mark.long
def test_a_day_out_of_reach_costs_no_more_than_a_start_from_the_limit(controllers, more):
    wound = Oven(*oven_loops(controllers, setpoint=180, **more))
    wound.run(400)
    for _ in range(200):  # a day, in scans that each make up for many
        wound.scan(860)
    wound.run(30)
    assert wound.by_name(wound.applied) == dict.fromkeys(controllers, 100)
    rested = Oven(*oven_loops(controllers, mode=Mode.MANUAL, **more))
    rested.run(1)
    rested.set_all(output=100)
    rested.run(900)
    wound.set_all(setpoint=80)
    rested.set_all(setpoint=80, mode=Mode.AUTO)
    from_rest = rested.run_each(600)
    for name, (pv, _) in wound.run_each(600).items():
        allowed = settling_time(from_rest[name].pv, 100, 80, 0.5) + 1
        assert settling_time(pv, 100, 80, 0.5) <= allowed, name
        assert overshoot(pv, 100, 80) < 10, name


def test_a_set_point_step_gives_no_derivative_kick():
    oven = Oven(oven_loop(PidSettings(2, 30, 5)))
    oven.run(5)
    oven.set(setpoint=41)
    assert oven.run(1)[1] == pytest.approx([42 + 0.5 / 30, 42 + 1.5 / 30])


def test_manual_never_writes_its_old_value_over_what_the_plc_holds_after_an_outage():
    oven = Oven(oven_loop(mode=Mode.MANUAL))
    oven.run(5)
    oven.connected = False
    oven.run(5)
    oven.tag[:] = 0
    oven.connected = True
    assert oven.run(5)[1] == pytest.approx(0)
