"""No change of hands makes the output jump, whatever the controller."""

from dataclasses import replace

import numpy as np
import pytest

from loopside.control import PidSettings
from loopside.loops import Mode, Signal, State
from support.oven import HANDSHAKE, MODEL, Oven, largest_move, normal_move, oven_loop
from support.rig import overshoot, settling_time


def takes_over_smoothly(oven, controller, target=45):
    before = oven.applied[0]
    pv, writes = oven.run(500)
    assert writes[0] == before
    assert largest_move(before, writes) <= 1.05 * normal_move(controller)
    assert pv[-1] == pytest.approx(target, abs=0.05)


def in_mid_move(controller, **more):
    oven = Oven(oven_loop(controller, **more))
    oven.run(5)
    oven.set(setpoint=45)
    oven.run(8)
    return oven


def test_an_hour_in_manual_then_auto_with_an_error_of_5(controller):
    oven = Oven(oven_loop(controller, mode=Mode.MANUAL, setpoint=45))
    assert oven.run(60)[1] == pytest.approx(40)
    oven.pass_time(3540)
    oven.set(mode=Mode.AUTO)
    takes_over_smoothly(oven, controller)


def test_from_shadow_to_auto(controller):
    oven = Oven(oven_loop(controller, mode=Mode.SHADOW, setpoint=45))
    oven.run(200)
    oven.set(mode=Mode.AUTO)
    takes_over_smoothly(oven, controller)


def test_the_return_of_the_permit(controller):
    oven = Oven(oven_loop(controller, output=HANDSHAKE, setpoint=35))
    oven.permit = False
    oven.plant.write("Input", 30)
    assert oven.run(300)[1] == pytest.approx(30)
    assert oven.bank.view.state[0] == State.TRACKING
    oven.permit = True
    takes_over_smoothly(oven, controller, 35)


def test_a_restart_in_mid_move(controller):
    oven = in_mid_move(controller)
    oven.restart()
    takes_over_smoothly(oven, controller)


def test_a_reload_that_doubles_the_gain(controller):
    oven = in_mid_move(controller)
    oven.reload(oven_loop(controller, replace(MODEL, gain=0.5)))
    before = oven.applied[0]
    writes = oven.run(10)[1]
    assert writes[0] == before
    assert largest_move(before, writes) <= 2.1 * normal_move(controller)


def test_a_reload_that_retunes(controller):
    oven = in_mid_move(controller)
    slower = {"crossover": 0.03} if hasattr(controller, "crossover") else {"lambda_": 20}
    oven.reload(oven_loop(replace(controller, **slower)))
    takes_over_smoothly(oven, controller)


def test_a_reload_leaves_an_unchanged_loop_exactly_as_it_was(controller):
    runs = []
    for reloads in (False, True):
        oven = Oven(oven_loop(controller), oven_loop(name="other"))
        oven.run(5)
        oven.set(setpoint=45)
        oven.run(8)
        if reloads:
            longer = replace(MODEL, lags=(30, 5), delay=MODEL.delay.plus(9))
            oven.reload(oven_loop(controller), oven_loop(controller, longer, name="new"))
        runs.append(oven.run(60)[1])
    assert runs[1] == pytest.approx(runs[0], rel=1e-12)


@pytest.mark.parametrize("scans", [4, 7200])
def test_a_stall_causes_no_jump(controller, scans):
    oven = in_mid_move(controller)
    before = oven.applied[0]
    first = oven.scan(scans)
    pv, writes = oven.run(500)
    assert largest_move(before, np.append(first, writes)) <= 2 * normal_move(controller)
    assert pv[-1] == pytest.approx(45, abs=0.05)


def test_a_pv_of_49_then_nan_then_49(controller):
    oven = Oven(oven_loop(controller, setpoint=49))
    oven.run(600)
    before = oven.applied[0]
    oven.forced[Signal.PV] = np.nan
    assert np.isnan(oven.scan())
    oven.forced.clear()
    assert oven.run(30)[1] == pytest.approx(before, abs=0.01)


def test_a_bad_pv_for_the_first_minute(controller):
    oven = Oven(oven_loop(controller, setpoint=45))
    oven.forced[Signal.PV] = np.nan
    assert np.isnan(oven.run(60)[1]).all()
    assert not oven.bank.view.engaged[0]
    oven.forced.clear()
    takes_over_smoothly(oven, controller)


def test_a_plc_that_is_absent_at_start(controller):
    oven = Oven(oven_loop(controller, setpoint=45))
    oven.connected = False
    assert np.isnan(oven.run(60)[1]).all()
    oven.connected = True
    takes_over_smoothly(oven, controller)


@pytest.mark.parametrize("more", [{}, {"setpoint_ramp": 1}], ids=["step", "ramp"])
@pytest.mark.long
def test_a_day_out_of_reach_costs_no_more_than_a_start_from_the_limit(controller, more):
    wound = Oven(oven_loop(controller, setpoint=180, **more))
    wound.run(400)
    for _ in range(200):  # a day, in scans that each make up for many
        wound.scan(860)
    wound.run(30)
    assert wound.applied[0] == 100
    rested = Oven(oven_loop(controller, mode=Mode.MANUAL, **more))
    rested.run(1)
    rested.set(output=100)
    rested.run(900)
    wound.set(setpoint=80)
    rested.set(setpoint=80, mode=Mode.AUTO)
    pvs = [oven.run(600)[0] for oven in (wound, rested)]
    assert settling_time(pvs[0], 100, 80, 0.5) <= settling_time(pvs[1], 100, 80, 0.5) + 1
    assert overshoot(pvs[0], 100, 80) < 10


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
