"""Goes round the loops, away from the scans, and assesses each from the history."""

import contextlib
import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from loopside.diagnosis import Assessment
from loopside.errors import InputError, RunError
from loopside.history.spaced import SpacedReader
from loopside.loops import LoopSpec, State
from loopside.runtime.confirmed_findings import ConfirmedFindings
from loopside.runtime.devices import Devices
from loopside.runtime.history_assessor import HistoryAssessor
from loopside.scan import Event, Recorder, log_event
from loopside.workers import WorkerThread

log = logging.getLogger("loopside")

SHARE = 0.01
"""Of one core."""
ROWS = 1500
SOONEST, LATEST = 10.0, 300.0
"""Seconds between one loop's assessments, if the share allows."""
_STOP_WAIT = 1.0
_UNREAD = "The history cannot be read, so this is not up to date."
_FAILED = "The diagnosis has failed, so this is not up to date. The log has the error."
_NOT_OURS = Assessment(notes=("Cannot tell: the PLC does not follow this loop's output.",))


class _StoppedError(Exception):
    """Unwinds an assessment in mid-course."""


@dataclass
class _Watch:
    spec: LoopSpec
    since: float
    """On the wall clock. Earlier rows are another tuning's."""
    findings: ConfirmedFindings
    due: float = 0.0


class Assessor:
    """A context manager, which runs a thread of its own."""

    def __init__(self, devices: Devices, recorder: Recorder) -> None:
        self._devices = devices
        self._recorder = recorder
        self.assessments: Mapping[str, Assessment] = {}
        """Replaced, never changed, so that another thread may read it."""
        self._watches: dict[str, _Watch] = {}
        self._config = devices.config
        self._reader: SpacedReader | None = None
        self._started = time.time()
        self._thread = WorkerThread("diagnosis", self._run)
        self._stopping = self._thread.stopping
        self._counted = 0.0
        self._failed: set[str] = set()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._thread.stop(_STOP_WAIT)  # it only reads, so one that waits on a database is left

    def assess_due(self, now: float) -> None:
        """Assess each loop that is due at `now`, on the monotonic clock."""
        self._follow_config()
        for scanner in self._devices.scanners.values():
            if not scanner.gate.owner:
                self._leave_to_the_owner(scanner.spec.loops)
                continue
            for group in scanner.groups:
                for row, spec in enumerate(group.view.specs):
                    self._follow_config()
                    watch = self._watches.get(spec.name)
                    if watch is None or now < watch.due:
                        continue
                    every = self._config.history.every
                    assessor = HistoryAssessor(watch.spec, scanner.spec.time_scale, every, ROWS)
                    watch.due = now + min(max(assessor.steps()[0] * ROWS / 20, SOONEST), LATEST)
                    ours = group.view.state[row : row + 1].tolist() != [State.TRACKING]
                    if found := self._assess(assessor, watch) if ours else _NOT_OURS:
                        self._publish(watch, scanner.spec.name, found)
                    self._rest()

    def close(self) -> None:
        if self._reader:
            self._reader.__exit__()
            self._reader = None

    def _run(self) -> None:
        with contextlib.suppress(_StoppedError), contextlib.closing(self):
            self._follow_config()
            while not self._stopping.wait(SOONEST):
                self.assess_due(time.monotonic())

    def _follow_config(self) -> None:
        """A loop that a reload has changed is judged afresh, and its findings end in due course."""
        config = self._devices.config
        if config is self._config and self._watches:
            return
        since = time.time() if self._watches else self._started
        watches = {}
        for name, spec in config.loops.items():
            old = self._watches.get(name)
            if old and old.spec.same_as(spec):
                watches[name] = old
            else:
                watches[name] = _Watch(
                    spec, since, old.findings if old else ConfirmedFindings(name)
                )
        self._config = config
        self._watches = watches
        self.assessments = {n: each for n, each in self.assessments.items() if n in watches}

    def _leave_to_the_owner(self, loops: Sequence[LoopSpec]) -> None:
        names = {spec.name for spec in loops} & self.assessments.keys()
        for name in names & self._watches.keys():
            self._watches[name].findings = ConfirmedFindings(name)
        self.assessments = {n: each for n, each in self.assessments.items() if n not in names}

    def _assess(self, assessor: HistoryAssessor, watch: _Watch) -> Assessment | None:
        """None if it failed. The history's writer reports an outage, so this does not."""
        name = watch.spec.name
        now = time.time()
        watch.since = min(watch.since, now)  # the wall clock can step back
        since = max(watch.since, now - ROWS * max(assessor.steps()))
        try:
            self._reader = self._reader or SpacedReader(self._config.history.url).__enter__()
            self._rest()
            return assessor.assess(self._reader, since, now, latest=True, pause=self._rest)[0]
        except (InputError, RunError):
            self.close()
            self._mark_stale(name, _UNREAD)
        except _StoppedError:
            raise
        except Exception:
            if name not in self._failed:
                log.exception("%s: the diagnosis failed; control is not affected", name)
            self._failed.add(name)
            self._mark_stale(name, _FAILED)
        return None

    def _mark_stale(self, name: str, note: str) -> None:
        last = self.assessments.get(name, Assessment())
        if note not in last.notes:
            stale = replace(last, notes=(note, *last.notes))
            self.assessments = {**self.assessments, name: stale}

    def _publish(self, watch: _Watch, device: str, found: Assessment) -> None:
        self._follow_config()
        if self._watches.get(watch.spec.name) is not watch:
            return
        shown, changes = watch.findings.update(found)
        self.assessments = {**self.assessments, watch.spec.name: shown}
        for change in changes:
            log_event(Event(time.time(), device=device, **vars(change)), self._recorder)

    def _rest(self) -> None:
        """Sleep off the processor time used since the last rest, which also frees the GIL."""
        used = time.thread_time() - self._counted
        if used > 5e-4:
            self._counted += used
            self._stopping.wait(used * (1 / SHARE - 1))
        if self._stopping.is_set():
            raise _StoppedError
