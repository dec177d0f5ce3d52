"""The Browse service: a node's children, through limits and continuation points."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors import UaStatusCodeError

from loopside.opcua.services import CallLimit, Services, standard_node
from loopside.scan.link import BAD

_PAGE = 500
"""References asked for at a time, so that a huge folder fits in a message."""
_OBJECTS_AND_VARIABLES = ua.NodeClass.Object | ua.NodeClass.Variable
_NO_BROWSING = (
    StatusCodes.BadServiceUnsupported,
    StatusCodes.BadNotImplemented,
    StatusCodes.BadNotSupported,
    StatusCodes.BadUserAccessDenied,
)
"""Answers to the whole call that leave the session fit for Read and Write."""


@dataclass
class Children:
    status: int
    references: list[ua.ReferenceDescription] = field(default_factory=list)
    complete: bool = True


def local_id(reference: ua.ReferenceDescription) -> ua.NodeId:
    return ua.NodeId(reference.NodeId.Identifier, reference.NodeId.NamespaceIndex)


class Browser:
    def __init__(
        self,
        services: Services,
        most_in_a_call: int,
        direction: ua.BrowseDirection = ua.BrowseDirection.Forward,
    ) -> None:
        """In the inverse direction, a node's parents stand for its children."""
        self._direction = direction
        self._services = services
        self._client = services.connection.client.uaclient
        self._limit = CallLimit()
        self._limit.advertise(most_in_a_call)

    async def children(self, nodes: Sequence[ua.NodeId], most: int) -> list[Children]:
        """Each node's objects and variables. No further page is asked for once it has `most`."""
        found: list[Children] = []
        while len(found) < len(nodes):
            part = nodes[len(found) : len(found) + self._limit.size(len(nodes))]
            answers = await self._browse(part, most)
            for node, answer in zip(part, answers, strict=True):
                # A PLC has only a few continuation points. By now all of them are free again.
                again = answer.status == StatusCodes.BadNoContinuationPoints
                found += await self._browse([node], most) if again else [answer]
        return found

    async def _browse(self, nodes: Sequence[ua.NodeId], most: int) -> list[Children]:
        results = await self._services.in_parts(nodes, self._limit, self._first_pages)
        return [await self._all_pages(result, most) for result in results]

    async def _all_pages(self, page: ua.BrowseResult, most: int) -> Children:
        found = Children(page.StatusCode.value, list(page.References or ()))
        for _ in range(most):  # a server may hand out empty pages without end
            if not page.ContinuationPoint or found.status & BAD or len(found.references) > most:
                break
            page = await self._next_page(page.ContinuationPoint)
            found.status = page.StatusCode.value
            found.references += page.References or ()
        if page.ContinuationPoint:
            found.complete = False
            await self._next_page(page.ContinuationPoint, release=True)
        return found

    async def _first_pages(self, nodes: Sequence[ua.NodeId]) -> list[ua.BrowseResult]:
        wanted = [
            ua.BrowseDescription(
                NodeId=node,
                BrowseDirection=self._direction,
                ReferenceTypeId=standard_node(ObjectIds.HierarchicalReferences),
                IncludeSubtypes=True,
                NodeClassMask=ua.UInt32(_OBJECTS_AND_VARIABLES),
                ResultMask=ua.UInt32(ua.BrowseResultMask.All),
            )
            for node in nodes
        ]
        parameters = ua.BrowseParameters(
            RequestedMaxReferencesPerNode=ua.UInt32(_PAGE), NodesToBrowse=wanted
        )
        try:
            return list(await self._client.browse(parameters) or ())
        except UaStatusCodeError as error:
            if error.code not in _NO_BROWSING:
                raise
            return [ua.BrowseResult(ua.StatusCode(ua.UInt32(error.code))) for _ in nodes]

    async def _next_page(self, point: Any, *, release: bool = False) -> ua.BrowseResult:
        parameters = ua.BrowseNextParameters(release, [point])
        pages = await self._services.connection.request(
            lambda: self._client.browse_next(parameters)
        )
        return pages[0] if pages else ua.BrowseResult()
