"""What a server says of its nodes. This module does not import asyncua."""

from dataclasses import dataclass

from loopside.loops import TagType
from loopside.scan.link import TagIdentity


@dataclass(frozen=True)
class Entry:
    """A folder or a tag. Its texts are the server's own, and may hold any character."""

    node: str
    """Its id, by namespace URI wherever the server's table allows."""
    by_index: str = ""
    """Its id by namespace index, which a PLC download may change."""
    path: tuple[str, ...] = ()
    """Browse names, from below the root down to its own."""
    type: str = ""
    """Such as Float or Int16[]. Empty for a folder."""
    number: TagType | None = None
    """Its type, if it holds one number and so can serve a loop."""
    value: float | str | None = None
    status: str = ""
    forced: bool = False
    writable: bool = False
    unit: str = ""
    range: tuple[float, float] | None = None
    identity: TagIdentity | None = None
    """Known for a tag that was looked up by its id."""

    @property
    def good(self) -> bool:
        return self.status.startswith("Good")


@dataclass(frozen=True)
class Tree:
    entries: tuple[Entry, ...]
    """Each node once, and after its parent."""
    complete: bool
    """False if the limit on nodes cut it short."""
    refused: tuple[str, ...] = ()
    """For each node that the server would not open, its id and the status."""
