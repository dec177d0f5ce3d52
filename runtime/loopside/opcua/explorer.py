"""A session that can look at a server, and has no way to write to it."""

import contextlib
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds

from loopside.opcua.attributes import PROPERTIES, Variable, describe
from loopside.opcua.batches import numbers_of
from loopside.opcua.binding import Tag, bind
from loopside.opcua.browsing import Browser, local_id
from loopside.opcua.checks import Checks
from loopside.opcua.entries import Entry, Tree
from loopside.opcua.link import OpcUaLink
from loopside.opcua.namespaces import NAMESPACE_ARRAY, namespace_indexes
from loopside.opcua.node_ids import NodeAddress, parse_node_id
from loopside.opcua.services import Services, attribute, standard_node
from loopside.opcua.statuses import explain
from loopside.scan.link import BAD

OBJECTS = "i=85"
"""The folder that holds every server's tags."""
_BROWSED_AT_A_TIME = 100


class Limits(NamedTuple):
    """Nodes in one call. None where the server states no limit."""

    read: int | None
    write: int | None
    browse: int | None


@contextlib.asynccontextmanager
async def explore(link: OpcUaLink) -> AsyncIterator["Explorer"]:
    """Opening it, and any call within, may raise `LinkError`."""
    services = await link.connect()
    try:
        prefix = "Server_ServerCapabilities_OperationLimits_MaxNodesPer"
        nodes = [standard_node(getattr(ObjectIds, prefix + s.title())) for s in Limits._fields]
        table, *stated = await services.read([NAMESPACE_ARRAY, *map(attribute, nodes)])
        limits = (r.value if isinstance(r.value, int) and r.value > 0 else None for r in stated)
        yield Explorer(services, namespace_indexes(table.value), Limits(*limits))
    finally:
        await services.connection.close()


class Explorer:
    def __init__(self, services: Services, indexes: dict[str, int], limits: Limits) -> None:
        self.limits = limits
        self._services = services
        self._indexes = indexes
        self._uris = {
            index: uri
            for uri, index in indexes.items()
            if index and uri and uri.isprintable() and uri == uri.strip()
        }
        self._browser = Browser(services, limits.browse or _BROWSED_AT_A_TIME)

    @property
    def peer(self) -> str:
        """The server's address and port: equal for host names that lead to one server."""
        protocol: Any = self._services.connection.client.uaclient.protocol
        return str(protocol.transport.get_extra_info("peername"))

    async def tree(self, most: int, root: str = OBJECTS) -> Tree:
        """The first `most` nodes under `root`, level by level, or ValueError for a bad `root`.

        The standard's own nodes under Objects, such as the server's diagnostics, are left out.
        """
        top = self._resolve(root)
        entries = {top: self._entry(top)}
        variables: dict[ua.NodeId, Variable] = {}
        below: defaultdict[ua.NodeId, list[ua.NodeId]] = defaultdict(list)
        queue = [top]
        complete = True
        refused = []
        while part := queue[:_BROWSED_AT_A_TIME]:
            del queue[:_BROWSED_AT_A_TIME]
            for parent, found in zip(part, await self._browser.children(part, most), strict=True):
                if found.status & BAD and parent == top:
                    raise ValueError(f"the server cannot open {root} ({explain(found.status)})")
                if found.status & BAD:
                    refused.append(f"{entries[parent].node} ({explain(found.status)})")
                complete &= found.complete
                for reference in _note_properties(found.references, variables.get(parent)):
                    node = local_id(reference)
                    if node in entries or (entries[parent].node == OBJECTS and _standard(node)):
                        continue
                    if len(entries) > most:
                        complete = False
                        break
                    path = (*entries[parent].path, reference.BrowseName.Name or "")
                    entries[node] = self._entry(node, path)
                    below[parent].append(node)
                    queue.append(node)
                    if reference.NodeClass == ua.NodeClass.Variable:
                        variables[node] = Variable(node, entries[node])
        described = await describe(self._services, list(variables.values()))
        entries |= zip(variables, described, strict=True)
        return Tree(tuple(entries[node] for node in _in_order(top, below)), complete, (*refused,))

    async def look_up(self, ids: Sequence[str]) -> list[Entry | str]:
        """For each id its entry, or else why a running loop could not use it."""
        tags, _ = await bind(self._services, ids)
        nodes = {tag.node: tag.identity for tag in tags if isinstance(tag, Tag)}
        variables = [
            Variable(node, replace(self._entry(node), identity=identity))
            for node, identity in nodes.items()
        ]
        for variable, found in zip(
            variables, await self._browser.children(list(nodes), _BROWSED_AT_A_TIME), strict=True
        ):
            _note_properties(found.references, variable)
        entries = dict(zip(nodes, await describe(self._services, variables), strict=True))
        return [entries[tag.node] if isinstance(tag, Tag) else tag.problem for tag in tags]

    async def state(self) -> str | None:
        """As `TagSet.server_state`."""
        checks = Checks((), {})
        return checks.server_state(numbers_of(await self._services.read(checks.items)))

    async def values(self, entries: Sequence[Entry]) -> list[object]:
        """Their present values, read as a scan reads them. A Bad one is None."""
        items = [attribute(self._resolve(entry.node)) for entry in entries]
        *readings, _ = await self._services.read([*items, NAMESPACE_ARRAY])
        return [reading.value for reading in readings]

    def _resolve(self, text: str) -> ua.NodeId:
        address = parse_node_id(text)
        namespace = address.namespace
        index = self._indexes.get(namespace) if isinstance(namespace, str) else namespace
        if index is None:
            raise ValueError(f"the server has no namespace {namespace!r}")
        return ua.NodeId(cast(Any, address.identifier), ua.Int16(index))

    def _entry(self, node: ua.NodeId, path: tuple[str, ...] = ()) -> Entry:
        by_uri = NodeAddress(
            self._uris.get(node.NamespaceIndex, node.NamespaceIndex), node.Identifier
        )
        return Entry(str(by_uri), str(NodeAddress(node.NamespaceIndex, node.Identifier)), path)


def _standard(node: ua.NodeId) -> bool:
    return node.NamespaceIndex == 0 and isinstance(node.Identifier, int)


def _note_properties(
    references: Sequence[ua.ReferenceDescription], variable: Variable | None
) -> list[ua.ReferenceDescription]:
    """Give a variable its unit and range. Returns the children on this server that are nodes."""
    children = []
    for reference in references:
        if getattr(reference.NodeId, "ServerIndex", 0):
            continue
        if variable and reference.BrowseName.Name in PROPERTIES:
            variable.properties[reference.BrowseName.Name] = local_id(reference)
        elif not variable or reference.ReferenceTypeId != standard_node(ObjectIds.HasProperty):
            children.append(reference)
    return children


def _in_order(top: ua.NodeId, below: dict[ua.NodeId, list[ua.NodeId]]) -> list[ua.NodeId]:
    """Depth first, without recursion: the server chooses the depth."""
    ordered = []
    waiting = [top]
    while waiting:
        ordered.append(node := waiting.pop())
        waiting += reversed(below.get(node, ()))
    return ordered[1:]
