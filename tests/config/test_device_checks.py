import pytest


def checks(keys):
    return {"security: none": f"security: none\n    checks: {{{keys}}}"}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, (True, True)),
        (checks("server_state: off"), (False, True)),
        (checks("server_state: on, other_writer: off"), (True, False)),
        (checks("server_state: false, other_writer: true"), (False, True)),
    ],
)
def test_each_check_is_on_until_it_is_turned_off(plant, changes, expected):
    spec = plant.load(changes).devices["plc"].spec
    assert (spec.checks_server_state, spec.checks_other_writer) == expected


def test_another_word_turns_no_check_off(plant):
    (fault,) = plant.faults(checks("server_state: never"))
    assert fault.startswith("6: devices.plc.checks.server_state:")
    assert "off" in fault


def test_a_standby_cannot_share_its_heartbeat(plant):
    changes = checks("other_writer: off") | {"    heartbeat:": "    standby: true\n    heartbeat:"}
    (fault,) = plant.faults(changes, "history: {url: 'postgresql://loopside@127.0.0.1/plant'}\n")
    assert fault.startswith("6: devices.plc.checks.other_writer: cannot be off with `standby`")
