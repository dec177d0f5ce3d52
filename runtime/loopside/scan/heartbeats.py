"""The heartbeats: counters that go up in the same Write as the outputs."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from loopside.arrays import Floats, Ints, Mask
from loopside.control.rows import column
from loopside.loops import TagType
from loopside.scan.link import UNCERTAIN, TagInfo


class Heartbeats:
    """Each goes on from the value last read in its tag, and wraps to zero within its type."""

    def __init__(self, nodes: Sequence[str], places: Ints) -> None:
        self.nodes = nodes
        self._places = places
        self._highest = np.full(len(nodes), np.nan)
        self._read = np.full(len(nodes), np.nan)
        self._sent = np.full(len(nodes), np.nan)
        self._count = np.nan
        self.refused: Mask = np.zeros(len(nodes), dtype=bool)

    def bound(self, info: Sequence[TagInfo]) -> None:
        self._highest = column(_highest(info[place].type) for place in self._places.tolist())

    @property
    def failing(self) -> list[str]:
        """The nodes that cannot be used, or that the PLC refuses."""
        return list(compress(self.nodes, self.refused | np.isnan(self._highest)))

    @property
    def highest(self) -> float:
        """The highest count of the last heartbeat, which is the device's. NaN if it is unusable."""
        return float(self._highest[-1]) if self.nodes else np.nan

    def see(self, values: Floats, statuses: Ints) -> None:
        self._read = values[self._places]
        if self.nodes and statuses[self._places[-1]] < UNCERTAIN:
            self._count = float(self._read[-1])

    def take_count(self) -> float:
        """The last heartbeat's count, if it was read as Good since the last call; else NaN."""
        count, self._count = self._count, np.nan
        return count

    def beat(self, values: Floats, due: Mask) -> None:
        """Add the next counts to a Write."""
        # A server may show a write only after the PLC's next cycle, so our own count comes first.
        last = np.floor(np.where(np.isnan(self._sent), self._read, self._sent))
        following = np.where((last >= 0) & (last < self._highest), last + 1, 0.0)
        self._sent = np.where(due & ~np.isnan(self._highest), following, np.nan)
        values[self._places] = self._sent

    def answered(self, statuses: Ints) -> Iterator[tuple[str, bool]]:
        """(node, refused) for each heartbeat that the PLC has begun or ceased to refuse."""
        before = self.refused
        self.refused = np.where(np.isnan(self._sent), before, statuses[self._places] >= UNCERTAIN)
        for index in np.flatnonzero(self.refused != before).tolist():
            yield self.nodes[index], bool(self.refused[index])


def _highest(kind: TagType | None) -> float:
    return np.nan if kind is None else min(kind.highest, 2**24 if kind.single else 2**53 - 1)
