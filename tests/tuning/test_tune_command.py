import json
import re

import pytest
from typer.testing import CliRunner

from loopside.cli import app
from loopside.commission.tuning import problem_of_loop, tune
from loopside.config import load_config
from loopside.control import margins_over_range
from loopside.errors import InputError
from tests.support.browser import browser_tab


def run(*arguments):
    return CliRunner().invoke(app, ["tune", *map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize(
    "model",
    [
        "gain: -2, lags: [8s], delay: 3s",
        "gain: 0.05, integrating: true, delay: 2s",
        "num: [1], den: [9, 4, 1], delay: 2s",
        "gain: 2, lags: [8s], delay: {distance: 8, velocity: {node: ns=2;s=V, range: [1, 4]}}",
    ],
)
def test_a_loop_with_only_a_model_gets_a_block_that_its_configuration_accepts(config, model):
    keys = {"more": f"model: {{{model}}}", "pv": "filter: 2s"}
    result = run(config(**keys), "--loop", "oven", "--controller", "pi")
    assert result.exit_code == 0
    block = re.search(r"^controller:\n(  .*\n)+", result.stdout, re.MULTILINE)[0]
    keys["more"] += "\n    " + block.replace("\n", "\n    ")
    loop = load_config(config(**keys)).loops["oven"]
    found = margins_over_range(loop.design, loop.plant)
    assert all(each.stable for each in found)
    assert 1.2 < max(each.ms for each in found) < 1.8


def test_a_slow_plant_on_a_fast_scan_is_simulated_coarsely_and_judged_at_its_own(config):
    path = config("model: {gain: 1, lags: [10min], delay: 1min}", scan="200ms")
    problem = problem_of_loop(path, "oven")
    assert problem.scenario.scans < 4000
    assert problem.design({"type": "imc"}).period == 0.2


def test_the_pv_filter_slows_the_tuning(config):
    def lambda_(pv):
        problem = problem_of_loop(config(pv=pv), "oven")
        options = problem.options.with_flags({"controller": "pi"})
        return tune(problem.with_options(options)).best.block["lambda"]

    assert lambda_("filter: 5s") > 1.5 * lambda_("unit: K")


def test_flags_override_the_scenario_and_an_unmet_bound_is_status_1(scenario):
    path = scenario("gain: 1, unstable: [10s], delay: 1s", more="tune: {controller: smc, ms: 9}")
    result = run(path, "--ms", "1.05", "--json")
    found = json.loads(result.stdout)
    assert result.exit_code == 1
    assert (found["name"], found["options"]["ms"]) == ("smc", 1.05)
    assert (found["stable"], found["meets_bounds"]) == (True, False)


@pytest.mark.parametrize(
    ("keys", "flags", "message"),
    [
        ({}, ["--ms", "0.9"], "--ms: 0.9 is out of range"),
        ({}, ["--tv-weight", "nan"], "--tv-weight: "),
        ({}, ["--population", "1000000"], "--population: .* out of range"),
        ({}, ["--method", "swam"], "--method: .*swarm"),
        ({}, ["--loop", "oven"], "is a scenario"),
        ({"more": "tune: {overshoot: -1}"}, [], r"scenario.yaml:\d+: tune.overshoot: -1 is out"),
        ({"events": "[]"}, [], "nothing upsets the loop"),
    ],
)
def test_bad_input_names_its_place(scenario, keys, flags, message):
    with pytest.raises(InputError, match=message):
        run(scenario(**keys), *flags)


def test_a_missing_loop_or_model_is_refused_with_the_cure(config):
    with pytest.raises(InputError, match=r"no loop .*oven"):
        run(config(), "--loop", "ovn")
    with pytest.raises(InputError, match=r"loops.oven.model: is missing.*identify"):
        run(config(""), "--loop", "oven")


def test_the_report_draws_the_trends_before_and_after(scenario, tmp_path):
    loop = "model: {gain: 2, lags: [8s, 2s], delay: 3s}\n  controller: {type: imc, lambda: 9s}"
    path = scenario(loop=loop, more="title: <b>oven</b>")
    run(path, "--controller", "pi", "--report", tmp_path / "report.html")
    with browser_tab() as tab:
        tab.page.goto((tmp_path / "report.html").as_uri())
        tab.page.wait_for_selector(".legendtext")
        legend = tab.page.locator(".legendtext").all_text_contents()
        assert legend == ["set point", "before: imc", "after: pi"]
        assert tab.page.inner_text("h1") == "Tuning: <b>oven</b>"
        assert tab.page.inner_text("pre").startswith("controller:\n  type: pid")
        assert not tab.errors
