import math

import numpy as np
import pytest

from loopside.commission.scenario.events import Noise
from loopside.commission.simulation import Divergence, simulate, study
from loopside.commission.simulation.figures import step_figures
from loopside.commission.simulation.timeline import band_limited
from loopside.control import ImcSettings, PidSettings, design

DUCT = {"distance": 36, "velocity": {"range": [1, 8]}}
DRYER = {
    "plant": {"type": "dryer"},
    "loop": {
        "output": None,
        "model": {"gain": 6, "lags": [10], "delay": DUCT},
        "controller": {"type": "imc", "lambda": 1.5},
    },
}
MANUAL = {"mode": "manual"}


def pi(kc, ti=5):
    return {"type": "pid", "kc": kc, "ti": ti}


def test_a_delayed_exponential_has_its_closed_form_figures(scenario):
    """With an exact model, e = 1 until the delay d = 1, and then exp(-(t - d) / L), L = 2."""
    found = study(scenario()).runs[0].figures
    first_move = (1 - math.exp(-0.1 / 2)) / (1 - math.exp(-0.1 / 5)) / 2
    expected = {"rise": 2 * math.log(9), "settling": 1 + 2 * math.log(50), "overshoot": 0}
    expected |= {"iae": 3, "ise": 2, "itae": 0.5 + 2 + 4, "tv": 2 * first_move - 0.5, "peak": 1}
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-6)


def test_overshoot_is_that_of_a_second_order_system_and_passing_through_is_not_settling():
    time = np.linspace(0, 40, 4001)[:, None]
    damping = np.array([0.01, 0.3, 0.7])
    root = np.sqrt(1 - damping**2)
    response = 1 - np.exp(-damping * time) * np.sin(root * time + np.arccos(damping)) / root
    _, settling, overshoot = step_figures(time[:, 0], response)
    assert overshoot == pytest.approx(100 * np.exp(-np.pi * damping / root), rel=1e-3)
    assert settling == pytest.approx([np.nan, 11.23, 5.98], abs=0.01, nan_ok=True)
    end = np.flatnonzero(np.abs(response[:, 0] - 1) < 0.02)[-1] + 1
    assert np.isnan(step_figures(time[:end, 0], response[:end])[1][0])


def test_each_event_has_its_own_figures_which_add_up(scenario):
    events = [{"at": 0, "setpoint": -1}, {"at": 30, "load": -0.5}, {"at": 90, "offset": 0.1}]
    run = study(scenario(events=events, duration=120)).runs[0]
    step, load, offset = run.by_window
    sampled_lambda = 0.1 / (1 - math.exp(-0.1 / 2))
    assert load["iae"] == pytest.approx(0.5 * 2 * (1 + sampled_lambda), rel=1e-4)  # load K (d + L)
    assert offset["iae"] == pytest.approx(0.1 * 3, rel=1e-2)
    assert load["rise"] is None
    assert run.figures["overshoot"] == step["overshoot"] == pytest.approx(0, abs=1e-6)
    for key in ("iae", "ise", "tv"):
        assert run.figures[key] == pytest.approx(step[key] + load[key] + offset[key])


def test_the_dryer_meets_its_reference(scenario):
    found = study(scenario(**DRYER, events=[{"at": 0, "setpoint": 40}])).runs[0].figures
    assert found["settling"] == pytest.approx(17.8, rel=0.01)


def test_an_event_in_mid_step_is_part_of_the_step(scenario):
    events = [{"at": 2, "setpoint": 55}, {"at": 7, "set": {"fan": 100}}]
    run = study(scenario(**DRYER, events=events, duration=50)).runs[0]
    assert 6 < run.figures["settling"] < 17
    assert run.figures["overshoot"] < 1


def test_a_load_pulse_between_two_scans_acts_for_exactly_its_time(scenario):
    events = [{"at": 0.52, "load": 3, "for": "30ms"}]
    trends = simulate(scenario(loop=MANUAL, events=events, duration=3))
    assert trends.pv[-1, 0] == pytest.approx(6 * (math.exp(-1.45 / 5) - math.exp(-1.48 / 5)))


def test_a_pulse_returns_to_the_level_before_it_and_rounding_shifts_no_event(scenario):
    events = [{"at": 0.3, "setpoint": 2, "for": 0.3}, {"at": 0.01, "setpoint": 1}]
    trends = simulate(scenario(events=events, duration=0.8))
    assert trends.setpoint.tolist() == [0, 1, 1, 2, 2, 2, 1, 1, 1]


def test_noise_has_its_rms_and_nothing_past_its_bandwidth():
    draw = band_limited(Noise(0.3, 2, seed=4), 10_000, 0.1)
    spectrum = np.abs(np.fft.rfft(draw))
    assert np.sqrt(np.mean(draw**2)) == pytest.approx(0.3)
    assert spectrum[2 * np.pi * np.fft.rfftfreq(10_000, 0.1) > 2].max() < 1e-9
    assert not np.allclose(draw, band_limited(Noise(0.3, 2, seed=5), 10_000, 0.1))


def test_controllers_meet_the_same_noise_and_the_trend_is_without_it(scenario):
    events = [{"at": 0, "noise": {"rms": 0.1, "bandwidth": 2}}]
    result = study(scenario(controllers={"a": pi(1), "b": pi(1)}, events=events))
    one, other = result.runs
    assert one.output == pytest.approx(other.output)
    assert one.figures["tv"] > 1
    assert not one.pv[:10].any()
    assert not result.warnings()


def test_designs_run_together_as_they_do_alone(scenario):
    loaded = scenario(duration=10)
    settings = (PidSettings(kc=1, ti=5), ImcSettings(3), PidSettings(kc=-50, ti=1))
    designs = [design(each, loaded.loop.design.model, 0.1, 200) for each in settings]
    alone = np.hstack([simulate(loaded, [each]).pv for each in designs])
    assert simulate(loaded, designs).pv == pytest.approx(alone)


def test_only_runs_that_lose_control_are_said_to_diverge(scenario):
    """The ultimate gain is about 3.9."""
    gains = {"slow": 0.01, "sound": 1, "ringing": 3.4, "unstable": 4.3, "wild": 40}
    controllers = {name: pi(kc) for name, kc in gains.items()}
    runs = study(scenario(controllers=controllers, duration=60)).runs
    assert [run.controller for run in runs if run.divergence] == ["unstable", "wild"]


def test_an_overflow_is_quiet_and_touches_no_other_run(scenario):
    keys = {"plant": {"type": "linear", "unstable": [0.1]}, "duration": 4}
    keys["loop"] = {"scan": "10ms", "model": None, "output": {"range": [-1e300, 1e300]}}
    wild, held = study(scenario(controllers={"a": pi(-1e9), "b": pi(4, 0.2)}, **keys)).runs
    assert wild.divergence is Divergence.RUNAWAY
    assert set(wild.figures.values()) == {None}
    assert not held.divergence
    assert held.pv[-1] == pytest.approx(1)


@pytest.mark.parametrize("plant", [{"integrating": 1}, {"unstable": [5]}])
def test_a_load_beyond_the_output_runs_away(scenario, plant):
    loop = {"output": {"range": [-1, 1]}, "controller": pi(2), "model": None}
    keys = {"plant": {"type": "linear", **plant}, "events": [{"at": 0, "load": 3}]}
    assert study(scenario(loop=loop, **keys)).runs[0].divergence is Divergence.RUNAWAY


def test_a_loop_that_holds_on_a_fault_is_reported(scenario):
    events = [{"at": 1, "offset": 9, "for": 2}]
    result = study(scenario(loop={"pv": {"range": [-2, 2]}}, events=events, duration=5))
    assert result.warnings()[0].startswith("imc held its output for 2 s")


def test_an_instability_that_a_short_run_hides_gets_a_warning(scenario):
    result = study(scenario(controllers={"sound": pi(1), "hidden": pi(4.3)}, duration=3))
    assert [text.split(",")[0] for text in result.warnings()] == [
        "hidden is unstable by linear analysis"
    ]
