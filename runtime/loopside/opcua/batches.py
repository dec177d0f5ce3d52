"""The Reads and Writes that scans repeat: by the fast path, or else by asyncua's public API."""

import logging
from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np
from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import struct_from_binary

from loopside.arrays import Floats, Ints
from loopside.opcua import fast_path
from loopside.opcua.binding import Tag
from loopside.opcua.checks import Checks
from loopside.opcua.fast_path import OTHER, Numbers, UnexpectedError
from loopside.opcua.services import Reading, Services
from loopside.opcua.tag_types import TAG_TYPES, to_variant

log = logging.getLogger("loopside")

_READ = ua.ReadRequest().TypeId
_READ_REPLY = ua.ReadResponse().TypeId
_WRITE = ua.WriteRequest().TypeId
_WRITE_REPLY = ua.WriteResponse().TypeId


class ReadBatch:
    """Reads some tags, and after them the items of the checks."""

    def __init__(self, services: Services, checks: Checks, tags: Sequence[Tag]) -> None:
        self._services = services
        self._checks = checks
        self._tags = tags
        self._encoded = [tag.read_item for tag in tags] + checks.encoded
        self._calls: dict[range, fast_path.Read] = {}

    async def run(self) -> Numbers:
        parts = await self._services.in_calls(
            range(len(self._encoded)), self._services.read_limit, self._send
        )
        if len(parts) == 1:
            return parts[0]
        starts = accumulate(map(len, parts), initial=0)
        return Numbers(
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.statuses for part in parts]),
            np.concatenate([part.kinds for part in parts]),
            {
                start + index: other
                for part, start in zip(parts, starts, strict=False)
                for index, other in part.others.items()
            },
        )

    async def _send(self, part: Sequence[int]) -> Numbers:
        span = range(part[0], part[-1] + 1)
        if self._services.fast:
            if span not in self._calls:
                self._calls[span] = fast_path.Read(self._encoded[span.start : span.stop])
            reply = await fast_path.call(self._services.client, _READ, self._calls[span].parameters)
            try:
                return self._calls[span].decode(fast_path.results_of(reply, _READ_REPLY))
            except UnexpectedError as error:
                _leave_fast_path(self._services, error)
        count = len(self._tags)
        items = [
            self._tags[index].item if index < count else self._checks.items[index - count]
            for index in part
        ]
        return numbers_of(await self._services.read_once(items))


class WriteBatch:
    """Writes some tags, each once. A Write is never sent twice, whatever its reply looks like."""

    def __init__(self, services: Services, tags: Sequence[Tag]) -> None:
        self._services = services
        self._tags = tags
        self._calls: dict[range, fast_path.Write] = {}

    async def run(self, values: Floats, allowed: Callable[[], bool] | None) -> Ints:
        """The values must be ones that the tags' types hold."""

        async def send(part: Sequence[int]) -> Ints:
            if allowed and not allowed():
                raise self._services.connection.fail("the right to write ran out in mid-Write")
            span = range(part[0], part[-1] + 1)
            return await self._send(span, values[span.start : span.stop])

        parts = await self._services.in_calls(range(len(values)), self._services.write_limit, send)
        return np.concatenate(parts)

    async def _send(self, span: range, values: Floats) -> Ints:
        tags = self._tags[span.start : span.stop]
        if not self._services.fast:
            pairs = zip(tags, values.tolist(), strict=True)
            items = [(tag.node, to_variant(value, tag.written_as)) for tag, value in pairs]
            return np.array(await self._services.write_once(items), dtype=np.int64)
        if span not in self._calls:
            kinds = np.array([tag.written_as.value for tag in tags])
            self._calls[span] = fast_path.Write([tag.write_item for tag in tags], kinds)
        reply = await fast_path.call(
            self._services.client, _WRITE, self._calls[span].parameters(values)
        )
        try:
            return fast_path.write_statuses(fast_path.results_of(reply, _WRITE_REPLY))
        except UnexpectedError as error:
            _leave_fast_path(self._services, error)
        results = struct_from_binary(ua.WriteResponse, Buffer(reply)).Results or ()
        return np.array([result.value for result in results], dtype=np.int64)


def numbers_of(readings: Sequence[Reading]) -> Numbers:
    statuses = np.array([reading.status for reading in readings], dtype=np.int64)
    numbers = Numbers(np.full(len(readings), np.nan), statuses, np.zeros_like(statuses))
    for index, (_, kind, value) in enumerate(readings):
        if kind in TAG_TYPES and isinstance(value, int | float):
            numbers.values[index] = value
            numbers.kinds[index] = kind.value
        elif value is not None:
            numbers.kinds[index] = OTHER
            numbers.others[index] = ua.Variant(value, kind)
    return numbers


def _leave_fast_path(services: Services, error: UnexpectedError) -> None:
    services.fast = False
    log.warning("an unusual OPC UA reply (%s): this session now uses the slower codec", error)
