import numpy as np
import pytest
from scipy import signal

from benchmarks.identify_accuracy import trial
from loopside.commission.identification import Record, identify
from loopside.commission.identification.response import Moves

TIME = np.arange(600.0)
STEP = 1.0 * (TIME >= 100)
PRBS = np.repeat(np.random.default_rng(1).integers(0, 2, 200), 3).astype(float)


def assert_close(found, gain, lags, delay, share=0.05):
    assert found.gain == pytest.approx(gain, rel=share, abs=0)
    assert found.lags == pytest.approx(lags, rel=share)
    assert found.delay == pytest.approx(delay, abs=share * (sum(lags) + delay))
    assert found.warnings == ()


@pytest.mark.parametrize(
    ("lags", "integrating"), [((7.0,), 0), ((7.0, 2.0), 0), ((), 1), ((4.0,), 1)]
)
def test_the_response_agrees_with_scipy(lags, integrating):
    denominator = np.append(np.poly([-1 / lag for lag in lags]) * np.prod(lags), [0] * integrating)
    _, expected, _ = signal.lsim(([1], denominator), PRBS, TIME, interp=False)
    steps = np.diff(PRBS, prepend=0)
    moves = Moves(TIME[steps != 0], steps[steps != 0])
    assert moves.response(TIME, lags, integrating) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("gain", [2, -4e-33, 1e25])
def test_uneven_samples_and_a_fractional_delay_give_the_exact_model(respond, gain):
    time = np.cumsum(np.random.default_rng(2).exponential(1, 600))
    time[300:] += 90
    found = identify(Record(time, 40 + STEP, 300 * gain + respond(time, STEP, gain, 50, 12.3)))
    assert_close(found, gain, [50], 12.3, share=1e-4)
    assert found.fit > 99.99


def test_a_delay_of_many_bits_is_found_among_its_local_minima(respond, noise):
    found = identify(Record(TIME, PRBS, respond(TIME, PRBS, -2, 4, 250.4) + noise()))
    assert_close(found, -2, [4], 250.4)
    assert found.delay == pytest.approx(250.4, abs=0.1)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("moves", ["step", "PRBS"])
def test_a_plant_with_noise_is_found_within_five_percent(moves, seed):
    record, (gain, lag, delay) = trial("fopdt", moves, 0, seed)
    found = identify(record)
    assert_close(found, gain, [lag], delay)
    left = np.linalg.norm(record.output - found.modelled)
    assert found.fit == pytest.approx(
        100 - 100 * left / np.linalg.norm(record.output - record.output.mean())
    )


@pytest.mark.parametrize("correlation", [0, 0.9])
def test_the_intervals_cover_the_truth_and_are_not_needlessly_wide(correlation):
    errors = []
    for seed in range(25):
        record, truth = trial("fopdt", "step", correlation, seed)
        bounds = identify(record, "fopdt").intervals
        low, high = np.array([bounds.gain, *bounds.lags, bounds.delay]).T
        errors.append(np.abs(2 * truth - low - high) / (high - low))
    assert np.mean(np.array(errors) <= 1) >= 0.88
    # For exact intervals this is 1 / 1.96, with a standard error of 0.07.
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(0.51, abs=0.18)


@pytest.mark.parametrize("lags", [(60, 20), (30, 30)])
def test_a_second_lag_is_kept_where_the_data_shows_it(noise, lags):
    _, output, _ = signal.lsim(([3], [np.prod(lags), sum(lags), 1]), STEP, TIME, interp=False)
    found = identify(Record(TIME, 1.0 * (TIME >= 90), output + noise(0.003)))
    assert_close(found, 3, lags, 10, share=0.1)


def test_wandering_noise_seldom_buys_a_parameter():
    fits = [identify(trial("fopdt", "step", 0.95, seed)[0]) for seed in range(8)]
    assert sum((one.model, one.drift, one.warm_up) != ("fopdt", None, False) for one in fits) <= 1


@pytest.mark.parametrize(("lag", "slope"), [(0, 0), (50, 0), (0, -0.004)])
def test_an_integrator_is_not_taken_for_a_lag(respond, noise, lag, slope):
    output = respond(TIME, STEP, 0.01, 0, 20) + slope * TIME + noise(0.01)
    output -= respond(TIME, STEP, 0.01 * lag, lag, 20)
    found = identify(Record(TIME, STEP, output))
    assert found.integrating
    assert_close(found, 0.01, [lag] * bool(lag), 20)
    assert found.drift == (pytest.approx(slope, rel=0.05) if slope else None)


def test_a_drift_is_told_from_the_response(respond, noise):
    found = identify(Record(TIME, STEP, respond(TIME, STEP, 2, 50, 12) + TIME / 500 + noise()))
    assert_close(found, 2, [50], 12)
    assert found.drift == pytest.approx(1 / 500, rel=0.05)


@pytest.mark.parametrize("lag", [20, 50, 150])
def test_a_warm_up_of_any_lag_is_told_from_the_response(respond, noise, lag):
    output = respond(TIME, STEP, 2, 50, 12) - 1.5 * np.exp(-TIME / lag) + noise()
    found = identify(Record(TIME, STEP, output))
    assert_close(found, 2, [50], 12)
    assert found.warm_up


def test_a_flat_baseline_rules_out_a_drift_that_would_fit_the_rest(respond):
    output = respond(TIME, STEP, 2, 30, 12) + respond(TIME, STEP, 1, 400, 12)
    found = identify(Record(TIME, STEP, output), "fopdt")
    assert (found.drift, found.warm_up) == (None, False)


def test_a_window_may_begin_at_the_step_and_leave_out_an_upset(respond, noise):
    output = respond(TIME, STEP, 2, 50, 12) + noise(0.02) + 3 * (TIME > 450)
    assert_close(identify(Record(TIME, STEP, output).between(100, 450)), 2, [50], 12)


def test_the_two_point_method_gives_its_closed_form(respond):
    found = identify(Record(TIME, STEP, respond(TIME, STEP, -2, 50, 12)), method="two-point")
    early, late = 12 - 50 * np.log([1 - 0.353, 1 - 0.853])
    assert_close(found, -2, [0.67 * (late - early)], 1.3 * early - 0.29 * late, share=2e-3)
    assert found.intervals is None


def test_a_long_trend_is_fitted_on_all_its_rows(noise):
    rows = 30_000
    pole = np.exp(-1 / 8)
    given = np.repeat(np.random.default_rng(3).integers(0, 2, rows // 50), 50).astype(float)
    output = signal.lfilter([0] * 41 + [1 - pole], [1, -pole], given - given[0])
    record = Record(np.arange(float(rows)), given, output + noise(0.02, rows))
    found = identify(record, "fopdt")
    assert_close(found, 1, [8], 40, share=0.005)
    assert len(found.modelled) == rows
