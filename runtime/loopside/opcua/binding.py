"""From a node id's text to the node, its type, its rights and its identity."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from loopside.opcua import fast_path
from loopside.opcua.namespaces import NAMESPACE_ARRAY, namespace_indexes
from loopside.opcua.node_ids import NodeAddress, parse_node_id
from loopside.opcua.paths import Named, ancestors, browse_name
from loopside.opcua.services import Reading, Services, attribute
from loopside.opcua.statuses import explain, is_unknown
from loopside.opcua.tag_types import TAG_TYPES
from loopside.scan.link import BAD, TagIdentity

TYPE_AND_RIGHTS = (
    AttributeIds.DataType,
    AttributeIds.ValueRank,
    AttributeIds.AccessLevel,
    AttributeIds.UserAccessLevel,
)
_ATTRIBUTES = (*TYPE_AND_RIGHTS, AttributeIds.Value, AttributeIds.BrowseName)
_CURRENT_WRITE = 0b10
_DEEPEST_SUBTYPE = 16
_SERVERS_OWN = 1
"""The index of the last namespace whose place the standard fixes."""


@dataclass(frozen=True, eq=False)
class Tag:
    """A node that holds one number. A bind makes one for each node, however often it is named."""

    node: ua.NodeId
    written_as: ua.VariantType
    read_as: ua.VariantType
    """The same, unless the server answers in another type than it declares."""
    writable: bool
    identity: TagIdentity | None = None
    numbered: tuple[Named, ...] = ()
    """Those of this node and the nodes above it whose ids a download may give to others."""

    @property
    def item(self) -> ua.ReadValueId:
        return attribute(self.node)

    @cached_property
    def read_item(self) -> bytes:
        return fast_path.read_item(self.item)

    @cached_property
    def write_item(self) -> bytes:
        return fast_path.write_item(self.node, self.written_as)


@dataclass(frozen=True)
class Unusable:
    """A node that is neither read nor written."""

    status: int
    problem: str
    temporary: bool = False
    """True if a later bind may find it usable."""


async def bind(
    services: Services, texts: Sequence[str]
) -> tuple[list[Tag | Unusable], dict[str, int]]:
    """What each id names, and the index of each namespace URI on which that depends."""
    addresses = [_parse(text) for text in texts]
    uris = {
        a.namespace
        for a in addresses
        if isinstance(a, NodeAddress) and isinstance(a.namespace, str)
    }
    table = (await services.read([NAMESPACE_ARRAY]))[0].value
    indexes = namespace_indexes(table)
    resolved = [_resolve(a, indexes) if isinstance(a, NodeAddress) else a for a in addresses]

    nodes = list(dict.fromkeys(node for node in resolved if isinstance(node, ua.NodeId)))
    readings = await services.read([attribute(n, which) for n in nodes for which in _ATTRIBUTES])
    types = Types(services)
    step = len(_ATTRIBUTES)
    tags = {
        node: await _describe(node, readings[step * i : step * (i + 1) - 1], types)
        for i, node in enumerate(nodes)
    }
    usable = [tag for tag in tags.values() if isinstance(tag, Tag)]
    names = dict(zip(nodes, map(browse_name, readings[step - 1 :: step]), strict=True))
    above = await ancestors(services, [tag.node for tag in usable if _is_numbered(tag.node)])
    uri_at = {index: uri for uri, index in indexes.items() if index > _SERVERS_OWN}
    for tag in usable:
        line = [*above.get(tag.node, ()), Named(tag.node, names[tag.node])]
        uri = uri_at.get(tag.node.NamespaceIndex, "")
        tags[tag.node] = replace(
            tag,
            identity=TagIdentity(uri, tuple(each.name for each in line)),
            numbered=tuple(each for each in line if each.name and _is_numbered(each.node)),
        )
        uris.add(uri)
    return (
        [tags[node] if isinstance(node, ua.NodeId) else node for node in resolved],
        {uri: indexes[uri] for uri in uris if uri in indexes},
    )


def _is_numbered(node: ua.NodeId) -> bool:
    return bool(node.NamespaceIndex) and not isinstance(node.Identifier, str)


def _parse(text: str) -> NodeAddress | Unusable:
    try:
        return parse_node_id(text)
    except ValueError as error:
        return Unusable(StatusCodes.BadNodeIdInvalid, str(error))


def _resolve(address: NodeAddress, indexes: Mapping[str, int]) -> ua.NodeId | Unusable:
    namespace = address.namespace
    index = indexes.get(namespace) if isinstance(namespace, str) else namespace
    if index is None:
        known = ", ".join(map(repr, list(indexes)[:20])) or "none"
        problem = f"the server has no namespace {namespace!r}; it has {known}"
        return Unusable(StatusCodes.BadNodeIdUnknown, problem, temporary=True)
    return ua.NodeId(cast(Any, address.identifier), ua.Int16(index))


class Types:
    """Follows DataTypes up to the built-in type in which they travel, each of them once."""

    def __init__(self, services: Services) -> None:
        self._services = services
        self._supertypes: dict[ua.NodeId, ua.NodeId | None] = {}

    async def kind(self, data_type: ua.NodeId, value: Reading) -> ua.VariantType:
        """Null if only a value could tell, and there is none."""
        for _ in range(_DEEPEST_SUBTYPE):
            number = data_type.Identifier if data_type.NamespaceIndex == 0 else None
            if number == ObjectIds.Enumeration:
                return ua.VariantType.Int32
            if isinstance(number, int) and ObjectIds.Boolean <= number <= ObjectIds.Structure:
                return ua.VariantType(number)
            if value.kind is not ua.VariantType.Null:
                break
            if data_type not in self._supertypes:
                self._supertypes[data_type] = await self._services.supertype(data_type)
            if (supertype := self._supertypes[data_type]) is None:
                break
            data_type = supertype
        return value.kind


async def _describe(node: ua.NodeId, readings: Sequence[Reading], types: Types) -> Tag | Unusable:
    data_type, rank, *rights, value = readings
    if is_unknown(data_type.status) or is_unknown(value.status):
        problem = "the server has no such node (BadNodeIdUnknown); check the id and its namespace"
        return Unusable(StatusCodes.BadNodeIdUnknown, problem, temporary=True)
    if data_type.status == StatusCodes.BadAttributeIdInvalid:
        return Unusable(data_type.status, "it is not a variable; name a tag, not its folder")
    if not isinstance(data_type.value, ua.NodeId):
        problem = f"the server does not give its type ({explain(data_type.status)})"
        return Unusable(
            data_type.status if data_type.status & BAD else BAD, problem, temporary=True
        )
    if isinstance(value.value, list) or is_array(rank):
        return Unusable(
            StatusCodes.BadTypeMismatch, "it is an array; name a tag that holds one number"
        )

    kind = await types.kind(data_type.value, value)
    if kind is ua.VariantType.Null:
        problem = f"its type is left open, and it has no value to show it ({explain(value.status)})"
        return Unusable(value.status if value.status & BAD else BAD, problem, temporary=True)
    read_as = kind if value.kind is ua.VariantType.Null else value.kind
    for seen in (kind, read_as):
        if seen not in TAG_TYPES:
            return Unusable(
                StatusCodes.BadTypeMismatch,
                f"its type is {seen.name}; name a tag that holds a number",
            )
    return Tag(node, kind, read_as, is_writable(rights))


def is_array(rank: Reading) -> bool:
    return isinstance(rank.value, int) and rank.value > 0


def is_writable(rights: Sequence[Reading]) -> bool:
    """Whether the server states an access level, and each that it states allows a Write."""
    levels = [level.value for level in rights if isinstance(level.value, int)]
    return bool(levels) and all(level & _CURRENT_WRITE for level in levels)
