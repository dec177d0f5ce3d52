"""Step tests inside a runtime, in simulated time, on a PLC that a test can upset."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

from loopside.cli.steptest import _conclude
from loopside.errors import InputError, RunError
from loopside.loops import Mode
from loopside.scan import BAD
from loopside.steptest import Request
from loopside.steptest.moves import prbs
from support.fake_plc import INT16
from support.steptest_site import (
    APPLIED,
    BEAT,
    DELAY,
    HANDSHAKE,
    LAG,
    MODEL,
    NO_PERMIT,
    OTHER,
    OUTPUT,
    PERMIT,
    PV,
    STEP,
    U,
)

each_mode = pytest.mark.parametrize("mode", ["auto", "manual", "shadow"])


@each_mode
def test_a_step_runs_until_the_pv_has_settled_and_records_what_was_in_force(site, mode):
    site.play(site.load(mode=mode), STEP, 60)
    site.assert_restored(mode, "completed: the PV has settled")
    time, _, pv, output = np.array(site.rows).T
    assert np.array_equal(time, 0.5 * np.arange(len(time)))
    assert time[output == 50][0] == 2
    assert pv == pytest.approx(50 - 10 * np.exp(-np.maximum(time - 2 - DELAY, 0) / LAG), abs=1e-4)
    assert pv[-1] > 49.9
    assert {saved.mode for saved in site.devices.settings().values()} == {Mode[mode.upper()]}
    assert (site.plc.writes[-1][0] < 55) == (mode == "shadow")


def test_noise_neither_ends_a_test_early_nor_trips_its_guard(site):
    site.plc.noise = 0.2
    site.play(site.load(model=None, controller=None), replace(STEP, pv_range=(38, 55)), 120)
    site.assert_restored("manual", "the PV has settled")
    assert site.rows[-1][0] > 2 + DELAY + 4 * LAG


def test_a_pv_that_never_answers_ends_the_test_at_its_maximum(site):
    site.plc.values[PV] = 40
    site.play(site.load(), replace(STEP, max_duration=30), 40)
    site.assert_restored("manual", "maximum time before the PV settled")


@pytest.mark.parametrize("duration", [None, 31])
@pytest.mark.parametrize(("shape", "least"), [("doublet", 4), ("prbs", 15)])
def test_the_other_shapes_move_both_ways_and_come_back(site, shape, least, duration):
    site.play(site.load(), replace(STEP, shape=shape, duration=duration), 40 if duration else 260)
    levels = site.levels()
    assert site.progress["completed"]
    assert (set(levels), levels[-1]) == ({30, 40, 50}, 40)
    assert len(levels) >= least


@pytest.mark.parametrize("length", [31, 63, 127, 511, 1023])
def test_a_prbs_has_the_flat_autocorrelation_of_a_maximum_length_sequence(length):
    bits = np.array(list(prbs(length, seed=5)))
    assert {bits @ np.roll(bits, shift) for shift in range(1, length)} == {-1}
    assert bits.tolist() != list(prbs(length, seed=6))


@pytest.mark.parametrize("model", [MODEL, None])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_trend_stops_a_test_early_enough_for_the_delay(site, model, sign):
    config = site.load(model=model, controller=None)
    site.play(config, replace(STEP, size=sign * 10, pv_range=(32, 48)), 30)
    assert "on its trend would pass" in site.progress["reason"]
    assert site.plc.values[U] == 40
    assert 5 < max(abs(scan.pv[0] - 40) for scan in site.tape.scans) < 8


@each_mode
@pytest.mark.parametrize("upset", ["lease", "bad_pv", "set", "reload", "stop", "disconnected"])
def test_whatever_interrupts_a_test_the_loop_is_restored(site, mode, upset):
    plc = site.plc
    retuned = site.load(mode=mode, controller={"type": "imc", "lambda": 9})
    why, *script = {
        "lease": ("stopped renewing", (6, lambda: setattr(site, "renewing", False))),
        "bad_pv": ("bad_pv", (8, lambda: plc.statuses.update({PV: BAD}))),
        "set": ("an operator", (8, site.set(setpoint=40))),
        "reload": ("a reload", (8, retuned)),
        "stop": ("is stopping", (8, lambda: site.devices.stop())),
        "disconnected": (
            "disconnected",
            (8, lambda: setattr(plc, "present", False)),
            (30, lambda: setattr(plc, "present", True)),
        ),
    }[upset]
    site.play(site.load(mode=mode), STEP, 35 if upset == "disconnected" else 15, *script)
    site.assert_restored(mode, why)
    assert len(site.rows) > 4


def test_a_stop_undoes_a_test_at_the_rate_limit_and_then_goes_safe(site):
    site.play(site.load(output=OUTPUT | {"rate": 4, "safe": 30}, stop="safe"), STEP, 10)
    assert site.levels() == [*range(40, 50, 2), *range(50, 28, -2)]


def test_an_operators_output_wins_over_the_restoring(site):
    site.play(site.load(mode="auto"), STEP, 12, (8, site.set(mode=Mode.MANUAL, output=20)))
    assert site.levels() == [40, 50, 20]


def test_a_reload_of_other_loops_leaves_the_test_running(site):
    other = {"device": "plc", "scan": 0.5, "mode": "shadow", "pv": {"node": PV}}
    grown = site.load({"a": other | {"output": {"node": OTHER, "range": [0, 9]}}})
    site.play(site.load(), replace(STEP, duration=10), 20, (8, grown))
    site.assert_restored("manual", "its time is up")
    assert not site.plc.written(OTHER)


def test_an_outer_loop_is_tested_through_its_inner_loops_set_point(site):
    inner = {"device": "plc", "scan": 0.5, "mode": "auto", "setpoint": {"loop": "oven"}}
    inner |= {"pv": {"node": PV}, "output": OUTPUT, "controller": {"type": "pid", "kc": 0.5}}
    config = site.load({"inner": inner}, output={"range": [0, 100]}, pv={"node": OTHER})
    site.play(config, replace(STEP, duration=5, pv_range=(0, 10)), 15)
    setpoints = [scan.setpoint[scan.loops.index("inner")] for scan in site.tape.scans]
    assert [level for level, _ in itertools.groupby(setpoints)] == [40, 50, 40]
    assert site.progress["outcome"] == "the output is back at 40"


def test_a_reload_is_refused_while_the_output_cannot_be_put_back(site):
    retuned = site.load(scan=1)
    away = (8, lambda: setattr(site.plc, "present", False))
    with pytest.raises(InputError, match="has yet to put the output back"):
        site.play(site.load(), STEP, 60, away, (9, retuned))
    assert site.devices.config.state.steptests.exists()


def test_a_loop_in_shadow_waits_for_the_permit_before_it_moves(site):
    site.plc.values[PERMIT] = 0
    config = site.load(mode="shadow", output=HANDSHAKE)
    site.play(config, replace(STEP, duration=5), 25, (10.2, site.put(PERMIT, 1)))
    site.assert_restored("shadow", "its time is up")
    assert site.plc.written(BEAT)[0][0] < 3
    # The scans begin at 0.63 s, once it has listened to the heartbeat.
    assert min(time for time, u in site.plc.written(U) if u == 50) == pytest.approx(12.63)


@pytest.mark.parametrize(("local", "last"), [(45, 45), (40, 40), (50, 40)])
def test_without_the_permit_the_plcs_own_output_is_kept_and_the_tests_is_not(site, local, last):
    site.plc.local = local
    config = site.load(mode="shadow", output=HANDSHAKE)
    site.play(config, STEP, 25, (8.2, site.put(PERMIT, 0)), (20, site.put(PERMIT, 1)))
    assert site.progress["reason"] == "the PLC withdrew its permit"
    assert site.progress["outcome"]
    assert site.plc.applied() == last


@pytest.mark.parametrize(
    ("output", "limit", "found", "last"),
    [(OUTPUT, 99, 50, 40), (OUTPUT, 99, 45, 45), (HANDSHAKE, 47, 50, 40)],
)
def test_a_runtime_killed_in_mid_test_undoes_it_on_its_next_start(site, output, limit, found, last):
    config = site.load(mode="shadow", output=output)
    disk = []
    site.plc.limit = limit
    site.play(config, STEP, 9, (8, lambda: disk.append(config.state.steptests.read_bytes())))
    config.state.steptests.write_bytes(disk[0])
    site.plc.values[U] = found
    site.play(config, None, 5)
    assert site.plc.values[U] == last
    assert site.bank.view.mode[0] == Mode.SHADOW
    assert not config.state.steptests.exists()


def test_the_output_is_not_moved_unless_a_restart_could_put_it_back(site):
    config = site.load()
    config.state.path.rmdir()
    site.play(config, STEP, 10)
    assert "cannot save" in site.progress["reason"]
    assert site.levels() == [40]


def test_an_integer_tag_is_restored_to_its_count(site):
    site.plc.types[U] = INT16
    site.play(site.load(), replace(STEP, size=1.4, duration=4), 12)
    assert site.levels() == [40, 41, 40]
    assert site.progress["outcome"] == "the output is back at 40"


UNSTABLE = {
    "model": {"gain": 1, "unstable": [20], "delay": 1},
    "controller": None,
    "output": OUTPUT | {"safe": 0},
    "fault": {"action": "safe"},
}


@pytest.mark.parametrize(
    ("keys", "wanted", "message"),
    [
        ({}, Request(size=70), "from 40 to 110, outside 0 to 100"),
        ({}, Request(size=70, output_range=(0, 500)), "outside 0 to 100"),
        ({}, Request("doublet", 10, output_range=(35, 60)), "to 30, outside 35 to 60"),
        ({}, Request(pv_range=(50, 60)), "the PV is 40, outside 50 to 60"),
        ({}, Request(pv_range=(60, 20)), "lower bound first"),
        ({}, Request(size=0), "would not move"),
        ({}, Request(duration=1e9), "1,000,000 scans"),
        ({}, Request(bit_time=2), "is for a PRBS"),
        ({"pv": {"node": PV}}, Request(), "Give --pv-range"),
        ({"alarms": {"high": 39}}, Request(), "outside 0 to 39"),
        (
            {"model": {"gain": 1, "integrating": True}, "controller": None},
            Request(),
            "Give --duration",
        ),
        (UNSTABLE, Request(), "unstable"),
    ],
)
def test_a_plan_that_is_not_safe_is_refused(site, keys, wanted, message):
    with pytest.raises(InputError, match=message):
        site.play(site.load(**keys), wanted, 4)
    assert site.levels() == [40]


def test_a_test_is_refused_if_the_output_has_left_the_confirmed_origin(site):
    with pytest.raises(InputError, match="has moved from 25 to 40"):
        site.play(site.load(mode="shadow"), replace(STEP, origin=25), 4)
    assert not site.plc.writes


def test_a_test_is_aborted_if_the_output_moves_while_it_waits_for_the_permit(site):
    site.plc.values |= {PERMIT: 0, PV: 40}
    moved = (4.2, lambda: setattr(site.plc, "local", 60))
    site.play(site.load(mode="shadow", output=HANDSHAKE), STEP, 9, moved, (5, site.put(PERMIT, 1)))
    assert "has moved from 40 to 60" in site.progress["reason"]
    assert site.plc.writes[-1][0] < 4.2


@pytest.mark.parametrize(("readback", "restored"), [(40, True), (47, False)])
def test_restored_means_that_the_output_is_back(site, readback, restored):
    site.plc.values[PV] = 40
    stuck = (6, site.put(APPLIED, readback))
    site.play(site.load(output=NO_PERMIT), replace(STEP, duration=3), 20, stuck)
    assert (site.progress["completed"], site.progress["restored"]) == (True, restored)


def test_the_command_fails_if_a_completed_test_did_not_restore_the_output(capsys, tmp_path):
    result = {"loop": "oven", "plan": {}, "completed": True, "reason": "its time is up", "rows": 0}
    result |= {"blocked": False, "restored": False, "outcome": "the output is left at 45"}
    with pytest.raises(RunError, match="left at 45"):
        _conclude(result, tmp_path / "step.csv", None, as_json=True)
    assert json.loads(capsys.readouterr().out)["restored"] is False


@pytest.mark.parametrize("read_time", [0, 0.3])
@pytest.mark.parametrize(("mode", "written"), [("shadow", []), ("manual", [40])])
def test_a_readback_with_an_offset_aborts_a_test_and_shifts_nothing(site, mode, written, read_time):
    site.plc.values[PV] = 40
    site.plc.read_time = read_time
    offset = (2, site.put(APPLIED, lambda: site.plc.values[U] + 2))
    site.play(site.load(mode=mode, output=NO_PERMIT), STEP, 16, offset)
    assert "does not echo" in site.progress["reason"]
    assert site.levels() == written
    assert bool(site.plc.written(BEAT)) == (mode == "manual")


def test_a_readback_that_strays_in_the_baseline_aborts_a_test(site):
    site.play(site.load(output=NO_PERMIT), STEP, 7, (3.2, site.put(APPLIED, 42)))
    assert "does not echo" in site.progress["reason"]
    assert site.levels() == [40]
