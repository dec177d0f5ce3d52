"""Where a node stands in its server. Many tags share a browse name, such as Output."""

from collections.abc import Collection
from typing import NamedTuple

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds

from loopside.opcua.browsing import Browser, local_id
from loopside.opcua.services import Services, standard_node

_DEEPEST = 16
_BROWSED_AT_A_TIME = 100
_MOST_PARENTS = 100
_ORGANIZES = standard_node(ObjectIds.Organizes)


class Named(NamedTuple):
    node: ua.NodeId
    name: str
    """Its browse name."""


async def ancestors(
    services: Services, nodes: Collection[ua.NodeId]
) -> dict[ua.NodeId, list[Named]]:
    """What each node is part of, from the top down, without the standard's own folders."""
    browser = Browser(services, _BROWSED_AT_A_TIME, ua.BrowseDirection.Inverse)
    parents: dict[ua.NodeId, Named | None] = {}
    level = list(nodes)
    for _ in range(_DEEPEST):
        for node, found in zip(level, await browser.children(level, _MOST_PARENTS), strict=True):
            parents[node] = _parent(found.references)
        above = dict.fromkeys(parent.node for node in level if (parent := parents[node]))
        level = [node for node in above if node not in parents]

    def line(node: ua.NodeId) -> list[Named]:
        found: list[Named] = []
        while (parent := parents.get(node)) and parent not in found:
            found.append(parent)
            node = parent.node
        return found[::-1]

    return {node: line(node) for node in nodes}


def _parent(references: list[ua.ReferenceDescription]) -> Named | None:
    """An owner comes before a folder that only lists the node. The server's order is ignored."""
    ranked = {
        (each.ReferenceTypeId == _ORGANIZES, each.BrowseName.Name or ""): local_id(each)
        for each in references
    }
    if not ranked:
        return None
    rank = min(ranked)
    node = ranked[rank]
    return Named(node, rank[1]) if node.NamespaceIndex else None
