"""The scans of the loops that share a device and a period: read, update, write."""

import asyncio
import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Protocol

import numpy as np

from loopside.arrays import Floats, Ints
from loopside.loops import BankView, Fault, LoopBank, Mode, Quality, Readings
from loopside.scan.alive import AliveCounter
from loopside.scan.bound_loops import BoundLoops, Problem
from loopside.scan.gate import HeartbeatReading, WriteGate
from loopside.scan.grid import Grid, Tick, now
from loopside.scan.identities import IdentityCheck
from loopside.scan.journal import Journal
from loopside.scan.link import UNCERTAIN, Link, LinkError, TagSet, write_results
from loopside.scan.records import ScanRecord
from loopside.scan.stats import CommStats
from loopside.scan.wiring import Wiring

FRESH_FOR = 1.0
"""Seconds, or one period if that is longer. No output is computed from an older Read."""
SAFE_WITHIN = 30.0
"""Seconds for which a stop waits for a rate limit to let an output reach its safe value."""


class Device(Protocol):
    """What the groups of one device share."""

    link: Link
    journal: Journal
    gate: WriteGate
    alive: AliveCounter
    identities: IdentityCheck
    stats: CommStats

    @property
    def engaged(self) -> bool: ...

    @property
    def wirings(self) -> list[Wiring]: ...

    def lose(self, error: LinkError) -> None: ...


class ScanGroup:
    """Scans go on while the device is away, so that models advance and the history shows it."""

    def __init__(self, loops: BoundLoops, period: float, device: Device) -> None:
        """`period` is on the wall clock."""
        self.loops = loops
        self.period = period
        self._device = device
        self._announced: set[Problem] = set()
        self._refusals: dict[str, int] = {}
        self._deadline = -math.inf
        self._running = False

        self.scanning = asyncio.Lock()
        """Hold this to replace `loops`."""
        self.launched: float | None = None
        """When the first scan fell due, on the monotonic clock."""
        self.finished: float | None = None
        """When the last scan ended, on the monotonic clock."""
        self.scans = 0
        self.overruns = 0
        """Deadlines that were skipped."""
        self.held_back = False
        """True if the last scan kept a loop from writing, in case there is another writer."""

    @property
    def bank(self) -> LoopBank:
        return self.loops.bank

    @property
    def view(self) -> BankView:
        return self.loops.bank.view

    @property
    def moves_to_stop(self) -> bool:
        return bool(self.view.drivers) or any(spec.stop == "safe" for spec in self.view.specs)

    def out_of_date(self, time: float) -> bool:
        """True once the scan after the last is overdue, as when a server has frozen."""
        return time - self._deadline > self.period + max(FRESH_FOR, self.period)

    def attach(self, tags: TagSet) -> None:
        self.loops.attach(tags, self._device.gate, self._device.identities)
        self.announce_problems()

    def announce_problems(self) -> None:
        """Each problem with a tag is announced once, until it has been seen to go."""
        for loop, text in self.loops.problems:
            if (loop, text) not in self._announced:
                self._device.journal.note("tag", text, loop=loop, abnormal=True)
        self._announced = set(self.loops.problems)

    async def listen(self) -> bool:
        """Read the heartbeats between scans. True while it is open whether another counts one."""
        async with self.scanning:
            heartbeats = self.loops.wiring.heartbeats
            if not heartbeats.nodes or (tags := self.loops.tags) is None:
                return False
            wanted = np.zeros(len(self.loops.wiring.nodes), dtype=bool)
            wanted[heartbeats.places] = True
            self._see_heartbeats(*await tags.read(wanted))
            return bool((heartbeats.barred & ~heartbeats.contested).any())

    async def run(self, grid: Grid) -> None:
        self.launched = grid.start
        self._running = True
        while tick := await grid.next():
            await self._scan(tick)
        self._running = False

    async def stop_loops(self, loops: Collection[str]) -> None:
        """Stop some loops as their configuration says, while the others go on."""
        bank = self.bank
        bank.stop(loops)
        if any(spec.stop == "safe" and spec.name in loops for spec in bank.specs):
            async with self.scanning:
                scans = self.scans
            limit = now() + self.period + SAFE_WITHIN
            while self._running and (self.scans == scans or bank.going_safe) and now() < limit:  # noqa: ASYNC110
                await asyncio.sleep(min(self.period, 0.1))
            self._announce_unsafe(loops if self._running else ())

    async def release(self, loops: Collection[str]) -> None:
        """Write no more for these loops. On return, no Write of theirs is under way."""
        if any(name in self.bank.row for name in loops):
            async with self.scanning:
                self.bank.release(loops)

    async def wind_down(self, needed: Callable[[], bool] = lambda: False) -> None:
        """After the last ordinary scan, take the outputs that ask for it to their safe values.

        Drivers put their outputs back first. Scans go on while they are `needed` for the heartbeat.
        """
        bank = self.bank
        bank.stop(bank.row)
        if not self._device.gate.owner or not (self.moves_to_stop or needed()):
            return
        keeps_a_rate = bank.drivers or any(s.output.rate for s in bank.specs if s.stop == "safe")
        start = max(now(), self._deadline + self.period) if keeps_a_rate else now()
        grid = Grid(start, self.period, SAFE_WITHIN)
        while tick := await grid.next():
            driving = not all(driver.blocked for driver in bank.drivers.values())
            await self._scan(tick)
            if not (self._device.gate.owner and (driving or bank.going_safe or needed())):
                break
        self._announce_unsafe(bank.row)

    def _announce_unsafe(self, loops: Collection[str]) -> None:
        for loop in self.bank.left_unsafe():
            if loop in loops and self._device.gate.owner:
                message = "stopped without reaching its safe output"
                self._device.journal.note("stopped", message, loop=loop, abnormal=True)

    async def _scan(self, tick: Tick) -> None:
        async with self.scanning:
            lateness = now() - tick.deadline
            time = self._device.journal.wall_clock() - lateness
            self._device.stats.lateness.add(lateness)
            readings = await self._read(tick)
            writes = self.bank.update(readings, tick.scans, owner=self._device.gate.owner)
            await self._write(writes, readings.running)
            self._report(tick, time)

    async def _read(self, tick: Tick) -> Readings:
        if (tick.scans - 1) * self.period > FRESH_FOR:
            self.bank.forget_writes()
        asked = now()
        heartbeats = self.loops.wiring.heartbeats
        async with self._device.gate.io_lock:
            readings = await self._read_tags(asked)
            if self.loops.fastest:
                count = heartbeats.take_count()
                reading = HeartbeatReading(count, heartbeats.highest, self.period, asked, now())
                self._device.gate.observe(reading)
        self._mark_other_writers(readings)
        return readings

    async def _read_tags(self, asked: float) -> Readings:
        wiring = self.loops.wiring
        stats = self._device.stats
        if (tags := self.loops.tags) is None:
            return wiring.missing(Quality.DISCONNECTED)
        try:
            values, statuses = await tags.read(wiring.wanted(self.bank.outputs_to_read))
        except LinkError as error:
            stats.failed_reads += 1
            self._device.lose(error)
            return wiring.missing(Quality.DISCONNECTED)
        stats.reads.add(took := now() - asked)
        if took > max(FRESH_FOR, self.period):
            stats.failed_reads += 1
            return wiring.missing(Quality.STALE)
        self._device.alive.see_server(tags.server_state)
        if wiring.alive is not None:
            self._device.alive.see(float(values[wiring.alive]), now())
        self._see_heartbeats(values, statuses)
        return wiring.readings(values, statuses, self._device.alive.running)

    def _see_heartbeats(self, values: Floats, statuses: Ints) -> None:
        for node, contested in self.loops.wiring.heartbeats.see(values, statuses, now()):
            message = (
                f"somebody else counts the heartbeat {node}, so this runtime writes nothing that "
                "it serves. If that is another runtime, stop one of the two, or give both "
                "`standby: true`. If it is the PLC, let its program only read or clear the tag. "
                "As a last resort, give the device `checks: {other_writer: off}`"
                if contested
                else f"nobody else counts the heartbeat {node} any more"
            )
            self._device.journal.note("other_writer", message, abnormal=contested)

    def _mark_other_writers(self, readings: Readings) -> None:
        """A loop in shadow may watch another's control, so it has no fault."""
        wiring = self.loops.wiring
        wirings = self._device.wirings
        self.held_back = False
        if any(each.heartbeats.nodes and each.heartbeats.barred.any() for each in wirings):
            barred = any(each.for_device(each.heartbeats.barred) for each in wirings)
            contested = any(each.for_device(each.heartbeats.contested) for each in wirings)
            readings.barred = wiring.for_loops(wiring.heartbeats.barred, barred)
            readings.other_writer = wiring.for_loops(wiring.heartbeats.contested, contested)
            would_write = self.view.mode != Mode.SHADOW
            readings.other_writer &= would_write
            self.held_back = bool((readings.barred & would_write).any())

    async def _write(self, writes: Floats, running: bool) -> None:
        wiring = self.loops.wiring
        device_engaged = running and self.loops.fastest and self._device.engaged
        values = wiring.by_tag(writes, self.view.engaged & running, device_engaged)
        statuses: Ints | None = np.zeros(len(values), dtype=np.int64)
        if not np.isnan(values).all():
            try:
                statuses = await self._device.gate.send(values, wiring.heartbeat, self._write_tags)
            except LinkError:
                return  # the next Read tells what became of it
        if statuses is None:
            self.bank.acknowledge(None)
            return
        for node, refused in wiring.heartbeats.answered(statuses):
            message = f"the PLC {'refuses' if refused else 'accepts'} the heartbeat {node}"
            self._device.journal.note("heartbeat", message, abnormal=refused)
        answers = wiring.by_loop(statuses)
        self.bank.acknowledge(write_results(answers))
        for row in np.flatnonzero((answers >= UNCERTAIN) & ~np.isnan(writes)).tolist():
            self._refusals[self.bank.names[row]] = int(answers[row])

    async def _write_tags(self, values: Floats, allowed: Callable[[], bool] | None) -> Ints:
        if self.loops.tags is None:
            raise LinkError("the session has ended")
        stats = self._device.stats
        began = now()
        try:
            statuses = await self.loops.tags.write(values, allowed)
        except LinkError as error:
            stats.failed_writes += 1
            self._device.lose(error)
            raise
        stats.writes.add(now() - began)
        stats.failed_writes += bool(((statuses >= UNCERTAIN) & ~np.isnan(values)).any())
        return statuses

    def _report(self, tick: Tick, time: float) -> None:
        journal = self._device.journal
        skipped = tick.scans - 1
        self.scans += 1
        self.overruns += skipped
        self._deadline = tick.deadline
        self.finished = now()
        self.loops.counters.add(self.view, skipped, stalled=skipped * self.period > FRESH_FOR)
        journal.record(ScanRecord.of(self.bank, time, journal.device, self.period))
        for change in self.bank.take_changes():
            if change.new == str(Fault.WRITE_REFUSED) and change.loop in self._refusals:
                status = self._device.link.explain(self._refusals[change.loop])
                change = replace(change, message=f"{change.message} ({status})")
            journal.change(change)
