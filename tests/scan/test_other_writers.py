"""Two writers of one heartbeat, and what only looks like that, in simulated time."""

import asyncio
import itertools
import random
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from loopside.control import PidSettings
from loopside.loops import Command, Fault, FaultPolicy, Mode, OutputSpec, TagType
from loopside.monitor.health import reasons_not_ready
from loopside.monitor.metrics.devices import DeviceCollector
from loopside.monitor.status import status
from loopside.scan import BAD, DeviceSpec
from support import rig
from support.fake_plc import INT16, FakePlc, in_simulated_time, later, now, scanner_on

BOOLEAN = TagType("Boolean", 0, 1, whole=True)


def loop(name="a", scan=0.5, heartbeat=None, **more):
    output = OutputSpec((0, 100), f"{name}.output", heartbeat=heartbeat, safe=0)
    usual = {"setpoint": 41, "fault": FaultPolicy("safe", 1), "stop": "hold"}
    return rig.loop(PidSettings(kc=1, ti=100), None, scan, name, output, **usual | more)


class Site:
    """One PLC. Each runtime has a link of its own, which keeps that runtime's writes."""

    def __init__(self, beat=0, kind=INT16):
        self.values = {f"{name}.{tag}": 40 for name in "ab" for tag in ("pv", "output")}
        self.values |= {"beat": beat, "own": 0}
        self.types = {"beat": kind}
        self.jobs = []

    def runtime(self, start, end, *loops, **device):
        device = {"heartbeat": "beat", "listen": DeviceSpec.listen} | device
        scanner, _ = scanner_on(FakePlc(self.values, self.types), *loops or [loop()], **device)

        async def run():
            await asyncio.sleep(start)
            await asyncio.gather(scanner.run(), later(end - start, scanner.stop))

        self.jobs.append(run)
        return scanner

    def at(self, time, action):
        self.jobs.append(partial(later, time, action))

    def count(self, times, counts):
        """A writer that gives way to nobody."""
        for time, count in zip(times, counts, strict=False):
            self.at(time, partial(self.values.update, beat=count))

    def show_late(self, scanner, seconds):
        """The server shows this runtime's heartbeat only some time after its Write."""
        plc = scanner.link
        plc.refuses.add("beat")

        class Writes(list):
            def append(inner, write):  # noqa: N805
                list.append(inner, write)
                if "beat" in write[1]:
                    show = partial(self.values.update, beat=write[1]["beat"])
                    asyncio.get_running_loop().call_later(seconds, show)

        plc.writes = Writes()

    def play(self):
        async def scenario():
            await asyncio.gather(*(job() for job in self.jobs))

        in_simulated_time(scenario())


def times(scanner, node="a.output"):
    return np.array([time for time, _ in scanner.link.written(node)])


def said(scanner):
    return [e.abnormal for e in scanner.journal.recorder.events if e.kind == "other_writer"]


@pytest.mark.parametrize("kind", [INT16, BOOLEAN], ids=["int16", "boolean"])
@pytest.mark.parametrize("start", [20, 20.31])
@pytest.mark.parametrize("scan", [0.5, 2, 10])
def test_a_newcomer_writes_nothing_until_the_first_has_gone(scan, start, kind):
    site = Site(kind=kind)
    end = 30 + 8 * scan
    first = site.runtime(0, end, loop(scan=scan))
    second = site.runtime(start, end + 6 + 7 * scan, loop(scan=scan))
    seen = []

    def look():
        seen.extend(Fault(each.groups[0].view.fault[0]) for each in (first, second))
        seen.extend(reasons_not_ready([first, second], now()))

    site.at(end - 0.01, look)
    site.play()
    assert seen == [Fault.NONE, Fault.OTHER_WRITER, "plc: somebody else counts the heartbeat beat"]
    assert np.diff(times(first)).max() == pytest.approx(scan)
    assert second.link.writes[0][0] > end
    assert second.link.written("a.output")[0][1] == first.link.written("a.output")[-1][1]
    assert (said(first), said(second)) == ([], [True, False])


@pytest.mark.parametrize("scans", [(0.25, 2), (2, 0.25), (0.5, 5), (1, 0.7)])
@pytest.mark.parametrize("start", [0.01, 10.3])
def test_whatever_their_scans_one_of_two_is_soon_left(scans, start):
    site = Site()
    pair = [
        site.runtime(at, start + 31, loop(scan=s)) for at, s in zip((0, start), scans, strict=True)
    ]
    site.play()
    writing = [bool((times(each) > start + 25).any()) for each in pair]
    assert sorted(writing) == [False, True]
    assert said(pair[writing.index(False)]) == [True]
    assert writing[0] or start < 1


def test_a_contested_heartbeat_of_one_output_stops_that_loop_alone():
    site = Site()
    site.runtime(0, 20, loop(heartbeat="own"), heartbeat=None)
    second = site.runtime(5, 20, loop(heartbeat="own"), loop("b"))
    site.play()
    assert (len(times(second)), len(times(second, "own"))) == (0, 0)
    assert len(times(second, "b.output")) > 20
    assert second.contested == ["own"]


def test_the_devices_heartbeat_bars_its_slower_loops_and_their_safe_outputs():
    site = Site()
    site.runtime(0, 30)
    second = site.runtime(5, 20, loop(stop="safe"), loop("b", scan=2, stop="safe"))
    second.link.statuses["b.pv"] = BAD
    site.play()
    assert second.link.writes == []


def test_reads_that_come_too_late_do_not_let_a_newcomer_go_safe():
    site = Site()
    site.runtime(0, 20)
    second = site.runtime(2, 20)
    site.at(8, partial(setattr, second.link, "read_time", 1.2))
    site.play()
    assert second.link.writes == []


def test_status_the_console_and_the_metrics_name_the_other_writer():
    site = Site()
    site.runtime(0, 10)
    history = SimpleNamespace(backlog=0, lost=0)
    runtime = SimpleNamespace(
        scanners=[site.runtime(2, 9)],
        history=history,
        instance="",
        folder_id="",
        storage_problems=[],
    )
    site.play()
    found = status(runtime)
    assert found["loops"]["a"]["fault"] == "other_writer"
    assert found["devices"]["plc"]["contested_heartbeats"] == ["beat"]
    assert found["problems"][-1].startswith("plc: somebody else counts the heartbeat beat.")
    metrics = {family.name: family for family in DeviceCollector(runtime).collect()}
    assert metrics["loopside_device_contested_heartbeats"].samples[0].value == 1


def test_a_loop_in_shadow_has_no_fault_until_it_is_asked_to_write():
    site = Site()
    site.runtime(0, 20)
    second = site.runtime(5, 20, loop(mode=Mode.SHADOW))
    seen = []
    site.at(14, lambda: seen.extend(reasons_not_ready([second], now())))
    site.at(15, lambda: second.groups[0].bank.command("a", Command(mode=Mode.AUTO)))
    site.play()
    assert (seen, second.link.writes, second.contested) == ([], [], ["beat"])


def test_it_gives_way_to_a_writer_that_does_not_and_comes_back_without_going_safe():
    site = Site()
    scanner = site.runtime(0, 40)
    site.count(np.arange(10.2, 20, 0.5), itertools.count(9000))
    site.play()
    written = times(scanner)
    assert not ((written > 13.3) & (written < 22.7)).any()
    assert written[written > 20][0] < 25.3
    assert min(value for _, value in scanner.link.written("a.output")) >= 40


def test_a_runtime_that_was_cut_off_does_not_return_against_its_successor():
    site = Site()
    first = site.runtime(0, 40)
    second = site.runtime(12, 40)
    site.at(10, partial(setattr, first.link, "present", False))
    site.at(20, partial(setattr, first.link, "present", True))
    site.play()
    assert first.link.writes[-1][0] <= 10
    assert (said(first), said(second)) == ([True], [])


@pytest.mark.parametrize("kind", [INT16, BOOLEAN], ids=["int16", "boolean"])
@pytest.mark.parametrize("late", [0.01, 1.7, 9])
def test_a_server_that_shows_writes_late_across_a_wrap_is_no_other_writer(late, kind):
    site = Site(beat=kind.highest - 10 * (kind is INT16), kind=kind)
    scanner = site.runtime(0, 20)
    site.show_late(scanner, late)
    site.play()
    assert said(scanner) == []
    assert np.diff(times(scanner)).max() == pytest.approx(0.5)


@pytest.mark.parametrize("cleared", [[10.2], np.arange(1.2, 20, 0.5), np.arange(1.2, 20, 1)])
def test_a_plc_that_clears_the_counter_costs_no_scan(cleared):
    site = Site(beat=500)
    scanner = site.runtime(0, 20)
    site.count(cleared, itertools.repeat(0))
    site.play()
    assert said(scanner) == []
    assert np.diff(times(scanner)).max() == pytest.approx(0.5)


def test_after_a_restart_of_the_plc_the_first_runtime_is_still_the_one():
    site = Site()
    pair = site.runtime(0, 40), site.runtime(5, 40)
    for each in pair:
        site.at(15, partial(setattr, each.link, "present", False))
        site.at(25, partial(setattr, each.link, "present", True))
    site.count([20], [0])
    site.play()
    assert times(pair[0])[times(pair[0]) > 16][0] < 27.5
    assert (said(pair[0]), pair[1].link.writes) == ([], [])


@pytest.mark.parametrize(("late", "within"), [(0.001, 0.7), (1.5, 6.3)])
def test_a_quick_restart_is_no_other_writer(late, within):
    site = Site()
    site.show_late(site.runtime(0, 3.01, loop(scan=0.1)), late)
    again = site.runtime(3.05, 4 + within, loop(scan=0.1))
    site.play()
    assert said(again) == []
    assert times(again)[0] < 3.05 + within


@pytest.mark.parametrize("scans", [(0.5, 0.1), (0.5, 2), (2, 0.5)])
def test_a_reload_that_moves_the_heartbeats_neither_listens_again_nor_trips(scans):
    site = Site()
    scanner = site.runtime(0, 18, loop(heartbeat="own"), loop("b", scan=1))
    site.show_late(scanner, 1.2)
    loops = loop(heartbeat="own", scan=scans[0], setpoint=42), loop("b", scan=scans[1])

    async def reload():
        await asyncio.sleep(10.2)
        await scanner.release(["b"] + ["a"] * (scans[0] != 0.5))
        await scanner.reconfigure(replace(scanner.spec, loops=loops), {})

    site.jobs.append(reload)
    site.play()
    assert said(scanner) == []
    assert np.diff(times(scanner, "beat")).max() <= 0.5 + 1e-6
    assert set(np.diff([count for _, count in scanner.link.written("beat")])) == {1}
    assert np.diff(times(scanner)).max() <= scans[0] + 1e-6


def test_a_plc_that_wraps_the_counter_early_stops_control_only_for_a_while(monkeypatch):
    monkeypatch.setattr(random, "SystemRandom", partial(random.Random, 0))
    site = Site(beat=990)
    scanner = site.runtime(0, 30)
    for time in np.arange(0.1, 30, 0.5):
        site.at(time, lambda: site.values.update(beat=site.values["beat"] % 1000))
    site.play()
    assert said(scanner) == [True, False]
    assert (times(scanner) > 20).sum() >= 19


def test_a_slow_loop_is_not_ready_while_it_listens():
    site = Site()
    scanner = site.runtime(0, 140, loop(scan=60))
    seen = []
    for time in (10, 70, 130):
        site.at(time, lambda: seen.append(list(reasons_not_ready([scanner], now()))))
    site.play()
    listening = ["plc: listening for another writer of its heartbeat"]
    assert seen == [listening, listening, []]
    assert 70 < times(scanner)[0] < 130


def test_a_plc_may_answer_in_the_heartbeat_with_the_check_off():
    site = Site()
    scanner = site.runtime(0, 19.9, checks_other_writer=False)
    for time in np.arange(0.1, 20, 0.5):
        site.at(time, lambda: site.values.update(beat=site.values["beat"] + 1))
    site.play()
    assert said(scanner) == []
    assert times(scanner) == pytest.approx(np.arange(0, 20, 0.5))
    assert [count for _, count in scanner.link.written("beat")] == list(range(1, 41))


@pytest.mark.parametrize("cure", [{"checks_other_writer": False}, {"standby": True}], ids=str)
def test_a_reload_with_a_cure_that_the_message_names_ends_the_fault(cure):
    site = Site()
    site.count(np.arange(0.1, 20, 0.5), itertools.count(100))
    before = site.runtime(0, 10)
    after = site.runtime(11, 20, **cure)
    site.at(10.9, partial(after.take_heartbeats_from, [before]))
    site.play()
    (event,) = (each for each in before.journal.recorder.events if each.kind == "other_writer")
    assert "`checks: {other_writer: off}`" in event.message
    assert not after.contested
    assert len(times(after)) >= 17
