"""An operator at the command line, with the runtime and its plant in processes of their own."""

import json
import re
import signal
import stat
import urllib.request

import pytest
import yaml
from typer.testing import CliRunner

from loopside.cli import app
from support.plants import served
from support.processes import CHECKOUT, free_port, loopside, wait_for
from support.running import fetch, running

ODD = ["a/b", "/", "..", ".", "a/../b", "50% + %2F", "two  words", "étuve 炉", "a?b#c", "[red]{x}"]


def cli(*arguments):
    """A command in this process, which saves an interpreter's start."""
    return CliRunner().invoke(app, list(map(str, arguments)))


def error_of(*arguments):
    result = cli(*arguments)
    assert result.exit_code, result.output
    return f"{type(result.exception).__name__}: {result.exception} {result.output}"


def status(runtime, loop="oven"):
    return json.loads(runtime.get("/api/loops")[1])["loops"][loop]


def until(runtime, **wanted):
    return wait_for(lambda: (s := status(runtime)).items() >= wanted.items() and s, wanted)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A runtime with loops of odd names, whose PLC is absent."""
    device = {"endpoint": f"opc.tcp://127.0.0.1:{free_port()}", "security": "none"}
    loops = {
        name: {
            "device": "plc",
            "scan": 1,
            "controller": {"type": "pid", "kc": 1},
            "pv": {"node": f"ns=2;s=PV{index}", "range": [0, 100]},
            "output": {"node": f"ns=2;s=U{index}", "range": [0, 1]},
        }
        for index, name in enumerate(["oven", *ODD])
    }
    settings = {"state": "kept here", "devices": {"plc": device}, "loops": loops}
    with running(tmp_path_factory.mktemp("site"), settings) as runtime:
        wait_for(lambda: status(runtime)["scans"], "a scan")
        yield runtime
        assert "Traceback" not in runtime.process.output


@pytest.fixture
def edit(site):
    original = site.config.read_text()
    yield lambda old, new: site.config.write_text(original.replace(old, new, 1))
    site.config.write_text(original)
    assert cli("reload", site.config).exit_code == 0


def events(site, kind, count=1):
    sql = "SELECT loop, old, new, message FROM events WHERE kind = ? ORDER BY id"
    return wait_for(lambda: len(rows := site.query(sql, kind)) >= count and rows, kind)


def test_set_reaches_each_loop_whatever_its_name(site):
    for value, name in enumerate(ODD):
        result = cli("set", site.config, name, "--setpoint", value)
        assert result.output == f"{name}: setpoint unset -> {value}\n"
    assert [status(site, name)["target"] for name in ODD] == list(range(len(ODD)))
    result = cli("status", site.config)
    assert result.stdout.startswith("plc: NOT CONNECTED\n")
    assert all(f"\n{name} " in result.stdout for name in ODD)


def test_a_change_is_whole_or_nothing_and_is_an_event_with_its_old_and_new_value(site):
    assert "0 to 100" in error_of("set", site.config, "oven", "--mode", "auto", "--setpoint", 101)
    assert "choose from oven" in error_of("set", site.config, "ovne", "--mode", "auto")
    assert "out of reach" in error_of("set", site.config, "oven", "--mode", "manual", "--output", 1)
    assert status(site)["mode"] == "shadow"
    cli("set", site.config, "oven", "--mode", "manual")
    assert events(site, "mode") == [
        ("oven", "shadow", "manual", "mode shadow -> manual, by the operator at 127.0.0.1")
    ]


def test_only_the_owner_can_read_the_token_and_nothing_changes_without_it(site):
    file = site.config.parent / "kept here" / "token"
    assert stat.S_IMODE(file.stat().st_mode) == 0o600

    def post(route, body, token):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        code, text = fetch(urllib.request.Request(site.url + route, body.encode(), headers))
        assert "error" in json.loads(text)
        return code

    token = file.read_text().strip()
    before = status(site)["target"]
    for wrong in (None, token[:-1], "é"):
        assert post("/api/loops/oven", '{"setpoint": 3}', wrong) == 401
        assert post("/api/reload", "", wrong) == 401
    for body in ("", "{}", "[1]", '{"setpoint": NaN}', '{"setpoint": true}', '{"mode": "on"}'):
        assert post("/api/loops/oven", body, token) == 400
    assert post("/api/loops/nobody", '{"setpoint": 3}', token) == 404
    assert status(site)["target"] == before
    assert token not in site.process.output


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("kc: 1", "kx: 1", "loops.oven.controller.kx"),
        ("kc: 1", "kc: [1", "loops.yaml:"),
        ("listen: 127.0.0.1:", "listen: localhost:", "restart loopside"),
    ],
)
def test_a_bad_file_changes_nothing_and_set_works_meanwhile(site, edit, old, new, message):
    edit(old, new)
    assert message in error_of("reload", site.config)
    assert cli("set", site.config, "oven", "--setpoint", len(message)).exit_code == 0
    assert status(site)["target"] == len(message)


def test_reload_and_sighup_report_old_and_new(site, edit):
    edit("kc: 1", "kc: 2")
    assert cli("reload", site.config).output == "oven: controller.kc 1.0 -> controller.kc 2.0\n"
    edit("kc: 1", "kx: 1")
    refused = site.process.output.count("reload refused")
    site.process.send_signal(signal.SIGHUP)
    wait_for(lambda: site.process.output.count("reload refused") > refused, "the refusal")
    edit("kc: 1", "kc: 3")
    site.process.send_signal(signal.SIGHUP)
    site.process.wait_for_output("on SIGHUP")
    change = ("oven", "controller.kc 2.0", "controller.kc 3.0")
    wait_for(lambda: change in [row[:3] for row in events(site, "reload")], "the event")


def test_a_second_runtime_is_refused(site):
    result = loopside("run", site.config)
    assert (result.returncode, "already running" in result.stderr) == (1, True)
    assert cli("status", site.config).exit_code == 0


def first_loop_on(dryer):
    """The page's configuration, with the dryer's endpoint, tags and model."""
    page = (CHECKOUT / "docs" / "first-loop.md").read_text()
    text = re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1]
    tags = {"Temperature": "AirTemperature", "HeaterCommand": "Heater"}
    tags |= {"HeaterApplied": "Heater.Applied", "HeaterPermit": "Heater.Permit"}
    prefix = "nsu=urn:loopside:dryer;s="
    text = re.sub(r"ns=4;s=Oven\.(\w+)", lambda tag: prefix + tags.get(tag[1], tag[1]), text)
    settings = yaml.safe_load(text)
    settings["devices"]["plc"] |= {"endpoint": dryer.endpoint, "time_scale": 20, "timeout": 20}
    settings["loops"]["oven"]["model"] = {"gain": 6, "lags": [10], "delay": 12}
    settings["loops"]["oven"]["output"]["range"] = [0, 24]
    return settings


@pytest.mark.long
def test_a_first_loop_goes_from_shadow_to_auto_and_outlasts_kill_9(tmp_path):
    with served("dryer", "--time-scale", 20) as dryer:
        settings = first_loop_on(dryer)
        with running(tmp_path, settings) as runtime:
            config = runtime.config
            assert cli("check", config).exit_code == 0
            until(runtime, state="shadowing", quality="good", applied=2.5)
            assert dryer.read("Heartbeat") == 0
            export = ("export", config, "--loop", "oven", "--since", "1h")
            wait_for(lambda: "shadow,good" in cli(*export).output, "a row in the export")

            cli("set", config, "oven", "--mode", "manual")
            assert until(runtime, state="manual")["output"] == 2.5
            assert cli("set", config, "oven", "--output", 3).exit_code == 0
            until(runtime, applied=3)
            dryer.write("Heater.TakeOver", True)
            until(runtime, state="tracking", applied=2.5)
            dryer.write("Heater.TakeOver", False)
            assert until(runtime, state="manual")["output"] == 2.5

            cli("set", config, "oven", "--setpoint", 37)
            cli("set", config, "oven", "--mode", "auto")
            wait_for(lambda: status(runtime)["pv"] == pytest.approx(37, abs=1), "the set point")
            runtime.process.kill()
            runtime.process.wait()
        assert "no runtime is running" in error_of("status", config)
        dryer.write("Heater.Local", 4.25)
        wait_for(lambda: dryer.read("Heater.Applied") == 4.25, "the PLC to take over")
        (last,) = runtime.query("SELECT max(time) FROM samples")[0]
        with running(tmp_path, settings) as runtime:
            until(runtime, mode="auto", target=37, state="controlling")
            runtime.stop()
    sql = "SELECT output FROM samples WHERE time > ? AND output IS NOT NULL ORDER BY time"
    assert runtime.query(sql, last or "")[0] == (4.25,)
