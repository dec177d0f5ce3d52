"""What the monitor sees of a runtime."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Protocol

from loopside.diagnosis import Assessment
from loopside.loops import Change, Command, LoopSpec
from loopside.peaks import Stretch
from loopside.scan import DeviceScanner, Event
from loopside.steptest import Request


class HistoryCounts(Protocol):
    @property
    def backlog(self) -> int: ...

    @property
    def lost(self) -> int: ...


class StoredHistory(Protocol):
    """The stored history. Its calls block, and fail with `RunError`."""

    def stretches(
        self, loop: str, since: datetime, until: datetime, width: float
    ) -> Iterator[Stretch]: ...

    def latest_events(self, loop: str, until: datetime, count: int) -> list[Event]: ...


@dataclass(frozen=True)
class Outcome:
    changes: list[Change]
    warning: str | None


class MonitoredRuntime(Protocol):
    """It is read from the server's thread, and changed only through its methods."""

    @property
    def instance(self) -> str:
        """Differs from one run to the next."""

    @property
    def folder_id(self) -> str | None:
        """Tells its state folder from any other."""

    @property
    def scanners(self) -> Sequence[DeviceScanner]: ...

    @property
    def history(self) -> HistoryCounts: ...

    @property
    def storage_problems(self) -> Sequence[str]:
        """Why the history or the saved state cannot be written at present."""

    @property
    def assessments(self) -> Mapping[str, Assessment]:
        """The latest diagnosis of each loop that has one. The mapping never changes once read."""

    @property
    def past(self) -> StoredHistory: ...

    def cautions(self, spec: LoopSpec) -> list[str]:
        """What `check` says against the tuning of a loop that has a controller."""

    def command(self, loop: str, command: Command, by: str) -> Future[Outcome]:
        """Fails with `KeyError` for an unknown loop, and with `InputError` for a refusal."""

    def reload(self, by: str) -> Future[Outcome]: ...

    def start_test(
        self, loop: str, wanted: Request, by: str, *, dry_run: bool
    ) -> Future[dict[str, Any]]:
        """Fails as `command` does."""

    def renew_test(self, name: str, since: int, abort: str | None) -> Future[dict[str, Any]]:
        """Fails with `KeyError` for an unknown test."""
