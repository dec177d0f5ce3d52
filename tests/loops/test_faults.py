"""The fault policy, alarms and stopping."""

from dataclasses import replace

import numpy as np
import pytest

from loopside.loops import (
    AlarmSpec,
    Fault,
    FaultPolicy,
    Mode,
    OutputSpec,
    PvSpec,
    Quality,
    Signal,
    State,
)
from support.oven import HANDSHAKE, OUTPUT, Oven, oven_loop, oven_loops
from support.rig import Rig, loop

SAFE = replace(OUTPUT, safe=10)


def running(*specs):
    oven = Oven(*specs)
    oven.run(5)
    return oven


def test_a_lasting_fault_holds_then_goes_safe_at_the_rate_limit_and_resumes(controllers):
    output = replace(SAFE, rate=4)
    oven = running(*oven_loops(controllers, output=output, fault=FaultPolicy("safe", 5)))
    oven.forced[Signal.PV] = np.nan
    for name, (_, writes) in oven.run_each(5).items():
        assert np.isnan(writes).all(), name
    for name, (_, writes) in oven.run_each(10).items():
        assert writes == pytest.approx([*range(38, 9, -2), *[10] * 5]), name
    assert oven.by_name(oven.bank.view.engaged) == dict.fromkeys(controllers, True)
    oven.forced.clear()
    for name, (pv, writes) in oven.run_each(500).items():
        assert (writes[0], pv[-1]) == pytest.approx((10, 40), abs=0.05), name
        assert oven.announced("action", name) == ["controlling", "safe", "controlling"], name


def test_handback_stops_the_heartbeat_until_the_fault_has_gone():
    oven = running(oven_loop(output=HANDSHAKE, fault=FaultPolicy("handback", 5)))
    oven.qualities[Signal.PV] = Quality.BAD
    oven.run(5)
    assert oven.bank.view.engaged[0]
    oven.run(1)
    assert not oven.bank.view.engaged[0]
    oven.permit = False
    oven.plant.write("Input", 20)
    assert oven.run(5)[1] == pytest.approx(20)
    assert (oven.bank.view.state[0], oven.bank.view.engaged[0]) == (State.HANDED_BACK, False)
    oven.qualities.clear()
    oven.scan()
    assert (oven.bank.view.state[0], oven.bank.view.engaged[0]) == (State.TRACKING, True)


@pytest.mark.parametrize(
    ("speed", "fault"), [(np.nan, Fault.BAD_SPEED), (9, Fault.BAD_SPEED), (0.5, Fault.NO_FLOW)]
)
def test_a_lost_airspeed_and_a_stopped_fan_follow_the_policy(speed, fault):
    rig = Rig(loop(output=OutputSpec((0, 24), "u", safe=0), fault=FaultPolicy("safe", 2)))
    rig.run(1)
    rig.forced[Signal.SPEED] = speed
    assert np.isnan(rig.run(2)[1]).all()
    assert (rig.scan(), rig.bank.view.fault[0]) == (0, fault)


def test_a_refused_write_is_tried_again_and_winds_nothing_up(controllers):
    oven = running(*oven_loops(controllers))
    oven.accepts = False
    oven.setpoint(60)
    for name, (_, writes) in oven.run_each(300).items():
        assert writes[1:] == pytest.approx(40), name
    oven.accepts = True
    for name, (pv, writes) in oven.run_each(500).items():
        assert writes[0] == pytest.approx(40), name
        assert pv.max() < 62, name
        assert oven.announced("fault", name) == ["write_refused", "none"], name


def test_a_bad_readback_still_lets_the_output_go_safe():
    oven = running(oven_loop(output=replace(HANDSHAKE, safe=10), fault=FaultPolicy("safe", 2)))
    oven.qualities[Signal.READBACK] = Quality.BAD
    assert np.isnan(oven.run(2)[1]).all()
    assert oven.scan() == 10


@pytest.mark.parametrize("mode", [Mode.MANUAL, Mode.SHADOW])
def test_the_policy_acts_only_in_auto(mode):
    oven = running(oven_loop(output=SAFE, fault=FaultPolicy("safe", 1), mode=mode))
    oven.forced[Signal.PV] = np.nan
    oven.run(30)
    assert oven.applied[0] == 40


def test_a_flickering_pv_is_one_event_and_still_under_control(controllers):
    oven = running(*oven_loops(controllers, setpoint=45))
    for scan in range(1200):
        oven.qualities[Signal.PV] = Quality.BAD if scan % 3 == 0 else Quality.GOOD
        oven.scan()
    for name, pv in oven.by_name(oven.pv).items():
        assert oven.announced("fault", name) == ["bad_pv"], name
        assert pv == pytest.approx(45, abs=0.1), name


def test_an_uncertain_pv_is_used_only_where_the_configuration_says_so():
    lenient = oven_loop(pv=PvSpec("pv", accept_uncertain=True))
    oven = running(lenient, oven_loop(name="strict"))
    oven.qualities[Signal.PV] = Quality.UNCERTAIN
    oven.scan()
    assert oven.bank.view.state.tolist() == [State.CONTROLLING, State.HOLDING]
    assert oven.bank.view.quality.tolist() == [Quality.UNCERTAIN] * 2


@pytest.mark.parametrize(
    ("alarms", "sign"),
    [({"high": 50}, 1), ({"low": 30}, -1), ({"deviation": 10}, 1), ({"deviation": 10}, -1)],
)
def test_an_alarm_waits_for_its_delay_and_clears_past_its_deadband(alarms, sign):
    oven = running(oven_loop(alarms=AlarmSpec(**alarms, deadband=2, delay=3)))
    seen = []
    for excess, seconds in [(11, 3), (9, 1), (11, 3), (11, 1), (8.5, 9), (np.nan, 9), (7.9, 0.5)]:
        oven.forced[Signal.PV] = 40 + sign * excess
        oven.run(seconds)
        seen.append(bool(oven.bank.view.alarms.any()))
    assert seen == [False, False, False, True, True, True, False]
    assert oven.announced("alarm") == [*alarms, None]


@pytest.mark.parametrize(
    ("stop", "mode", "left_at"),
    [
        ("hold", Mode.AUTO, 40),
        ("safe", Mode.AUTO, 10),
        ("safe", Mode.MANUAL, 10),
        ("safe", Mode.SHADOW, 40),
    ],
)
def test_stopping_does_what_the_configuration_says(stop, mode, left_at):
    oven = running(oven_loop(output=replace(SAFE, rate=20), stop=stop, mode=mode))
    oven.bank.stop(oven.bank.names)
    oven.scan()
    while oven.bank.going_safe:
        oven.scan()
    assert (oven.applied[0], oven.bank.left_unsafe()) == (left_at, [])


def test_a_sensor_that_is_good_only_now_and_then_still_goes_safe_and_stays_there(controllers):
    fault = FaultPolicy("safe", 10)
    oven = running(*oven_loops(controllers, output=SAFE, fault=fault, setpoint=60))
    for scan in range(600):
        oven.qualities[Signal.PV] = Quality.GOOD if scan % 19 == 0 else Quality.BAD
        oven.scan()
        if scan >= 25:
            assert oven.by_name(oven.applied) == dict.fromkeys(controllers, 10)


@pytest.mark.parametrize("mode", [Mode.AUTO, Mode.MANUAL])
def test_a_wild_readback_moves_nothing(controllers, mode):
    oven = running(*oven_loops(controllers, output=HANDSHAKE))
    oven.set_all(mode=mode)
    oven.forced[Signal.READBACK] = 32767
    for name, write in oven.scan_each().items():
        assert np.isnan(write), name
    oven.forced.clear()
    for name, (_, writes) in oven.run_each(60).items():
        assert writes == pytest.approx(40), name
        assert oven.announced("fault", name) == ["bad_output", "none"], name


def test_a_late_readback_changes_nothing(controllers):
    runs = []
    for late in (0, 10):
        oven = running(*oven_loops(controllers, output=HANDSHAKE))
        oven.setpoint(45)
        applied = [np.full(len(controllers), 40.0)] * 11
        for _ in range(200):
            oven.forced[Signal.READBACK] = np.float32(applied[-1 - late])
            oven.scan()
            applied.append(oven.writes[-1])
        runs.append(oven.by_name(np.transpose(applied)))
    for name in controllers:
        assert runs[1][name] == pytest.approx(runs[0][name], abs=1e-4), name


def test_no_ramp_to_safe_starts_from_an_output_known_before_an_outage():
    output = replace(SAFE, rate=1, readback="applied")
    oven = running(oven_loop(output=output, fault=FaultPolicy("safe", 2)))
    oven.connected = False
    oven.run(40)
    oven.connected = True
    oven.qualities[Signal.READBACK] = Quality.BAD
    assert np.isnan(oven.run(10)[1]).all()


def test_a_permit_that_cannot_be_read_stays_withheld():
    oven = running(oven_loop(output=replace(HANDSHAKE, safe=10), fault=FaultPolicy("safe", 2)))
    oven.permit = False
    oven.scan()
    oven.qualities[Signal.PERMIT] = Quality.BAD
    assert np.isnan(oven.run(10)[1]).all()
