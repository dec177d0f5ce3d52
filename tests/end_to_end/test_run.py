"""The runtime and its PLCs as separate processes, over real OPC UA."""

import csv
import functools
import shutil
import signal
import socket
import subprocess
from datetime import datetime

import numpy as np
import pytest

from support.plants import served
from support.processes import free_port, loopside, wait_for
from support.rig import overshoot
from support.running import query, running, save, shipped_for
from support.strict_plc import ALIVE, HEARTBEAT, strict_loop, strict_plc

LOOP = "air-temperature"


def exported(config, loop):
    """Seconds, PV and output of each row that has them."""
    rows = csv.DictReader(loopside("export", config, "--loop", loop).stdout.splitlines())
    table = [
        (datetime.fromisoformat(row["time"]).timestamp(), float(row["pv"]), float(row["output"]))
        for row in rows
        if row["pv"]
    ]
    time, pv, output = np.array(table).T
    return time - time[0], pv, output


def with_absent_plc():
    device = {"endpoint": f"opc.tcp://127.0.0.1:{free_port()}", "security": "none"}
    loop = {"device": "plc", "scan": "10ms", "controller": {"type": "pid", "kc": 1}}
    loop |= {"pv": {"node": "ns=2;s=PV"}, "output": {"node": "ns=2;s=U", "range": [0, 1]}}
    return {"devices": {"plc": device}, "loops": {"loop": loop}}


@pytest.mark.parametrize("fan_doubles", [False, True])
def test_the_dryer_meets_its_specification(tmp_path, fan_doubles):
    scale = 2
    with served("dryer", "--time-scale", scale) as dryer:
        settings = shipped_for(dryer, time_scale=scale) | {"history": {}}
        with running(tmp_path, settings, "--duration", 64 / scale) as runtime:
            if fan_doubles:
                wait_for(lambda: dryer.read("Heater.Applied") > 5, "the step")
                dryer.write("Fan", 100)
                wait_for(lambda: runtime.metric("loopside_delay_seconds") < 6.1, "the new delay")
            assert runtime.process.wait(120) == 0
    time, pv, output = exported(runtime.config, LOOP)
    assert output[0] == 2.5
    assert overshoot(pv, 35, 55) < 5
    assert pv[time * scale >= 60] == pytest.approx(55, abs=0.4)


def test_a_strict_plc_is_controlled_through_float_and_int16_tags(tmp_path):
    count = 120  # more than fit in one call
    with strict_plc(loops=count) as plc:
        device = {"endpoint": plc.endpoint, "security": "none", "timeout": "20s"}
        device |= {"heartbeat": plc.node(HEARTBEAT), "alive": plc.node(ALIVE)}
        loops = {f"loop-{index}": strict_loop(plc, index) for index in range(count)}
        with running(tmp_path, {"devices": {"plc": device}, "loops": loops}) as runtime:
            for name, target in [("loop-0", 50), ("loop-119", 5000)]:
                near = pytest.approx(target, rel=2e-3)
                pv = functools.partial(runtime.metric, "loopside_pv", loop=name)
                wait_for(lambda: pv() == near, name, interval=0.5)  # noqa: B023
            assert runtime.get("/readyz") == (200, "ok\n")
            assert runtime.metric("loopside_device_connected", device="plc") == 1
            runtime.stop()
        writes = plc.writes()
        assert {(write["type"], write["status"]) for write in writes} == {
            ("Float", "Good"),
            ("Int16", "Good"),
        }
        assert max(call["size"] for call in plc.calls("Write")) == 100
        assert plc.sessions() == 0


def test_a_thousand_scans_stay_on_their_grid_and_each_has_its_row(tmp_path):
    with served("dryer", "--time-scale", 10) as dryer:
        settings = shipped_for(dryer, time_scale=10) | {"history": {}}
        with running(tmp_path, settings) as runtime:

            def enough_scans():
                count = runtime.metric("loopside_scans_total") or 0
                return count > 1000 and count

            scans = wait_for(enough_scans, "1,000 scans", timeout=300, interval=0.5)
            runtime.stop()
    periods = exported(runtime.config, LOOP)[0] / 0.01
    assert len(periods) >= scans
    assert (np.diff(periods) > 0.5).all()
    off_grid = periods - np.rint(periods)
    assert abs(np.median(off_grid[-100:]) - np.median(off_grid[:100])) < 0.01


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_it_cleanly_while_it_waits_for_its_plc(tmp_path, number):
    with running(tmp_path, with_absent_plc()) as runtime:
        wait_for(lambda: runtime.metric("loopside_scans_total"), "a scan")
        assert runtime.get("/readyz") == (503, "plc: not connected\n")
        assert runtime.get("/healthz") == (200, "ok\n")
        assert runtime.metric("loopside_pv") is None
        runtime.process.send_signal(number)
        assert runtime.process.wait(30) == 0
        assert "Traceback" not in runtime.process.output
    kinds = query(tmp_path / "loopside.db", "SELECT kind FROM events ORDER BY id")
    assert kinds == [("started",), ("unreachable",), ("action",), ("stopped",)]


def test_promtool_finds_no_fault_in_the_metrics(tmp_path):
    if not shutil.which("promtool"):
        pytest.skip("Prometheus is not installed")
    settings = with_absent_plc()
    settings["loops"]['a "quoted" \\ name'] = settings["loops"].pop("loop")
    with running(tmp_path, settings) as runtime:
        wait_for(
            lambda: runtime.metric("loopside_scans_total", loop='a "quoted" \\ name'), "a scan"
        )
        text = runtime.get("/metrics")[1]
    result = subprocess.run(
        ["promtool", "check", "metrics"], input=text, capture_output=True, text=True
    )
    assert (result.returncode, result.stderr) == (0, "")


def test_a_taken_port_is_said_plainly(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        config = save(tmp_path, with_absent_plc() | {"http": {"listen": f"127.0.0.1:{port}"}})
        result = loopside("run", config)
    assert result.returncode == 1
    assert result.stderr.startswith(f"error: port {port} on 127.0.0.1 is taken")


def test_check_names_the_file_the_line_the_key_and_the_cure(tmp_path):
    config = save(tmp_path, with_absent_plc())
    assert loopside("check", config).returncode == 0
    lines = config.read_text().replace("scan:", "scna:").splitlines()
    config.write_text("\n".join(lines))
    result = loopside("check", config)
    line = next(number for number, text in enumerate(lines, 1) if "scna" in text)
    assert result.returncode == 2
    assert f"{config}:{line}: loops.loop.scna" in result.stderr
    assert "scan" in result.stderr
