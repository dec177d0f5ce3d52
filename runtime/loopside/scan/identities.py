"""Keeps one device's scans from the tags that are no longer the ones that were meant."""

from collections.abc import Mapping, Sequence

from loopside.scan.known_tags import KnownTags
from loopside.scan.link import TagSet


class IdentityCheck:
    def __init__(self, known: KnownTags, endpoint: str) -> None:
        self._known = known
        self._endpoint = endpoint

    def apply(
        self, tags: TagSet, nodes: Sequence[str], names: Mapping[str, str]
    ) -> tuple[TagSet, list[str]]:
        """The tags without those that have changed, and the ids of those. It learns the rest."""
        objections = {}
        for place, (node, info) in enumerate(zip(nodes, tags.info, strict=True)):
            if info.identity is None:
                continue
            address = (self._endpoint, node)
            if objection := self._known.objection(address, info.identity, names.get(node)):
                objections[place] = objection
            else:
                self._known.learn(address, info.identity)
        self.synchronise()
        changed = [nodes[place] for place in objections]
        return (tags.without(objections) if objections else tags), changed

    def synchronise(self) -> None:
        self._known.synchronise()
