"""`loopside init`."""

import re
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from loopside.commission.survey.choosing import handshake_of
from loopside.config import load_config
from loopside.errors import InputError
from loopside.loops import Mode, TagType
from loopside.opcua.entries import Entry
from support.strict_plc import ALIVE, HEARTBEAT, output, pv

FILE = Path("loopside.yaml")


def written():
    config = load_config(FILE)
    (device,) = config.devices.values()
    return device.spec, device.spec.loops[0]


def checked(run, scan):
    """At a scan so slow that the machine's load cannot add a finding."""
    FILE.write_bytes(re.sub(rb"scan: \S+", b"scan: " + scan, FILE.read_bytes()))
    return run("check", FILE, "--online").stdout


def test_it_finds_the_handshake_of_the_function_block_and_check_accepts_the_file(plc, run):
    run("init", plc.endpoint, "--pv", "temperature")
    device, loop = written()
    assert (loop.mode, loop.has_controller, device.alive) == (Mode.SHADOW, False, plc.node(ALIVE))
    assert (loop.pv.range, loop.pv.unit, loop.output.range) == ((0, 300), "°C", (0, 100))
    names = ("HeaterCommand", "HeaterApplied", "HeaterPermit", "Heartbeat")
    assert dict(loop.browse_names) == {
        plc.node(name): name for name in ("Oven.Temperature", "Oven.HeaterCommand")
    }
    out = loop.output
    assert [out.node, out.readback, out.permit, out.heartbeat] == [
        plc.node(f"Oven.{name}") for name in names
    ]
    assert "is valid, with 1 warning" in checked(run, b"2s")


def test_it_takes_a_simulators_time_scale_and_never_overwrites(dryer, run):
    with pytest.raises(InputError, match=r"(?s)give --pv.*AirTemperature.*AirSpeed"):
        run("init", dryer.endpoint)
    run("init", dryer.endpoint, "--pv", "AirTemperature")
    device, loop = written()
    assert (loop.name, device.time_scale) == ("air-temperature", 20)
    assert loop.output.permit == "nsu=urn:loopside:dryer;s=Heater.Permit"
    assert "is valid, with 1 warning" in checked(run, b"40s")
    before = FILE.read_bytes()
    with pytest.raises(InputError, match="never overwritten"):
        run("init", dryer.endpoint, "--pv", "AirSpeed")
    assert FILE.read_bytes() == before


def test_a_range_that_the_server_lacks_is_marked_and_holds_the_present_output(plc, run):
    by_index = f"ns={plc.namespace_index};s={pv(1)}"
    run("init", plc.endpoint, "--pv", by_index, "--output", "loop1.output")
    _, loop = written()
    assert (loop.pv.node, loop.output.node) == (plc.node(pv(1)), plc.node(output(1)))
    assert (loop.output.range, loop.output.heartbeat) == ((1800, 2200), None)
    assert "PLACEHOLDER" in FILE.read_text(encoding="utf-8")


def test_on_a_terminal_it_asks_until_the_answer_is_usable(plc, run, monkeypatch):
    with CliRunner().isolation():
        monkeypatch.setattr(type(sys.stdin), "isatty", lambda _: True)
    result = run("init", plc.endpoint, input="\npv\nit's: #1, {a}\n")
    assert "names 2 tags" in result.stdout
    _, loop = written()
    assert loop.pv.node == plc.node("it's: #1, {a}")
    assert loop.output.node == plc.node("Oven.HeaterCommand")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--pv", "Pressure"], "is no tag of this server"),
        (["--pv", "Curve"], r"has the type Double\[\]"),
        (["--pv", "HeaterCommand"], "is the output too"),
        (["--output", "Temperature"], "is read-only"),
        (["--pv", "Temperature", "--file", "no/such.yaml"], "cannot write"),
    ],
)
def test_an_unusable_choice_makes_no_file(plc, run, flags, message):
    with pytest.raises(InputError, match=message):
        run("init", plc.endpoint, *flags)
    assert not FILE.exists()


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ([HEARTBEAT], HEARTBEAT),
        (["Heartbeat", "A.Heartbeat", "B.Heartbeat"], "A.Heartbeat"),
        (["B.Heartbeat", "B.ValvePermit"], None),
    ],
)
def test_it_never_takes_the_heartbeat_that_gives_another_output_its_permit(others, expected):
    number = TagType("Int16", -1, 1, True)
    tags = [Entry(n, path=(n,), number=number, writable=True) for n in ("A.Valve", *others)]
    found = handshake_of(tags, tags[0]).heartbeat
    assert (found and found.node) == expected
