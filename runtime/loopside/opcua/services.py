"""The Read, Write and Browse services: their encoding, and their split by the server's limits."""

from collections.abc import Awaitable, Callable, Sequence, Sized
from functools import partial
from typing import NamedTuple, TypeVar

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from loopside.opcua import fast_path
from loopside.opcua.connection import Connection, TooManyOperationsError
from loopside.scan.link import BAD, GOOD

Item = TypeVar("Item")
Result = TypeVar("Result")
Results = TypeVar("Results", bound=Sized)


class Reading(NamedTuple):
    """One attribute, as it was read. Timestamps are left out: PLCs give no useful ones."""

    status: int
    kind: ua.VariantType
    value: object


class CallLimit:
    """The number of nodes to put in one call: as advertised, or found by bisection."""

    def __init__(self) -> None:
        self._accepted = 0
        self._refused: int | None = None

    def advertise(self, most: int) -> None:
        self._accepted = most
        self._refused = most + 1

    def size(self, wanted: int) -> int:
        if self._refused is None:
            return wanted
        return min(wanted, (self._accepted + self._refused) // 2)

    def accept(self, size: int) -> None:
        if self._refused is None or size < self._refused:
            self._accepted = max(self._accepted, size)

    def refuse(self, size: int) -> None:
        self._refused = min(size, self._refused or size)
        if self._accepted >= size:
            self._accepted = 0


def standard_node(number: int) -> ua.NodeId:
    """A node of namespace 0."""
    return ua.NodeId(ua.Int32(number))


def attribute(node: ua.NodeId, which: AttributeIds = AttributeIds.Value) -> ua.ReadValueId:
    """One item of a Read."""
    return ua.ReadValueId(NodeId=node, AttributeId=ua.UInt32(which))


class Services:
    """What can be asked over one connection."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.client = connection.client.uaclient
        self.fast = fast_path.available(self.client)
        """Whether scans may use the fast path."""
        self.read_limit = CallLimit()
        self.write_limit = CallLimit()

    async def learn_limits(self) -> None:
        """Take the server's OperationLimits, where it has them. Zero means none."""
        limits = {
            ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead: (self.read_limit),
            ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite: (
                self.write_limit
            ),
        }
        readings = await self.read([attribute(standard_node(number)) for number in limits])
        for limit, (status, _, most) in zip(limits.values(), readings, strict=True):
            if status == GOOD and isinstance(most, int) and most > 0:
                limit.advertise(most)

    async def read(self, items: Sequence[ua.ReadValueId]) -> list[Reading]:
        """A reading for each item, fresh from the device."""
        return await self.in_parts(items, self.read_limit, self.read_once)

    async def supertype(self, data_type: ua.NodeId) -> ua.NodeId | None:
        """The DataType from which this one derives, if the server says."""
        upwards = ua.BrowseDescription(
            NodeId=data_type,
            BrowseDirection=ua.BrowseDirection.Inverse,
            ReferenceTypeId=standard_node(ObjectIds.HasSubtype),
        )
        parameters = ua.BrowseParameters(NodesToBrowse=[upwards])
        for result in await self.connection.request(partial(self.client.browse, parameters)) or ():
            for reference in result.References or ():
                return ua.NodeId(reference.NodeId.Identifier, reference.NodeId.NamespaceIndex)
        return None

    async def in_parts(
        self,
        items: Sequence[Item],
        limit: CallLimit,
        send: Callable[[Sequence[Item]], Awaitable[list[Result]]],
    ) -> list[Result]:
        """A result for each item."""
        return [result for part in await self.in_calls(items, limit, send) for result in part]

    async def in_calls(
        self,
        items: Sequence[Item],
        limit: CallLimit,
        send: Callable[[Sequence[Item]], Awaitable[Results]],
    ) -> list[Results]:
        """Send the items in as many calls as the limit asks for, and return each call's results."""
        results: list[Results] = []
        done = 0
        while done < len(items):
            part = items[done : done + limit.size(len(items) - done)]
            try:
                answers = await self.connection.request(partial(send, part))
            except TooManyOperationsError as error:
                if len(part) == 1:
                    raise self.connection.fail(f"{error} to a call of one node") from error
                limit.refuse(len(part))  # Nothing of it was applied, so it may be sent again.
                continue
            if len(answers) != len(part):
                raise self.connection.fail(
                    f"the server gave {len(answers)} results for {len(part)} nodes"
                )
            self.connection.note_use()
            limit.accept(len(part))
            results.append(answers)
            done += len(part)
        return results

    async def read_once(self, items: Sequence[ua.ReadValueId]) -> list[Reading]:
        """One call, for `in_calls` to make."""
        parameters = ua.ReadParameters(
            TimestampsToReturn=ua.TimestampsToReturn.Neither, NodesToRead=list(items)
        )
        return [_reading(result) for result in await self.client.read(parameters) or ()]

    async def write_once(self, items: Sequence[tuple[ua.NodeId, ua.Variant]]) -> list[int]:
        """One call, for `in_calls` to make."""
        # The value goes alone: PLCs refuse one that comes with a status or a timestamp.
        values = [
            ua.WriteValue(
                NodeId=node,
                AttributeId=ua.UInt32(AttributeIds.Value),
                Value=ua.DataValue(variant, StatusCode=None),
            )
            for node, variant in items
        ]
        results = await self.client.write(ua.WriteParameters(NodesToWrite=values))
        return [result.value for result in results or ()]


def _reading(result: ua.DataValue) -> Reading:
    status = GOOD if result.StatusCode is None else result.StatusCode.value
    variant = result.Value
    if status & BAD or variant is None or variant.Value is None:
        return Reading(status, ua.VariantType.Null, None)
    return Reading(status, variant.VariantType, variant.Value)
