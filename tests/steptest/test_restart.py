"""What a restart does with the output that a step test left."""

import pytest

from support.steptest_site import APPLIED, BEAT, HANDSHAKE, NO_PERMIT, OUTPUT, PERMIT, PV, STEP, U

VERSION_1 = """{"version": 1, "owed": [{"loop": "oven", "output": "opc.tcp://127.0.0.1:1 ns=2;i=2",
"origin": 40.0, "levels": [50.0], "slack": 0.1, "ramping": false, "held_at": "2026-01-01T00:00:00Z"}
]}"""
HELD_AT = 1767225600


def kill(site, at, output, mode="shadow"):
    """Leave the disk and the command's tag as they were at that time."""
    config = site.load(mode=mode, output=output)
    then = []
    path = config.state.steptests
    plc = site.plc
    site.play(config, STEP, 9, (at, lambda: then.extend([path.read_bytes(), plc.values[U]])))
    path.write_bytes(then[0])
    plc.values |= {U: then[1], PV: 40}
    plc.writes.clear()
    site.tape.events.clear()
    return config


def assert_warned(site, words):
    last = [event for event in site.tape.events if event.kind == "steptest"][-1]
    assert words in last.message
    assert last.abnormal
    assert not site.devices.config.state.steptests.exists()


@pytest.mark.parametrize("at", [5.2, 8.2])
def test_a_restart_does_not_ask_for_the_permit_to_undo_an_operators_output(site, at):
    config = kill(site, at, HANDSHAKE | {"rate": 4})
    site.plc.values[PERMIT] = 0
    site.plc.local = 45
    site.play(config, None, 5, (3, site.put(PERMIT, 1)))
    assert not site.plc.written(BEAT)
    assert site.levels() == [45]
    assert_warned(site, "is left at 45")


@pytest.mark.parametrize(("tag", "last"), [(50, 40), (20, 20)])
def test_a_restart_asks_for_the_permit_only_if_both_tags_hold_the_tests_level(site, tag, last):
    config = kill(site, 8.2, HANDSHAKE | {"rate": 4})
    site.plc.values |= {PERMIT: 0, U: tag}
    site.plc.local = 50
    site.play(config, None, 8, (2, site.put(PERMIT, 1)))
    assert bool(site.plc.written(BEAT)) == (tag == 50)
    assert site.plc.values[U] == last


def test_a_test_killed_on_its_ramp_is_undone(site):
    config = kill(site, 5.2, OUTPUT | {"rate": 4})
    site.play(config, None, 5)
    assert site.levels() == [42, 40]


@pytest.mark.parametrize("output", [OUTPUT, OUTPUT | {"rate": 4}, NO_PERMIT])
def test_an_output_that_is_left_alone_is_not_written(site, output):
    config = kill(site, 8.2, output)
    site.plc.values[U] = 45
    site.play(config, None, 5)
    assert not site.plc.writes
    assert_warned(site, "is left at 45")


@pytest.mark.parametrize(("tag", "readback", "written"), [(50, 43, [40]), (20, 50, [])])
def test_where_the_plc_ramps_the_commands_tag_tells_whose_the_output_is(
    site, tag, readback, written
):
    config = kill(site, 8.2, NO_PERMIT)
    site.plc.values |= {U: tag, APPLIED: readback}
    site.play(config, None, 5, (3, site.put(APPLIED, 40)))
    assert site.levels() == written


@pytest.mark.parametrize(("age", "written"), [(3000, [40]), (4000, []), (-4000, [])])
def test_a_version_1_restore_is_made_only_within_the_hour(site, monkeypatch, age, written):
    config = site.load(mode="shadow")
    config.state.steptests.write_text(VERSION_1)
    site.plc.values |= {U: 50, PV: 40}
    monkeypatch.setattr("time.time", lambda: HELD_AT + age)
    site.play(config, None, 3)
    assert site.levels() == written
    if not written:
        assert_warned(site, "Put it back to 40 by hand")


def test_a_restore_expires_while_the_runtime_waits_for_the_permit(site, monkeypatch):
    config = site.load(mode="shadow", output=HANDSHAKE)
    config.state.steptests.write_text(VERSION_1)
    site.plc.values |= {U: 50, PV: 40, PERMIT: 0}
    site.plc.local = 50
    monkeypatch.setattr("time.time", lambda: HELD_AT + 3597)
    site.play(config, None, 8, (5, site.put(PERMIT, 1)))
    assert site.levels() == [50]
    assert_warned(site, "by hand")
