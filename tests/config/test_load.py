"""What a configuration means, and what it may not say."""

import re
from pathlib import Path

import pytest
from sqlalchemy import make_url

from loopside.config import Http, load_config
from loopside.config.loop import LoopSection
from loopside.config.reader import read_yaml
from loopside.control import Delay, ImcSettings, Model, PidSettings, design
from loopside.loops import Mode

ROOT = Path(__file__).parents[2]
MODEL = "{gain: 6, lags: [10s], delay: 12s}"
IMC = "{type: imc, lambda: 1.5s}"
KILN = "  kiln:\n    <<: *oven\n"


def test_the_shipped_dryer_says_what_it_means():
    config = load_config(ROOT / "config" / "dryer.yaml")
    loop = config.loops["air-temperature"]
    device = config.devices["dryer"]
    model = Model.from_time_constants(6, (10,), delay=Delay(distance=36, speeds=(1, 8)))
    assert loop.design == design(ImcSettings(lambda_=1.5), model, 0.1, 24)
    assert (loop.mode, loop.setpoint, loop.pv.range) == (Mode.AUTO, 55, (0, 120))
    assert loop.velocity == "nsu=urn:loopside:dryer;s=AirSpeed"
    assert loop.output.readback == "nsu=urn:loopside:dryer;s=Heater.Applied"
    assert loop.output.permit == "nsu=urn:loopside:dryer;s=Heater.Permit"
    assert device.spec.loops == (loop,)
    assert device.spec.heartbeat == "nsu=urn:loopside:dryer;s=Heartbeat"
    assert (config.history.every, config.history.keep) == (None, 30 * 86400)


def test_the_manuals_least_example_gets_the_safe_defaults(plant):
    manual = (ROOT / "docs" / "configuration.md").read_text(encoding="utf-8")
    config = plant.load_bytes(re.search("```yaml\n(.*?)```", manual, re.DOTALL)[1].encode())
    assert (config.loops["oven"].mode, config.loops["oven"].setpoint) == (Mode.SHADOW, None)
    assert config.devices["plc"].timeout == 2
    assert config.http == Http("127.0.0.1", 9464)
    assert (config.history.every, config.history.keep) == (None, None)
    assert Path(make_url(config.history.url).database) == plant.path.with_name("loopside.db")


def test_the_history_lies_beside_the_file_whatever_the_folder_is_called(plant, monkeypatch):
    folder = plant.path.with_name("line 2 at 50%25")
    folder.mkdir()
    monkeypatch.chdir(folder.parent)
    plant.path = Path(folder.name, "plant.yaml")
    config = plant.load(more="history: {url: 'sqlite:///data/h.db'}\nhttp: {listen: '[::1]:80'}")
    assert Path(make_url(config.history.url).database) == folder / "data" / "h.db"
    assert config.http == Http("::1", 80)


@pytest.mark.parametrize(
    ("written", "model"),
    [
        ("{num: [6], den: [10, 1]}", Model.from_polynomials((6,), (10, 1), Delay())),
        (
            "{A: [[-1,0],[1,-2]], B: [[1],[0]], C: [[0,3]], delay: 2}",
            Model.from_state_space([[-1, 0], [1, -2]], [[1], [0]], [[0, 3]], [[0]], Delay(2)),
        ),
        (
            "{gain: -1, lags: [1min, 5], leads: [-2s], integrating: Yes}",
            Model.from_time_constants(-1, (60, 5), (-2,), integrating=1),
        ),
        ("{gain: 1, unstable: [0.5h]}", Model.from_time_constants(1, unstable=(1800,))),
    ],
)
def test_each_form_of_model_reaches_the_design(plant, written, model):
    pid = "{type: pid, kc: 2, ti: 1min, td: 0}"
    loop = plant.load({MODEL: written, IMC: pid, "[0, 24]": "[0, 24]\n      safe: 0"}).loops["oven"]
    assert loop.design == design(PidSettings(kc=2, ti=60, td=0), model, 0.1, 24)


def test_a_pid_with_its_own_gains_needs_no_model(plant):
    loop = plant.load({f"    model: {MODEL}\n": "", IMC: "{type: pid, kc: 2}"}).loops["oven"]
    assert loop.design == design(PidSettings(kc=2), None, 0.1, 24)


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({"scan:": "scna:"}, "10: loops.oven.scna: unknown key. Did you mean 'scan'?"),
        (
            {"imc": "imcc"},
            "20: loops.oven.controller.type: 'imcc' is not known. Did you mean 'imc'",
        ),
        (
            {"lambda": "lamda"},
            "20: loops.oven.controller.lamda: unknown key. Did you mean 'lambda'",
        ),
        ({"device: plc": "device: PLC"}, "9: loops.oven.device: no device is 'PLC'. Did you mean"),
        ({"version: 1": "version: 2"}, "1: version: '2' is not"),
        ({"    security: none\n": ""}, "3: devices.plc.security: is missing. Add `security: none`"),
        ({"none": "off"}, "5: devices.plc.security: must be `none`, or have keys"),
        ({"opc.tcp": "http"}, "4: devices.plc.endpoint: is not an OPC UA address"),
        ({"4840": "99999"}, "4: devices.plc.endpoint: is not an OPC UA address"),
        ({"100ms": "9ms"}, "10: loops.oven.scan: 9 ms is under the limit of 10 ms"),
        ({"none": "none\n    time_scale: 20"}, "11: loops.oven.scan: at a time_scale of 20"),
        ({"55": "121"}, "11: loops.oven.setpoint: 121 is outside `pv.range`, [0, 120]"),
        ({"[0, 24]": "[24, 0]"}, "18: loops.oven.output.range: is reversed"),
        ({"[0, 24]": "[5, 5]"}, "18: loops.oven.output.range: has no usable width"),
        ({"[0, 24]": "[0, 24]\n      permit:"}, "19: loops.oven.output.permit: has no value"),
        ({"ns=2;s=Heater": "Heater"}, "17: loops.oven.output.node: "),
        ({"      node: ns=2;s=Heater\n": ""}, "16: loops.oven.output.node: is missing"),
        (
            {"s=Temperature": "s=Heater"},
            "13: loops.oven.pv.node: is also the output of loop 'oven'",
        ),
        ({"s=Heartbeat": "s=Heater"}, "6: devices.plc.heartbeat: is also the output"),
        (
            {"[0, 24]": "[0, 24]\n      permit: ns=2;s=Heater"},
            "19: loops.oven.output.permit: is also the output",
        ),
        (
            {"none": "none\n    alive: ns=2;s=Heartbeat"},
            "6: devices.plc.alive: is also the heartbeat",
        ),
        ({"oven:": '"a\\e[2Jb":'}, "8: loops.a\\x1b[2Jb: has a control character"),
        ({"[10s]": "[10s, -1]"}, "19: loops.oven.model.lags[1]: '-1' is negative"),
        ({"gain: 6,": "gain: 6, num: [1],"}, "19: loops.oven.model: mixes the keys"),
        ({"gain: 6,": ""}, "19: loops.oven.model.gain: is missing"),
        (
            {IMC: "{type: pid, kc: 1, setpoint_weight: 50}"},
            "20: loops.oven.controller.setpoint_weight: 50 is not a share",
        ),
        (
            {MODEL: "{A: [[-1e200]], B: [1e200], C: [1e200]}"},
            "19: loops.oven.model: the design needs numbers too large",
        ),
        ({"gain: 6": "gain: 0"}, "19: loops.oven.model"),
        ({"lags": "unstable"}, "20: loops.oven.controller"),
        (
            {"12s": "{distance: 36, velocity: {node: i=5, range: [0, 8]}}"},
            "19: loops.oven.model.delay.velocity.range: must be above zero",
        ),
    ],
    ids=str,
)
def test_a_fault_is_named_once_with_its_line_and_key(plant, changes, start):
    (fault,) = plant.faults(changes)
    assert fault.startswith(start)


def test_a_scan_right_at_the_limit_is_allowed(plant):
    config = plant.load({"100ms": "0.29", "none": "none\n    time_scale: 29"})
    assert config.devices["plc"].spec.time_scale == 29


def test_an_output_may_be_its_own_readback(plant):
    output = plant.load({"[0, 24]": "[0, 24]\n      readback: ns=2;s=Heater"}).loops["oven"].output
    assert output.readback == output.node


def test_two_loops_cannot_share_an_output(plant):
    (fault,) = plant.faults(more=KILN)
    assert "loops.kiln.output.node: is also the output of loop 'oven', on line 17" in fault


def test_a_second_device_shares_outputs_only_if_it_is_the_same_server(plant):
    def twin(endpoint):
        return {"loops:": f"  twin: {{endpoint: '{endpoint}', security: none}}\nloops:"}

    more = KILN + "    device: twin\n"
    (fault,) = plant.faults(twin("opc.tcp://LOCALHOST/"), more)
    assert "is also the output of loop 'oven'" in fault
    config = plant.load(twin("opc.tcp://localhost:4841"), more)
    assert [loop.name for loop in config.devices["twin"].spec.loops] == ["kiln"]


def test_a_password_is_never_repeated(plant):
    faults = plant.faults({"//": "//ann:hunter2@"}, "history: {url: 'mysql://ann:hunter2@db/x'}")
    assert [fault.split(": ")[1] for fault in faults] == ["devices.plc.endpoint", "history.url"]
    assert "hunter2" not in str(faults)
    assert "hunter2" not in repr(plant.load(more="history: {url: 'postgresql://a:hunter2@db/x'}"))


def test_all_faults_come_at_once_in_the_order_of_the_file(plant):
    faults = plant.faults({"1.5s": "1,5", "100ms": "fast", "none": "off"}, "http: {listen: 80}")
    assert [fault.split(":")[0] for fault in faults] == ["5", "10", "20", "21"]


def test_a_flood_of_faults_is_cut_short(plant):
    faults = plant.faults(more="".join(f"  loop{n}: 1\n" for n in range(500)))
    assert len(faults) == 21
    assert "more than these 20 faults" in faults[-1]


def test_later_checks_can_locate_a_key_even_one_left_out(plant):
    config = plant.load()
    assert config.locate("loops", "oven", "scan") == f"{plant.path}:10: loops.oven.scan"
    assert config.locate("loops", "oven", "mode") == f"{plant.path}:8: loops.oven.mode"


def test_a_loop_can_stand_with_no_device_and_take_its_nodes_from_elsewhere(tmp_path):
    path = tmp_path / "scenario.yaml"
    path.write_text(
        "loop: {scan: 1s, output: {node: Valve, range: [0, 1]}, controller: {type: pid, kc: 1}}"
    )
    section = read_yaml(path).validate(LoopSection, "loop")
    loop = section.build("loop", lambda key, node: node or f"the plant's {key[0]}")
    assert (loop.pv.node, loop.output.node) == ("the plant's pv", "Valve")
