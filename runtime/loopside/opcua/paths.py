"""Where a node stands in its server. Many tags share a browse name, such as Output."""

from collections.abc import Collection
from typing import NamedTuple

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from loopside.opcua.browsing import Browser, local_id
from loopside.opcua.services import Reading, Services, attribute, standard_node

_DEEPEST = 16
_BROWSED_AT_A_TIME = 100
_MOST_PARENTS = 100
_ORGANIZES = standard_node(ObjectIds.Organizes)


class Named(NamedTuple):
    node: ua.NodeId
    name: str
    """Its browse name."""


def browse_name(reading: Reading) -> str:
    """Empty if the server gives none."""
    return (reading.value.Name or "") if isinstance(reading.value, ua.QualifiedName) else ""


async def ancestors(
    services: Services, nodes: Collection[ua.NodeId]
) -> dict[ua.NodeId, list[Named]]:
    """What each node is part of, from the top down, without the standard's own folders."""
    browser = Browser(services, _BROWSED_AT_A_TIME, ua.BrowseDirection.Inverse)
    parents: dict[ua.NodeId, ua.NodeId | None] = {}
    level = list(nodes)
    for _ in range(_DEEPEST):
        for node, found in zip(level, await browser.children(level, _MOST_PARENTS), strict=True):
            parents[node] = _parent(found.references)
        above = dict.fromkeys(parent for node in level if (parent := parents[node]))
        level = [node for node in above if node not in parents]

    # A reference may carry another name than its node does, and a scan can check only the node's.
    owners = list(dict.fromkeys(parent for parent in parents.values() if parent))
    readings = await services.read([attribute(each, AttributeIds.BrowseName) for each in owners])
    names = dict(zip(owners, map(browse_name, readings), strict=True))

    def line(node: ua.NodeId) -> list[Named]:
        found: list[ua.NodeId] = []
        while (parent := parents.get(node)) and parent not in found:
            found.append(parent)
            node = parent
        return [Named(each, names[each]) for each in reversed(found)]

    return {node: line(node) for node in nodes}


def _parent(references: list[ua.ReferenceDescription]) -> ua.NodeId | None:
    """An owner comes before a folder that only lists the node. The server's order is ignored."""
    ranked = {
        (each.ReferenceTypeId == _ORGANIZES, each.BrowseName.Name or ""): local_id(each)
        for each in references
    }
    if not ranked:
        return None
    node = ranked[min(ranked)]
    return node if node.NamespaceIndex else None
