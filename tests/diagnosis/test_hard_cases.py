"""Troubles that begin late, hide, or pass for others."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.troubled_loops import cases
from loopside.diagnosis import Known, Samples, assess
from loopside.diagnosis.shapes import has_sawtooth
from support.pi_loop import pi_loop, steps, wandering

TIME = np.arange(1500.0)
NOISE = 0.02 * np.random.default_rng(0).standard_normal(1500)
WAVE = np.sin(2 * np.pi * TIME / 30)


def trend(error):
    return Samples(TIME, 50 - error, 40 + error, 50 + 0 * TIME)


def figure(sentence, before):
    return float(sentence.split(before)[1].split()[0])


@pytest.mark.parametrize("onset", [800, 1100, 1300])
def test_a_cycle_that_begins_late_is_found_with_its_onset_and_size(onset):
    found = assess(trend(NOISE + 2 * WAVE * (onset <= TIME)), Known(in_samples=True))
    assert (found.oscillating, found.period) == (True, pytest.approx(30, rel=0.03))
    assert figure(found.findings[0].sentence, "began") == pytest.approx(1500 - onset, abs=30)
    assert figure(found.findings[0].sentence, ", by") == pytest.approx(2, rel=0.05)


def test_late_ringing_that_dies_away_is_no_oscillation():
    ringing = 5 * WAVE * (TIME >= 1200) * np.exp(-(TIME - 1200) / 120)
    assert not assess(trend(NOISE + ringing)).findings


@pytest.mark.parametrize("growth", [0.004, 0.02, 0.05])
def test_a_cycle_that_grows_is_found_however_fast(growth):
    found = assess(trend(NOISE + 0.01 * WAVE * np.exp(growth * TIME)))
    assert (found.oscillating, found.period) == (True, pytest.approx(30, rel=0.03))


def test_a_runaway_diverges_and_a_ramp_does_not():
    assert "diverges" in assess(trend(NOISE + np.exp((TIME - 900) / 50))).findings[0].sentence
    assert "diverges" not in str(assess(trend(NOISE + np.maximum(TIME - 1200, 0))))


def test_one_transient_does_not_inflate_the_amplitude():
    found = assess(trend(NOISE + WAVE * np.where(abs(TIME - 700) < 60, 2.5, 1)))
    assert figure(found.findings[0].sentence, ", by") == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("period", [70, 85])
def test_a_marginal_shape_from_a_triangular_load_is_not_taken_for_stiction(period):
    load = 4 / np.pi * np.arcsin(np.sin(2 * np.pi * TIME / period)) + wandering(0.25, 50)
    found = assess(pi_loop(kc=0.42, ti=4, gain=1.2, lag=4, delay=2, load=load))
    assert found.oscillating
    assert not found.stiction


def test_friction_under_a_drifting_load_is_seldom_missed():
    results = [assess(case.samples).stiction for case in cases("pressure", "friction", 8, 2)]
    assert results.count(True) >= 5
    assert results.count(False) <= 1


def test_ramps_that_fall_back_are_a_sawtooth_and_answers_to_load_steps_are_not():
    assert has_sawtooth(TIME % 230 / 100 + NOISE, 32)
    assert not any(has_sawtooth(pi_loop(load=steps(230, 4)).output, width) for width in (16, 32))


@pytest.mark.parametrize("gain", [2, 4])
def test_the_kicks_from_a_set_point_that_was_not_recorded_are_no_teeth(gain):
    samples = pi_loop(setpoint=steps(410, 5), load=wandering(0.2), gain=gain)
    assert not any(has_sawtooth(samples.output, width) for width in (4, 8, 16, 32, 64))


@pytest.mark.parametrize(
    "more",
    [
        {"kc": 3.3, "load": wandering(0.3, 2)},
        {"kc": 0.3, "ti": 150, "load": steps(750, 5)},
        {"ti": math.inf, "load": 5},
    ],
    ids=["tight", "slow", "offset"],
)
def test_advice_to_retune_puts_the_valve_first(more):
    (finding,) = assess(pi_loop(**more), Known(delay=4)).findings
    assert finding.advice.startswith("First check with small steps in manual that the valve")


def test_a_noisy_pv_that_freezes_on_its_set_point_is_frozen_but_a_recorders_lapse_is_not():
    def held(rows):
        live = pi_loop()
        pv = np.where(rows, 50, live.pv)
        output = np.where(rows, 40, live.output)
        return [each.kind for each in assess(replace(live, pv=pv, output=output)).findings]

    assert held(TIME >= 1200) == ["frozen"]
    assert held(abs(TIME - 700) < 40) == []


def test_both_ends_of_the_assessed_stretch_are_given():
    found = assess(replace(pi_loop(), auto=TIME <= 240))
    assert found.notes[0].endswith("from 0 s to 240 s.")
