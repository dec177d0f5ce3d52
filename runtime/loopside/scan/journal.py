"""Sends each event to the log and to the history."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

from loopside.escaping import for_terminal
from loopside.loops import Change
from loopside.scan.records import Event, Recorder, ScanRecord

log = logging.getLogger("loopside")


def log_event(event: Event, recorder: Recorder) -> None:
    subject = event.loop or event.device
    level = logging.WARNING if event.abnormal else logging.INFO
    log.log(level, "%s", for_terminal(f"{subject}: {event.message}" if subject else event.message))
    recorder.event(event)


@dataclass
class Journal:
    """Speaks for one device."""

    device: str
    recorder: Recorder
    wall_clock: Callable[[], float] = time.time

    def note(
        self, kind: str, message: str, *, loop: str | None = None, abnormal: bool = False
    ) -> None:
        event = Event(self.wall_clock(), kind, message, self.device, loop, abnormal=abnormal)
        log_event(event, self.recorder)

    def change(self, change: Change) -> None:
        log_event(Event(self.wall_clock(), device=self.device, **vars(change)), self.recorder)

    def record(self, scan: ScanRecord) -> None:
        self.recorder.record(scan)
