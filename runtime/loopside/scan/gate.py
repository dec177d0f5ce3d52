"""Decides whether this runtime may write to a device."""

import contextlib
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass

from loopside.arrays import Floats, Ints
from loopside.loops import LoopBank

Write = Callable[[Floats, Callable[[], bool] | None], Awaitable[Ints]]
"""As `TagSet.write`."""


@dataclass(slots=True)
class HeartbeatReading:
    """One Read of the device's heartbeat. Times are on the event loop's clock."""

    count: float
    """NaN unless it was Good."""
    highest: float
    """The most that its tag can hold. NaN if the tag cannot be used."""
    period: float
    asked: float
    answered: float


class WriteGate:
    """Always open. A subclass shares the device with other runtimes."""

    io_lock: contextlib.AbstractAsyncContextManager[None] = contextlib.nullcontext()
    """Held during each Read, so that a gate can keep its own Writes from queueing behind one."""

    @property
    def owner(self) -> bool:
        return True

    @property
    def status(self) -> dict[str, str | None]:
        """What `/api/loops` says of the device, beside its connection."""
        return {}

    @property
    def not_ready(self) -> str | None:
        """Why this runtime cannot play its part, if it cannot."""
        return None

    @property
    def isolated(self) -> bool:
        """True while other runtimes should hear of our changes, and cannot."""
        return False

    def guarding(
        self, banks: Callable[[], Sequence[LoopBank]]
    ) -> contextlib.AbstractAsyncContextManager[None]:
        """Entered for as long as the device is scanned."""
        return contextlib.nullcontext()

    def check_heartbeat(self, highest: float) -> str | None:
        """What is wrong with a heartbeat whose tag holds no more than this."""
        return None

    def observe(self, heartbeat: HeartbeatReading) -> None:
        """Called after each Read of the device's fastest scan, also after one that failed."""

    async def send(self, values: Floats, heartbeat: int | None, write: Write) -> Ints | None:
        """The statuses, or None if the outputs were held back. `heartbeat` indexes `values`."""
        return await write(values, None)

    def require_owner(self, loop: str) -> None:
        """Raises `InputError` unless this runtime may take a command for the loop."""

    async def confirm_owner(self, loop: str, *, quick: bool = False) -> bool:
        """As `require_owner`, on news from after this call. It may take some seconds.

        False if another runtime that took over would not know of our changes. A `quick` check
        is for before a change, and lets a fresh heartbeat or lock do.
        """
        return True

    @property
    def shared(self) -> bool:
        """True if other runtimes can read all that `publish` has given them."""
        return True

    def publish(self) -> None:
        """An operator has changed a loop."""

    def stop(self) -> None:
        """The runtime is stopping."""
