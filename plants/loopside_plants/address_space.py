"""Puts a table of points into an asyncua server's address space."""

import math
from collections.abc import Iterable
from typing import Any

from asyncua import ua
from asyncua.common.node import Node
from asyncua.server.server import Server
from asyncua.ua.attribute_ids import AttributeIds

from loopside_plants.points import Address, Point

_TYPES = {bool: "Boolean", int: "UInt32", float: "Double"}
_UNECE_NAMESPACE = "http://www.opcfoundation.org/UA/units/un/cefact"
_UNECE_CODES = {
    "degC": b"CEL",
    "degF": b"FAH",
    "ft3/h": b"2K",
    "m/s": b"MTS",
    "V": b"VLT",
    "%": b"P1",
}


class AddressTakenError(ValueError):
    """A point's node id is one of the server's own."""


def variant(point: Point) -> ua.Variant:
    value = point.get()
    return ua.Variant(value, ua.VariantType[point.served_as or _TYPES[type(value)]])


async def reserve_indexes(server: Server, points: Iterable[Point]) -> None:
    """Fill the namespace table up to the highest index in use, so that no URI lands on one."""
    namespaces = (point.address.namespace for point in points if point.address)
    highest = max((each for each in namespaces if isinstance(each, int)), default=0)
    table = await server.get_namespace_array()
    spare = [f"urn:loopside:namespace:{index}" for index in range(len(table), highest + 1)]
    await server.nodes.namespace_array.write_value(table + spare)


async def add_points(server: Server, name: str, table: Iterable[Point]) -> dict[ua.NodeId, Point]:
    """In a folder and a namespace, `urn:loopside:NAME`, of their own."""
    uri = f"urn:loopside:{name}"
    own = await _free_id(server, Address(uri, name))
    folder = await server.nodes.objects.add_folder(own, ua.QualifiedName(name, own.NamespaceIndex))
    points = {}
    for point in table:
        at = await _free_id(server, point.address or Address(uri, point.name))
        shown = at.Identifier if isinstance(at.Identifier, str) else point.name
        node = await folder.add_variable(
            at, ua.QualifiedName(shown, at.NamespaceIndex), variant(point)
        )
        description = ua.Variant(ua.LocalizedText(point.description))
        await node.write_attribute(AttributeIds.Description, ua.DataValue(description))
        await node.set_writable(point.set is not None)
        if all(map(math.isfinite, point.range)):
            await _add_unit_and_range(node, point, own.NamespaceIndex)
        points[node.nodeid] = point
    return points


async def _free_id(server: Server, address: Address) -> ua.NodeId:
    namespace, identifier = address
    index: Any = namespace
    if isinstance(namespace, str):
        index = await server.register_namespace(namespace)
    node = ua.NodeId(identifier, index)  # type: ignore[arg-type]
    if node in server.iserver.aspace or node.is_null():
        raise AddressTakenError(f"the simulator needs the id {node.to_string()} for itself")
    return node


async def _add_unit_and_range(node: Node, point: Point, index: Any) -> None:
    """The standard properties of an analog item (OPC UA part 8)."""
    code = _UNECE_CODES.get(point.unit)
    unit = ua.EUInformation(
        NamespaceUri=ua.String(_UNECE_NAMESPACE),
        UnitId=ua.Int32(int.from_bytes(code) if code else -1),
        DisplayName=ua.LocalizedText(point.unit),
    )
    span = ua.Range(*map(ua.Double, point.range))
    for name, value in (("EngineeringUnits", unit), ("EURange", span)):
        node_id = ua.NodeId(ua.String(f"{point.name}.{name}"), index)
        await node.add_property(node_id, f"0:{name}", value)
