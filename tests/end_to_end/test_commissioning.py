"""Step tests in real processes, and the tutorial by its own commands."""

import contextlib
import csv
import json
import os
import re
import shlex
import signal
import textwrap
from urllib.request import Request

import pytest
import yaml
from filelock import FileLock
from typer.testing import CliRunner

from loopside.cli import app
from loopside.state_folder import StateFolder
from support.plants import served
from support.processes import CHECKOUT, LOOPSIDE, background, free_port, wait_for
from support.running import fetch, query, running, save, shipped_for

pty = pytest.importorskip("pty", reason="needs POSIX terminals and signals")

LOOP = "air-temperature"


def cli(*arguments):
    """A command in this process, which saves an interpreter's start."""
    return CliRunner().invoke(app, list(map(str, arguments)))


def status(config):
    result = cli("status", config, "--json")
    return json.loads(result.stdout)["loops"][LOOP] if not result.exit_code else {}


@contextlib.contextmanager
def confirmed(*arguments, **options):
    """A command whose user answers `y` at a terminal, once asked."""
    keyboard, terminal = pty.openpty()
    try:
        with background(*LOOPSIDE, *arguments, stdin=terminal, **options) as process:
            wait_for(lambda: "Start the test?" in process.output, "the question")
            os.write(keyboard, b"y\n")
            yield process
    finally:
        os.close(keyboard)
        os.close(terminal)


def outputs(file):
    rows = list(csv.DictReader(file.read_text().splitlines())) if file.exists() else []
    return [float(row["output"]) for row in rows if row["output"]]


@pytest.fixture(scope="module")
def dryer():
    with served("dryer") as plant:
        yield plant


@pytest.mark.long
def test_with_no_runtime_a_killed_command_leaves_the_loop_restored_and_nothing_else_touched(
    dryer, tmp_path
):
    settings = shipped_for(dryer)
    fan = {"node": "nsu=urn:loopside:dryer;s=Fan", "range": [0, 20]}
    speed = {"node": "nsu=urn:loopside:dryer;s=AirSpeed"}
    settings["loops"]["fan"] = {"device": "dryer", "scan": 0.1, "mode": "manual"}
    settings["loops"]["fan"] |= {"pv": speed, "output": fan}
    config = save(tmp_path, settings)
    record = tmp_path / "step.csv"
    state = StateFolder.of(config, None)
    modes = '{"version": 1, "loops": {}}'
    state.path.mkdir(parents=True)
    state.loops.write_text(modes)

    flags = "--size", 1, "--baseline", 0.3, "--csv", record, "--yes"
    with background(*LOOPSIDE, "steptest", config, LOOP, *flags) as command:
        wait_for(lambda: 3.5 in outputs(record), "the step")
        assert dryer.read("Heater") == 3.5
        command.kill()
        with FileLock(state.lock, timeout=60):  # the child has ended
            assert "may also hand over the outputs of fan" in command.output
    assert (dryer.read("Heater"), dryer.read("Fan")) == (2.5, 50)
    assert state.loops.read_text() == modes
    assert not state.steptests.exists()
    events = query(tmp_path / "loopside.db", "SELECT new FROM events WHERE kind = 'steptest'")
    assert events == [("started",), ("aborted",), ("ended",)]


@pytest.mark.long
def test_a_runtime_restores_its_loop_after_ctrl_c_and_after_its_own_death(dryer, tmp_path):
    settings = shipped_for(dryer)
    settings["loops"][LOOP] |= {"mode": "shadow"}
    record = tmp_path / "step.csv"
    flags = ("--size", 1, "--baseline", 0.3)
    with running(tmp_path, settings) as runtime:
        config = runtime.config
        wait_for(lambda: status(config).get("quality") == "good", "the PLC")
        assert "add --yes" in str(cli("steptest", config, LOOP).exception)
        assert "outside 0 to 24" in str(
            cli("steptest", config, LOOP, "--size", 30, "--yes").exception
        )
        assert "never overwritten" in str(cli("steptest", config, LOOP, "--csv", config).exception)
        assert fetch(Request(f"{runtime.url}/api/steptests", b'{"loop": "x"}'))[0] == 401

        with confirmed("steptest", config, LOOP, *flags, "--csv", record) as command:
            wait_for(lambda: 3.5 in outputs(record), "the step")
            assert "step test: moving" in cli("status", config).stdout
            command.send_signal(signal.SIGINT)
            assert command.wait(60) == 1
            assert "The loop is in shadow, but THE TEST WRITES" in command.output
            assert f"loopside identify {record}" in command.output
            assert "the output is back at 2.5" in command.output
        assert (dryer.read("Heater"), outputs(record)[-1]) == (2.5, 2.5)
        assert status(config)["mode"] == "shadow"

        unnamed = tmp_path / f"{LOOP}-steptest.csv"
        with confirmed("steptest", config, LOOP, *flags, cwd=tmp_path) as command:
            wait_for(lambda: 3.5 in outputs(unnamed), "the step")
            runtime.process.kill()
            assert command.wait(60) == 1
            assert "CHECK THE OUTPUT" in command.output
    assert dryer.read("Heater") == 3.5
    with running(tmp_path, settings) as runtime:
        runtime.process.wait_for_output("step test ended: the output is back at 2.5")
        assert status(config)["mode"] == "shadow"
    assert dryer.read("Heater") == 2.5


@pytest.mark.long
def test_the_tutorial_leads_from_an_address_to_a_loop_at_its_set_point(tmp_path, monkeypatch):
    page = (CHECKOUT / "docs/tutorial.md").read_text().replace("4840", str(free_port()))
    config = tmp_path / "dryer.yaml"
    printed = ""
    ran = []
    monkeypatch.chdir(tmp_path)
    with contextlib.ExitStack() as terminals:
        for language, block in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
            if language == "yaml":
                heading = block.splitlines()[0]
                ours = printed[printed.rindex(f"\n{heading}\n") :]
                assert_alike(yaml.safe_load(ours), yaml.safe_load(block))
                config.write_text(config.read_text() + textwrap.indent(ours, "    "))
                continue
            for program, *words in map(shlex.split, block.splitlines()):
                assert program == "loopside"
                printed = perform(words, config, terminals)
                ran.append(words[0])
                if ran[-2:] == ["run", "status"]:
                    assert "shadowing" in printed

        def settled():
            loop = status(config)
            return (
                loop["state"] == "controlling"
                and abs(loop["output"] - 35 / 6) < 0.05
                and abs(loop["pv"] - 55) < 0.1
            )

        wait_for(settled, "55 degC")
    assert {"browse", "init", "check", "steptest", "identify", "tune", "run", "set"} < set(ran)


def perform(words, config, terminals):
    """Do a line of the tutorial as its reader would, and return what it printed."""
    if words[0] == "plant":
        terminals.enter_context(background(*LOOPSIDE, *words)).wait_for_output(" ready at ")
    elif words[0] == "run":
        config.write_text(f"{config.read_text()}\nhttp: {{listen: '127.0.0.1:{free_port()}'}}\n")
        terminals.enter_context(background(*LOOPSIDE, *words))
        wait_for(lambda: status(config).get("state") == "shadowing", "the runtime")
    elif words[0] == "steptest":
        with confirmed(*words) as command:
            assert command.wait(300) == 0
            assert "the PV has settled" in command.output
    else:
        result = cli(*words)
        assert result.exit_code == 0, f"{result.output} {result.exception}"
        return result.stdout
    return ""


def assert_alike(ours, shown):
    """The same keys and words, and numbers that a loaded machine's jitter may move a little."""
    ours, shown = (re.split(r"(\d[\d.]*)", json.dumps(block)) for block in (ours, shown))
    assert ours[::2] == shown[::2]
    assert list(map(float, ours[1::2])) == pytest.approx(list(map(float, shown[1::2])), rel=0.25)
