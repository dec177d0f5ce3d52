"""The state folder."""

import asyncio
import json
import stat

import pytest

from loopside.config import load_config
from loopside.errors import RunError
from loopside.loops import Command, Mode
from loopside.monitor.status import status
from loopside.runtime import Runtime
from loopside.standby.database_lease import identity
from support.processes import free_port
from support.running import save

VERSION_1 = """{
 "version": 1,
 "loops": {
  "oven": {
   "mode": "manual",
   "setpoint": 61.5,
   "chosen": true,
   "configured_mode": "auto",
   "configured_setpoint": 55.0,
   "process": "ns=2;s=PV * 1.0 + 0.0 , set point local",
   "output": "ns=2;s=U"
  }
 }
}"""
"""Every later release must open this. Never edit it."""


@pytest.fixture
def configure(tmp_path):
    def configure(saved=None, state="state", **changes):
        device = {"endpoint": f"opc.tcp://127.0.0.1:{free_port()}", "security": "none"}
        loop = {"device": "plc", "scan": 1, "mode": "auto", "setpoint": 55}
        loop |= {"pv": {"node": "ns=2;s=PV"}, "output": {"node": "ns=2;s=U", "range": [0, 1]}}
        loop |= {"controller": {"type": "pid", "kc": 1}} | changes
        settings = {"state": state, "devices": {"plc": device}, "loops": {"oven": loop}}
        config = load_config(save(tmp_path, settings))
        if saved is not None:
            config.state.path.mkdir()
            config.state.loops.write_text(saved)
        return config

    return configure


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, ("manual", 61.5)),
        ({"setpoint": 50}, ("manual", 50)),
        ({"mode": "shadow"}, ("shadow", 61.5)),
        ({"pv": {"node": "ns=2;s=Other"}}, ("manual", 55)),
        ({"output": {"node": "ns=2;s=Other", "range": [0, 1]}}, ("manual", 55)),
        ({"output": {"node": "nsu=urn:oven;s=U", "range": [0, 1]}}, ("manual", 61.5)),
        ({"pv": {"node": "nsu=urn:oven;s=PV", "unit": "°C"}}, ("manual", 61.5)),
    ],
)
def test_a_version_1_file_is_restored_but_for_what_was_edited_since(configure, changes, expected):
    with Runtime(configure(VERSION_1, **changes)) as runtime:
        oven = status(runtime)["loops"]["oven"]
    assert (oven["mode"], oven["target"]) == expected


@pytest.mark.parametrize(
    "text",
    [
        *("", "\0" * 200, VERSION_1[:90], "[]"),
        *(VERSION_1.replace(*edit) for edit in [("61.5", "NaN"), ('"version": 1', '"version": 2')]),
    ],
    ids=["empty", "zeros", "cut", "list", "nan", "newer"],
)
async def test_a_damaged_file_is_kept_and_no_loop_is_in_auto_until_an_operator_says(
    configure, caplog, text
):
    config = configure(text)
    with Runtime(config):
        pass  # as in a crash before the first save
    for _ in range(2):
        oven = await run_briefly(config)
        assert oven["mode"] == "manual"
        assert oven["mode_reason"] == "the saved modes and set points were lost"
    (kept,) = config.state.path.glob("*.damaged*")
    assert kept.read_text() == text
    assert f"is damaged, or is from a newer loopside, and is kept as {kept.name}" in caplog.text
    await run_briefly(config, Command(mode=Mode.AUTO))
    oven = await run_briefly(config)
    assert (oven["mode"], oven["mode_reason"]) == ("auto", None)


async def run_briefly(config, command=None):
    """The oven's status."""
    with Runtime(config) as runtime:
        run = asyncio.create_task(runtime.run())
        await asyncio.sleep(0)
        if command:
            await asyncio.wrap_future(runtime.command("oven", command, "by a test"))
        runtime.stop()
        await run
        return status(runtime)["loops"]["oven"]


def test_a_damaged_file_leaves_a_loop_in_shadow_there(configure):
    with Runtime(configure("", mode="shadow")) as runtime:
        assert status(runtime)["loops"]["oven"]["mode"] == "shadow"


@pytest.mark.parametrize("damage", [b"", b"\0" * 44, b"\xff\xfe\x81"])
async def test_other_damaged_files_are_kept_and_made_anew(configure, caplog, damage):
    config = configure(VERSION_1)
    state = config.state
    for file in (state.token, state.steptests, state.identity, state.address):
        file.write_bytes(damage)
    assert (await run_briefly(config))["target"] == 61.5
    assert identity(state) == identity(state)
    kept = {file.name: file.read_bytes() for file in state.path.glob("*.damaged*")}
    names = ("token", "steptests.json", "identity")
    assert kept == {f"{name}.damaged-1": damage for name in names}
    assert len(state.read_token()) > 32
    assert stat.S_IMODE(state.token.stat().st_mode) == 0o600
    assert not state.steptests.exists()
    assert "A step test may have left an output moved" in caplog.text


def test_a_state_folder_that_cannot_be_made_is_refused_with_the_cure(configure):
    config = configure(state="loops.yaml/state")
    with pytest.raises(RunError, match=r"cannot keep state in .*`state:`"), Runtime(config):
        pass


async def test_a_change_that_cannot_be_saved_is_made_with_a_warning_and_saved_later(configure):
    config = configure(VERSION_1)
    obstacle = config.state.path / "loops.json.new"
    obstacle.mkdir()
    with Runtime(config) as runtime:
        run = asyncio.create_task(runtime.run())
        await asyncio.sleep(0)
        job = runtime.command("oven", Command(mode=Mode.SHADOW), "by a test")
        assert "cannot save" in (await asyncio.wrap_future(job)).warning
        assert config.state.loops.read_text() == VERSION_1
        obstacle.rmdir()
        runtime.stop()
        await run
    assert json.loads(config.state.loops.read_text())["loops"]["oven"]["mode"] == "shadow"
