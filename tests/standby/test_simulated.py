"""Two runtimes on one device, in simulated time."""

import asyncio
import functools
import itertools
import random
from asyncio import sleep

import pytest

from loopside.errors import InputError
from loopside.loops import Mode, OutputSpec, State, TagType
from loopside.scan import UNCERTAIN
from loopside.standby.ownership import Lock, Ownership, WritePermission, takeover_time
from support.fake_plc import now
from support.pair import SCAN, largest_move, loop, on_site, play


@on_site()
async def test_a_standby_tracks_and_writes_and_records_nothing(site):
    a, b = await site.pair()
    assert {who for _, who, _ in site.writes} == {"a"}
    view = b.scanner.groups[0].view
    assert view.state.tolist() == [State.STANDBY]
    assert view.applied[0] == pytest.approx(site.plc.values["fast.output"], abs=0.03)
    assert a.tape.scans
    assert not b.tape.scans
    assert [event.message for event in b.tape.events] == ["on the standby b: connected"]
    assert b.scanner.gate.not_ready is None
    with pytest.raises(InputError, match=r"stands by .* Ask its owner, a\."):
        b.set("fast", setpoint=51)


@on_site(
    loops=(loop("fast", SCAN, stop="safe", output=OutputSpec((0, 24), "fast.output", safe=0)),)
)
async def test_a_standby_writes_no_safe_output_at_its_stop(site):
    _, b = await site.pair()
    b.scanner.stop()
    await b.task
    assert site.writers() == ["a"]
    assert "stopped" not in b.tape.kinds()


@on_site()
async def test_the_standby_takes_over_the_modes_and_set_points_without_a_bump(site):
    a, b = await site.pair()
    a.set("fast", setpoint=49.5)
    a.set("slow", mode=Mode.MANUAL, output=7)
    await sleep(1)
    await a.kill()
    last = site.plc.values["fast.output"]
    killed = now()
    await sleep(3)
    assert site.writers() == ["a", "b"]
    assert next(value for time, value in site.plc.written("fast.output") if time > killed) == last
    assert {value for time, value in site.plc.written("slow.output") if time > killed} == {7}
    assert b.scanner.settings() == a.scanner.settings()
    assert "b takes the device over from a" in [event.message for event in b.tape.events]


@on_site()
async def test_a_frozen_owner_reads_before_it_writes_and_follows_its_successor(site):
    a, b = await site.pair()
    a.freeze(5)
    await sleep(3)
    b.set("fast", setpoint=49.5)
    await sleep(5)
    assert [who for who, _ in itertools.groupby(who for _, who, _ in site.writes)] == ["a", "b"]
    assert a.scanner.settings()["fast"].setpoint == 49.5
    assert "standby" in a.tape.kinds()


@on_site()
async def test_a_frozen_owner_yields_to_a_successor_that_was_put_in_shadow(site):
    a, b = await site.pair()
    a.freeze(6)
    await sleep(3)
    b.set("fast", mode=Mode.SHADOW)
    b.set("slow", mode=Mode.SHADOW)
    await sleep(0.1)
    since = now()
    await sleep(8)
    assert not [write for write in site.writes if write[0] > since]


@on_site()
async def test_a_write_that_was_frozen_on_its_way_is_the_only_late_one_and_undoes_no_change(site):
    a, b = await site.pair()
    a.freezes_in_write = 5
    await sleep(4)
    b.set("fast", setpoint=49.5)
    since = now()
    await sleep(2)
    assert [who for _, who in site.outputs(since)].count("a") == 1
    await sleep(4)
    assert len(site.writers(now() - 1)) == 1
    assert {each.scanner.settings()["fast"].setpoint for each in (a, b)} == {49.5}


@on_site()
async def test_an_owner_without_the_database_misses_no_scan_and_is_not_replaced(site):
    a, _ = await site.pair()
    a.reaches_database = False
    await sleep(10)
    a.set("fast", setpoint=49.5)
    a.reaches_database = True
    await sleep(2)
    times = [time for time, _ in site.plc.written("fast.output")]
    assert site.writers() == ["a"]
    assert max(b - a for a, b in itertools.pairwise(times)) < 1.5 * SCAN
    assert site.holder is a.session
    assert site.runtimes["b"].scanner.settings()["fast"].setpoint == 49.5


@on_site()
async def test_an_owner_that_loses_the_plc_lets_the_lock_go(site):
    a, _ = await site.pair()
    a.reaches_plc = False
    await sleep(3)
    assert site.writers() == ["a", "b"]
    assert not a.scanner.gate.owner


@on_site()
async def test_only_the_last_owner_resumes_after_a_plc_restart_with_no_database(site):
    await site.pair()
    site.database_up = site.plc.present = False
    await sleep(3)
    site.plc.present = True
    site.plc.values["beat"] = 0
    await sleep(5)
    assert site.writers() == site.writers(now() - 1) == ["a"]


@on_site()
async def test_an_owner_that_has_seen_another_beat_does_not_resume_with_no_database(site):
    a, b = await site.pair()
    a.reaches_database = False
    a.freeze(4)
    await sleep(6)
    await b.kill()
    await sleep(6)
    assert site.writers() == ["a", "b"]


@on_site()
async def test_nobody_controls_from_a_cold_start_until_the_database_is_there(site):
    site.database_up = False
    a, _ = await site.pair()
    assert not site.writes
    assert "cannot take over without the database" in a.scanner.gate.not_ready
    site.database_up = True
    await sleep(2)
    assert len(site.writers()) == 1


@on_site()
async def test_an_owner_with_no_lock_and_a_refused_heartbeat_writes_no_outputs(site):
    a, _ = await site.pair()
    a.reaches_database = False
    site.plc.refuses.add("beat")
    await sleep(8)
    assert site.writers() == ["a", "b"]
    assert a.scanner.gate.not_ready


@on_site()
async def test_a_heartbeat_that_is_not_good_is_not_a_still_one(site):
    a, _ = await site.pair()
    site.plc.statuses["beat"] = UNCERTAIN
    await a.kill()
    await sleep(5)
    assert site.writers() == ["a"]


@on_site()
async def test_an_owner_that_cannot_read_its_heartbeat_stops_writing_at_every_period(site):
    await site.pair()
    site.plc.statuses["beat"] = UNCERTAIN
    since = now()
    await sleep(4)
    assert since < site.writes[-1][0] < since + takeover_time(SCAN)
    last = site.plc.values["fast.output"]
    del site.plc.statuses["beat"]
    since = now()
    await sleep(3)
    assert next(value for time, value in site.plc.written("fast.output") if time > since) == last


@on_site()
async def test_a_slow_scan_that_wakes_before_the_heartbeat_is_read_writes_nothing(site):
    a, _ = await site.pair()
    leader, slow = a.scanner.groups
    async with leader.scanning:
        scans = slow.scans
        await sleep(5)
    assert slow.scans > scans + 5
    assert site.writers() == ["a", "b"]


@on_site(beat=TagType("Byte", 0, 255, whole=True))
async def test_a_heartbeat_of_eight_bits_is_no_fence(site):
    a, _ = await site.pair()
    assert not site.writes
    assert any("16 bits" in event.message for event in a.tape.events)


@on_site()
async def test_what_an_earlier_run_published_does_not_override_newer_local_state(site):
    a = site.start("a")
    await sleep(2)
    a.reaches_database = False
    a.set("fast", mode=Mode.MANUAL)
    await a.kill()
    again = site.start("a")
    again.scanner.inherit(a.scanner.settings())
    await sleep(3)
    b = site.start("b")
    await sleep(1)
    assert again.scanner.gate.owner
    assert {each.scanner.settings()["fast"].mode for each in (again, b)} == {Mode.MANUAL}


def test_two_owners_that_begin_from_one_count_notice_each_other():
    pair = [Ownership(takeover_time(0.1), random.Random(seed)) for seed in (1, 2)]
    for each in pair:
        for time in (0, 0.5, 1):
            each.see(7, time, time)
        each.take_over(Lock.HELD, 1)
    last = [each.beat(32767, 1) for each in pair][-1]
    for each in pair:
        each.see(last, 1.1, 1.1)
    assert [each.permission(Lock.HELD, 1.1) for each in pair] == [
        WritePermission.NOTHING,
        WritePermission.EVERYTHING,
    ]


def test_counts_that_the_server_shows_late_or_that_wrap_are_still_our_own():
    ownership = Ownership(takeover_time(0.1), random.Random(0))
    shown = [7] * 3
    for time in (0, 0.5, 1):
        ownership.see(7, time, time)
    ownership.take_over(Lock.HELD, 1)
    for time in (1 + scan / 10 for scan in range(250)):
        ownership.see(shown[-3], time, time)
        shown.append(ownership.beat(100, time))
    assert ownership.permission(Lock.UNREACHABLE, time) is WritePermission.EVERYTHING
    assert set(shown) == set(range(1, 101))


async def upset(site, generator):
    """One failure, which is over on return."""
    name = generator.choice("ab")
    seconds = generator.uniform(0.1, 5)
    runtime = site.runtimes[name]
    kind = generator.choice(
        ["kill", "freeze", "reaches_database", "reaches_plc", "plc", "database"]
    )
    if kind == "kill":
        await runtime.kill()
        await sleep(seconds)
        if site.runtimes[name] is runtime:
            site.start(name)
    elif kind == "freeze":
        runtime.freeze(seconds)
        await sleep(seconds)
    elif kind == "plc":
        site.plc.present = False
        await sleep(seconds)
        site.plc.present = True
        site.plc.values["beat"] = 0
    else:
        switch = (site, "database_up") if kind == "database" else (runtime, kind)
        setattr(*switch, False)
        await sleep(2 * seconds)
        setattr(*switch, True)


async def failures(site, seed):
    generator = random.Random(seed)
    site.start("a")
    await sleep(generator.uniform(0, SCAN))
    site.start("b")
    async with asyncio.TaskGroup() as upsets:
        for _ in range(16):
            await sleep(generator.expovariate(1 / 2))
            upsets.create_task(upset(site, generator))
    await sleep(5)
    for (before, one), (after, other) in itertools.pairwise(site.outputs()):
        assert one == other or after - before > 0.7 * takeover_time(SCAN), f"by turns at {after}"
    assert len(site.writers(now() - 1)) == 1
    assert [each.scanner.gate.owner for each in site.runtimes.values()].count(True) == 1
    assert largest_move(site, "fast.output") < 0.24


@pytest.mark.parametrize("seed", range(8))
def test_through_random_failures_nobody_writes_by_turns_and_control_returns(tmp_path, seed):
    play(functools.partial(failures, seed=seed), tmp_path)
