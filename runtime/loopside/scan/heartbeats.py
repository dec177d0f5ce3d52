"""The heartbeats: counters that go up in the same Write as the outputs."""

import random
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress

import numpy as np

from loopside.arrays import Floats, Ints, Mask
from loopside.control.rows import Stateful, column
from loopside.loops import TagType
from loopside.scan.link import UNCERTAIN, TagInfo
from loopside.scan.other_writers import OtherWriters
from loopside.scan.spec import DeviceSpec


class Heartbeats(Stateful):
    """Each goes on from the value first read in its tag, and wraps to zero within its type."""

    STATE = ("_read", "_own", "_unseen", "_sent", "_others")

    def __init__(
        self, nodes: Sequence[str], places: Ints, period: float, device: DeviceSpec
    ) -> None:
        """`period` is in plant time."""
        self.nodes = nodes
        self.places = places
        self._highest = np.full(len(nodes), np.nan)
        self._read = np.full(len(nodes), np.nan)
        """The last count that could be read."""
        self._own = np.full(len(nodes), np.nan)
        """The count from which to go on. A server may show a write late, so ours comes first."""
        self._unseen = np.zeros(len(nodes))
        """How many of our counts the server has yet to show."""
        self._sent = np.full(len(nodes), np.nan)
        self._count = np.nan
        self._gives_way = device.checks_other_writer and not device.standby
        """A standby's gate tells the runtimes apart by its own means."""
        self._others = OtherWriters(len(nodes), period / device.time_scale, device.listen)
        self._held: Mask = np.ones(len(nodes), dtype=bool)
        """False where a reload has given the heartbeat to another scan."""
        self.refused: Mask = np.zeros(len(nodes), dtype=bool)

    def bound(self, info: Sequence[TagInfo]) -> None:
        self._highest = column(_highest(info[place].type) for place in self.places.tolist())

    def unbound(self) -> None:
        self._sent = np.full_like(self._sent, np.nan)
        self._others.interrupt()

    def take_over(self, earlier: Iterable["Heartbeats"]) -> None:
        """Go on from those of these that have the same tags. They count them no more."""
        for old in earlier:
            held = {node: at for at, node in enumerate(old.nodes) if old._held[at]}
            pairs = [(row, held[node]) for row, node in enumerate(self.nodes) if node in held]
            rows, old_rows = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
            self.adopt(old, rows, old_rows)
            old._held[old_rows] = False
        if not self._gives_way:
            self._others.forget()  # nothing here would ever lift an inherited bar

    @property
    def barred(self) -> Mask:
        """True where what the heartbeat serves may not be written."""
        return self._others.barred & self._held

    @property
    def contested(self) -> Mask:
        """True where that is because somebody else counts it."""
        return self._others.found & self._held

    @property
    def failing(self) -> list[str]:
        """The nodes that cannot be used, or that the PLC refuses."""
        return list(compress(self.nodes, self.refused | np.isnan(self._highest)))

    @property
    def highest(self) -> float:
        """The highest count of the last heartbeat, which is the device's. NaN if it is unusable."""
        return float(self._highest[-1]) if self.nodes else np.nan

    def see(self, values: Floats, statuses: Ints, time: float) -> list[tuple[str, bool]]:
        """(node, contested) for each heartbeat that another writer has begun or ceased to count."""
        if not self.nodes:
            return []
        counts = values[self.places]
        good = np.isfinite(counts)
        counts = np.where(good, counts, np.nan)
        if statuses[self.places[-1]] < UNCERTAIN:
            self._count = float(counts[-1])
        changed = good & (counts != self._read)
        behind = (self._own - counts) % (self._highest + 1)
        ours = changed & (behind < self._unseen)
        foreign = changed & ~ours
        counting = ~np.isnan(self._sent)
        self._read = np.where(good, counts, self._read)
        self._unseen = np.where(ours, behind, self._unseen)
        before = self.contested
        if self._gives_way:
            self._others.see(counts, foreign, counting, time)
            if foreign.any():
                self._leap(counting & (counts != 0) & self._others.first_changed_at(time))
        # Whoever gives way starts over from the tag, which may be unable to hold our own count.
        if (afresh := foreign & (~counting | self._others.found)).any():
            self._own = np.where(afresh, np.floor(counts), self._own)
            self._unseen[afresh] = 0
        news = np.flatnonzero(self.contested != before).tolist()
        return [(self.nodes[index], not before[index]) for index in news]

    def _leap(self, which: Mask) -> None:
        """Count on from afar, so that a newcomer does not take our counts for its own."""
        which = which & (self._highest > 1)
        step = np.floor(self._highest * random.SystemRandom().uniform(0.25, 0.75))
        far = (self._own + step) % (self._highest + 1)
        self._own = np.where(which, far, self._own)
        self._unseen = np.where(which, 0, self._unseen)

    def take_count(self) -> float:
        """The last heartbeat's count, if it was read as Good since the last call; else NaN."""
        count, self._count = self._count, np.nan
        return count

    def beat(self, values: Floats, due: Mask) -> None:
        """Add the next counts to a Write."""
        due = due & self._held & ~self._others.barred & ~np.isnan(self._highest)
        following = np.where((self._own >= 0) & (self._own < self._highest), self._own + 1, 0.0)
        self._sent = np.where(due, following, np.nan)
        self._own = np.where(due, following, self._own)
        self._unseen = self._unseen + due
        values[self.places] = self._sent

    def answered(self, statuses: Ints) -> Iterator[tuple[str, bool]]:
        """(node, refused) for each heartbeat that the PLC has begun or ceased to refuse."""
        before = self.refused
        self.refused = np.where(np.isnan(self._sent), before, statuses[self.places] >= UNCERTAIN)
        for index in np.flatnonzero(self.refused != before).tolist():
            yield self.nodes[index], bool(self.refused[index])


def _highest(kind: TagType | None) -> float:
    return np.nan if kind is None else min(kind.highest, 2**24 if kind.single else 2**53 - 1)
