import numpy as np
import pytest

from loopside.commission.identification import Record, identify
from loopside.commission.identification.noise import Noise
from loopside.errors import InputError

TIME = np.arange(600.0)
STEP = 1.0 * (TIME >= 100)


def warned(given, output, model="fopdt", **more):
    return " ".join(identify(Record(TIME, given, output), model, **more).warnings)


def test_a_record_without_a_move_or_a_response_gives_no_number(respond, noise):
    response = respond(TIME, STEP, 2, 50, 12)
    for given, output, message in [
        (np.ones(600), response, "input does not move.*--input-before"),
        (STEP, np.ones(600), "output does not move"),
        (STEP, noise(), "no response"),
        (STEP, np.cumsum(noise()), "no response"),
        (5 + noise(), response + noise(), "no response"),
    ]:
        with pytest.raises(InputError, match=message):
            warned(given, output, "auto")
    with pytest.raises(InputError, match="there are 0 rows"):
        identify(Record(TIME, STEP, response).between(700, 800))


@pytest.mark.parametrize("method", ["output-error", "two-point"])
@pytest.mark.parametrize("lag", [400, 0])
def test_a_first_order_fit_to_an_unfinished_response_says_so(respond, noise, lag, method):
    output = respond(TIME, STEP, 2 if lag else 0.005, lag, 10) + noise(0.02)
    assert "has not settled" in warned(STEP, output, method=method)


@pytest.mark.parametrize(("before", "after"), [(0.04, 0), (0, 0), (0, 0.01)])
def test_a_clipped_output_is_called_saturated(respond, noise, before, after):
    output = np.maximum(respond(TIME, STEP, -2, 50, 12) + noise(before), -1.5) + noise(after)
    assert "saturated at -1." in warned(STEP, output, "auto")


@pytest.mark.parametrize("jitter", [0, 0.02])
def test_a_closed_loop_is_noticed(noise, jitter):
    given = np.zeros(600)
    output = noise(jitter)
    state = 0
    integral = 0
    for k in range(600):
        output[k] += state
        error = (50 < k <= 350) - output[k]
        integral += error / 100
        given[k] = error / 2 + integral
        state += (1 - np.exp(-1 / 30)) * (2 * given[k - 5] - state)
    assert "closed loop" in warned(given, output)


def test_an_inverse_response_is_a_poor_fit(respond):
    output = respond(TIME, STEP, 2, 50, 0) - respond(TIME, STEP, 1.5, 10, 0)
    assert "fit is poor" in warned(STEP, output, "auto")


def test_a_lag_between_two_samples_asks_for_faster_sampling(respond, noise):
    assert "Sample faster" in warned(STEP, respond(TIME, STEP, 2, 0.2, 3) + noise())


def test_clean_data_of_other_kinds_draws_no_warning(respond, noise):
    ramp = np.clip(TIME / 100 - 1, 0, 1)
    wander = np.cumsum(noise())
    for given in (ramp, wander, np.sin(TIME / 20)):
        assert warned(given, respond(TIME, given, 2, 30, 5) + noise(0.01)) == ""
    response = respond(TIME, STEP, 2, 50, 12)
    assert warned(STEP + noise(0.01), response + noise()) == ""
    assert warned(STEP, np.round(response + noise(0.02), 1)) == ""


def test_the_two_point_method_refuses_what_it_cannot_give(respond):
    square = TIME // 4 % 2
    with pytest.raises(InputError, match="needs a step that is held"):
        warned(square, respond(TIME, square, 2, 5, 1), method="two-point")
    with pytest.raises(InputError, match="gives a first order"):
        warned(STEP, respond(TIME, STEP, 2, 5, 1), "sopdt", method="two-point")


def test_a_lone_spike_in_the_output_is_a_poor_fit():
    assert "fit is poor" in warned(STEP, 1.0 * (TIME == 599))


def test_a_parameter_with_no_effect_has_a_huge_but_finite_error(noise):
    errors = Noise(np.column_stack([np.zeros(600), np.ones(600)]), noise()).errors()
    assert 1e6 < errors[0].std() < np.inf
    assert errors[1].std() < 0.02


def test_an_integrator_whose_slope_is_still_growing_has_not_settled(respond, noise):
    output = respond(TIME, STEP, 0.01, 0, 10) - respond(TIME, STEP, 4, 400, 10) + noise(0.005)
    assert "slope has not settled" in warned(STEP, output, "integrating")


def test_a_loop_that_only_rejects_a_load_is_refused_as_a_closed_loop(noise):
    given = np.zeros(600)
    output = noise(0.1)
    state = 0
    integral = 0
    for k in range(600):
        output[k] += state
        integral -= output[k] / 40
        given[k] = 0.6 * (integral - output[k])
        state += (2.5 * (given[k - 10] + 5 * (k > 100)) - state) / 40
    with pytest.raises(InputError, match=r"closed loop.*manual"):
        warned(given, output, method="two-point")
    with pytest.raises(InputError, match=r"closed loop.*manual"):
        warned(given, output)


@pytest.mark.parametrize(("move", "gain"), [(-1, 1), (1, -1)])
def test_an_inverse_response_is_told_from_a_delay(respond, noise, move, gain):
    given = move * STEP
    output = respond(TIME, given, 4 * gain, 40, 0) - respond(TIME, given, 1.5 * gain, 7, 0)
    assert "inverse response" in warned(given, output + noise(0.03))
    assert not warned(given, respond(TIME, given, 2.5 * gain, 40, 20) + noise(0.03))
