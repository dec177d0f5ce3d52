"""What a standby needs from the database that runtimes share."""

import math
from dataclasses import dataclass
from typing import Protocol

from loopside.standby.ownership import Lock
from loopside.standby.shared_copy import SharedCopy


@dataclass(frozen=True, eq=False)
class OwnerState:
    """What another runtime published as the device's owner."""

    owner: str
    copy: SharedCopy
    may_be_ours: bool = False
    """True if it has our name, but not our `identity`: that file may have been lost."""


@dataclass(frozen=True)
class Report:
    """What the database last said. Times are on the event loop's clock."""

    held_until: float = -math.inf
    """The lock is ours until then, and `owner_state` was read after we took it."""
    failure: str | None = None
    """Why the database cannot be used, if it cannot."""
    owner_state: OwnerState | None = None
    """The last that another runtime published. It is the same object until there is a new one."""
    checked_at: float = -math.inf
    """When the last read began that was answered."""
    shared: SharedCopy | None = None
    """Our own copy, if the database then held it."""

    def lock(self, now: float) -> Lock:
        if now < self.held_until:
            return Lock.HELD
        return Lock.UNREACHABLE if self.failure else Lock.NOT_HELD


@dataclass(frozen=True)
class LeaseRequest:
    lock_until: float = -math.inf
    copy: SharedCopy | None = None
    """To be published. Only an owner gives one."""
    heard: OwnerState | None = None
    """Nothing is published over a newer state than this."""


class Lease(Protocol):
    """One device's lock, and its owner's state. No call blocks or raises."""

    @property
    def runtime(self) -> str:
        """This runtime's name, for people."""

    @property
    def report(self) -> Report: ...

    def ask(self, request: LeaseRequest) -> None: ...

    def hurry(self) -> None:
        """Bring a new report soon."""

    def open(self) -> None: ...

    async def close(self) -> None:
        """Publish what is left and free the lock, within a bounded time."""
