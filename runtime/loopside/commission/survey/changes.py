"""Finds the ids of a configuration that no longer name the tags that its runtime remembers."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass

from loopside.commission.survey.findings import tag_uses
from loopside.config import Config, Device
from loopside.config.reader import Key
from loopside.errors import InputError
from loopside.escaping import for_terminal
from loopside.scan import KnownTags, LinkError, TagIdentity, TagInfo


@dataclass(frozen=True)
class ChangedTag:
    key: Key
    address: tuple[str, str]
    was: TagIdentity | None
    """None if the record of it is damaged."""
    now: TagIdentity


def changed_tags(config: Config, known: KnownTags) -> tuple[list[ChangedTag], list[str]]:
    """The changes, and why each device that is away cannot be reached.

    Raises `InputError` for a tag that lacks its stated `name`, which only an edit can mend.
    """
    changes = []
    unreachable = []
    for name, device in config.devices.items():
        uses = list(tag_uses(device.spec))
        try:
            found = asyncio.run(_look_up(device, [use.node for use in uses])) if uses else []
        except LinkError as error:
            place = config.locate("devices", name, "endpoint")
            unreachable.append(f"{place}: {for_terminal(str(error))}")
            continue
        for use, info in zip(uses, found, strict=True):
            if info.identity is None:
                continue
            address = (device.endpoint, use.node)
            if objection := known.objection(address, info.identity, use.name):
                if use.name not in (None, info.identity.name):
                    raise InputError(f"{config.locate(*use.key)}: {objection}")
                changes.append(ChangedTag(use.key, address, known.get(address), info.identity))
    return changes, unreachable


async def _look_up(device: Device, nodes: Sequence[str]) -> Sequence[TagInfo]:
    session = await device.link().open()
    try:
        return (await session.bind(nodes)).info
    finally:
        await session.close()
