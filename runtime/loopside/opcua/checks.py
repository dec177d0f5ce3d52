"""What ends every Read of a scan, to show that its values can be believed.

A download to the PLC can renumber namespaces and nodes under a live session, and an old id then
names another tag. A server that is not Running may still serve old values as Good.
"""

import math
from collections.abc import Iterable, Mapping

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from loopside.opcua import fast_path
from loopside.opcua.binding import Tag
from loopside.opcua.fast_path import Numbers
from loopside.opcua.namespaces import NAMESPACE_ARRAY, namespace_indexes
from loopside.opcua.services import attribute, standard_node
from loopside.opcua.statuses import is_unknown
from loopside.scan.link import BAD

_STATE = attribute(standard_node(ObjectIds.Server_ServerStatus_State))
_STATE_NAMES = {state.value: state.name for state in ua.ServerState}


class Checks:
    """The items are the names of the numbered nodes, the table of namespaces, and the state."""

    def __init__(self, tags: Iterable[Tag], namespaces: Mapping[str, int]) -> None:
        self._namespaces = namespaces
        self._lines = [tag.numbered for tag in tags if tag.numbered]
        self._numbered = list(dict.fromkeys(each for line in self._lines for each in line))
        self._passed: object = None
        self.needed_to_write = bool(namespaces or self._numbered)
        self.items = [attribute(each.node, AttributeIds.BrowseName) for each in self._numbered]
        self.items += [NAMESPACE_ARRAY] * bool(namespaces) + [_STATE]
        self.encoded = [fast_path.read_item(item) for item in self.items]

    def server_state(self, numbers: Numbers) -> str | None:
        """None if it is Running, or if the server does not say."""
        state = float(numbers.values[-1])
        if numbers.statuses[-1] >= BAD or not math.isfinite(state):
            return None
        if state == ua.ServerState.Running:
            return None
        return _STATE_NAMES.get(int(state), f"{state:g}")

    def renumbered(self, numbers: Numbers) -> str | None:
        """What shows that an id no longer names the tag that it did, if anything does."""
        if numbers.others is self._passed:  # the fast path keeps this while its bytes stay the same
            return None
        if self._namespaces:
            last = len(numbers) - 2
            table = numbers.others.get(last) if numbers.statuses[last] < BAD else None
            indexes = namespace_indexes(table and table.Value)
            for uri, index in self._namespaces.items():
                if indexes.get(uri) != index:
                    return f"namespace {uri!r} is no longer at index {index}"
        if change := self._renamed(numbers):
            return change
        self._passed = numbers.others
        return None

    def _renamed(self, numbers: Numbers) -> str | None:
        gone = set()
        for place, (node, name) in enumerate(self._numbered, len(numbers) - len(self.items)):
            found = numbers.others.get(place)
            if found and isinstance(found.Value, ua.QualifiedName) and found.Value.Name != name:
                return f"{node.to_string()} now names {found.Value.Name!r}, and not {name!r}"
            if is_unknown(int(numbers.statuses[place])):
                gone.add(node)
        # A tag that has gone is only a bad tag. One that outlives what it was part of is another.
        for *above, tag in self._lines if gone else ():
            for node, name in above:
                if node in gone and tag.node not in gone:
                    return f"{tag.node.to_string()} is no longer part of {name!r}"
        return None
