"""The plant is checked against its model: each case with its right value."""

from dataclasses import replace

import numpy as np
import pytest

from loopside.control import Model, PidSettings
from loopside.loops import (
    Alarm,
    CheckSpec,
    Command,
    Fault,
    FaultPolicy,
    FeedforwardSpec,
    Mode,
    OutputSpec,
    PvSpec,
    Quality,
    Signal,
    State,
)
from support.oven import HANDSHAKE, OUTPUT, Oven, oven_loop
from support.rig import Rig, loop

SAFE = {"output": replace(OUTPUT, safe=10), "fault": FaultPolicy("safe", 2)}
NO_RANGE = PvSpec("pv")


def each(controllers, **more):
    """An oven for each controller, at rest, stepped as one array."""
    oven = Oven(*(oven_loop(settings, name=name, **more) for name, settings in controllers.items()))
    oven.run(5)
    return oven


def one(*arguments, **more):
    oven = Oven(oven_loop(*arguments, **more))
    oven.run(2)
    return oven


def time_until(rig, done, longest):
    for scan in range(round(longest / rig.bank.period)):
        rig.scan()
        if done(rig.bank.view):
            return (scan + 1) * rig.bank.period
    return np.inf


def dryer():
    """As config/dryer.yaml, settled at 55 degC."""
    output = OutputSpec((0, 24), "u", safe=0)
    pv = PvSpec("pv", (0, 120))
    rig = Rig(loop(scan=0.25, output=output, pv=pv, setpoint=55, fault=FaultPolicy("safe", 2)))
    rig.run(45)
    return rig


def test_a_sensor_that_dies_at_zero_never_raises_the_heater_and_is_believed_once_it_moves():
    rig = dryer()
    before = rig.applied[0]
    rig.forced[Signal.PV] = 0
    writes = rig.run(30)[1]
    assert np.nanmax(writes) <= before
    view = rig.bank.view
    assert (view.fault[0], view.state[0], view.quality[0]) == (
        Fault.PV_JUMP,
        State.SAFE,
        Quality.BAD,
    )
    assert np.isnan(view.pv[0])
    rig.forced.clear()
    assert rig.run(60)[0][-1] == pytest.approx(55, abs=0.1)


def test_a_sensor_frozen_five_degrees_low_is_a_fault_within_the_delay_and_one_lag():
    rig = dryer()
    rig.forced[Signal.PV] = 50
    assert time_until(rig, lambda view: view.fault[0] == Fault.PV_FROZEN, 60) <= 12 + 10
    assert rig.run(60)[0].max() < 66
    assert (rig.applied[0], rig.announced("fault")) == (0, ["pv_frozen"])
    rig.forced.clear()
    rig.run(2)
    assert rig.bank.view.state[0] == State.CONTROLLING


def test_a_sensor_that_is_dead_from_the_start_is_found(controllers):
    oven = Oven(*(oven_loop(s, name=n, setpoint=40, **SAFE) for n, s in controllers.items()))
    oven.forced[Signal.PV] = 0
    oven.run(90)
    assert oven.bank.view.fault.tolist() == [Fault.PV_FROZEN] * 4
    assert oven.applied.tolist() == [10] * 4


def test_a_frozen_pv_outlasts_a_bad_status_an_outage_and_a_reload():
    oven = one(setpoint=60, **SAFE)
    oven.forced[Signal.PV] = 40
    for scan in range(160):
        oven.qualities[Signal.PV] = Quality.BAD if scan % 10 == 0 else Quality.GOOD
        oven.scan()
    oven.connected = False
    oven.scan(200)
    oven.connected = True
    oven.reload(oven_loop(PidSettings(1, 20), setpoint=60, **SAFE))
    assert oven.run(2)[1].tolist() == [10] * 4
    assert oven.bank.view.fault[0] == Fault.PV_FROZEN


def test_a_pv_at_the_end_of_its_range_need_not_go_further():
    oven = one(pv=PvSpec("pv", (40, 200)), mode=Mode.MANUAL)
    oven.forced[Signal.PV] = 40
    oven.set(output=0)
    oven.run(100)
    assert oven.announced("fault") == []


@pytest.mark.parametrize(
    ("checks", "fault_after"),
    [(CheckSpec(), np.inf), (CheckSpec(frozen_pv=30), 30), (CheckSpec(30, valve_band=70), np.inf)],
)
def test_a_pid_with_no_model_takes_a_frozen_pvs_time_from_the_user(checks, fault_after):
    oven = one(model=None, checks=checks)
    oven.forced[Signal.PV] = 40
    oven.set(setpoint=60)
    found = time_until(oven, lambda view: view.fault[0] == Fault.PV_FROZEN, 60)
    assert found == pytest.approx(fault_after, abs=1.5)


def test_a_check_that_is_off_finds_nothing():
    oven = one(checks=CheckSpec(frozen_pv=np.inf, loop_break=np.inf, jump=np.inf))
    oven.forced[Signal.PV] = 0
    oven.run(130)
    assert (oven.applied[0], oven.announced("fault"), oven.announced("alarm")) == (100, [], [])


@pytest.mark.parametrize("action", ["alarm", "fault"])
def test_a_broken_heater_is_a_loop_break(action):
    oven = one(model=None, checks=CheckSpec(loop_break=20, loop_break_action=action), **SAFE)
    oven.plant.load = -100
    time_until(oven, lambda view: view.applied[0] == 100, 60)
    found = time_until(oven, lambda view: view.alarms[0, Alarm.LOOP_BREAK], 60)
    assert 15 < found <= 21
    oven.run(5)
    assert oven.applied[0] == (10 if action == "fault" else 100)
    oven.plant.load = 0
    oven.run(15)
    assert oven.bank.view.fault[0] == (Fault.LOOP_BREAK if action == "fault" else Fault.NONE)
    for mode in (Mode.MANUAL, Mode.AUTO):
        oven.set(mode=mode)
        oven.scan()
    assert (oven.bank.view.state[0], oven.bank.view.alarms.any()) == (State.CONTROLLING, False)


@pytest.mark.parametrize("signal", [Signal.PV, Signal.FEEDFORWARD, Signal.SETPOINT])
def test_wild_readings_with_no_range_move_no_output(controllers, signal):
    load = FeedforwardSpec("load", 0.5, 2, 1)
    oven = Oven(
        *(
            oven_loop(settings, name=name, pv=NO_RANGE, feedforward=load, setpoint_node="wanted")
            for name, settings in controllers.items()
        )
    )
    sound = {Signal.FEEDFORWARD: 7, Signal.SETPOINT: 40}
    for wild, scans in [(-32768, 2), (-3.4e38, 1), (-32768, 1), (-32768, 9), (1e9, 9), (300e3, 1)]:
        for forced in [sound | {signal: wild}] * scans + [sound] * 3:
            oven.forced = forced
            oven.scan()
    assert np.nan_to_num(oven.writes, nan=40) == pytest.approx(40)
    assert oven.bank.view.state.tolist() == [State.CONTROLLING] * 4


def test_a_new_level_that_lives_is_believed_and_taken_over_without_a_bump(controllers):
    oven = each(controllers, pv=NO_RANGE, setpoint=40)
    oven.plant.offset = 70
    oven.run(1)
    assert oven.bank.view.fault.tolist() == [Fault.PV_JUMP] * 4
    oven.scan()
    assert oven.writes[-1] == pytest.approx(40)
    oven.run(10)
    assert (oven.applied < 39).all()


def test_a_set_point_that_its_range_limits_is_an_alarm():
    oven = one(setpoint_node="wanted", setpoint_range=(20, 55))
    for wanted in (50, 70, 54):
        oven.forced[Signal.SETPOINT] = wanted
        oven.run(2)
    assert oven.announced("alarm")[-2:] == ["setpoint_limited", None]


@pytest.mark.parametrize("output", [OUTPUT, HANDSHAKE], ids=["tag", "readback"])
def test_an_output_that_cannot_be_known_is_shown_as_unknown(output):
    oven = one(output=output)
    oven.connected = False
    oven.scan()
    assert np.isnan([oven.bank.view.applied, oven.bank.view.output]).all()


def test_the_dryer_does_not_overshoot_after_its_plc_has_fallen_back():
    rig = dryer()
    rig.connected = False
    rig.tag[:] = 2.5
    rig.plant.write("Heater", 2.5)
    rig.run(45)
    rig.connected = True
    pv = rig.run(60)[0]
    assert pv.max() < 55.3
    assert pv[-1] == pytest.approx(55, abs=0.1)


def test_a_set_point_tag_that_comes_back_from_zero_is_believed():
    oven = Oven(oven_loop(pv=NO_RANGE, setpoint_node="wanted"))
    oven.plant.offset = 1000
    for wanted in (0, 1040, 0, 1045):
        oven.forced[Signal.SETPOINT] = wanted
        oven.run(2)
    assert oven.bank.view.target[0] == 1045


@pytest.mark.parametrize("floor", [0, 0.05])
def test_a_valve_may_shut_on_a_flow_that_has_stopped(floor):
    pvs = {"none": NO_RANGE, "wide": PvSpec("pv", (-5, 100)), "exact": PvSpec("pv", (0, 100))}
    oven = Oven(*(oven_loop(name=name, pv=pv, mode=Mode.MANUAL) for name, pv in pvs.items()))
    for flow in [40.01, *np.linspace(40, floor, 20)]:
        oven.forced[Signal.PV] = flow
        oven.scan()
    oven.set_all(output=0)
    oven.run(100)
    assert oven.announced("fault") == []


def test_a_measured_load_alone_does_not_make_a_still_pv_frozen():
    oven = Oven(oven_loop(feedforward=FeedforwardSpec("load", 1), mode=Mode.MANUAL))
    for load in (50, 0):
        oven.forced = {Signal.PV: 40, Signal.FEEDFORWARD: load}
        oven.run(45)
    assert oven.announced("fault") == []


def test_a_first_reading_at_full_scale_is_no_failure_code():
    oven = Oven(oven_loop(pv=PvSpec("pv", (0, 32767))))
    oven.forced[Signal.PV] = 32767
    oven.run(2)
    assert oven.bank.view.state[0] == State.CONTROLLING


def test_a_frozen_pv_is_found_in_a_range_far_wider_than_its_reach():
    oven = Oven(oven_loop(pv=PvSpec("pv", (0, 10_000)), setpoint=60))
    oven.forced[Signal.PV] = 40
    assert time_until(oven, lambda view: view.fault[0] == Fault.PV_FROZEN, 90) < 90


def test_a_sensor_that_freezes_while_the_heater_is_at_full_is_found():
    oven = one(PidSettings(20, 30), **SAFE)
    oven.plant.offset = 0.001
    oven.run(2)
    oven.set(setpoint=95)
    oven.run(15)
    oven.forced[Signal.PV] = oven.pv[0]
    assert oven.applied[0] == 100
    oven.run(50)
    assert (oven.bank.view.fault[0], oven.applied[0]) == (Fault.PV_FROZEN, 10)


def test_a_new_valve_band_ends_the_fault_that_the_old_one_found():
    oven = Oven(oven_loop(setpoint=60))
    oven.forced[Signal.PV] = 40
    oven.run(70)
    assert oven.bank.view.fault[0] == Fault.PV_FROZEN
    oven.reload(oven_loop(setpoint=60, checks=CheckSpec(valve_band=70)))
    oven.run(2)
    assert oven.bank.view.state[0] == State.CONTROLLING


def test_zero_is_no_end_for_a_pv_that_passes_through_it():
    oven = Oven(oven_loop(pv=PvSpec("pv", (-50, 50)), mode=Mode.MANUAL))
    for draught in [-0.1, 0.1, -0.1, 0.1, 0.05]:
        oven.forced[Signal.PV] = draught
        oven.scan()
    oven.set(output=0)
    assert time_until(oven, lambda view: view.fault[0] == Fault.PV_FROZEN, 60) < 60


def test_one_early_update_does_not_make_a_slow_sensor_frozen():
    oven = Oven(oven_loop(mode=Mode.MANUAL))
    for scan in range(300):
        if scan % 24 == 0 or scan == 25:
            oven.forced[Signal.PV] = oven.pv[0] + 0.001 * scan
        if scan == 170:
            oven.set(output=100)
        oven.scan()
    assert oven.announced("fault") == []


def test_a_sensor_with_no_range_is_not_taken_to_be_perfectly_fine():
    oven = Oven(oven_loop(pv=NO_RANGE, mode=Mode.MANUAL, checks=CheckSpec(valve_band=2)))
    oven.forced[Signal.PV] = 40
    oven.run(2)
    oven.set(output=44)
    oven.run(90)
    assert oven.announced("fault") == []


def test_a_level_that_turns_round_within_one_step_of_its_gauge_is_not_frozen():
    """The output ramps through the balance, so the level falls by 1.9 and returns."""
    tank = Model(0.002, integrating=1)
    rig = Rig(loop(PidSettings(1), tank, 1.0, output=OUTPUT, mode=Mode.MANUAL))
    rig.tag[:] = 30
    for level in [*[66] * 5, *[64] * 50, *[62] * 50, 60]:
        rig.forced[Signal.PV] = level
        rig.scan()
    for output in np.linspace(30, 70, 190):
        rig.bank.command("loop", Command(output=output))
        rig.scan()
    assert rig.bank.view.fault[0] == Fault.NONE
    assert time_until(rig, lambda view: view.fault[0] == Fault.PV_FROZEN, 600) < 600
