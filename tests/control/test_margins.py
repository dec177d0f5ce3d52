"""Frequency responses and margins, against python-control and the running controllers."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import control
from loopside.control import (
    Delay,
    FofSettings,
    ImcSettings,
    Model,
    PidSettings,
    SmcSettings,
    design,
    margins,
    open_loop,
)
from loopside_plants import Linear, LinearParameters
from support.plants_at_random import CONTROLLERS, SCAN, loop_on, model_of, stable_plants
from support.rig import Rig

s = control.tf("s")


def sampled_pi_loop(plant, kc, ti, delay_scans, period):
    z = control.tf([1, 0], [1], period)
    return (
        kc
        * (1 + period / ti * (z + 1) / (2 * (z - 1)))
        * control.c2d(plant, period)
        / z**delay_scans
    )


@pytest.mark.filterwarnings("ignore:stability_margins")
def test_margins_agree_with_python_control():
    loop = sampled_pi_loop(2 / ((5 * s + 1) * (s + 1)), 0.8, 4, 3, 0.5)
    tuned = design(PidSettings(0.8, 4), Model(2, (5, 1), delay=Delay(1.5)), 0.5, 1)
    frequencies = np.geomspace(1e-2, 6, 3000)
    response = loop(np.exp(0.5j * frequencies))
    assert open_loop(tuned, frequencies, 1.5) == pytest.approx(response)
    gain, phase, distance, _, crossover, _ = control.stability_margins(
        control.frd(response, frequencies)
    )
    found = margins(tuned, 1.5)
    assert (found.gain_margin, found.phase_margin, found.ms) == pytest.approx(
        (gain, phase, 1 / distance), rel=2e-3
    )
    assert found.delay_margin == pytest.approx(np.radians(phase) / crossover, rel=2e-3)
    assert found.mt == pytest.approx(np.abs(response / (1 + response)).max(), rel=2e-3)


@given(
    kind=st.sampled_from(["stable", "integrating", "unstable"]),
    kc=st.floats(-2, 8).filter(lambda kc: abs(kc) > 0.05),
    ti=st.floats(1, 30),
    scans=st.integers(0, 6),
)
def test_stability_agrees_with_python_controls_poles(kind, kc, ti, scans):
    slow = {"stable": 5 * s + 1, "integrating": 5 * s, "unstable": 5 * s - 1}[kind]
    plant = 1 / (slow * (0.5 * s + 1))
    poles = control.feedback(sampled_pi_loop(plant, kc, ti, scans, 0.25)).poles()
    model = Model.from_polynomials(plant.num[0][0], plant.den[0][0], Delay(scans * 0.25))
    found = margins(design(PidSettings(kc, ti), model, 0.25, 1), scans * 0.25)
    assert found.stable == (np.abs(poles).max() < 1)


@settings(max_examples=15)
@given(plant=stable_plants(), lambda_=st.floats(1, 5))
def test_imc_at_a_fast_scan_is_the_continuous_design(plant, lambda_):
    closed = 1 / (lambda_ * s + 1) ** max(1, len(plant.lags) - len(plant.leads))
    for lead in plant.leads:
        closed *= (1 + lead * s) / (1 - lead * s)
    frequencies = np.geomspace(0.01, 2, 20)
    loop = open_loop(
        design(ImcSettings(lambda_), model_of(plant), 0.01, 1), frequencies, plant.delay
    )
    expected = closed(1j * frequencies) * np.exp(-1j * frequencies * plant.delay)
    assert loop / (1 + loop) == pytest.approx(expected, abs=0.02)


def test_fof_is_the_papers_transfer_function():
    tuned = design(
        FofSettings(0.008, 0.5, band=(1e-5, 10), pairs=10),
        Model(4.5, (280,), delay=Delay(25)),
        0.1,
        5,
    )
    jw = 1j * np.geomspace(1e-3, 0.05, 20)
    td = 280 * 25 / 585
    pid = 5.2 * (1 + 1 / (292.5 * jw) + td * jw / (1 + td / 10 * jw))
    expected = pid / (1 + 2 * 1397.5 / 25 * jw**0.5) * 4.5 * np.exp(-25 * jw) / (280 * jw + 1)
    assert open_loop(tuned, jw.imag, 25) == pytest.approx(expected, rel=0.02)


EXPLICIT_SMC = SmcSettings(k1=0.5, k2=0.05, k3=0.1, k4=0.02, k5=1, kd=50, delta=30)


def test_the_frequency_response_is_that_of_the_controller_that_runs():
    believed = LinearParameters(gain=2, lags=(4, 1.5), delay=1.6)
    real = replace(believed, gain=2.1, delay=1.7)
    controllers = CONTROLLERS | {"smc-explicit": EXPLICIT_SMC}
    specs = [loop_on(believed, each, name, limit=100) for name, each in controllers.items()]
    rig = Rig(*specs, plant=Linear(real, copies=len(specs)))
    frequency = 2 * np.pi / (50 * SCAN)
    wave = 1e-4 * np.exp(1j * frequency * SCAN * np.arange(1000))
    for offset in wave.imag:
        rig.plant.offset = offset
        rig.scan()
    for spec, pv in zip(specs, np.array(rig.pvs).T, strict=True):
        measured = 2j * np.mean(pv[-200:] / wave[-200:])
        loop = open_loop(spec.design, np.array([frequency]), 1.6, model_of(real))[0]
        assert measured == pytest.approx(1 / (1 + loop), rel=2e-3), spec.name


def test_the_dryers_fast_imc_goes_unstable_at_its_delay_margin():
    tuned = design(ImcSettings(1.5), Model(6, (10,), delay=Delay(12)), 0.1, 24)
    margin = margins(tuned, 12).delay_margin
    assert margin == pytest.approx(2.2, abs=0.1)

    def stable_within(error):
        plants = [Model(6, (10,), delay=Delay(12 + sign * error)) for sign in (-1, 1)]
        return all(margins(tuned, 12, plant).stable for plant in plants)

    assert (stable_within(0.97 * margin), stable_within(1.03 * margin)) == (True, False)


def test_geddess_pid_has_its_published_phase_margin():
    tuned = design(PidSettings(0.617, 15.41, 0.18), Model(1.2, (10,), delay=Delay(12)), 0.1, 24)
    assert margins(tuned, 12).phase_margin == pytest.approx(63.9, abs=0.2)


def test_an_unstable_plant_has_a_lower_gain_margin():
    tuned = design(PidSettings(kc=4), Model.from_time_constants(1, unstable=[5]), 0.1, 1)
    found = margins(tuned, 0)
    assert (found.stable, found.lower_gain_margin) == (True, pytest.approx(0.25))
