"""Deadlines, in simulated time."""

import asyncio

import pytest

from loopside.scan.grid import Grid
from support.fake_plc import in_simulated_time, now


def ticks(period, duration, work):
    """(deadline, periods since the last) of each tick, where the nth takes work(n) seconds."""

    async def scenario():
        grid = Grid(now(), period, duration)
        seen = []
        while tick := await grid.next():
            assert now() == pytest.approx(tick.deadline, abs=1e-5)
            seen.append((tick.deadline, tick.scans))
            await asyncio.sleep(work(len(seen)))
        return seen

    return in_simulated_time(scenario())


def test_a_thousand_scans_end_on_the_grid_they_began_on():
    seen = ticks(0.01, 10, work=lambda count: 0.001 * (count % 9))
    assert [time for time, _ in seen] == pytest.approx([k / 100 for k in range(1000)], abs=1e-9)


def test_an_overrun_is_skipped_and_counted_with_no_burst():
    seen = ticks(1, 8, work=lambda count: 3.5 if count == 2 else 0)
    assert seen == [(0, 1), (1, 1), (5, 4), (6, 1), (7, 1)]


def test_stop_ends_a_long_wait_at_once():
    async def scenario():
        grid = Grid(now(), 3600)
        await grid.next()
        asyncio.get_running_loop().call_later(1, grid.stop)
        return await grid.next(), now()

    assert in_simulated_time(scenario()) == (None, 1)
