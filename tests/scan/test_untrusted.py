"""Values that are Good and yet not to be believed, and a link that fails between scans."""

from functools import partial

import pytest

from loopside.control import PidSettings
from loopside.loops import Alarm, Fault, FeedforwardSpec, OutputSpec, PvSpec, Quality
from loopside.scan.expiry import DAY
from support import rig
from support.fake_plc import FakePlc, now, play, scanner_on

LOCAL_OVERRIDE = 0x0096_0000
LOW, HIGH, CONSTANT = 0x0500, 0x0600, 0x0700
SUBSTITUTE = 0x4091_0000

loop = partial(rig.loop, PidSettings(kc=1, ti=10), None, setpoint=50)


def plc_with(**more):
    return FakePlc({"loop.pv": 49, "loop.output": 5} | more)


@pytest.mark.parametrize("status", [LOCAL_OVERRIDE, CONSTANT, 0x0300, SUBSTITUTE])
def test_a_forced_pv_is_a_fault_until_it_is_released(status):
    plc = plc_with()
    plc.statuses["loop.pv"] = status
    scanner, tape = scanner_on(plc, loop(pv=PvSpec("loop.pv", accept_uncertain=True)))
    play(scanner, 3, (1.95, plc.statuses.clear))
    assert plc.written("loop.output")[0] == (pytest.approx(2), 5)
    assert tape.scans[0].quality[0] == Quality.FORCED
    assert [event.message for event in tape.events if event.abnormal] == ["the PV is forced"]


@pytest.mark.parametrize(
    ("node", "status"),
    [
        ("loop.pv", LOW),
        ("loop.pv", HIGH),
        ("setpoint", LOCAL_OVERRIDE),
        ("setpoint", CONSTANT),
        ("permit", LOCAL_OVERRIDE),
        ("loop.output", LOCAL_OVERRIDE),
    ],
)
def test_a_sensor_at_its_limit_and_a_forced_command_are_sound(node, status):
    plc = plc_with(setpoint=50, permit=1)
    plc.statuses[node] = status
    output = OutputSpec((0, 100), "loop.output", permit="permit")
    scanner, tape = scanner_on(plc, loop(setpoint=None, setpoint_node="setpoint", output=output))
    play(scanner, 1)
    assert len(plc.written("loop.output")) == 10
    assert not any(event.abnormal for event in tape.events)


def test_a_forced_pv_is_used_where_that_is_asked_for():
    plc = plc_with()
    plc.statuses["loop.pv"] = LOCAL_OVERRIDE
    play(scanner_on(plc, loop(pv=PvSpec("loop.pv", accept_forced=True)))[0], 1)
    assert len(plc.written("loop.output")) == 10


def test_a_forced_load_moves_no_output():
    plc = plc_with(load=0)
    scanner, _ = scanner_on(plc, loop(feedforward=FeedforwardSpec("load", 1)))

    def force():
        plc.values["load"] = 10
        plc.statuses["load"] = LOCAL_OVERRIDE

    play(scanner, 3, (0.95, force))
    assert plc.values["loop.output"] < 6
    assert scanner.groups[0].view.alarms[0, Alarm.BAD_FEEDFORWARD]


def test_a_load_that_is_always_constant_is_used_only_by_the_loop_that_accepts_it():
    plc = plc_with(load=0, **{"b.pv": 49, "b.output": 5})
    plc.statuses["load"] = CONSTANT
    fed = partial(loop, feedforward=FeedforwardSpec("load", 1))
    scanner, _ = scanner_on(plc, fed(pv=PvSpec("loop.pv", accept_forced=True)), fed(name="b"))
    play(scanner, 3, (0.95, partial(plc.values.update, load=10)))
    assert plc.values["loop.output"] > 15
    assert plc.values["b.output"] < 6


def test_a_server_that_never_says_running_is_believed_with_its_check_off():
    plc = plc_with()
    plc.server_state = "Unknown"
    scanner, tape = scanner_on(plc, loop(), checks_server_state=False)
    play(scanner, 1)
    assert len(plc.written("loop.output")) == 10
    assert not any(event.abnormal for event in tape.events)


def test_a_server_that_is_not_running_is_a_stopped_plc():
    plc = plc_with(beat=0)
    scanner, tape = scanner_on(plc, loop(), heartbeat="beat")
    state = partial(setattr, plc, "server_state")
    faults = []
    play(
        scanner,
        4,
        (0.95, partial(state, "Suspended")),
        (2, lambda: faults.append(scanner.groups[0].view.fault[0])),
        (2.95, partial(state, None)),
    )
    assert faults == [Fault.PLC_STOPPED]
    assert [time for time, _ in plc.writes if 0.95 < time < 2.95] == []
    assert len(plc.writes) == 20
    assert [event.message for event in tape.events if event.kind.startswith("plc_")] == [
        "the server's state is Suspended, not Running: its values count as stale. Start the PLC. "
        "As a last resort, if its server never says Running, "
        "give the device `checks: {server_state: off}`",
        "the server's state is Running again",
    ]


def test_a_connection_lost_between_slow_scans_is_back_before_the_next():
    plc = plc_with()
    scanner, tape = scanner_on(plc, loop(scan=60))
    present = partial(setattr, plc, "present")
    play(scanner, 121, (10.5, partial(present, False)), (30, partial(present, True)))
    times = {event.kind: event.time for event in tape.events}
    assert times["disconnected"] <= 11.5
    assert times["connected"] <= 31
    assert [time for time, _ in plc.writes] == [0, 60, 120]


def test_an_expiry_is_announced_daily_from_thirty_days_before_until_it_is_renewed(monkeypatch):
    monkeypatch.setattr("loopside.scan.device.FILES_EVERY", 1)
    plc = plc_with()
    plc.certificates = {"certificate": 32.1 * DAY, "server": 400 * DAY}
    scanner, tape = scanner_on(plc, loop(scan=1), wall_clock=lambda: now() * DAY / 4)
    play(scanner, 40, (19.5, partial(plc.certificates.update, certificate=999 * DAY)))
    warnings = [event for event in tape.events if event.kind == "certificate"]
    assert [event.time / DAY for event in warnings] == [2.25, 3.25, 4.25]
    assert warnings[0].message.startswith("security.certificate: a certificate expires on 1970-02")


def test_a_certificate_that_expires_under_an_open_session_is_still_announced(monkeypatch):
    monkeypatch.setattr("loopside.scan.device.FILES_EVERY", 1)
    plc = plc_with()
    plc.certificates = {"server": 0.5 * DAY}
    scanner, tape = scanner_on(plc, loop(scan=1), wall_clock=lambda: now() * DAY / 4)
    play(scanner, 10)
    warnings = [event.message for event in tape.events if event.kind == "certificate"]
    assert ["has expired" in warning for warning in warnings] == [False, True, True]
