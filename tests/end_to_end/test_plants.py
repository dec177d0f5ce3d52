"""The other plants under the runtime, as separate processes, over real OPC UA."""

import csv

import pytest

from loopside_plants import CstrParameters
from support.plants import served
from support.processes import free_port, loopside, wait_for
from support.running import running, save, shipped_for


def test_the_cstr_is_taken_over_without_a_bump_and_held_through_a_disturbance(tmp_path):
    scale = 500
    loop = "cstr-temperature"
    with served("cstr", "--time-scale", scale) as cstr:
        settings = shipped_for(cstr, time_scale=scale, timeout="20s")
        settings |= {"history": {}, "http": {"listen": f"127.0.0.1:{free_port()}"}}
        settings["loops"][loop]["scan"] = "10s"
        with running(tmp_path, settings) as runtime:

            def holds(coolant):
                """At the set point, with the flow that the heat balance needs there."""
                rest = CstrParameters(103, coolant_temperature=coolant).steady_state()
                pv = runtime.metric("loopside_pv", loop=loop)
                flow = runtime.metric("loopside_output", loop=loop)
                return (pv, flow) == (
                    pytest.approx(103, abs=0.1),
                    pytest.approx(rest["CoolantFlow"], rel=0.05),
                )

            wait_for(lambda: holds(0), "the set point")
            cstr.write("CoolantTemperature", 20)
            wait_for(lambda: holds(20), "the warm coolant to be made up for")
            assert cstr.read("CoolantFlow.Permit")
            runtime.stop()
    rows = list(
        csv.DictReader(loopside("export", runtime.config, "--loop", loop).stdout.splitlines())
    )
    assert next(float(row["output"]) for row in rows if row["output"]) == pytest.approx(
        28.30, abs=0.01
    )
    assert all(100.5 < float(row["pv"]) < 106 for row in rows if row["pv"])


def test_a_simulator_at_another_time_scale_ends_the_run_with_status_2(tmp_path):
    with served("pot", "--time-scale", 5) as pot:
        settings = shipped_for(pot) | {"http": {"listen": f"127.0.0.1:{free_port()}"}}
        config = save(tmp_path, settings)
        result = loopside("run", config)
        assert (pot.read("Heartbeat"), pot.read("Heater")) == (0, 0)
    assert result.returncode == 2
    assert "Traceback" not in result.stderr
    error = f"error: {config}: devices.pot: time_scale is 1, but the simulator runs at 5,"
    assert result.stderr.splitlines()[-1].startswith(error)
