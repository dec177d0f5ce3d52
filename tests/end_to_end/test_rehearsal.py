"""A configuration that was written for an S7, rehearsed with nothing changed but its endpoint."""

import json

import pytest
import yaml

from loopside.commission.survey import check_online
from loopside.config import load_config
from support.plants import ServedPlant, served
from support.processes import free_port, wait_for
from support.running import running

S7 = """\
devices:
  s7:
    endpoint: opc.tcp://127.0.0.1:PORT
    security: none
    timeout: 20s
    alive: ns=3;s="Link"."Alive"
    alive_timeout: 1s
loops:
  oven:
    device: s7
    scan: 50ms
    mode: auto
    setpoint: 150
    pv: {node: 'ns=3;s="Oven"."Temp"', unit: degC, range: [0, 300], raw: [0, 27648],
         scaled: [0, 300]}
    output:
      node: nsu=http://www.siemens.com/simatic-s7-opcua;s="Oven"."Command"
      readback: ns=4;i=12
      permit: ns=4;g=01234567-89ab-cdef-0123-456789abcdef
      heartbeat: ns=3;s="Oven"."Heartbeat"
      range: [0, 100]
    model: {gain: 2, lags: [0.5s], delay: 0.1s}
    controller: {type: imc, lambda: 0.4s}
"""


@pytest.mark.long
def test_it_holds_through_each_fault_and_then_controls_again(tmp_path):
    port = free_port()
    text = S7.replace("PORT", str(port))
    (path := tmp_path / "s7.yaml").write_text(f"version: 1\n{text}")
    with served(path, "--fault", "bad-quality:0s:1h", port=port) as plant:
        faults, own = (ServedPlant(n, port, plant.process) for n in ("simulator", "rehearsal"))
        with running(tmp_path, yaml.safe_load(text)) as runtime:

            def loop():
                return json.loads(runtime.get("/api/loops")[1])["loops"]["oven"]

            def until(**wanted):
                wait_for(lambda: loop().items() >= wanted.items(), wanted)

            until(fault="bad_pv")
            faults.write("Fault.BadQuality", 0.0)
            until(fault=None, state="controlling")
            faults.write("Fault.Frozen", 3600.0)
            until(fault="plc_stopped")
            faults.write("Fault.Frozen", 0.0)
            until(fault=None, state="controlling")
            faults.write("Fault.DroppedLink", 1.0)
            events = "SELECT 1 FROM events WHERE kind = 'disconnected'"
            wait_for(lambda: runtime.query(events), "the link to drop")
            until(fault=None, state="controlling")

            own.write("oven.Load", -10.0)

            def rejected():
                now = loop()
                return now["pv"] and abs(now["pv"] - 150) < 0.5 and abs(now["output"] - 60) < 0.5

            wait_for(rejected, "the load to be rejected")
            runtime.stop()
        (result,) = check_online(load_config(path)).values()
        assert len(result.tags) == 6
        assert not [each for each in result.findings if each.error and each.key[-1] != "scan"]
