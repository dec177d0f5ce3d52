"""Nodes that are read and written together, as arrays."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar, cast

import numpy as np
from asyncua import ua
from asyncua.ua.status_codes import StatusCodes

from loopside.arrays import Floats, Ints, Mask
from loopside.opcua.batches import ReadBatch, WriteBatch
from loopside.opcua.binding import Tag, Unusable
from loopside.opcua.checks import Checks
from loopside.opcua.fast_path import Numbers
from loopside.opcua.services import Services
from loopside.opcua.statuses import is_unknown
from loopside.opcua.tag_types import TAG_TYPES
from loopside.scan.link import BAD, GOOD, TagInfo

CHECKS_TRUSTED = 1.0
"""Seconds for which a Read's look at the tags' identities vouches for the Write that follows."""
_PLANS_KEPT = 4

Batch = TypeVar("Batch")


@dataclass(frozen=True)
class _Plan(Generic[Batch]):
    """One choice of tags. A node that is chosen twice is in the batch once."""

    batch: Batch
    chosen: Ints
    """Places in the tag set."""
    items: Ints
    """For each of those, its place in the batch."""
    firsts: Ints
    """For each place in the batch, one place in the tag set."""


class OpcUaTagSet:
    """Implements `loopside.scan.link.TagSet`.

    The `Checks` come last in every Read. A Write that does not closely follow a Read makes them
    first.
    """

    def __init__(
        self,
        services: Services,
        nodes: Sequence[str],
        tags: Sequence[Tag | Unusable],
        namespaces: Mapping[str, int],
    ) -> None:
        self._services = services
        self._nodes = nodes
        self._tags = tags
        self._namespaces = namespaces
        self._trusted_until = -np.inf
        self._checks = Checks((tag for tag in tags if isinstance(tag, Tag)), namespaces)
        self.server_state: str | None = None
        self.info = tuple(_info(tag) for tag in tags)
        self.outdated = any(isinstance(tag, Unusable) and tag.temporary for tag in tags)

        self._usable = np.array([isinstance(tag, Tag) for tag in tags], dtype=bool)
        self._unsent = np.array([getattr(tag, "status", BAD) for tag in tags], dtype=np.int64)
        self._read_as = np.array([t.read_as.value if isinstance(t, Tag) else 0 for t in tags])
        types = [each.type or TAG_TYPES[ua.VariantType.Double] for each in self.info]
        self._whole = np.array([kind.whole for kind in types], dtype=bool)
        self._lowest = np.array([kind.lowest for kind in types])
        self._highest = np.array([kind.highest for kind in types])
        first: dict[object, int] = {}
        keys = (tag.write_item if isinstance(tag, Tag) else None for tag in tags)
        self._same = np.array([first.setdefault(k, at) for at, k in enumerate(keys)], dtype=int)
        self._read_batch = partial(ReadBatch, services, self._checks)
        self._write_batch = partial(WriteBatch, services)
        self._reads: dict[bytes, _Plan[ReadBatch]] = {}
        self._writes: dict[bytes, _Plan[WriteBatch]] = {}

    def reusable(self, services: Services) -> tuple[dict[str, Tag | Unusable], dict[str, int]]:
        """What a new bind in the same session need not ask again."""
        if services is not self._services or self.outdated:
            return {}, {}
        return dict(zip(self._nodes, self._tags, strict=True)), dict(self._namespaces)

    def without(self, problems: Mapping[int, str]) -> "OpcUaTagSet":
        tags = list(self._tags)
        for place, problem in problems.items():
            tags[place] = Unusable(StatusCodes.BadConfigurationError, problem, temporary=True)
        return OpcUaTagSet(self._services, self._nodes, tags, self._namespaces)

    async def read(self, wanted: Mask) -> tuple[Floats, Ints]:
        plan = self._plan(self._reads, wanted, self._read_batch)
        numbers = await plan.batch.run()
        self._check_identities(numbers)
        self.server_state = self._checks.server_state(numbers)
        found, status, kind = (
            a[plan.items] for a in (numbers.values, numbers.statuses, numbers.kinds)
        )
        odd = (kind != self._read_as[plan.chosen]) | (status >= BAD)
        if odd.any():
            fault = np.where(kind == 0, StatusCodes.BadNoData, StatusCodes.BadTypeMismatch)
            status = np.where(odd & (status < BAD), fault, status)
            found[odd] = np.nan
            self._check_outdated(status[odd])
        values = np.full(len(self._tags), np.nan)
        statuses = self._unsent.copy()
        values[plan.chosen] = found
        statuses[plan.chosen] = status
        return values, statuses

    async def write(self, values: Floats, allowed: Callable[[], bool] | None = None) -> Ints:
        """A node that is bound twice is written once, and not at all if its values differ."""
        self._check_size(values)
        given = np.isfinite(values) & self._usable
        statuses = self._unsent.copy()
        rounded = np.where(self._whole, np.rint(values), values)
        fits = (rounded >= self._lowest) & (rounded <= self._highest)
        statuses[given & ~fits] = StatusCodes.BadOutOfRange
        places = self._same[given]
        requested = np.full(len(values), np.nan)
        requested[places] = values[given]
        if (conflicting := requested[places] != values[given]).any():
            clash = given & np.isin(self._same, places[conflicting])
            statuses[clash] = StatusCodes.BadInvalidArgument
            fits &= ~clash
        plan = self._plan(self._writes, given & fits, self._write_batch)
        if not plan.chosen.size:
            return statuses

        if self._checks.needed_to_write and asyncio.get_running_loop().time() > self._trusted_until:
            await self.read(np.zeros_like(given))
        self._trusted_until = -np.inf
        results = await plan.batch.run(rounded[plan.firsts], allowed)
        self._check_outdated(results[results != GOOD])
        statuses[plan.chosen] = results[plan.items]
        return statuses

    def _plan(
        self, plans: dict[bytes, _Plan[Batch]], choice: Mask, batch: Callable[[list[Tag]], Batch]
    ) -> _Plan[Batch]:
        """Scans make the same choice again and again, so the last few plans are kept."""
        if (key := choice.tobytes()) not in plans:
            self._check_size(choice)
            chosen = np.flatnonzero(choice & self._usable)
            _, firsts, items = np.unique(self._same[chosen], return_index=True, return_inverse=True)
            tags = [cast(Tag, self._tags[place]) for place in chosen[firsts].tolist()]
            if len(plans) == _PLANS_KEPT:
                del plans[next(iter(plans))]
            plans[key] = _Plan(batch(tags), chosen, items, chosen[firsts])
        return plans[key]

    def _check_size(self, array: Floats | Mask) -> None:
        if len(array) != len(self._tags):
            raise ValueError(f"{len(array)} elements for {len(self._tags)} nodes")

    def _check_outdated(self, statuses: Ints) -> None:
        for status in set(statuses.tolist()):
            self.outdated |= is_unknown(status) or status == StatusCodes.BadTypeMismatch

    def _check_identities(self, numbers: Numbers) -> None:
        if change := self._checks.renumbered(numbers):
            raise self._services.connection.fail(f"{change}, as after a PLC download")
        self._trusted_until = asyncio.get_running_loop().time() + CHECKS_TRUSTED


def _info(tag: Tag | Unusable) -> TagInfo:
    if isinstance(tag, Unusable):
        return TagInfo(None, problem=tag.problem)
    return TagInfo(TAG_TYPES[tag.written_as], tag.writable, identity=tag.identity)
