"""What a runtime records of a device while it stands by."""

from collections.abc import Callable

from loopside.loops import Change
from loopside.scan import Journal, ScanRecord


class StandbyJournal(Journal):
    """Scans and the loops' events are left to the owner. Other events name this runtime."""

    def __init__(self, journal: Journal, runtime: str, owner: Callable[[], bool]) -> None:
        super().__init__(**vars(journal))
        self._runtime = runtime
        self._owner = owner

    def note(
        self, kind: str, message: str, *, loop: str | None = None, abnormal: bool = False
    ) -> None:
        if self._owner():
            super().note(kind, message, loop=loop, abnormal=abnormal)
        else:
            about = f"{loop}: " if loop else ""
            message = f"on the standby {self._runtime}: {about}{message}"
            super().note(kind, message, abnormal=abnormal)

    def change(self, change: Change) -> None:
        if self._owner():
            super().change(change)

    def record(self, scan: ScanRecord) -> None:
        if self._owner():
            super().record(scan)
