"""What a scan needs from a connection to a PLC. `loopside.opcua` provides it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from loopside.arrays import Floats, Ints, Mask
from loopside.loops import TagType, WriteResult

GOOD = 0
"""Statuses are OPC UA status codes. The top two of their 32 bits give the severity."""
UNCERTAIN = 0x4000_0000
BAD = 0x8000_0000
GOOD_CLAMPED = 0x0030_0000


def write_results(statuses: Ints) -> Ints:
    """The `WriteResult` of each status."""
    if not statuses.any():
        return statuses
    cases = [statuses >= UNCERTAIN, statuses >> 16 == GOOD_CLAMPED >> 16, statuses != GOOD]
    return np.select(cases, [WriteResult.REFUSED, WriteResult.CLAMPED, WriteResult.QUALIFIED])


class LinkError(Exception):
    """The session is of no further use. The outcome of a Write that raised this is unknown."""

    def __init__(self, message: str = "", *, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after
        """The fewest seconds to wait before connecting again."""


@dataclass(frozen=True)
class TagIdentity:
    """Which tag an id names."""

    namespace: str
    """Its URI. Empty for the server's own namespace, whose URI follows the host's name."""
    path: tuple[str, ...]
    """Its browse name. For an id that is not a name, those of the nodes above it come first."""

    @property
    def name(self) -> str:
        return self.path[-1]

    def __str__(self) -> str:
        return repr(".".join(self.path)) + (f" in {self.namespace!r}" if self.namespace else "")


@dataclass(frozen=True)
class TagInfo:
    """What the server said of a node when it was bound."""

    type: TagType | None
    """None if the node cannot be used, and then `problem` says why."""
    writable: bool = False
    problem: str = ""
    identity: TagIdentity | None = None


class TagSet(Protocol):
    """Nodes that are read and written together. Every array has one element for each node."""

    @property
    def info(self) -> Sequence[TagInfo]: ...

    @property
    def outdated(self) -> bool:
        """True if binding again may help: a node is unknown, or has changed its type."""

    @property
    def server_state(self) -> str | None:
        """The server's state at the last Read, if it gave one and that was not Running."""

    def without(self, problems: Mapping[int, str]) -> "TagSet":
        """A copy that neither reads nor writes the nodes at these places, and is `outdated`."""

    async def read(self, wanted: Mask) -> tuple[Floats, Ints]:
        """Values and statuses, in one Read. A value that is Bad or was not wanted is NaN.

        It ends the session with `LinkError` if an id has come to name another tag.
        """

    async def write(self, values: Floats, allowed: Callable[[], bool] | None = None) -> Ints:
        """Write the finite values in one Write, and return the statuses.

        Where the server's limit splits the Write, the parts go in the order of the nodes.
        `allowed` is asked just before each part, and a no ends the session with `LinkError`.
        A value that is not finite, or that its node's type cannot hold, is not sent and is Bad.
        """


class Session(Protocol):
    """One connection. It sends one request at a time, and never reconnects."""

    async def bind(self, nodes: Sequence[str], known: TagSet | None = None) -> TagSet:
        """Resolve node ids, and learn their types and rights. Those in `known` cost no request."""

    def check(self) -> None:
        """Raises `LinkError` if the session is known to be lost. It sends nothing."""

    async def close(self) -> None:
        """End the session and close its socket, within a bounded time. Never raises."""


class Link(Protocol):
    """The way to one device."""

    async def open(self) -> Session:
        """A fresh session, or `LinkError` with a reason that a user can act on."""

    async def expiries(self) -> Mapping[str, float]:
        """When each certificate runs out, in seconds since 1970, by its key under `security`."""

    def explain(self, status: int) -> str:
        """The name of a status, such as BadNotWritable."""
