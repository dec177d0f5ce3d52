"""What is said of loops whose trouble is known."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.troubled_loops import cases
from loopside.control import Delay, Model
from loopside.diagnosis import KINDS, Known, Samples, assess
from loopside_plants import Stiction
from support.pi_loop import pi_loop, steps, wandering

MODEL = Model(2, (20,), delay=Delay(4))
KNOWN = Known(delay=4, model=MODEL, scan=1, pv_range=(0, 100), output_range=(0, 80))
TIME = np.arange(1500.0)


def kinds(samples, known=KNOWN):
    return [finding.kind for finding in assess(samples, known).findings]


@pytest.fixture(scope="module")
def sticky():
    return pi_loop(stiction=Stiction(3, 2), load=1)


def test_a_sticky_valve_is_found_with_its_band(sticky):
    found = assess(sticky, KNOWN)
    assert (found.oscillating, found.stiction, kinds(sticky)) == (True, True, ["stiction"])
    band = float(found.findings[0].sentence.split("by about ")[1].split(". ")[0])
    assert band == pytest.approx(3, rel=0.25)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda s: replace(s, pv=-1e-6 * s.pv, setpoint=-1e-6 * s.setpoint, output=1e5 * s.output),
        lambda s: replace(s, setpoint=None, pv=s.pv + TIME / 300),
        lambda s: replace(s, pv=np.round(s.pv * 2) / 2),
        lambda s: replace(s, pv=np.where(TIME % 211 == 5, 9999, s.pv)),
        lambda s: replace(s, pv=np.where(TIME % 97 < 3, np.nan, s.pv)),
        lambda s: Samples(*(x[wandering(1, 0.1) > 0] for x in (s.time, s.pv, s.output))),
    ],
    ids=["units", "drift", "quantised", "outliers", "missing", "uneven"],
)
def test_the_result_and_the_period_survive_poor_data(sticky, spoil):
    found = assess(spoil(sticky))
    assert found.stiction is True
    assert found.period == pytest.approx(assess(sticky).period, rel=0.05)


def test_tight_tuning_is_told_from_stiction_at_the_ultimate_period():
    found = assess(pi_loop(kc=3.3, load=wandering(0.3, 2)), KNOWN)
    assert (found.oscillating, found.stiction) == (True, False)
    assert found.period == pytest.approx(4 * 4.5, rel=0.1)  # the PI's zero cancels the lag
    assert "too tight" in found.findings[0].advice


def test_an_outside_oscillation_is_told_from_stiction_and_from_tuning():
    found = assess(pi_loop(load=2 * np.sin(2 * np.pi * TIME / 130)), KNOWN)
    assert (found.oscillating, found.stiction) == (True, False)
    assert found.period == pytest.approx(130, rel=0.02)
    assert [finding.advice.startswith("Look for another") for finding in found.findings] == [True]


def test_a_cycling_set_point_is_blamed_on_its_source():
    found = assess(pi_loop(setpoint=3 * np.sin(2 * np.pi * TIME / 130)), KNOWN)
    assert ["outer loop" in finding.advice for finding in found.findings] == [True]


def test_most_random_sticky_level_loops_are_found():
    assert sum(assess(case.samples).stiction is True for case in cases("level", "sticky", 12)) >= 7


@pytest.mark.parametrize("seed", range(1, 3))
@pytest.mark.parametrize(
    "more",
    [{}, {"load": wandering(1)}, {"load": steps(700, 5)}, {"setpoint": steps(120, 5), "noise": 0}],
    ids=["quiet", "wandering load", "load steps", "set-point steps"],
)
def test_a_healthy_loop_is_left_alone(more, seed):
    found = assess(pi_loop(seed=seed, **more), KNOWN)
    assert (found.findings, found.score, found.oscillating) == ((), 0, False)


def test_a_plant_that_changes_between_set_point_steps_is_not_taken_for_a_sticky_one():
    parts = [pi_loop(300, delay=d, setpoint=steps(70 + d, d, 300), noise=0) for d in (2, 9, 4, 12)]
    signals = (np.concatenate([getattr(p, n) for p in parts]) for n in ("pv", "output", "setpoint"))
    assert not assess(Samples(TIME[:1200], *signals)).stiction


def test_the_ringing_after_one_upset_is_no_oscillation():
    assert not assess(pi_loop(kc=3, noise=0.001, load=steps(750, 10))).oscillating


@pytest.mark.parametrize(("pole", "delay"), [(0, 2), (0.8, 0), (0.9, 3), (0.95, 9.5)])
def test_the_harris_index_of_a_first_order_error_is_one_less_the_pole_to_2b(pole, delay):
    error = lfilter([1], [1, -pole], np.random.default_rng(0).standard_normal(30_000))
    samples = Samples(np.arange(30_000) / 2, -error, error, np.zeros(30_000))
    expected = 1 - pole ** (2 * (math.floor(delay) + 1))
    assert assess(samples, Known(delay=delay / 2)).harris == pytest.approx(expected, abs=0.03)


def test_without_a_delay_there_is_no_harris_index():
    found = assess(pi_loop())
    assert found.harris is None
    assert "delay is not known" in found.notes[-1]


def test_a_creep_after_upsets_and_a_standing_offset_are_sluggish():
    assert kinds(pi_loop(kc=0.3, ti=150, load=steps(750, 5))) == ["sluggish"]
    offset = assess(pi_loop(ti=math.inf, load=5), KNOWN).findings
    assert ["4.55 above" in each.sentence or "4.54 above" in each.sentence for each in offset] == [
        1
    ]


def test_a_loop_far_from_minimum_variance_is_named():
    samples = pi_loop(4000, ti=2000, kc=0.3, load=wandering(3, 15, 4000), noise=0.01, delay=1)
    assert kinds(samples, Known(delay=1)) == ["variability"]


@pytest.mark.parametrize("known", [replace(KNOWN, output_range=(35, 45)), Known()])
def test_an_output_at_its_limit_is_saturated(known):
    samples = pi_loop(setpoint=steps(750, 20), limit=5)
    assert kinds(samples, known) == ["saturated"]
    assert "limit of 45 for 50%" in assess(samples, known).findings[0].sentence


def test_a_pv_that_stops_while_the_output_runs_on_is_frozen():
    live = pi_loop()
    pv = np.where(TIME < 1300, live.pv, 50.1)
    assert kinds(replace(live, pv=pv, output=live.output - np.maximum(TIME - 1300, 0) / 300)) == [
        "frozen"
    ]


def test_a_coarse_pv_and_a_noiseless_one_behind_a_stuck_valve_are_not_frozen():
    live = pi_loop(load=wandering(0.5))
    assert "frozen" not in kinds(replace(live, pv=np.round(live.pv)))
    stuck = pi_loop(lag=0.1, kc=0.1, ti=10, stiction=Stiction(3, 2), load=1, noise=0)
    assert kinds(stuck, Known()) == ["stiction"]


MOVES = steps(410, 5)


@pytest.mark.parametrize("plant", [{"gain": 4}, {"gain": 0.8}, {"delay": 14}, {"lag": 70}], ids=str)
def test_a_changed_plant_no_longer_fits_its_model(plant):
    assert "mismatch" in kinds(pi_loop(setpoint=MOVES, load=wandering(0.2), **plant))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("setpoint", [0, MOVES], ids=["steady", "moving"])
def test_disturbances_are_not_blamed_on_the_model(setpoint, seed):
    load = wandering(3, seed=seed) + steps(333, 4)
    assert "mismatch" not in kinds(pi_loop(setpoint=setpoint, load=load, gain=2.3))


def test_an_upset_that_meets_one_set_point_step_is_not_blamed_on_the_model():
    assert "mismatch" not in kinds(pi_loop(setpoint=MOVES, load=steps(820, -5)))


@pytest.mark.parametrize(
    ("model", "pole"),
    [
        (Model(0.1, integrating=1, delay=Delay(4)), 1),
        (Model.from_time_constants(10, unstable=[100], delay=Delay(4)), math.exp(0.01)),
    ],
    ids=["integrating", "unstable"],
)
def test_a_model_that_is_not_stable_is_checked_too(model, pole):
    def found(gain):
        samples = pi_loop(kc=0.8, ti=60, gain=gain, pole=pole, setpoint=MOVES, load=1)
        return "mismatch" in kinds(samples, replace(KNOWN, model=model))

    assert (found(2), found(1)) == (False, True)


def test_only_a_stretch_in_auto_is_assessed(sticky):
    found = assess(replace(sticky, auto=(TIME < 100) | (TIME >= 500)))
    assert found.span == 999
    assert assess(replace(sticky, auto=TIME < 30)).stiction is None


@pytest.mark.parametrize("count", [0, 1, 59, 120])
def test_any_signals_give_an_answer_and_no_error(count):
    time = np.arange(count) * 1.0
    odd = [0 * time, time, time % 2, 1.0 * (time == 7), time + np.nan, 1e300 * np.sin(time)]
    for pv in odd:
        for output in odd[:4]:
            found = assess(Samples(time, pv, output, output[::-1]), KNOWN)
            json.dumps(found.as_json(), allow_nan=False)
            assert {finding.kind for finding in found.findings} <= set(KINDS)
