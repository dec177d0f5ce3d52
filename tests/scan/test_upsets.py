"""Stalls, heartbeats and stopping, in simulated time."""

import asyncio
from functools import partial

import numpy as np
import pytest

from loopside.control import FofSettings, ImcSettings, PidSettings, SmcSettings
from loopside.loops import Command, FaultPolicy, Mode, OutputSpec
from loopside.scan import BAD
from support import rig
from support.fake_plc import INT16, FakePlc, now, play, scanner_on
from support.oven import MODEL, PI, oven_loop

CONTROLLERS = [ImcSettings(10), PI, FofSettings(0.04, 0.1), SmcSettings(lambda_=10)]
each_controller = pytest.mark.parametrize("settings", CONTROLLERS, ids=["imc", "pid", "fof", "smc"])
HANDBACK = FaultPolicy("handback", 1)


def loop(name, scan=0.5, rate=None, heartbeat=None, **more):
    output = OutputSpec((0, 100), f"{name}.output", rate=rate, heartbeat=heartbeat, safe=0)
    return rig.loop(PidSettings(kc=1, ti=10), None, scan, name, output, **{"setpoint": 40} | more)


def plc_for(*names, **more):
    return FakePlc({f"{name}.{tag}": 40 for name in names for tag in ("pv", "output")} | more)


def stall(seconds):
    """The process gets no time, as when its virtual machine is paused."""
    events = asyncio.get_running_loop()
    clock = events.time
    events.time = lambda: clock() + seconds


def times(plc, node):
    return [time for time, _ in plc.written(node)]


@each_controller
@pytest.mark.parametrize(("scans", "skipped"), [(3.5, 3), (7200, 7199)])
def test_a_stall_is_skipped_and_counted_with_no_burst_and_no_jump(settings, scans, skipped):
    runs = []
    for lost in (0, scans * 0.5):
        plc = FakePlc({"pv": 40, "u": 40})
        scanner, _ = scanner_on(plc, oven_loop(settings, MODEL, setpoint=41))
        play(scanner, 10 + lost // 1, (3.1, partial(stall, lost)))
        runs.append(np.array(plc.written("u")))
    calm, stalled = runs
    group = scanner.groups[0]
    assert group.overruns == skipped
    assert group.scans + group.overruns == 2 * (10 + lost // 1)
    assert np.diff(stalled[:, 0]).min() >= 0.25
    usual = np.abs(np.diff(calm[:, 1])).max()
    assert abs(stalled[7, 1] - stalled[6, 1]) <= 4 * usual


@each_controller
def test_a_step_of_the_wall_clock_moves_the_records_alone(settings):
    runs = []
    for step in (0, -3600):
        plc = FakePlc({"pv": 40, "u": 40})
        spec = oven_loop(settings, setpoint=41)
        scanner, tape = scanner_on(plc, spec, wall_clock=lambda s=step: now() + s * (now() > 2))
        play(scanner, 5)
        runs.append(plc.writes)
    assert runs[0] == runs[1]
    assert tape.scans[-1].time == 4.5 - 3600


def test_a_loop_in_shadow_stops_its_own_heartbeat_and_not_the_devices():
    plc = plc_for("a", "b", own=0, shared=0)
    scanner, _ = scanner_on(plc, loop("a", heartbeat="own"), loop("b"), heartbeat="shared")
    shadow = partial(scanner.groups[0].bank.command, command=Command(mode=Mode.SHADOW))
    play(scanner, 6, (2.1, partial(shadow, "a")), (4.1, partial(shadow, "b")))
    assert times(plc, "own")[-1] == times(plc, "a.output")[-1] == 2
    assert times(plc, "shared")[-1] == 4


@pytest.mark.parametrize("own", ["own", None])
def test_a_handback_stops_the_heartbeat_that_serves_it_until_the_fault_clears(own):
    plc = plc_for("a", "b", own=0, shared=0)
    loops = loop("a", scan=1, heartbeat=own, fault=HANDBACK), loop("b")
    fail, mend = (partial(plc.statuses.update, {"a.pv": status}) for status in (BAD, 0))
    play(scanner_on(plc, *loops, heartbeat="shared")[0], 10, (1.9, fail), (6.9, mend))
    beats = times(plc, own or "shared")
    assert {2, 8} <= set(beats)
    assert not [time for time in beats if 3 < time < 7]
    assert (len(times(plc, "shared")) == 20) == bool(own)


def test_alive_may_wrap_and_a_stop_then_takes_the_output_safe():
    def alive():
        return (int(min(now(), 5) * 100) + 32500 + 32768) % 65536 - 32768

    plc = plc_for("a", alive=alive, beat=0)
    plc.types["alive"] = INT16
    spec = loop("a", fault=FaultPolicy("safe", 2))
    scanner, tape = scanner_on(plc, spec, alive="alive", heartbeat="beat", alive_timeout=1)
    play(scanner, 12)
    stopped = [event.time for event in tape.events if event.kind == "plc_stopped"]
    assert stopped == [pytest.approx(6, abs=0.1)]
    assert times(plc, "beat")[-1] < stopped[0]
    safe_at = next(time for time, value in plc.written("a.output") if value == 0)
    assert safe_at == pytest.approx(stopped[0] + 2)


def test_a_stop_while_a_lost_session_is_being_closed_lets_it_close():
    plc = plc_for("a")
    scanner, _ = scanner_on(plc, loop("a"))
    close = plc.close

    async def close_slowly():
        await asyncio.sleep(1)
        await close()

    plc.close = close_slowly
    play(scanner, None, (0.9, partial(setattr, plc, "present", False)), (1.2, scanner.stop))
    assert plc.sessions == 0


def test_a_stop_goes_safe_at_once_where_there_is_no_rate():
    plc = plc_for("safe", "held")
    scanner, _ = scanner_on(plc, loop("safe", stop="safe"), loop("held"))
    play(scanner, None, (1.1, scanner.stop))
    assert plc.writes[-1] == (1.1, {"safe.output": 0})
    assert (plc.values["held.output"], plc.sessions) == (40, 0)


def test_a_stop_keeps_to_the_rate_and_the_heartbeat_lasts_until_a_slower_loop_is_safe():
    plc = plc_for("slow", "fast", beat=0)
    loops = loop("slow", scan=1, rate=5, stop="safe"), loop("fast")
    scanner, _ = scanner_on(plc, *loops, heartbeat="beat")
    play(scanner, None, (1.1, scanner.stop))
    assert plc.written("slow.output")[2:] == [(2 + k, 35 - 5 * k) for k in range(8)]
    assert times(plc, "fast.output")[-1] == 1
    assert np.diff(times(plc, "beat")).max() <= 0.5 + 1e-9
    assert times(plc, "beat")[-1] == pytest.approx(9, abs=0.5)


@pytest.mark.parametrize("obstacle", ["rate", "absent", "refused"])
def test_a_stop_that_cannot_reach_the_safe_output_ends_and_says_so(obstacle):
    plc = plc_for("a")
    scanner, tape = scanner_on(plc, loop("a", rate=0.1, stop="safe"))

    def stop():
        plc.present = obstacle != "absent"
        plc.refuses = {"a.output"} if obstacle == "refused" else set()
        scanner.stop()

    play(scanner, None, (1.1, stop))
    assert tape.events[-1].message == "stopped without reaching its safe output"
    assert tape.events[-1].time <= 31.5
