"""The server's table of namespaces, which turns a URI into an index."""

from asyncua.ua.object_ids import ObjectIds

from loopside.opcua.services import attribute, standard_node

NAMESPACE_ARRAY = attribute(standard_node(ObjectIds.Server_NamespaceArray))


def namespace_indexes(table: object) -> dict[str, int]:
    """The index of each URI. Empty if the table could not be read."""
    indexes: dict[str, int] = {}
    for index, uri in enumerate(table if isinstance(table, list) else []):
        if isinstance(uri, str):
            indexes.setdefault(uri, index)
    return indexes
