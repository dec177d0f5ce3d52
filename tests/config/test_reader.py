"""Files as people save them, and files past the limits."""

import random

import pytest
import yaml

from loopside import files
from loopside.config import load_config, parse_duration
from loopside.config.reader import tree
from loopside.errors import InputError

SAVED = {
    "mark": lambda clean: clean.encode("utf-8-sig"),
    "crlf": lambda clean: clean.replace("\n", "\r\n").encode(),
    "cr": lambda clean: clean.replace("\n", "\r").encode(),
    "utf-16": lambda clean: clean.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": lambda clean: clean.encode("utf-16-be"),
    "utf-32": lambda clean: clean.encode("utf-32"),
    "windows-1252": lambda clean: clean.encode("cp1252"),
    "tab indents": lambda clean: clean.replace("  ", "\t").encode(),
    "tabs in lines": lambda clean: clean.replace(": ", ":\t").replace("\n", "\t\n").encode(),
    "non-breaking spaces": lambda clean: clean.replace(" ", "\u00a0").encode(),
    "document marks": lambda clean: f"{clean}...\n---\n".encode(),
    "dos end of file": lambda clean: clean.encode() + b"\x1a",
}


@pytest.fixture(params=[True, False], ids=["libyaml", "python"])
def either_parser(request, monkeypatch):
    monkeypatch.setattr(yaml, "__with_libyaml__", request.param and yaml.__with_libyaml__)


@pytest.mark.usefixtures("either_parser")
@pytest.mark.parametrize("form", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(plant, form):
    assert plant.load_bytes(SAVED[form](plant.text)) == plant.load()
    with pytest.raises(InputError, match=r"plant\.yaml:11: loops\.oven\.setpoint: "):
        plant.load_bytes(SAVED[form](plant.text.replace("55", "hot")))


@pytest.mark.parametrize(
    "changes",
    [
        {"100ms": "1e-1"},
        {"100ms": "0.1 S", "12s": "0.2 min"},
        {"55": "055"},
        {"55": "'55'"},
        {"[0, 24]": "[0,24]"},
        {"[10s]": "10s"},
        {"loops:": "LOOPS:", "type: imc": "Type: IMC", "none": "None", "opc.tcp": "OPC.TCP"},
        {":4840": ""},
    ],
    ids=str,
)
def test_other_spellings_mean_the_same(plant, changes):
    assert plant.load(changes) == plant.load()


@pytest.mark.parametrize("name", ["101", "on", "no", "010", "1.10", "null", "<script>"])
def test_a_name_stays_as_it_was_written(plant, name):
    assert list(plant.load({"oven:": f"{name}:"}).loops) == [name]


@pytest.mark.parametrize(
    "value", ["no", "true", "1:30", ".nan", ".inf", "nan", "1e999", "0x10", ""]
)
def test_only_a_finite_decimal_is_a_number(plant, value):
    (fault,) = plant.faults({"55": value})
    assert fault.startswith("11: loops.oven.setpoint: ")


@pytest.mark.usefixtures("either_parser")
@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({"55": "55,5"}, "11: loops.oven.setpoint: '55,5' has a comma"),
        ({"100ms": "0,1 s"}, "10: loops.oven.scan: '0,1 s' has a comma"),
        ({"[10s]": "[1,5s]"}, "19: loops.oven.model.lags: '1,5s' could be one number"),
        ({"[0, 24]": "[0, 2,5]"}, "18: loops.oven.output.range: '2,5' could be one number"),
        ({"1.5s": "1,5"}, "20: loops.oven.controller.lambda: '1,5' has a comma"),
        ({"gain: 6": "gain: -0,6"}, "19: loops.oven.model.gain: '-0,6' has a comma"),
        ({"55": "55\n    setpoint: 60"}, "12: loops.oven.setpoint: is repeated from line 11"),
        ({"55": "55\n    Setpoint: 60"}, "12: loops.oven.Setpoint: is repeated"),
        ({"    scan": "\tscan"}, "10: is indented with a tab"),
        ({"[0, 120]": "[0, 120"}, "15: not valid YAML"),
        ({"scan: ": "scan:"}, "10: not valid YAML"),
        ({"°C": "\u201cC\u201d"}, "14: loops.oven.pv.unit: has curly quotes"),
        ({"°C": "\x1b[2J"}, "14: has the control character U+001B"),
        ({"55": "*hot"}, "11: loops.oven.setpoint: no anchor of this name"),
        ({"55": "*oven"}, "11: loops.oven.setpoint: no anchor of this name"),
        ({"55": "!!float 55"}, "11: loops.oven.setpoint: has a YAML tag"),
        ({"loops:": "---\nloops:"}, "8: a second YAML document"),
    ],
    ids=str,
)
def test_a_slip_in_the_yaml_is_named_once_at_its_line(plant, changes, start):
    (fault,) = plant.faults(changes)
    assert fault.startswith(start)


def test_a_merge_supplies_the_keys_that_a_loop_leaves_out(plant):
    more = "  kiln:\n    Setpoint: 70\n    <<: *oven\n    output: {node: i=7, range: [0, 24]}\n"
    loops = plant.load(more=more).loops
    assert (loops["kiln"].setpoint, loops["oven"].setpoint) == (70, 55)
    assert loops["kiln"].pv == loops["oven"].pv


def test_two_encodings_in_one_file_are_refused_not_garbled(plant):
    with pytest.raises(InputError, match=":21: has a character in an unknown encoding"):
        plant.load_bytes(plant.text.encode() + "# größer\n".encode("cp1252"))


@pytest.mark.parametrize(
    ("more", "limit"),
    [
        ("x: " + "[" * 100_000, "20 levels"),
        ("a0: &a0 1\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(30)), "20 levels"),
        (
            "a0: &a0 1\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12)),
            "1,000,000 values",
        ),
        ("x: " + "y" * (tree.MAX_SCALAR + 1), "4096 characters"),
        ("#" * files.MAX_BYTES, "16 MB"),
    ],
    ids=["nesting", "nesting by alias", "alias expansion", "value", "size"],
)
def test_a_file_past_a_limit_is_refused_with_the_limit(plant, more, limit):
    (fault,) = plant.faults(more=more)
    assert f"limit of {limit}" in fault


@pytest.mark.parametrize("data", [b"", b"# nothing\n", b"time,pv\n1,2\n", b"PK\x03\x04\x00\xff"])
def test_a_file_of_another_kind_is_refused(plant, data):
    with pytest.raises(InputError, match=r"plant\.yaml:1: "):
        plant.load_bytes(data)


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    for path in (tmp_path / "absent.yaml", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            load_config(path)


def test_random_slips_give_located_messages_and_never_a_traceback(plant):
    rng = random.Random(1)
    slips = [*"[]{},:&*!|>'\"#%-?~\n\t0", "", ": ", "[]", "{}", "<<: ", "1e308", '"\\ud800"']
    messages = []
    for _ in range(400):
        at = rng.randrange(len(plant.text))
        slipped = plant.text[:at] + rng.choice(slips) + plant.text[at + rng.randrange(6) :]
        try:
            plant.load_bytes(slipped.encode())
        except InputError as error:
            messages += str(error).splitlines()
    assert len(messages) > 200
    assert all(message.startswith(f"{plant.path}:") for message in messages)
    assert not [message for message in messages if "Input should" in message]


@pytest.mark.parametrize(
    ("written", "seconds"),
    [
        ("90", 90),
        ("70ms", 0.07),
        ("1.1 min", 66),
        ("2H", 7200),
        ("30d", 2_592_000),
        ("1e-3", 0.001),
    ],
)
def test_a_duration_is_exact_in_seconds(written, seconds):
    assert parse_duration(written) == seconds


@pytest.mark.parametrize("written", ["", "5m", "-1s", "1:30", "1,5s", "inf", "1e9999d"])
def test_a_bad_duration_is_bad_input(written):
    with pytest.raises(InputError):
        parse_duration(written)
