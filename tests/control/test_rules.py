"""Tuning rules, against the papers' tables."""

import numpy as np
import pytest

from loopside.control import (
    Delay,
    DesignError,
    FofSettings,
    ImcSettings,
    Model,
    PidSettings,
    SmcSettings,
    design,
    margins,
)
from loopside.control.fof import oustaloup


def first_order(gain, lag, delay):
    return Model.from_time_constants(gain, [lag], delay=Delay(delay))


def tuning(settings, model, period=0.1):
    return design(settings, model, period, 1).tuning(model.delay.longest)


POT = first_order(4.5, 280, 25)
LAGGED = first_order(1, 100, 10)
DELAYED = first_order(0.7717, 42.934, 56.278)


@pytest.mark.parametrize(
    ("model", "rule", "lambda_", "kc", "ms"),
    [
        (LAGGED, "improved", 30, 9.195, 1.48),
        (LAGGED, "horn", 25.8, 9.197, 1.50),
        (LAGGED, "rivera", 11.35, 4.918, 1.50),
        (DELAYED, "improved", 38.95, 1.040, 1.78),
        (DELAYED, "horn", 36.3, 1.068, 1.81),
        (DELAYED, "rivera", 30, 1.067, 1.81),
    ],
)
def test_sarifs_gains_and_peak_sensitivities(model, rule, lambda_, kc, ms):
    settings = PidSettings(rule=rule, lambda_=lambda_, derivative_filter=1000)
    assert tuning(settings, model)["kc"] == pytest.approx(kc, abs=1e-3)
    tuned = design(settings, model, 0.05, 1)
    assert margins(tuned, model.delay.fixed).ms == pytest.approx(ms, abs=0.015)


@pytest.mark.parametrize(("delays", "kc"), [(0.5, 2.60), (0.8, 2.00), (1.5, 1.30), (2, 1.04)])
def test_joharis_imc_gains(delays, kc):
    assert tuning(PidSettings(rule="imc", lambda_=delays * 25), POT)["kc"] == pytest.approx(kc)


@pytest.mark.parametrize(("alpha", "tc"), [(0.1, 202.58), (0.5, 1397.5), (0.9, 9641.15)])
def test_joharis_filter_constants(alpha, tc):
    by_margin = tuning(FofSettings(0.008, phase_margin=90 * (1 - alpha)), POT)
    assert by_margin == pytest.approx(tuning(FofSettings(0.008, alpha), POT))
    assert (by_margin["tc"], by_margin["kc"]) == pytest.approx((tc, 5.2), rel=1e-4)


@pytest.mark.parametrize(
    ("rule", "model", "gains"),
    [
        ("simc-pi", LAGGED, (5, 80, 0)),
        ("simc-pi", Model(0.5, integrating=1, delay=Delay(2)), (0.5, 16, 0)),
        ("simc-pid", Model(2, (8, 4), delay=Delay(2)), (1.5, 12, 8 / 3)),
        ("zn-p", LAGGED, (10, None, 0)),
        ("zn-pi", LAGGED, (9, 33.3, 0)),
        ("zn-pid", LAGGED, (12, 20, 5)),
        ("chien", LAGGED, (5, 50, 5)),
        ("chien", first_order(2, 20, 10), (0.5, 20, 5)),
    ],
)
def test_the_other_rules_worked_by_hand(rule, model, gains):
    found = tuning(PidSettings(rule=rule), model)
    assert (found["kc"], found.get("ti"), found["td"]) == pytest.approx(gains)


@pytest.mark.parametrize("pairs", [4, 10])
def test_oustaloups_filter_is_a_fractional_power_inside_its_band(pairs):
    system = oustaloup(0.5, 1e-3, 10, pairs)
    s = 1j * np.geomspace(0.02, 0.5, 30)
    found = system.d + (system.c * system.b / (s[:, None] - np.diag(system.a))).sum(axis=1)
    assert found == pytest.approx((s / 1e-3) ** 0.5, rel=0.06)


@pytest.mark.parametrize("model", [POT, DELAYED, Model(1, (2, 2, 2), (-3,), delay=Delay(6))])
def test_imcs_default_lambda_keeps_ms_near_one_and_a_half_under_a_delay_error(model):
    tuned = design(ImcSettings(), model, 0.1, 1)
    delay = model.delay.fixed
    plants = [Model(model.gain, model.lags, model.leads, 0, Delay(delay * k)) for k in (0.8, 1.2)]
    assert 1.4 < max(margins(tuned, delay, plant).ms for plant in plants) < 1.55


@pytest.mark.parametrize(
    ("settings", "model", "key", "cure"),
    [
        (ImcSettings(1), Model(1, (-3,)), "type", "smc or pid"),
        (ImcSettings(200, "load"), LAGGED, "lambda", "below the slowest lag"),
        (PidSettings(rule="improved", lambda_=100), LAGGED, "lambda", "below the model's lag"),
        (PidSettings(rule="zn-pi"), Model(1, (5,)), "controller", "has none"),
        (PidSettings(rule="imc"), Model(1, integrating=1), "controller", "simc-pi"),
        (PidSettings(rule="imc", kc=1), LAGGED, "kc", "Remove one"),
        (FofSettings(0.1, 1.5), LAGGED, "alpha", "between 0 and 1"),
        (SmcSettings("pid", k1=1, k2=1, k3=1, kd=1), LAGGED, "delta", "is missing"),
        (ImcSettings(1), first_order(1, 1, 3000), "delay", "20,000 scans"),
    ],
)
def test_a_tuning_that_cannot_work_names_its_key_and_its_cure(settings, model, key, cure):
    with pytest.raises(DesignError, match=cure) as refusal:
        design(settings, model, 0.1, 1)
    assert refusal.value.key[-1] == key
