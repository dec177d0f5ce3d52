"""Controllers from other packages. The one that works is the file that the manual shows."""

import json
import sys
import tomllib

import numpy as np
import pytest
import yaml

from loopside.cli.plant_setup import Settings, set_up
from loopside.config import controller_types
from loopside.errors import InputError
from loopside_plants.points import Address
from support.plants import served
from support.plugins import MODEL, RESET_PI, SOURCE, WITH_SIGNAL, command, saved
from support.processes import CHECKOUT, wait_for
from support.running import running, shipped_for

ON_DRYER = {"type": "reset-pi", "kc": 0.05, "ti": "10s"}
SMALL_SEARCH = ("--method", "evolution", "--population", 12, "--iterations", 4)
WITHOUT_RULE = SOURCE.replace("    tuner = ResetPiTuner\n", "")


@pytest.fixture
def scenario(tmp_path):
    def write(controller):
        loop = {"scan": "500ms", "output": {"range": [-10, 10]}, "model": MODEL}
        return saved(
            tmp_path / "scenario.yaml",
            plant={"type": "linear", **MODEL},
            loop=loop | ({"controller": controller} if controller else {}),
            duration="80s",
            events=[{"at": 0, "setpoint": 1}],
        )

    return write


def offering(**targets):
    return {controller_types.GROUP: targets}


def as_json(*arguments):
    return json.loads(command(*arguments, "--json").stdout)


def test_run_controls_a_plant_with_it_and_the_console_shows_its_tuning(install, tmp_path):
    install(WITH_SIGNAL)
    with served("dryer", "--time-scale", 25) as dryer:
        settings = shipped_for(dryer, time_scale=25)
        loop = settings["loops"]["air-temperature"]
        flow = {"node": "nsu=urn:loopside:dryer;s=AirSpeed"}
        loop |= {"scan": "1s", "controller": ON_DRYER | {"flow": flow}}
        with running(tmp_path, settings) as runtime:
            near = pytest.approx(55, abs=0.5)
            wait_for(lambda: runtime.metric("loopside_pv") == near, "the set point")
            panel = json.loads(runtime.get("/console/tuning?loop=air-temperature")[1])
            runtime.stop()
    assert panel["type"] == "reset-pi"
    assert panel["parameters"] == {"kc": 0.05, "ti": 10}
    assert panel["units"] == {"kc": "", "ti": "s"}
    assert panel["margins"]


def test_check_prints_its_tuning_and_the_margins_of_a_pi(install, config):
    install()
    assert "oven: reset-pi, scanned every 0.5 s\n  kc 0.2, ti 8 s\n" in (
        command("check", config(RESET_PI)).stdout
    )
    found, pi = (
        as_json("check", config(RESET_PI | {"type": name}))["loops"]["oven"]["ms"]
        for name in ("Reset-PI", "pid")
    )
    assert found == pytest.approx(pi, rel=0.01)
    with pytest.raises(InputError, match="unstable on its own model"):
        command("check", config(RESET_PI | {"kc": 20}))


def test_simulate_gives_the_integral_of_error_that_a_pi_must_have(install, scenario):
    install()
    [run] = as_json("simulate", scenario(RESET_PI | {"kc": 0.4}))["runs"]
    assert run["iae"] == pytest.approx(8 / (0.4 * 2), rel=0.1)


def test_tune_takes_it_by_rule_and_a_search_does_better(install, scenario):
    install()
    by_rule = as_json("tune", scenario(None), "--controller", "reset-pi")
    assert by_rule["meets_bounds"]
    assert by_rule["yaml"].startswith("controller:\n  type: reset-pi\n  kc: ")
    assert by_rule["yaml"].endswith("\n  ti: 8s")
    searched = as_json("tune", scenario(None), "--controller", "reset-pi", *SMALL_SEARCH)
    assert searched["objective"] < by_rule["objective"]
    [run] = as_json("simulate", scenario(yaml.safe_load(searched["yaml"])["controller"]))["runs"]
    assert run["iae"] == pytest.approx(searched["iae"])


def test_tune_ranks_it_beside_ours_when_the_file_has_it(install, config):
    install()
    ranked = {each["name"] for each in as_json("tune", config(RESET_PI, scan="2s"))["ranking"]}
    assert ranked == {"imc", "pi", "pid", "fof", "smc", "reset-pi"}


def test_without_a_rule_a_search_starts_from_the_files_keys(install, scenario):
    install(WITHOUT_RULE)
    flags = ("--controller", "reset-pi")
    with pytest.raises(InputError, match=r"it has no rule\. Use --method evolution"):
        command("tune", scenario(RESET_PI), *flags)
    with pytest.raises(InputError, match="it needs a value for `kc`"):
        command("tune", scenario(None), *flags, *SMALL_SEARCH)
    found = as_json("tune", scenario(RESET_PI), *flags, *SMALL_SEARCH)
    assert found["iae"] < 0.6 * found["before"][0]["iae"]
    [run] = as_json("simulate", scenario(yaml.safe_load(found["yaml"])["controller"]))["runs"]
    assert run["iae"] == pytest.approx(found["iae"])


def test_tune_says_so_when_it_has_nothing_to_search(install, scenario):
    install(SOURCE.replace(", search=True", ""))
    found = as_json("tune", scenario(None), "--controller", "reset-pi", *SMALL_SEARCH)
    assert found["warnings"][0].startswith("reset-pi is tuned by rule alone: it has no key")


@pytest.mark.parametrize(
    ("controller", "message"),
    [
        ({"type": "reset-pi"}, r"controller\.kc: is missing"),
        (RESET_PI | {"ti": "fast"}, r"controller\.ti: 'fast' is not a duration"),
        (RESET_PI | {"ti": "1ms"}, r"controller\.ti: is shorter than a scan"),
        (RESET_PI | {"gain": 1}, r"controller\.gain: unknown key\. Use one of: type, kc, ti\."),
        ({"type": "reset-pid"}, r"controller\.type: .* Did you mean 'reset-pi'"),
    ],
)
def test_its_keys_are_checked_as_ours_are(install, config, controller, message):
    install()
    with pytest.raises(InputError, match=rf"config\.yaml:\d+: loops\.oven\.{message}"):
        command("check", config(controller))


def test_a_signal_is_required_and_cannot_be_the_loops_own_output(install, config):
    install(WITH_SIGNAL)
    with pytest.raises(InputError, match=r"controller\.flow: is missing.*`flow: \{node: ID\}`"):
        command("check", config(RESET_PI))
    with pytest.raises(InputError, match=r"controller\.flow\.node: is also the output"):
        command("check", config(RESET_PI | {"flow": {"node": "ns=2;s=U"}}))


def test_a_scenarios_plant_gives_the_signal_to_simulate_and_to_tune(install, tmp_path):
    install(WITH_SIGNAL)
    path = saved(
        tmp_path / "dryer.yaml",
        plant={"type": "dryer"},
        loop={"scan": "2s", "model": {"gain": 6, "lags": ["10s"], "delay": "12s"}},
        controllers={
            "speed": ON_DRYER | {"flow": {"node": "airspeed"}},
            "fan": ON_DRYER | {"kc": 0.003, "flow": {"node": "Fan"}},  # the same gain, at 50%
        },
        duration="200s",
        events=[{"at": 0, "setpoint": 45}],
    )
    speed, fan = (run["iae"] for run in as_json("simulate", path)["runs"])
    sampled_ti = 2 / (1 - np.exp(-2 / 10))
    assert speed == pytest.approx(10 * (sampled_ti / (0.05 * 6) - 2 / 2), rel=1e-3)
    assert fan == pytest.approx(speed)
    report = tmp_path / "report.html"
    found = as_json("tune", path, "--controller", "reset-pi", "--report", report)
    assert [each["iae"] for each in found["before"]] == pytest.approx([speed, fan])
    assert found["iae"] < speed
    assert found["yaml"].endswith("\n  flow: {node: AirSpeed}")
    assert "after: reset-pi" in report.read_text()


def test_a_loops_model_cannot_give_a_signal_to_tune(install, config):
    install(WITH_SIGNAL)
    path = config(RESET_PI | {"flow": {"node": "ns=2;s=F"}}, scan="2s")
    with pytest.raises(InputError, match="it measures flow, which only a scenario's plant"):
        command("tune", path, "--controller", "reset-pi")
    assert "the model cannot give flow" in command("tune", path, "--controller", "pi").stdout


def test_a_rehearsal_serves_each_signal_as_a_writable_tag(install, config):
    install(WITH_SIGNAL)
    path = config(RESET_PI | {"flow": {"node": "ns=2;s=F"}})
    plc = set_up(str(path), None, Settings(None, 0, 0, 0, 0), secured=False).plc
    assert plc.read(Address(2, "F")) == 1
    plc.points["oven.flow"].set(4.5)
    assert plc.read(Address(2, "F")) == 4.5


def test_one_that_no_file_names_is_never_imported(install, config, scenario):
    install()
    command("check", config({"type": "imc"}))
    command("tune", scenario(None), "--controller", "pi")
    assert "reset_pi" not in sys.modules


def test_two_packages_that_offer_one_name_are_both_refused(install, config):
    install()
    install(package="rival", entries=offering(**{"reset-pi": "rival:ResetPiDesign"}))
    with pytest.raises(InputError, match="the packages reset-pi and rival each offer reset-pi"):
        command("check", config(RESET_PI))


def test_no_package_can_replace_one_of_ours(install, config):
    install(package="rival", entries=offering(pid="rival:ResetPiDesign"))
    result = command("check", config({"type": "pid", "rule": "simc-pi"}))
    assert result.exit_code == 0
    assert "the controller pid of the package rival is ignored" in result.stderr
    assert "rival" not in sys.modules


def test_another_packages_bad_metadata_hides_no_controller(install, config):
    install()
    (install(package="other") / "entry_points.txt").write_text("[console_scripts]\nno target\n")
    assert command("check", config(RESET_PI)).exit_code == 0


def test_our_own_types_are_the_entry_points_of_the_project():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    assert tuple(project["entry-points"][controller_types.GROUP]) == controller_types.OWN_TYPES
