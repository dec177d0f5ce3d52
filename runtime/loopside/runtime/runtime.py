"""One run of a configuration."""

import asyncio
import contextlib
import logging
import time
import uuid
from collections.abc import Coroutine, Mapping, Sequence
from concurrent.futures import Future
from importlib.metadata import version
from typing import Any, Self, TypeVar

from loopside.config import Config, check_config
from loopside.config.checking import cautions
from loopside.control import margins_over_range
from loopside.diagnosis import Assessment
from loopside.errors import InputError
from loopside.history import History, Reader
from loopside.loops import Command, LoopSpec
from loopside.monitor import HttpServer, Outcome
from loopside.runtime.assessor import Assessor
from loopside.runtime.claim import claimed, publish_address
from loopside.runtime.devices import NOT_RUNNING, Devices
from loopside.runtime.reloading import changes_made, read_again
from loopside.runtime.saved_state import SavedState
from loopside.runtime.single_loop import only_one_loop
from loopside.runtime.state_saver import StateSaver
from loopside.runtime.systemd import Notifier
from loopside.scan import DeviceScanner, Event, log_event
from loopside.state_folder import DamagedFileError
from loopside.steptest import Request

log = logging.getLogger("loopside")

T = TypeVar("T")

_NOT_SHARED = "the database is out of reach: until it is back, a takeover would undo this change"
_ONLY_FOR_A_TEST = (
    "this runtime was started for a step test, and ends with it. "
    "The test is now aborted: then use `loopside run`."
)


class Runtime:
    """Entering it takes the lock and the port and opens the history; then `run` it, once."""

    def __init__(self, config: Config, *, warm: bool = True, only: str | None = None) -> None:
        """Unless `warm`, the modes and set points that were saved are ignored.

        With `only`, it serves step tests of that one loop, and leaves the saved modes alone.
        """
        self._warm = warm and only is None
        self._only = only
        config = config if only is None else only_one_loop(config, only)
        cautioned = check_config(config, running=config if only is None else None)
        self._warned = [name for name, warnings in cautioned.items() if warnings]
        wanted = config.history
        self.history = History(
            wanted.url, every=wanted.every, keep=wanted.keep, spool=config.state.spool
        )
        self.past = Reader(wanted.url)
        self.instance = uuid.uuid4().hex
        self._devices = Devices(config.without_lines(), self.history)
        self._saved = SavedState(config.state.loops)
        self._saver = StateSaver(self._devices, self._saved)
        self._steptests = self._devices.steptests
        self._assessor = Assessor(self._devices, self.history)
        self._systemd = Notifier(lambda: self.scanners)
        self._reloading = asyncio.Lock()
        self._loop: asyncio.AbstractEventLoop | None = None

    @property
    def config(self) -> Config:
        return self._devices.config

    @property
    def folder_id(self) -> str | None:
        return self.config.state.id

    @property
    def storage_problems(self) -> Sequence[str]:
        return [*self.history.problems, *filter(None, [self._saved.failure])]

    @property
    def scanners(self) -> Sequence[DeviceScanner]:
        return list(self._devices.scanners.values())

    @property
    def assessments(self) -> Mapping[str, Assessment]:
        return self._assessor.assessments

    def cautions(self, spec: LoopSpec) -> list[str]:
        return list(cautions(spec, margins_over_range(spec.design, spec.plant)))

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as resources:
            token = resources.enter_context(claimed(self.config))
            http = self.config.http
            resources.callback(self.past.close)
            resources.callback(self._devices.known_tags.close)
            resources.enter_context(HttpServer(self, token, http.host, http.port, http.hosts))
            resources.enter_context(self.history)
            self._note("started", f"loopside {version('loopside')} runs {self.config.path}")
            self._resume()
            if self._only is None:
                resources.enter_context(self._assessor)
            try:
                publish_address(self.config, self.instance)
            except OSError as error:
                log.warning("cannot save %s (%s)", self.config.state.address, error.strerror)
            self._resources = resources.pop_all()
        return self

    def _resume(self) -> None:
        """Go on from the saved state. A damaged file costs only what it held."""
        try:
            self._devices.restore(self._saved.load() if self._warm else [])
        except DamagedFileError as damage:
            effect = "No loop starts in auto: check each set point, and give each loop its mode."
            self._note("state", f"{damage}. {effect}", abnormal=True)
            self._devices.keep_out_of_auto("the saved modes and set points were lost")
        try:
            warnings = self._steptests.resume(keep_others=self._only is not None)
        except DamagedFileError as damage:
            warnings = [f"{damage}. A step test may have left an output moved: check the outputs."]
        for warning in warnings:
            self._note("steptest", warning, abnormal=True)

    def __exit__(self, *_: object) -> None:
        with self._resources:
            self._note("stopped", "stopped")

    async def run(self, duration: float | None = None) -> None:
        """Scan for `duration` seconds, or until `stop`."""
        log.info(
            "metrics at %s/metrics, history in %s", self.config.http.url, self.history.location
        )
        log.info("console at %s/", self.config.http.url)
        if self._warned:
            more = f" and {len(self._warned) - 1} more" if self._warned[1:] else ""
            log.warning("`loopside check` has warnings for %s%s", self._warned[0], more)
        self._loop = asyncio.get_running_loop()
        saving_modes = self._saver.saving() if self._only is None else contextlib.nullcontext()
        try:
            async with saving_modes, self._steptests.saving(), self._systemd.notifying():
                await self._devices.run(duration)
        finally:
            self._loop = None
        if self._devices.refusal:
            raise InputError(f"{self.config.path}: {self._devices.refusal}")

    def stop(self) -> None:
        self._systemd.stopping()
        self._devices.stop()

    async def stop_once_restored(self, reason: str, timeout: float) -> None:
        """Abort the step tests, and wait up to `timeout` seconds for a PLC that is away."""
        self._steptests.close(reason)
        limit = time.monotonic() + timeout
        while self._steptests.running and time.monotonic() < limit:  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        self.stop()

    def start_test(
        self, loop: str, wanted: Request, by: str, *, dry_run: bool
    ) -> Future[dict[str, Any]]:
        """From any thread."""

        async def start() -> dict[str, Any]:
            await self._devices.confirm_owner(loop, quick=dry_run)
            if self._reloading.locked():
                raise InputError("the runtime is reloading. Try again.")
            return self._steptests.start(loop, wanted, by, dry_run=dry_run)

        return self._submit(start())

    def renew_test(self, name: str, since: int, abort: str | None) -> Future[dict[str, Any]]:
        """From any thread."""

        async def renew() -> dict[str, Any]:
            return self._steptests.renew(name, since, abort)

        return self._submit(renew())

    def command(self, loop: str, command: Command, by: str) -> Future[Outcome]:
        """From any thread. It is done once the change is saved."""
        return self._submit(self._command(loop, command, by))

    def reload(self, by: str) -> Future[Outcome]:
        """From any thread. A file that is refused changes nothing."""
        return self._submit(self._reload(by))

    def _submit(self, job: Coroutine[Any, Any, T]) -> Future[T]:
        if loop := self._loop:
            return asyncio.run_coroutine_threadsafe(job, loop)
        job.close()
        refused: Future[T] = Future()
        refused.set_exception(InputError(NOT_RUNNING))
        return refused

    async def _command(self, loop: str, command: Command, by: str) -> Outcome:
        self._refuse_if_only_testing()
        await self._devices.confirm_owner(loop, quick=True)
        async with self._devices.reload_lock:
            changes = self._devices.operate(loop, command, by)
            gate = self._devices.find(loop)[0].gate
        await self._saver.save()
        try:
            shared = await gate.confirm_owner(loop)
        except InputError as refusal:
            self._note("standby", f"{loop}: a change {by} may not have taken effect", abnormal=True)
            raise InputError(f"{refusal} The change may not have taken effect.") from None
        return Outcome(changes, self._saved.failure or (None if shared else _NOT_SHARED))

    async def _reload(self, by: str) -> Outcome:
        self._refuse_if_only_testing()
        try:
            async with self._reloading:
                config, differences = await asyncio.to_thread(read_again, self.config)
                before = self._devices.settings()
                await self._devices.reconfigure(config)
        except InputError as refusal:
            first = str(refusal).splitlines()[0]
            self._note("reload", f"reload refused, nothing changed: {first}", abnormal=True)
            raise
        after = self._devices.settings()
        changes = list(changes_made(differences, before, after))
        for change in changes:
            log_event(Event(time.time(), **vars(change)), self.history)
        self._note("reload", f"reloaded {config.path}, {by}")
        await self._saver.save()
        return Outcome(changes, self._saved.failure)

    def _refuse_if_only_testing(self) -> None:
        if self._only is not None:
            self._steptests.close("an operator tried to change the loop")
            raise InputError(_ONLY_FOR_A_TEST)

    def _note(self, kind: str, message: str, *, abnormal: bool = False) -> None:
        log_event(Event(time.time(), kind, message, abnormal=abnormal), self.history)
