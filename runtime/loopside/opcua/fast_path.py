"""Read and Write of scalar tags, without asyncua's object codec, which is most of a scan's cost.

A request is encoded once, and only its values are filled in anew. A reply's layout is learnt once,
and its numbers are then picked out as arrays for as long as that layout holds. The bytes travel on
asyncua's own secure channel, so signing and encryption are unchanged.

This is the only module that uses asyncua's private members, and the reason that its version is
pinned. Whatever it does not expect raises `UnexpectedError`, and the public API takes over.
"""

import asyncio
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from asyncua import ua
from asyncua.client.ua_client import UaClient
from asyncua.common.utils import Buffer
from asyncua.ua import ua_binary
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.uaerrors import UaError

from loopside.arrays import Floats, Ints

OTHER = -1
"""The kind of a value that is neither null nor one number."""

_CODES = "u1", "i1", "u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<u8", "<f4", "<f8"
_NUMBERS = {kind: np.dtype(code) for kind, code in enumerate(_CODES, 1)}
"""By VariantType, from Boolean to Double."""
_BOOLEAN = ua.VariantType.Boolean.value
_HAS_VALUE = 0x01
_HAS_STATUS = 0x02
_TIME_SIZES = [
    sum(size for bit, size in ((0x04, 8), (0x08, 8), (0x10, 2), (0x20, 2)) if mask & bit)
    for mask in range(0x40)
]
_COUNT = struct.Struct("<i")
_NO_DIAGNOSTICS = (_COUNT.pack(0), _COUNT.pack(-1))
_READ_OPTIONS = struct.pack("<di", 0, ua.TimestampsToReturn.Neither)
_VALUE_ALONE = struct.pack("<IiB", AttributeIds.Value, -1, _HAS_VALUE)
_PRIVATE = ("_setup_request_header", "_request_id", "_connection", "_callbackmap")


class UnexpectedError(Exception):
    """Leave this to asyncua."""


@dataclass
class Numbers:
    """The results of a Read."""

    values: Floats
    statuses: Ints
    kinds: Ints
    """The number of each value's VariantType; 0 for none, or `OTHER`."""
    others: dict[int, ua.Variant] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)


def read_item(item: ua.ReadValueId) -> bytes:
    return ua_binary.struct_to_binary(item)


def write_item(node: ua.NodeId, kind: ua.VariantType) -> bytes:
    """A WriteValue with no status and no timestamp, up to where its number goes."""
    return ua_binary.nodeid_to_binary(node) + _VALUE_ALONE + bytes([kind.value])


class Read:
    """One call's parameters, and the layout of its last reply."""

    def __init__(self, items: Sequence[bytes]) -> None:
        self.parameters = b"".join([_READ_OPTIONS, _COUNT.pack(len(items)), *items])
        self._layout: _Layout | None = None

    def decode(self, results: bytes) -> Numbers:
        """From the bytes that follow the ResponseHeader."""
        data = np.frombuffer(results, dtype=np.uint8)
        if not (self._layout and self._layout.fits(data)):
            try:
                self._layout = _Layout(results)
            except Exception as error:
                raise UnexpectedError(error) from error
        return self._layout.numbers(data)


class _Layout:
    """Where each number and status lies. Encodings vary within a reply, so there is no stride.

    Every byte that is not a number, a status or a time is a landmark. A reply of the same length
    and landmarks has the same layout, since they alone decide where each next item begins.
    """

    def __init__(self, results: bytes) -> None:
        (count,) = _COUNT.unpack_from(results)
        if not 0 <= count <= len(results):
            raise ValueError(f"{count} results")
        self._kinds = np.zeros(count, dtype=np.int64)
        self._others: dict[int, ua.Variant] = {}
        numbers = np.zeros(count, dtype=np.int64)
        statuses = np.zeros(count, dtype=np.int64)
        marks = [0, 1, 2, 3]
        at = _COUNT.size
        for index in range(count):
            start = at
            mask = results[at]
            at += 1
            if mask & _HAS_VALUE and (kind := results[at]) in _NUMBERS:
                marks += (start, at)
                self._kinds[index] = kind
                numbers[index] = at + 1
                at += 1 + _NUMBERS[kind].itemsize
            else:
                at = self._skip_variant(results, at, index) if mask & _HAS_VALUE else at
                marks += range(start, at)
            if mask & _HAS_STATUS:
                statuses[index] = at
                at += 4
            at += _TIME_SIZES[mask]
        if results[at:] not in _NO_DIAGNOSTICS:
            raise ValueError("the reply does not end after its results")
        self._size = len(results)
        self._marks = np.array([*marks, *range(at, len(results))])
        self._landmarks = np.frombuffer(results, dtype=np.uint8)[self._marks]
        self._numbers = _spans(self._kinds, numbers)
        self._with_status = np.flatnonzero(statuses)
        self._statuses = statuses[self._with_status, None] + np.arange(4)

    def fits(self, data: np.ndarray) -> bool:
        return len(data) == self._size and np.array_equal(data[self._marks], self._landmarks)

    def numbers(self, data: np.ndarray) -> Numbers:
        values = np.full(len(self._kinds), np.nan)
        with np.errstate(invalid="ignore"):  # a signalling NaN
            for kind, indexes, places in self._numbers:
                found = data[places].view(_NUMBERS[kind])[:, 0]
                values[indexes] = found != 0 if kind == _BOOLEAN else found
        statuses = np.zeros(len(values), dtype=np.int64)
        statuses[self._with_status] = data[self._statuses].view("<u4")[:, 0]
        return Numbers(values, statuses, self._kinds, self._others)

    def _skip_variant(self, results: bytes, at: int, index: int) -> int:
        buffer = Buffer(results, at)
        variant = ua_binary.variant_from_binary(buffer)
        if variant.Value is not None:
            self._kinds[index] = OTHER
            self._others[index] = variant
        return len(results) - len(buffer)


class Write:
    """One call's parameters, with a gap for each number."""

    def __init__(self, items: Sequence[bytes], kinds: Ints) -> None:
        gaps = [bytes(_NUMBERS[kind].itemsize) for kind in kinds.tolist()]
        whole = [item + gap for item, gap in zip(items, gaps, strict=True)]
        self._bytes = np.frombuffer(b"".join([_COUNT.pack(len(items)), *whole]), np.uint8).copy()
        ends = _COUNT.size + np.cumsum([len(item) for item in whole], dtype=np.int64)
        self._numbers = _spans(kinds, ends - np.array([len(gap) for gap in gaps], dtype=np.int64))

    def parameters(self, values: Floats) -> bytes:
        """The values must be ones that their types hold."""
        for kind, indexes, places in self._numbers:
            self._bytes[places] = values[indexes, None].astype(_NUMBERS[kind]).view(np.uint8)
        return self._bytes.tobytes()


def write_statuses(results: bytes) -> Ints:
    """From the bytes that follow the ResponseHeader."""
    count = len(results) // 4 - 2
    if (
        count < 0
        or results[:4] != _COUNT.pack(count)
        or results[4 + 4 * count :] not in _NO_DIAGNOSTICS
    ):
        raise UnexpectedError("the reply is more or less than its results")
    return np.frombuffer(results, "<u4", count, 4).astype(np.int64)


def _spans(kinds: Ints, starts: Ints) -> list[tuple[int, Ints, Ints]]:
    """For each kind of number: which items have it, and the places of their bytes."""
    groups = ((kind, np.flatnonzero(kinds == kind)) for kind in _NUMBERS)
    return [
        (kind, indexes, starts[indexes, None] + np.arange(_NUMBERS[kind].itemsize))
        for kind, indexes in groups
        if indexes.size
    ]


def available(client: UaClient) -> bool:
    return all(hasattr(client.protocol, name) for name in _PRIVATE)


async def call(client: UaClient, service: ua.NodeId, parameters: bytes) -> bytes:
    """Send a request as asyncua would, and return the whole reply. Raises as asyncua does."""
    protocol = client.protocol
    if protocol is None or protocol.transport is None:
        raise ConnectionError("Connection is not open")
    header = ua.RequestHeader()
    protocol._setup_request_header(header, protocol.timeout)
    request = ua_binary.nodeid_to_binary(service) + ua_binary.struct_to_binary(header) + parameters
    protocol.revolve_security_token()
    protocol._request_id += 1
    message = protocol._connection.message_to_binary(request, request_id=protocol._request_id)
    answer = asyncio.get_running_loop().create_future()
    protocol._callbackmap[protocol._request_id] = answer
    protocol.transport.write(message)
    async with asyncio.timeout(protocol.timeout):
        return bytes(await answer)


def results_of(reply: bytes, response: ua.NodeId) -> bytes:
    """What follows the ResponseHeader. A fault of the service raises its status."""
    buffer = Buffer(reply)
    kind = ua_binary.nodeid_from_binary(buffer)
    ua_binary.struct_from_binary(ua.ResponseHeader, buffer).ServiceResult.check()
    if kind != response:
        raise UaError(f"the server answered with a message of type {kind.to_string()}")
    return bytes(buffer)
