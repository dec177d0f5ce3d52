"""A real runtime that is short of files or of disk."""

import contextlib
import socket
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from loopside.cli import app
from loopside.cli.remote import NoRuntimeError, Remote
from support.plants import served
from support.processes import free_port, wait_for
from support.running import running, save

FILES = 128


def settings_for(port):
    loop = {
        "device": "dryer",
        "scan": 1,
        "controller": {"type": "pid", "kc": 1},
        "pv": {"node": "ns=2;s=PV", "range": [0, 100]},
        "output": {"node": "ns=2;s=U", "range": [0, 1]},
    }
    device = {"endpoint": f"opc.tcp://127.0.0.1:{port}", "security": "none"}
    return {"devices": {"dryer": device}, "loops": {"air": loop}}


def cli(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == 0, (result.output, result.exception)
    return result.output


@pytest.mark.skipif(sys.platform != "linux", reason="it lowers another process's limit")
def test_idle_clients_keep_neither_the_plc_nor_an_operator_out(tmp_path):
    import resource

    port = free_port()
    with running(tmp_path, settings_for(port)) as runtime, contextlib.ExitStack() as clients:
        resource.prlimit(runtime.process.pid, resource.RLIMIT_NOFILE, (FILES, FILES))
        address = ("127.0.0.1", int(runtime.url.rpartition(":")[2]))
        for _ in range(3 * FILES):
            clients.enter_context(socket.create_connection(address))
        assert runtime.get("/healthz") == (200, "ok\n")
        assert len(list(Path(f"/proc/{runtime.process.pid}/fd").iterdir())) < FILES / 2
        with served("dryer", port=port):
            wait_for(lambda: "dryer: connected" in cli("status", runtime.config), "the PLC")
            assert "55" in cli("set", runtime.config, "air", "--setpoint", 55)
            runtime.stop()
        log = runtime.process.output
    assert log.count("too many HTTP connections") == 11
    assert "more like this" in log
    assert "Traceback" not in log


def test_status_and_set_find_a_runtime_that_could_not_save_its_address(tmp_path):
    """A folder in the draft's place makes each save fail, as a full disk does."""
    settings = settings_for(free_port()) | {"state": "state"}
    address = tmp_path / "state" / "address.json"
    address.with_name("address.json.new").mkdir(parents=True)
    (tmp_path / "loopside.db").write_text("not a database, " * 100)
    with running(tmp_path, settings) as runtime:
        runtime.process.wait_for_output("console at")
        assert not address.exists()
        wait_for(lambda: "is damaged" in cli("status", runtime.config), "the problem in status")
        for url in (f"http://127.0.0.1:{free_port()}", runtime.url):
            address.write_text(f'{{"url": "{url}", "instance": "an earlier run"}}')
            assert cli("set", runtime.config, "air", "--setpoint", 55)

        other = tmp_path / "other"
        (other / "state").mkdir(parents=True)
        (other / "state" / "lock").touch()
        with pytest.raises(NoRuntimeError):
            Remote(save(other, settings))
