"""The scanners of all devices, and the passage from one configuration to the next."""

import asyncio
import math
import socket
from collections.abc import Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace

from loopside.config import Config, Device
from loopside.errors import InputError
from loopside.history.owners import OwnerSession
from loopside.loops import (
    Change,
    Command,
    LoopBank,
    LoopDirectory,
    Mode,
    OperatorSettings,
    settings_of,
)
from loopside.loops.identity import Place, places_of
from loopside.loops.matching import SavedLoop, carry, saved_loops
from loopside.scan import DeviceScanner, Journal, KnownTags, Recorder, ScanGroup, find_loop
from loopside.scan.grid import now
from loopside.standby import DatabaseLease, Standby, digests_of
from loopside.steptest import StepTests
from loopside.workers import describe, worker

NOT_RUNNING = "the runtime is starting or stopping. Try again."
RESTORED_WITHIN = 30.0
"""Seconds for which a reload waits for a step test to be undone."""


class Devices:
    def __init__(self, config: Config, recorder: Recorder) -> None:
        self.config = config
        self._recorder = recorder
        self._directory = LoopDirectory()
        self._places = _places(config)
        self.known_tags = KnownTags(config.state.tags)
        self.retired: Sequence[SavedLoop] = ()
        """What operators left on outputs that no loop moves at present."""
        self.steptests = StepTests(self, config.state.steptests)
        self.scanners = {name: self._scanner(each) for name, each in _in_use(config).items()}
        """Replaced, never changed, so that another thread may read it."""
        self._directory.register(self.banks())
        self._runs: dict[str, asyncio.Task[None]] = {}
        self._tasks: asyncio.TaskGroup | None = None
        self._carried: dict[str, OperatorSettings] = {}
        """From the last reload, for the loops that a scanner failed before it could take."""
        self._end = math.inf
        self._stopping = self._handing_over = False
        self.reload_lock = asyncio.Lock()
        """Hold this to see each loop in one place: a reload holds it while it moves them."""
        self.refusal: BaseException | None = None
        """What a device found wrong with the configuration at start, which stopped them all."""

    @property
    def names(self) -> Iterable[str]:
        return self.config.loops

    def banks(self) -> list[LoopBank]:
        return [bank for scanner in self.scanners.values() for bank in scanner.banks()]

    def settings(self) -> dict[str, OperatorSettings]:
        return settings_of(*(bank.view for bank in self.banks()), places=self._places)

    def restore(self, saved: Sequence[SavedLoop]) -> None:
        carried, self.retired = carry(saved, list(self.config.loops.values()), self._places)
        self._restore(carried)

    def keep_out_of_auto(self, reason: str) -> None:
        """For a start at which nobody knows what operators had set."""
        loops = self.settings().items()
        self._restore({name: each.held_to(Mode.MANUAL, reason) for name, each in loops})

    def _restore(self, saved: Mapping[str, OperatorSettings]) -> None:
        for scanner in self.scanners.values():
            for bank in scanner.banks():
                for change in bank.restore(saved):
                    scanner.journal.change(replace(change, message=f"restored: {change.message}"))

    def find(self, loop: str) -> tuple[DeviceScanner, ScanGroup]:
        """Raises `KeyError` for a loop that does not run."""
        return find_loop(self.scanners.values(), loop)

    def output_id(self, loop: str) -> str:
        """Identifies the server and the tag that a loop moves."""
        device = self.config.devices[self.find(loop)[0].spec.name]
        return f"{device.endpoint} {self.config.loops[loop].output.node or loop}"

    def operate(self, loop: str, command: Command, by: str) -> list[Change]:
        """Raises `KeyError` for a loop that does not run, and `InputError` for a bad command."""
        scanner, group = self.find(loop)
        scanner.gate.require_owner(loop)
        changes = group.bank.command(loop, command)
        scanner.gate.publish()
        for change in changes:
            scanner.journal.change(replace(change, message=f"{change.message}, {by}"))
        return changes

    async def confirm_owner(self, loop: str, *, quick: bool = False) -> bool:
        """As `WriteGate.confirm_owner`. Raises `KeyError` for a loop that does not run."""
        async with self.reload_lock:
            gate = self.find(loop)[0].gate
        return await gate.confirm_owner(loop, quick=quick)

    async def run(self, duration: float | None) -> None:
        if duration is not None:
            self._end = now() + duration
        async with asyncio.TaskGroup() as self._tasks:
            for name, scanner in self.scanners.items():
                self._runs[name] = self._tasks.create_task(self._scan(scanner, duration))
        self._stopping = True

    def stop(self) -> None:
        """A handover is finished first, so that each output has a loop to stop it."""
        self._stopping = True
        if not self._handing_over:
            for scanner in self.scanners.values():
                scanner.stop()

    async def reconfigure(self, config: Config) -> None:
        """One at a time. Raises `InputError` if the devices do not run, or stop first."""
        self._refuse_to_lose_a_device(config)
        await self._undo_tests(config)
        if self._tasks and not self._stopping:
            # As a task of the group, it keeps `run` alive while no device is scanned.
            await asyncio.wait([self._tasks.create_task(self._change_to(config))])
        if self.config is not config:
            raise InputError(NOT_RUNNING)

    def _refuse_to_lose_a_device(self, config: Config) -> None:
        """A device with new keys is claimed anew, which cannot be done without the database."""
        for name in _in_use(config).keys() & self.scanners:
            gate = self.scanners[name].gate
            if gate.owner and gate.isolated and not self._keeps_connection(name, config):
                raise InputError(
                    f"{config.path}: devices.{name}: changing its keys while the database is out "
                    "of reach would leave it with no owner. Reload once the database is back."
                )

    async def _undo_tests(self, config: Config) -> None:
        """End the step tests of the loops that `config` changes, under the settings they had."""
        running = {loop: test for bank in self.banks() for loop, test in bank.drivers.items()}
        tests = {loop: test for loop, test in running.items() if self._changes(loop, config)}
        for test in tests.values():
            test.abort("a reload changes the loop")
        limit = now() + RESTORED_WITHIN
        while waiting := [loop for loop, test in tests.items() if test.outcome is None]:
            if now() > limit + 3 * self.find(waiting[0])[1].period or self._stopping:
                raise InputError(
                    f"{waiting[0]}: its step test has yet to put the output back. "
                    "Reload once `loopside status` shows that it has."
                )
            await asyncio.sleep(0.05)

    def _changes(self, loop: str, config: Config) -> bool:
        device = self.find(loop)[0].spec.name
        if not self._keeps_connection(device, config):
            return True
        return not any(map(self.config.loops[loop].same_as, config.devices[device].spec.loops))

    def _keeps_connection(self, name: str, config: Config) -> bool:
        """True if a device runs, and `config` changes nothing of it but its loops."""
        if name not in self.scanners or name not in config.devices:
            return False
        new, old = config.devices[name], self.config.devices[name]
        return replace(new, spec=replace(new.spec, loops=old.spec.loops)) == old

    async def _change_to(self, config: Config) -> None:
        fresh = {
            name: await asyncio.to_thread(self._scanner, device)
            for name, device in _in_use(config).items()
            if not self._keeps_connection(name, config)
        }
        digests = {
            gate: await asyncio.to_thread(digests_of, config.devices[name].spec.loops)
            for name, scanner in self.scanners.items()
            if isinstance(gate := scanner.gate, Standby) and self._keeps_connection(name, config)
        }
        old, new = _assignments(self.config), _assignments(config)
        outputs = {output for output, _ in new.values()}
        ended = {loop for loop, (output, _) in old.items() if output not in outputs}
        assignments = set(new.values())
        moving = {loop for loop in old if old[loop] not in assignments} - ended
        await asyncio.gather(*(scanner.stop_loops(ended) for scanner in self.scanners.values()))
        async with self.reload_lock:
            if self._stopping:
                return
            self._handing_over = True
            await self._hand_over(config, fresh, moving)
            self._handing_over = False
        for standby, new_digests in digests.items():
            standby.compare_by(new_digests)
        if self._stopping:
            self.stop()

    async def _hand_over(
        self, config: Config, fresh: dict[str, DeviceScanner], moving: set[str]
    ) -> None:
        """Whatever gives an output up does so before anything else takes it."""
        devices = _in_use(config)
        places = _places(config)
        self._carried = carried = self._carry(config, places, fresh)
        kept = {n: each for n, each in self.scanners.items() if n in devices and n not in fresh}
        leaving = self.scanners.keys() - kept
        for name in leaving:
            self.scanners[name].stop(wind_down=False)
        await asyncio.gather(
            *(self._runs.pop(name) for name in leaving),
            *(scanner.release(moving) for scanner in kept.values()),
        )
        await asyncio.gather(*(s.reconfigure(devices[n].spec, carried) for n, s in kept.items()))
        assert self._tasks
        for name, scanner in fresh.items():
            scanner.inherit(carried)
            scanner.take_heartbeats_from(self.scanners[old] for old in leaving)
            self._runs[name] = self._tasks.create_task(self._scan(scanner, self._end - now()))
        self.config = config
        self._places = places
        self.scanners = {name: (kept | fresh)[name] for name in devices}
        self._directory.register(self.banks())

    def _carry(
        self, config: Config, places: Mapping[str, Place], fresh: Container[str]
    ) -> dict[str, OperatorSettings]:
        """The settings of each loop that cannot simply go on from its namesake in its bank."""
        staying = {
            spec.name
            for name, device in config.devices.items()
            if name in self.scanners and name not in fresh
            for spec in device.spec.loops
            if self._places.get(spec.name) == places[spec.name]
            and not spec.output.inner
            and self.config.loops[spec.name].design.period == spec.design.period
            and self.config.loops[spec.name].pv.node == spec.pv.node
        }
        before = {name: each for name, each in self.settings().items() if name not in staying}
        specs = [spec for name, spec in config.loops.items() if name not in staying]
        carried, self.retired = carry([*saved_loops(before), *self.retired], specs, places)
        return carried

    def _scanner(self, device: Device) -> DeviceScanner:
        journal = Journal(device.spec.name, self._recorder)
        if not device.spec.standby:
            return DeviceScanner(
                device.spec, device.link(), journal, self._directory, known=self.known_tags
            )
        runtime = f"{socket.gethostname()}:{self.config.http.port}"
        session = OwnerSession(self.config.history.url, device.spec.name)
        lease = DatabaseLease(runtime, self.config.state, session)
        standby = Standby(lease, journal, self.steptests)
        standby.compare_by(digests_of(device.spec.loops))
        return DeviceScanner(
            device.spec, device.link(), standby.journal, self._directory, standby, self.known_tags
        )

    async def _scan(self, scanner: DeviceScanner, duration: float | None) -> None:
        record = worker(f"device {scanner.spec.name}")
        try:
            await scanner.run(duration)
        except* InputError as group:
            self.refusal = group.exceptions[0]
            self.stop()
        except* Exception as group:
            scanner.stop(wind_down=False)
            message = f"its scans have failed, so nothing is written to it ({describe(group)})"
            scanner.journal.note("failed", message, abnormal=True)
            restart_at = now() + record.failed(group, now())
            if self._tasks and not self._stopping and now() < self._end:
                self._tasks.create_task(self._replace(scanner, min(restart_at, self._end)))

    async def _replace(self, failed: DeviceScanner, restart_at: float) -> None:
        """Nothing is kept of a scanner that has failed but the operators' settings."""
        name = failed.spec.name
        async with self.reload_lock:
            if self.scanners.get(name) is not failed:
                return
            scanner = await asyncio.to_thread(self._scanner, self.config.devices[name])
            scanner.inherit(self._carried | self.settings())
            self.scanners = self.scanners | {name: scanner}
            self._directory.register(self.banks())
            for bank in failed.banks():
                for loop, test in bank.drivers.items():
                    test.abort("the device's scans have failed")
                    self.find(loop)[1].bank.attach(loop, test)
            assert self._tasks
            self._runs[name] = self._tasks.create_task(self._scan_from(restart_at, scanner))

    async def _scan_from(self, start: float, scanner: DeviceScanner) -> None:
        """A stop, or a reload that takes the device away, cuts the wait short."""
        while now() < start and not self._stopping and scanner.spec.name in self._runs:  # noqa: ASYNC110
            await asyncio.sleep(0.1)
        if self._stopping:
            scanner.stop()
        await self._scan(scanner, self._end - now())


def _in_use(config: Config) -> dict[str, Device]:
    return {name: device for name, device in config.devices.items() if device.spec.loops}


def _places(config: Config) -> dict[str, Place]:
    device_of = {
        spec.name: (name, device.endpoint)
        for name, device in config.devices.items()
        for spec in device.spec.loops
    }
    return places_of(config.loops.values(), device_of)


def _assignments(config: Config) -> dict[str, tuple[Hashable, Hashable]]:
    """For each loop: which output it moves, whatever it is called, and the scan that does so."""
    device_of = {spec.name: each for each in config.devices.values() for spec in each.spec.loops}

    def output(loop: str) -> Hashable:
        spec = config.loops[loop].output
        return (output(spec.inner),) if spec.inner else (device_of[loop].endpoint, spec.node)

    return {
        name: (output(name), (device_of[name].spec.name, spec.design.period))
        for name, spec in config.loops.items()
    }
