"""Scanning a device, in simulated time."""

import asyncio
from functools import partial

import numpy as np
import pytest

from loopside.control import PidSettings
from loopside.loops import Mode, OutputSpec, Quality
from loopside.scan import UNCERTAIN
from support import rig
from support.fake_plc import INT16, FakePlc, in_simulated_time, now, play, scanner_on

loop = partial(rig.loop, PidSettings(kc=1, ti=10), None, setpoint=50)


def plc_for(*names, **more):
    tags = {f"{name}.{tag}": value for name in names for tag, value in [("pv", 49), ("output", 5)]}
    return FakePlc(tags | more)


def test_each_scan_is_one_read_and_one_write_with_the_heartbeat_last():
    plc = plc_for("a", "b", beat=7)
    scanner, tape = scanner_on(plc, loop(name="a"), loop(name="b"), heartbeat="beat")
    play(scanner, 1)
    assert len(plc.reads) == len(plc.writes) == len(tape.scans) == 10
    assert all(list(values) == ["a.output", "b.output", "beat"] for _, values in plc.writes)
    assert [value for _, value in plc.written("beat")] == list(range(8, 18))
    assert plc.sessions == 0


def test_each_period_keeps_its_own_grid_and_only_the_fastest_beats():
    plc = plc_for("slow", "fast", beat=0)
    loops = loop(name="slow", scan=1), loop(name="fast", scan=0.25)
    play(scanner_on(plc, *loops, heartbeat="beat")[0], 3)
    assert [time for time, _ in plc.written("slow.output")] == [0, 1, 2]
    assert len(plc.written("fast.output")) == len(plc.written("beat")) == 12


def test_a_time_scale_shortens_the_period_and_nothing_else():
    runs = []
    for scale in (1, 10):
        plc = plc_for("loop")
        play(scanner_on(plc, loop(scan=1), time_scale=scale)[0], 20 / scale)
        runs.append([value for _, value in plc.written("loop.output")])
    assert len(runs[0]) == 20
    assert runs[0] == runs[1]


def test_the_heartbeat_wraps_in_its_type():
    plc = plc_for("loop", beat=32765)
    plc.types["beat"] = INT16
    play(scanner_on(plc, loop(), heartbeat="beat")[0], 0.4)
    assert [value for _, value in plc.written("beat")] == [32766, 32767, 0, 1]


def test_a_device_in_shadow_gets_no_write_at_all():
    plc = plc_for("loop", beat=0)
    scanner, tape = scanner_on(plc, loop(mode=Mode.SHADOW), heartbeat="beat")
    play(scanner, 1)
    assert plc.writes == []
    assert tape.scans[-1].output[0] > 5


def test_it_reconnects_and_starts_from_what_the_plc_then_holds():
    plc = plc_for("loop")
    scanner, tape = scanner_on(plc, loop())

    def come_back():
        plc.present = True
        plc.values["loop.output"] = 11.0

    play(scanner, 70, (1.05, partial(setattr, plc, "present", False)), (61, come_back))
    time, value = next(write for write in plc.written("loop.output") if write[0] > 2)
    assert (time < 62.2, value) == (True, 11)
    assert tape.kinds() == ["connected", "action", "disconnected", "connected"]
    assert len(tape.scans) == 700
    assert tape.scans[300].quality[0] == Quality.DISCONNECTED
    assert plc.sessions == 0


def test_a_write_without_an_answer_is_settled_by_the_next_read():
    plc = plc_for("loop")
    losing = partial(setattr, plc, "loses_write_answers")
    play(
        scanner_on(plc, loop())[0], 2, (0.95, partial(losing, True)), (1.05, partial(losing, False))
    )
    unanswered, following = [value for time, value in plc.written("loop.output") if time > 0.99][:2]
    assert following == unanswered


def test_an_uncertain_pv_holds_that_loop_alone():
    plc = plc_for("a", "b")
    plc.statuses["a.pv"] = UNCERTAIN
    scanner, tape = scanner_on(plc, loop(name="a"), loop(name="b"))
    play(scanner, 1)
    assert (len(plc.written("a.output")), len(plc.written("b.output"))) == (0, 10)
    assert np.isnan(tape.scans[-1].pv[0])


def test_a_tag_that_is_unknown_is_announced_once_and_used_when_it_appears():
    plc = FakePlc({"loop.output": 5})
    scanner, tape = scanner_on(plc, loop())
    play(scanner, 12, (9.5, lambda: plc.values.update({"loop.pv": 49})))
    assert [e.message for e in tape.events if e.kind == "tag"] == [
        "pv loop.pv: unknown to the server"
    ]
    assert 9.5 < plc.written("loop.output")[0][0] < 10.7


def test_a_range_that_the_type_cannot_hold_is_never_written():
    plc = plc_for("loop")
    plc.types["loop.output"] = INT16
    scanner, tape = scanner_on(plc, loop(output=OutputSpec((0, 65535), "loop.output")))
    play(scanner, 1)
    assert plc.writes == []
    assert "Int16, holds -32768 to 32767" in tape.events[0].message


def test_a_refused_write_is_one_event_that_names_the_status():
    plc = plc_for("loop")
    plc.refuses.add("loop.output")
    scanner, tape = scanner_on(plc, loop())
    play(scanner, 10)
    assert [e.message for e in tape.events if e.abnormal] == [
        "the PLC refuses the output (BadNotWritable)"
    ]
    assert {value for _, value in plc.written("loop.output")} == {5}


def test_no_output_is_computed_from_a_read_that_took_too_long():
    plc = plc_for("loop", beat=0)
    plc.read_time = 1.5
    play(scanner_on(plc, loop(), heartbeat="beat")[0], 10)
    assert plc.reads
    assert plc.writes == []


def test_a_frozen_device_costs_another_no_scan():
    frozen, sound = plc_for("a"), plc_for("b")
    frozen.read_time = 20
    scanners = [scanner_on(frozen, loop(name="a"))[0], scanner_on(sound, loop(name="b"))[0]]

    async def both():
        await asyncio.gather(*(scanner.run(30) for scanner in scanners))

    in_simulated_time(both())
    assert [(s.groups[0].scans, s.groups[0].overruns) for s in scanners] == [(2, 199), (300, 0)]


@pytest.mark.parametrize("step", [-3600, 86400])
def test_a_step_of_the_wall_clock_changes_no_write(step):
    runs = []
    for jump in (0, step):
        plc = plc_for("loop")
        play(scanner_on(plc, loop(), wall_clock=lambda j=jump: now() + j * (now() > 1))[0], 3)
        runs.append(plc.writes)
    assert runs[0] == runs[1]
