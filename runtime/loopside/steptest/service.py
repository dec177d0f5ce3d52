"""Starts a runtime's step tests, reports on them, and saves what a restart would have to undo."""

import asyncio
import contextlib
import math
import uuid
from collections.abc import AsyncIterator, Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any, Protocol
from weakref import WeakKeyDictionary

from pydantic import JsonValue, ValidationError

from loopside.errors import InputError
from loopside.loops import BankView, Change, Fault, Mode
from loopside.scan import DeviceScanner, ScanGroup
from loopside.steptest.plan import Plan, Request, make_plan
from loopside.steptest.saved import SavedRestore, load_restores, save_restores
from loopside.steptest.steptest import Phase, StepTest
from loopside.workers import keep_running

SAVE_EVERY = 0.1
ROWS_AT_ONCE = 500
"""Few enough that copying them delays no scan."""
ENDED_KEPT = 8
_NOT_SHARED = "the database is out of reach, so a standby could not undo the test"


class Loops(Protocol):
    """The loops that run."""

    @property
    def names(self) -> Iterable[str]: ...

    def find(self, loop: str) -> tuple[DeviceScanner, ScanGroup]:
        """Raises `KeyError` for a loop that does not run."""

    def output_id(self, loop: str) -> str:
        """Identifies the server and the tag that a loop moves."""


class StepTests:
    def __init__(self, loops: Loops, path: Path) -> None:
        self._loops = loops
        self._path = path
        self._tests: dict[str, StepTest] = {}
        self._devices: WeakKeyDictionary[StepTest, str] = WeakKeyDictionary()
        self._outputs: WeakKeyDictionary[StepTest, str] = WeakKeyDictionary()
        self._others: list[SavedRestore] = []
        self._on_disk: list[SavedRestore] | None = []
        """None for a damaged file."""
        self._closed = False

    @property
    def running(self) -> list[StepTest]:
        return [test for test in self._tests.values() if test.phase != Phase.ENDED]

    def resume(self, *, keep_others: bool) -> list[str]:
        """Put back what an earlier runtime left. Raises `DamagedFileError`.

        Other loops' entries are dropped, unless kept. Returns a warning for each that is dropped.
        """
        self._on_disk = None
        self._on_disk = entries = load_restores(self._path)
        loops = {self._loops.output_id(name): name for name in self._loops.names if entries}
        warnings = []
        for saved in entries:
            if name := loops.get(saved.output):
                self._resume(name, saved, "the last runtime ended in mid-test")
            elif keep_others:
                self._others.append(saved)
            else:
                warnings.append(_left_moved(saved))
        return warnings

    def unfinished(self, device: str) -> dict[str, JsonValue]:
        """By loop, what a device's next owner would have to undo."""
        return {
            saved.loop: saved.model_dump(mode="json")
            for test, saved in self._pending().items()
            if self._devices[test] == device
        }

    def take_over(self, loop: str | None, unfinished: JsonValue) -> str | None:
        """Undo the last owner's test of what is our `loop`. Returns a warning if we cannot."""
        try:
            saved = SavedRestore.model_validate(unfinished)
        except ValidationError:
            return "the record of the last owner's step test cannot be read: check the outputs"
        if loop is None:
            return _left_moved(saved)
        for test in self.running:
            if test.spec.name == loop:
                test.end("another runtime has tested the loop since")
        self._resume(loop, saved, "the device's last owner lost it in mid-test")
        return None

    def _resume(self, loop: str, saved: SavedRestore, reason: str) -> None:
        scanner, group = self._loops.find(loop)
        spec = group.bank.specs[group.bank.row[loop]]
        self._add(StepTest.resume(spec, saved.pending, scanner.spec.time_scale, saved.age, reason))

    def start(self, loop: str, wanted: Request, by: str, *, dry_run: bool) -> dict[str, Any]:
        """Raises `KeyError` for a loop that does not run, and `InputError` for a refusal."""
        scanner, group = self._loops.find(loop)
        scanner.gate.require_owner(loop)
        if scanner.gate.isolated:
            raise InputError(f"{loop}: {_NOT_SHARED}. Try again once it is back.")
        view = group.view
        row = group.bank.row[loop]
        if self._closed or view.stopped[row]:
            raise InputError(f"{loop}: it is stopping.")
        if row in view.drivers:
            raise InputError(f"{loop}: a step test is under way, or has yet to restore it. Wait.")
        if view.fault[row] > Fault.NO_SETPOINT or not group.scans:
            fault = Fault(view.fault[row] or Fault.DISCONNECTED)
            raise InputError(f"{loop}: it has the fault {fault}. See `loopside check --online`.")
        resolution = group.bank.resolution(loop)
        origin = view.applied.item(row)
        plan = make_plan(view.specs[row], wanted, origin, view.pv.item(row), resolution)
        name = None
        if not dry_run:
            name = self._add(StepTest(view.specs[row], plan, scanner.spec.time_scale, resolution))
            message = f"step test started: a {plan.shape} of {plan.size:g} from {origin:.5g}, {by}"
            scanner.journal.change(Change(loop, "steptest", message, None, "started"))
        preview = _preview(view, row, plan) | {"time_scale": scanner.spec.time_scale}
        return {"id": name, "plan": asdict(plan), "loop": preview}

    def renew(self, name: str, since: int, abort: str | None) -> dict[str, Any]:
        """A test's progress, and its rows from `since` on. Raises `KeyError`."""
        test = self._tests[name]
        test.renew()
        if abort:
            test.abort(abort)
        rows = test.rows(since, ROWS_AT_ONCE)
        return {
            "phase": str(test.phase),
            "time": test.time,
            "completed": test.completed,
            "reason": test.reason,
            "blocked": test.blocked,
            "outcome": test.outcome,
            "restored": test.restored,
            "count": test.row_count,
            "rows": [[None if math.isnan(value) else value for value in row] for row in rows],
        }

    def close(self, reason: str) -> None:
        """Abort every test, and start no more."""
        self._closed = True
        for test in self.running:
            test.abort(reason)

    @contextlib.asynccontextmanager
    async def saving(self) -> AsyncIterator[None]:
        over = asyncio.Event()
        job = keep_running("step-test saver", lambda: self._save_until(over), over, essential=True)
        saver = asyncio.create_task(job)
        try:
            yield
        finally:
            over.set()
            await saver
        for loop in (test.spec.name for test in self.running):
            message = "stopped before a step test was undone: the next start will undo it"
            self._loops.find(loop)[0].journal.note("steptest", message, loop=loop, abnormal=True)

    async def _save_until(self, over: asyncio.Event) -> None:
        while not over.is_set():
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(over.wait(), SAVE_EVERY)
            await self._save()
        await self._save()

    def _pending(self) -> dict[StepTest, SavedRestore]:
        return {
            test: SavedRestore.of(test.spec.name, self._outputs[test], test.restore)
            for test in self.running
            if test.restore
        }

    async def _save(self) -> None:
        pending = self._pending()
        entries = self._others + list(pending.values())
        try:
            if entries != self._on_disk:
                await asyncio.to_thread(save_restores, self._path, entries)
        except OSError as error:
            for test in pending:
                test.abort(f"cannot save {self._path} ({error.strerror})")
            return
        self._on_disk = entries
        for test in pending:
            if not test.saved and test.phase < Phase.RESTORING:
                self._share(test)

    def _share(self, test: StepTest) -> None:
        gate = self._loops.find(test.spec.name)[0].gate
        gate.publish()
        test.saved = gate.shared
        if gate.isolated and not test.saved:
            test.abort(_NOT_SHARED)

    def _add(self, test: StepTest) -> str:
        scanner, group = self._loops.find(test.spec.name)
        group.bank.attach(test.spec.name, test)
        self._devices[test] = scanner.spec.name
        self._outputs[test] = self._loops.output_id(test.spec.name)
        ended = [name for name, each in self._tests.items() if each.phase == Phase.ENDED]
        for name in ended[:-ENDED_KEPT]:
            del self._tests[name]
        name = uuid.uuid4().hex
        self._tests[name] = test
        return name


def _left_moved(saved: SavedRestore) -> str:
    return (
        f"{saved.loop}: a step test may have left its output away from {saved.origin:g}, and no "
        "loop here is sure to move that output. Put it back by hand."
    )


def _preview(view: BankView, row: int, plan: Plan) -> dict[str, Any]:
    """What a user should see of the loop before agreeing to a plan."""
    spec = view.specs[row]
    origin = view.applied.item(row)
    pv = view.pv.item(row)
    model = spec.design.model
    levels = plan.levels(origin)
    expected = [pv + model.gain * (u - origin) for u in levels] if model and model.stable else None
    return {
        "name": spec.name,
        "mode": str(Mode(view.requested_mode[row])),
        "permit": not view.no_permit[row],
        "pv": pv,
        "output": origin,
        "levels": levels,
        "expected": expected,
        "pv_unit": spec.pv.unit,
        "output_unit": spec.output.unit,
    }
