"""An operator's decisions and a step test's restore outlast a takeover, in simulated time."""

import asyncio
import operator
from asyncio import sleep
from dataclasses import replace
from unittest import mock

import pytest

from loopside.errors import InputError
from loopside.loops import Mode, OutputSpec, PvSpec
from loopside.standby import standby
from loopside.standby.shared_copy import decode
from loopside.steptest import Request
from support.pair import SCAN, loop, on_site, play

BY_INDEX = "ns=2;s=Heater"
BY_URI = "nsu=urn:oven;s=Heater"
OVEN = loop("oven", SCAN, output=OutputSpec((0, 24), BY_URI), pv=PvSpec("oven.pv", unit="degC"))
RESPELT = replace(OVEN, output=OutputSpec((0, 24), BY_INDEX))


def messages(runtime, kind):
    return [event.message for event in runtime.tape.events if event.kind == kind]


@pytest.mark.parametrize(
    ("standbys", "given", "taken", "difference"),
    [
        (replace(OVEN, name="kiln"), Mode.MANUAL, (Mode.MANUAL, 48), "kiln is called oven there"),
        (replace(OVEN, name="kiln"), Mode.AUTO, (Mode.AUTO, 48), "kiln is called oven there"),
        (RESPELT, Mode.MANUAL, (Mode.MANUAL, 48), f"oven has the output {BY_URI} there"),
        (replace(OVEN, pv=PvSpec("oven.pv", unit="°C")), Mode.AUTO, (Mode.AUTO, 48), None),
        (replace(OVEN, pv=PvSpec("oven.pv", unit="°F")), Mode.AUTO, (Mode.MANUAL, 50), "unit"),
        (replace(OVEN, setpoint_ramp=1), Mode.AUTO, (Mode.AUTO, 48), "another tuning, limit"),
        (
            replace(OVEN, output=OutputSpec((0, 24), "oven.output")),
            Mode.AUTO,
            (Mode.MANUAL, 50),
            "oven is not among the owner's loops; oven is missing here",
        ),
    ],
)
def test_a_standby_with_another_file_says_so_and_is_no_more_active(
    tmp_path, standbys, given, taken, difference
):
    async def scenario(site):
        site.plc.values |= {BY_INDEX: 5, BY_URI: 5}
        a, b = await site.pair((standbys,))
        a.set("oven", mode=given, setpoint=48)
        await sleep(1)
        hindrance = b.scanner.gate.not_ready
        assert difference in hindrance if difference else hindrance is None
        assert len(messages(b, "mismatch")) == bool(difference)
        await a.kill()
        await sleep(3)
        assert b.scanner.gate.owner
        assert b.scanner.gate.not_ready is None
        (settings,) = b.scanner.settings().values()
        assert (settings.mode, settings.setpoint) == taken
        assert len(messages(b, "mode")) == (taken[0] != given)

    play(scenario, tmp_path, loops=(OVEN,))


@on_site()
async def test_a_standby_whose_file_has_no_set_point_takes_its_owners(site):
    a, b = await site.pair(tuple(replace(each, setpoint=None) for each in site.loops))
    await a.kill()
    await sleep(3)
    assert b.scanner.gate.owner
    assert [each.setpoint for each in b.scanner.settings().values()] == [50, 50]


@on_site()
async def test_a_standby_follows_commands_without_comparing_the_files_again(site):
    a, b = await site.pair(tuple(replace(each, name=each.name.upper()) for each in site.loops))
    with mock.patch.object(standby, "follow", wraps=standby.follow) as follow:
        for mode, setpoint in [(Mode.SHADOW, 47), (Mode.AUTO, 48), (Mode.MANUAL, 50)]:
            a.set("slow", mode=mode, setpoint=setpoint)
            await sleep(1)
            assert b.scanner.settings()["SLOW"] == a.scanner.settings()["slow"]
        assert b.scanner.settings()["FAST"] == a.scanner.settings()["fast"]
        assert follow.call_count == 0

        slow = replace(site.loops[1], setpoint=40)
        with mock.patch.object(asyncio, "to_thread", mock.AsyncMock(side_effect=operator.call)):
            await a.scanner.reconfigure(replace(a.scanner.spec, loops=(site.loops[0], slow)), {})
        await sleep(1)
        assert "SLOW has another `setpoint`" in b.scanner.gate.not_ready
        assert follow.call_count == 1


@on_site()
async def test_an_owner_that_lost_its_identity_is_not_put_back_in_auto_by_its_old_row(site):
    a = site.start("a")
    await sleep(2)
    a.reaches_database = False
    a.set("fast", mode=Mode.MANUAL)
    await a.kill()
    (site.folder / "a" / "identity").write_text("")
    again = site.start("a")
    again.scanner.inherit(a.scanner.settings())
    await sleep(3)
    assert again.scanner.gate.owner
    assert [each.mode for each in again.scanner.settings().values()] == [Mode.MANUAL, Mode.AUTO]


async def is_taken(runtime, loop, **command):
    """Gives a command as the API does. None if it is refused, else whether it is shared."""
    try:
        await runtime.scanner.gate.confirm_owner(loop, quick=True)
        runtime.set(loop, **command)
        return await runtime.scanner.gate.confirm_owner(loop)
    except InputError:
        return None


@pytest.mark.parametrize("frozen_for", [0.3, 1.2, 1.5, 1.6, 1.7, 1.8, 1.9, 2.1, 5])
@pytest.mark.parametrize("cut_off", [None, "reaches_plc", "reaches_database"])
def test_a_command_that_a_thawing_owner_takes_is_not_lost(tmp_path, frozen_for, cut_off):
    async def scenario(site):
        a, b = await site.pair()
        a.freeze(frozen_for)
        await sleep(frozen_for - 0.001)
        if cut_off:
            setattr(a, cut_off, False)
        taken = await is_taken(a, "fast", mode=Mode.MANUAL)
        await sleep(4)
        (owner,) = [each for each in (a, b) if each.scanner.gate.owner]
        assert taken is None or owner.scanner.settings()["fast"].mode == Mode.MANUAL
        if frozen_for == 5:
            assert taken is None
            assert a.scanner.settings()["fast"].mode == Mode.AUTO

    play(scenario, tmp_path)


@on_site()
async def test_an_owner_takes_commands_without_its_plc_or_its_database(site):
    a, b = await site.pair()
    assert await is_taken(a, "fast", setpoint=51) is True
    site.plc.present = False
    await sleep(3)
    assert await is_taken(a, "fast", setpoint=52) is True
    assert b.scanner.settings()["fast"].setpoint == 52
    site.database_up = False
    assert await is_taken(a, "fast", setpoint=53) is False


@pytest.fixture
def no_threads(monkeypatch):
    async def at_once(job, *arguments):
        return job(*arguments)

    monkeypatch.setattr(asyncio, "to_thread", at_once)


@pytest.mark.usefixtures("no_threads")
@pytest.mark.parametrize("mode", Mode)
@pytest.mark.parametrize(
    ("change", "left_at", "said"),
    [
        (None, 5, "the output is back at 5"),
        ("renamed", 5, "the output is back at 5"),
        ("slow readback", 5, "is written back, but the PLC applies 6"),
        ("moved", 11, "the output is left at 11"),
        ("missing", 7, "Put it back by hand"),
    ],
)
def test_a_new_owner_undoes_a_step_test_as_a_restart_would(tmp_path, mode, change, left_at, said):
    readback = "applied" if change == "slow readback" else None
    output = OutputSpec((0, 24), "oven.output", readback=readback)
    tested = loop("oven", SCAN, mode=mode, setpoint=49, output=output)
    other = loop("other", SCAN, setpoint=49)
    standbys = {"renamed": (replace(tested, name="kiln"), other), "missing": (other,)}

    async def scenario(site):
        site.plc.values["applied"] = 5
        a, b = await site.pair(standbys.get(change))
        async with a.steptests.saving():
            a.steptests.start("oven", Request(size=2, baseline=1), "by a test", dry_run=False)
            await sleep(3)
            assert site.plc.values["oven.output"] == 7
            site.plc.values["applied"] = 6
            await a.kill()
        if change == "moved":
            site.plc.values["oven.output"] = 11
        await sleep(15)
        assert said in messages(b, "steptest")[-1]
        if not readback:
            assert site.plc.values["oven.output"] == left_at
        else:
            assert left_at in [sent.get("oven.output") for _, by, sent in site.writes if by == "b"]
        assert decode(site.row.loops).restores == {}

    play(scenario, tmp_path, loops=(tested, other))


@pytest.mark.usefixtures("no_threads")
def test_a_step_test_that_no_standby_could_undo_moves_nothing(tmp_path):
    async def scenario(site):
        a, _ = await site.pair()
        wanted = Request(size=2, baseline=1)
        async with a.steptests.saving():
            a.steptests.start("oven", wanted, "by a test", dry_run=False)
            a.reaches_database = False
            await sleep(3)
        assert {value for _, value in site.plc.written("oven.output")} == {5}
        assert "a standby could not undo the test" in messages(a, "steptest")[1]
        with pytest.raises(InputError, match="a standby could not undo the test"):
            a.steptests.start("oven", wanted, "by a test", dry_run=False)

    play(scenario, tmp_path, loops=(loop("oven", SCAN, mode=Mode.MANUAL),))
