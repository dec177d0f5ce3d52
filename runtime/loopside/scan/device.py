"""Scans one device: a session, and a task for each scan period."""

import asyncio
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import compress

from loopside.loops import (
    Fault,
    LoopBank,
    LoopDirectory,
    LoopSpec,
    Mode,
    OperatorSettings,
    State,
    settings_of,
)
from loopside.scan.alive import AliveCounter
from loopside.scan.bound_loops import BoundLoops
from loopside.scan.connection import Connection
from loopside.scan.expiry import ExpiryWatch
from loopside.scan.gate import WriteGate
from loopside.scan.grid import Grid, now
from loopside.scan.group import ScanGroup
from loopside.scan.heartbeats import Heartbeats
from loopside.scan.identities import IdentityCheck
from loopside.scan.journal import Journal
from loopside.scan.known_tags import KnownTags
from loopside.scan.link import Link, LinkError
from loopside.scan.spec import DeviceSpec
from loopside.scan.stats import CommStats
from loopside.scan.wiring import Wiring

FILES_EVERY = 60.0
"""Seconds."""


class DeviceScanner:
    """Shares nothing with other devices but the event loop, and never blocks that."""

    def __init__(
        self,
        spec: DeviceSpec,
        link: Link,
        journal: Journal,
        directory: LoopDirectory | None = None,
        gate: WriteGate | None = None,
        known: KnownTags | None = None,
    ) -> None:
        """Whoever gives a `directory` registers the banks in it."""
        self.spec = spec
        self.link = link
        self.journal = journal
        self.gate = gate or WriteGate()
        self.alive = AliveCounter(spec, journal)
        self.identities = IdentityCheck(known or KnownTags(), spec.endpoint)
        self.certificates = ExpiryWatch(link, journal)
        self.stats = CommStats()
        self._directory = directory or LoopDirectory()
        self.groups: tuple[ScanGroup, ...] = tuple(
            ScanGroup(BoundLoops(specs, spec, self._directory, fastest), period, self)
            for period, specs, fastest in _by_period(spec)
        )
        """Fastest first."""
        self.connection = Connection(link, lambda: self.groups, spec, self.alive, journal)
        self._grids: dict[ScanGroup, Grid] = {}
        self._scans: asyncio.TaskGroup | None = None
        self._end = math.inf
        self._stopping = False
        self._winds_down = True
        self._inherits = False

    @property
    def engaged(self) -> bool:
        """True if the device's heartbeat should move. One handed-back loop stops it for all."""
        for group in self.groups:
            if (
                (group.view.state == State.HANDED_BACK) & ~group.loops.wiring.has_own_heartbeat
            ).any():
                return False
        # A slow loop that was put in shadow counts no more, though it has had no scan since.
        views = (group.view for group in self.groups)
        return any((view.engaged & (view.mode != Mode.SHADOW)).any() for view in views)

    @property
    def changed_tags(self) -> list[str]:
        """The ids that are not used, because they no longer name the tags that were meant."""
        return sorted({node for group in self.groups for node in group.loops.changed_tags})

    @property
    def wirings(self) -> list[Wiring]:
        return [group.loops.wiring for group in self.groups]

    @property
    def contested(self) -> list[str]:
        """The heartbeats that somebody else counts, while that keeps a loop from writing."""
        if not any((group.view.fault == Fault.OTHER_WRITER).any() for group in self.groups):
            return []
        heartbeats = (wiring.heartbeats for wiring in self.wirings)
        return [node for each in heartbeats for node in compress(each.nodes, each.contested)]

    def banks(self) -> list[LoopBank]:
        return [group.bank for group in self.groups]

    def settings(self) -> dict[str, OperatorSettings]:
        return settings_of(*(group.view for group in self.groups))

    def lose(self, error: LinkError) -> None:
        if self.connection.connected:
            self.connection.lose(error)

    def inherit(self, carried: Mapping[str, OperatorSettings]) -> None:
        """Before `run`, follow another scanner. Each loop's `stop` holds even before a scan."""
        self._inherits = True
        self.connection.gives_up = False
        for bank in self.banks():
            bank.restore(carried)

    def take_heartbeats_from(self, stopped: Iterable["DeviceScanner"]) -> None:
        """Before `run`, go on counting where these have left off, with no need to listen first."""
        earlier = [
            wiring.heartbeats
            for scanner in stopped
            if scanner.spec.endpoint == self.spec.endpoint and not scanner.spec.standby
            for wiring in scanner.wirings
        ]
        for wiring in self.wirings:
            wiring.heartbeats.take_over(earlier)
            wiring.heartbeats.unbound()

    async def run(self, duration: float | None = None) -> None:
        """Scan for `duration` seconds from the first attempt to connect, or until `stop`."""
        async with self.gate.guarding(self.banks), asyncio.TaskGroup() as tasks:
            connecting = tasks.create_task(self.connection.keep())
            await self.connection.tried.wait()
            watching = tasks.create_task(self._watch_files())
            if self._inherits or not self._stopping:
                start = now()
                self._end = math.inf if duration is None else start + duration
                async with asyncio.TaskGroup() as self._scans:
                    for group in self.groups:
                        self._launch(group, start)
                self._stopping = True
                if self._winds_down:
                    await self._wind_down()
            connecting.cancel()
            watching.cancel()

    def stop(self, *, wind_down: bool = True) -> None:
        """Let the scans in progress finish. Without `wind_down`, no output goes safe."""
        self._stopping = True
        self._winds_down = wind_down
        self.gate.stop()
        if not (self._inherits and wind_down):
            self.connection.tried.set()
        for grid in self._grids.values():
            grid.stop()

    async def stop_loops(self, loops: Collection[str]) -> None:
        """Stop some loops as their configuration says. They stay idle until `reconfigure`."""
        await asyncio.gather(*(group.stop_loops(loops) for group in self.groups))

    async def release(self, loops: Collection[str]) -> None:
        """Give up some loops' outputs where they are, so that another scan may take them."""
        await asyncio.gather(*(group.release(loops) for group in self.groups))

    async def reconfigure(self, spec: DeviceSpec, carried: Mapping[str, OperatorSettings]) -> None:
        """Take on new loops for the same connection. The others miss no scan and feel no bump.

        `carried` has the modes and set points of all but the loops that keep their name, output
        and period. First `release` each loop whose output passes to another period.
        """
        before = {group.period: group for group in self.groups}
        heartbeats = [wiring.heartbeats for wiring in self.wirings]
        for period, specs, fastest in _by_period(spec):
            group = before.pop(period, None)
            if not (group and group.loops.runs(specs, fastest)):
                loops = await asyncio.to_thread(BoundLoops, specs, spec, self._directory, fastest)
                group = group or ScanGroup(loops, period, self)
                await self._install(group, loops, carried, heartbeats)
            elif carried:
                group.bank.restore(carried)
        self.spec = spec
        self.groups = tuple(group for group in self.groups if group not in before.values())
        for group in before.values():
            if grid := self._grids.pop(group, None):
                grid.stop()

    async def _install(
        self,
        group: ScanGroup,
        loops: BoundLoops,
        carried: Mapping[str, OperatorSettings],
        heartbeats: Iterable[Heartbeats],
    ) -> None:
        session = self.connection.sessions
        old = group.loops
        tags = await self.connection.bind(loops.wiring.nodes, old.tags)
        async with group.scanning:
            if self._stopping:
                return
            if tags and self.connection.connected and session == self.connection.sessions:
                loops.attach(tags, self.gate, self.identities)
            if old is not loops:
                loops.bank.copy_state_from(old.bank)
                loops.counters.copy_state_from(old.counters)
            loops.wiring.heartbeats.take_over(heartbeats)
            loops.bank.restore(carried)
            self._directory.replace(old.bank, loops.bank)
            group.loops = loops
            group.announce_problems()
        if group not in self.groups:
            self.groups = tuple(sorted((*self.groups, group), key=lambda each: each.period))
            self._launch(group, now())

    async def _watch_files(self) -> None:
        """Notice a renewed certificate, and save the tags' identities again after a failure."""
        while True:
            await self.certificates.look()
            self.identities.synchronise()
            await asyncio.sleep(FILES_EVERY)

    async def _wind_down(self) -> None:
        """The fastest group keeps the heartbeat moving until the slower ones are safe."""
        fastest, *slower = self.groups
        going = [asyncio.create_task(group.wind_down()) for group in slower if group.moves_to_stop]
        beats = self.spec.heartbeat is not None
        await asyncio.gather(
            *going, fastest.wind_down(lambda: beats and not all(task.done() for task in going))
        )

    def _launch(self, group: ScanGroup, start: float) -> None:
        if self._scans and not self._stopping:
            self._grids[group] = Grid(start, group.period, self._end - start)
            self._scans.create_task(group.run(self._grids[group]))


def find_loop(scanners: Iterable[DeviceScanner], loop: str) -> tuple[DeviceScanner, ScanGroup]:
    """Raises `KeyError` for a loop that does not run."""
    for scanner in scanners:
        for group in scanner.groups:
            if loop in group.bank.row:
                return scanner, group
    raise KeyError(loop)


def _by_period(spec: DeviceSpec) -> list[tuple[float, list[LoopSpec], bool]]:
    """For each scan: its period on the wall clock, its loops, and whether it is the fastest."""
    loops = defaultdict(list)
    for loop in spec.loops:
        loops[loop.design.period / spec.time_scale].append(loop)
    return [(period, loops[period], period == min(loops)) for period in sorted(loops)]
