from dataclasses import replace

import numpy as np
import pytest

from benchmarks import shared
from loopside.commission.scenario.load import load_scenario
from loopside.commission.simulation import simulate, simulate_plants, study
from loopside.commission.tuning import problem_of_scenario, tune
from loopside.commission.tuning.searches import SEARCHES
from loopside.commission.tuning.trials import evaluate
from loopside.control import SearchSpace
from loopside.errors import InputError, RunError

SMALL = "population: 12, iterations: 4"


@pytest.mark.long
def test_a_small_swarm_brings_the_cumene_reactors_pi_to_an_iae_of_18():
    problem = problem_of_scenario(shared.SCENARIOS / "cumene-tune.yaml")
    small = replace(problem.options, controller="pi", method="swarm", population=50, iterations=6)
    best = tune(problem.with_options(small)).best
    assert 17.5 < best.iae <= 18.0
    assert best.meets_bounds


def test_the_rule_finds_skogestads_lambda_from_his_ms(problem):
    """SIMC with lambda equal to the delay has an Ms of 1.59. A scan adds half its length."""
    model = "gain: 2, lags: [8s], delay: 5s"
    best = tune(problem("controller: pi, ms: 1.59", model=model)).best
    assert best.block["rule"] == "simc-pi"
    assert best.block["lambda"] + 5 == pytest.approx(2 * 5.25, rel=0.02)
    assert 1.58 < best.ms <= 1.59


def test_all_that_suit_are_ranked_within_the_same_bounds_on_every_plant(problem):
    tuned = tune(problem("ms: 1.7, overshoot: 5%", "perturb: {late: {delay: +20%, gain: +10%}}"))
    assert set(tuned.ranking) == {"imc", "pi", "pid", "fof", "smc"}
    objectives = [trial.objective for trial in tuned.ranking.values()]
    assert objectives == sorted(objectives)
    for name, trial in tuned.ranking.items():
        runs = replace(tuned, ranking={name: trial}).study().runs
        assert max(run.margins.ms for run in runs) == pytest.approx(trial.ms)
        assert trial.ms <= 1.7
        assert max(run.figures["overshoot"] for run in runs) <= 5


@pytest.mark.parametrize("controller", ["imc", "pid", "fof", "smc"])
def test_the_printed_block_gives_the_reported_figures(problem, scenario, controller):
    tuned = tune(problem(f"controller: {controller}, method: evolution, {SMALL}"))
    block = tuned.yaml().replace("\n", "\n  ")
    path = scenario(loop=f"model: {{gain: 2, lags: [8s, 2s], delay: 3s}}\n  {block}")
    [run] = study(load_scenario(path)).runs
    found = (run.figures["iae"], run.figures["tv"], run.margins.ms)
    assert found == pytest.approx((tuned.best.iae, tuned.best.tv, tuned.best.ms), rel=1e-9)


def test_a_search_repeats_with_its_seed_and_betters_the_rule(problem):
    first, again, other = (
        tune(
            problem(f"controller: pi, method: swarm, seed: {seed}, population: 30, iterations: 4")
        ).best
        for seed in (1, 1, 2)
    )
    assert first.block == again.block != other.block
    assert first.objective < tune(problem("controller: pi")).best.objective


def test_the_tuning_does_not_depend_on_the_size_or_sign_of_the_gain(problem):
    asked = f"controller: pi, method: descent, {SMALL}"
    plain = tune(problem(asked)).best.block
    model = "gain: -2e-30, lags: [8s, 2s], delay: 3s"
    scaled = tune(problem(asked, model=model, limit=1e31)).best.block
    assert scaled["kc"] == pytest.approx(-1e30 * plain["kc"], rel=1e-3)
    assert scaled["ti"] == pytest.approx(plain["ti"], rel=1e-3)


def test_more_weight_on_tv_gives_a_calmer_output(problem):
    events = "[{at: 0s, setpoint: 1, noise: {rms: 0.01}}]"
    quick, calm = (
        tune(problem(f"controller: imc, tv_weight: {weight}", events=events)).best
        for weight in (0, 2)
    )
    assert calm.tv < quick.tv / 2
    assert calm.iae > quick.iae


@pytest.mark.parametrize("method", SEARCHES)
def test_each_search_finds_the_bottom_of_a_bowl_by_whole_arrays(method):
    seen = []

    def cost(points):
        seen.append(((points - [1, -0.5]) ** 2) @ [1, 4])
        return seen[-1]

    space = SearchSpace(dict, np.full(2, 3.0), np.zeros((1, 2)))
    SEARCHES[method](cost, space, 30, 40, np.random.default_rng(0))
    assert np.concatenate(seen).min() < 1e-3
    assert len(seen) <= 40


def test_bounds_that_cannot_be_met_are_named_and_the_nearest_is_stable(problem):
    tuned = tune(problem("ms: 1.1", model="gain: 1, unstable: [10s], delay: 1s"))
    assert not tuned.best.meets_bounds
    assert "breaks the bound on Ms" in tuned.warnings()[0]
    assert all(run.margins.stable and not run.divergence for run in tuned.study().runs)
    assert set(tuned.left_out) == {"imc", "fof"}


def test_nothing_is_returned_when_a_load_is_past_the_outputs_reach(problem):
    model = "gain: 1, unstable: [4s], delay: 0.5s"
    events = "[{at: 0s, load: 20}]"
    with pytest.raises(RunError, match="no tuning was found that is stable"):
        tune(problem("controller: pi", model=model, events=events))


def test_unstable_and_impossible_candidates_are_unusable(problem):
    blocks = [{"type": "pid", "kc": kc, "ti": 8} for kc in (0.3, 30, -0.3, 0)]
    assert [trial.usable for trial in evaluate(problem(), blocks)] == [True, False, False, False]


def test_a_loop_without_a_model_gets_plain_gains(problem):
    tuned = tune(problem(loop="controller: {type: pid, kc: 0.1, ti: 8s}"))
    assert set(tuned.ranking) == {"pi", "pid"}
    assert "kc" in tuned.best.block
    assert tuned.best.iae < tuned.before["pid"].iae


def test_a_controller_that_does_not_suit_is_refused(problem):
    with pytest.raises(InputError, match="imc does not suit: imc needs a stable model"):
        tune(problem("controller: imc", model="gain: 0.1, integrating: true, delay: 1s"))


def test_ctrl_c_leaves_the_best_so_far(problem):
    def progress(_, share):
        if share > 0.03:
            raise KeyboardInterrupt

    tuned = tune(problem("controller: pi, method: evolution, population: 12"), progress)
    assert tuned.interrupted
    assert tuned.best.meets_bounds
    assert "best so far" in tuned.warnings()[0]


def test_plants_in_one_array_run_as_they_do_alone(problem):
    given = problem(more="perturb: {late: {delay: +20%}, strong: {gain: +30%}}")
    designs = [given.design({"type": kind, "lambda": 4}) for kind in ("imc", "smc")]
    for plant, run in simulate_plants(given.scenario, designs, list(given.scenario.plants)).items():
        np.testing.assert_allclose(run.pv, simulate(given.scenario, designs, plant).pv, atol=1e-12)


def test_it_says_so_when_the_present_tuning_is_better(problem):
    loop = "model: {gain: 2, lags: [8s, 2s], delay: 3s}\n  controller: {type: imc, lambda: 2s}"
    assert "already has does better" in tune(problem("controller: pi", loop=loop)).warnings()[0]
