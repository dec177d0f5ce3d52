"""Something that moves one loop's output in place of its controller, as a step test does."""

from dataclasses import dataclass
from typing import Protocol

from loopside.loops.changes import Change
from loopside.loops.states import Fault, NamedEnum


@dataclass(frozen=True, slots=True)
class LoopState:
    """What a driver sees of its loop on a scan. A value that is not known is NaN."""

    pv: float
    setpoint: float
    applied: float
    """The output in force."""
    command: float
    """What the output's tag holds; the output in force, where that cannot be read."""
    command_read: bool
    sent: float
    """The last scan's write, whatever became of it."""
    acknowledged: bool
    no_permit: bool
    fault: Fault
    delay: float
    """The model's."""

    @property
    def refused(self) -> bool:
        return self.fault == Fault.WRITE_REFUSED

    @property
    def in_contact(self) -> bool:
        return self.fault < Fault.BAD_OUTPUT


class Driver(Protocol):
    """While it is attached, its loop acts as in manual. The loop's own mode does not change."""

    changes: list[Change]
    """Its events. The bank empties this list."""
    outcome: str | None
    """What became of the output. Once there is one, the bank detaches the driver."""
    wants_permit: bool
    """True if the heartbeat should move for it, though the loop's mode is shadow."""

    @property
    def phase(self) -> NamedEnum: ...

    @property
    def blocked(self) -> bool:
        """True while more scans would not bring it to an end."""

    def step(self, now: LoopState, elapsed: float) -> float:
        """The output for this scan; NaN for no write."""

    def abort(self, reason: str) -> None:
        """Put the output back, over the scans to come."""

    def end(self, outcome: str) -> None:
        """Leave the output where it is."""
