"""`loopside check --online`."""

import re
from pathlib import Path

import pytest

from loopside.commission.survey.findings import check_readbacks, tag_uses
from loopside.config import load_config
from loopside.errors import InputError
from loopside.opcua.entries import Entry
from support.processes import free_port, loopside
from support.running import save, shipped_for
from support.strict_plc import ALIVE, HEARTBEAT, output, pv, strict_loop


def oven(plc, pv=(), output=(), **more):
    return {
        "device": "plc",
        "scan": "10s",
        "mode": "manual",
        "pv": {"node": plc.node("Oven.Temperature"), "range": [0, 300], "unit": "degC", **dict(pv)},
        "output": {"node": plc.node("Oven.HeaterCommand"), "range": [0, 100], **dict(output)},
    } | more


@pytest.fixture
def check(plc, run):
    def check(device=(), **loops):
        keys = {"endpoint": plc.endpoint, "security": "none", "timeout": 30, **dict(device)}
        return run("check", save(Path(), {"devices": {"plc": keys}, "loops": loops}), "--online")

    return check


def test_a_correct_configuration_passes_with_no_finding_on_its_tags(plc, check):
    counters = {"alive": plc.node(ALIVE), "heartbeat": plc.node(HEARTBEAT), "alive_timeout": 30}
    shown = check(counters, a=oven(plc), b=strict_loop(plc, 1, scan="10s", mode="shadow")).stdout
    assert re.search(r": 6 usable tags\n  a scan of 10000 ms .* 1 Read and 1 Write .*\n\n", shown)


def test_every_wrong_tag_is_reported_at_once_with_its_line(plc, check):
    alias = f"ns={plc.namespace_index};s=Oven.HeaterCommand"
    with pytest.raises(InputError) as refusal:
        check(
            {"heartbeat": plc.node("Oven.HeaterPermit")},
            a=oven(plc, {"node": plc.node("Gone")}, {"range": [0, 120]}),
            b=oven(plc, {"node": plc.node("Curve")}, {"node": alias}),
            c=oven(plc, output={"node": plc.node(output(1)), "range": [0, 40000]}),
            d=oven(plc, output={"node": plc.node(pv(0))}),
        )
    expected = {
        "devices.plc.heartbeat": "is read-only",
        "loops.a.pv.node": "no such node",
        "loops.a.output.range": "past the server's range of [0, 100]",
        "loops.b.pv.node": "it is an array",
        "loops.b.output.node": "same tag as the output of 'a'",
        "loops.c.output.range": "Int16, holds -32768 to 32767",
        "loops.d.output.node": "is read-only",
    }
    found = re.findall(r"loops.yaml:(\d+): ([\w.]+): (.*)", str(refusal.value))
    assert sorted(key for _, key, _ in found) == sorted(expected)
    lines = Path("loops.yaml").read_text().splitlines()
    for line, key, message in found:
        assert expected[key] in message
        assert lines[int(line) - 1].strip().startswith(key.rpartition(".")[2])


def test_what_may_be_right_or_may_pass_is_a_warning(plc, check):
    plc.set_status("Oven.Temperature", "BadSensorFailure")
    shown = check(
        {"time_scale": 2},
        a=oven(plc, {"range": [0, 400], "unit": "degF"}, {"range": [10, 100]}),
        b=oven(plc, output={"node": plc.node(pv(0))}, mode="shadow"),
    ).stdout
    for text in (
        "a.pv.node: its status is BadSensorFailure",
        "a.pv.range: is [0, 400] at the tag",
        "a.pv.unit: is degF, and the server says °C",
        "a.output.node: reads 5, outside [10, 100]",
        "b.output.node: is read-only",
        "time_scale: is 2, but this server is not a loopside simulator",
        "is valid",
    ):
        assert text in shown


def test_a_stopped_program_and_a_scan_shorter_than_the_round_trip_are_refused(plc, check):
    plc.stop_program()
    plc.delay(0.02)
    with pytest.raises(
        InputError, match=r"(?s)a.scan: a Read and a Write take.*alive: stood still"
    ):
        check({"alive": plc.node(ALIVE), "alive_timeout": 0.1}, a=oven(plc, scan="30ms"))


def test_a_server_that_is_not_running_is_refused_unless_that_check_is_off(plc, check):
    plc.show_state("Suspended")
    try:
        with pytest.raises(InputError, match=r"is Suspended.*`checks: \{server_state: off\}`"):
            check(a=oven(plc))
        assert "is valid" in check({"checks": {"server_state": False}}, a=oven(plc)).stdout
    finally:
        plc.show_state(None)


def test_a_wrong_time_scale_ends_with_2_and_an_absent_device_with_1(dryer, tmp_path):
    result = loopside("check", save(tmp_path, shipped_for(dryer)), "--online")
    assert result.returncode == 2
    assert "time_scale: is 1, but the simulator runs at 20" in result.stderr
    away = shipped_for(dryer, endpoint=f"opc.tcp://127.0.0.1:{free_port()}")
    result = loopside("check", save(tmp_path, away), "--online")
    assert result.returncode == 1
    assert "devices.dryer.endpoint: connection refused" in result.stderr


@pytest.mark.parametrize(
    ("readback", "permit", "warns"),
    [(42, None, True), (42, True, True), (42, False, False), (40.001, True, False)],
)
def test_a_readback_that_differs_from_an_obeyed_command_is_a_warning(
    tmp_path, readback, permit, warns
):
    values = {"node": 40, "readback": readback} | ({} if permit is None else {"permit": permit})
    nodes = {key: f"ns=2;s={key}" for key in values}
    loop = {"device": "plc", "scan": 1, "mode": "shadow", "pv": {"node": "ns=2;s=pv"}}
    loop["output"] = nodes | {"range": [0, 100]}
    device = {"endpoint": "opc.tcp://127.0.0.1:1", "security": "none"}
    config = load_config(save(tmp_path, {"devices": {"plc": device}, "loops": {"a": loop}}))
    tags = {
        use: Entry(use.node, value=values.get(use.key[-1]), status="Good")
        for use in tag_uses(config.devices["plc"].spec)
    }
    found = [(each.key[-1], each.error, each.message[:34]) for each in check_readbacks(tags)]
    assert found == [("readback", False, "reads 42, and the output's tag 40.")] * warns
