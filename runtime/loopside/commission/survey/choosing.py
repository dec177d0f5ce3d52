"""Finds a loop's tags among a server's: by id, by name, and by the names of the handshake."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from loopside.opcua import canonical_node_id
from loopside.opcua.entries import Entry
from loopside.scan.time_scale import TIME_SCALE_NODE

Role = Literal["pv", "output"]

_SIMULATORS_OWN = TIME_SCALE_NODE.partition(";")[0] + ";"
_OF_THE_HANDSHAKE = re.compile(r"(applied|permit|local|localsetpoint|heartbeat|alive)$")


@dataclass(frozen=True)
class Handshake:
    readback: Entry | None
    permit: Entry | None
    heartbeat: Entry | None
    alive: Entry | None


def find(entries: Sequence[Entry], name: str) -> list[Entry]:
    """The tags with this id or name, or else those whose dotted path ends in it, in any case."""
    tags = [entry for entry in entries if entry.type]
    with contextlib.suppress(ValueError):
        node = canonical_node_id(name)
        return [entry for entry in tags if node in (entry.node, entry.by_index)]
    if exact := [entry for entry in tags if entry.path[-1] == name]:
        return exact
    words = _split(name)
    return [entry for entry in tags if words and _words(entry)[-len(words) :] == words]


def candidates(entries: Sequence[Entry], role: Role) -> list[Entry]:
    """The tags that could serve. Where some outputs have a permit, only those are offered."""
    analog = [
        entry
        for entry in entries
        if entry.number
        and entry.type != "Boolean"
        and not entry.node.startswith(_SIMULATORS_OWN)
        and not _OF_THE_HANDSHAKE.search(_key(entry))
    ]
    if role == "pv":
        return [entry for entry in analog if not entry.writable] or analog
    outputs = [entry for entry in analog if entry.writable]
    keys = set(map(_key, entries))
    return [entry for entry in outputs if _stem(entry) + "permit" in keys] or outputs


def handshake_of(entries: Sequence[Entry], output: Entry) -> Handshake:
    """By the names of the simulators (`Heater.Permit`) and of deploy/plc (`HeaterPermit`)."""
    numbers = [entry for entry in entries if entry.number and entry.node != output.node]
    stem = _stem(output)

    def own(suffix: str) -> Entry | None:
        found = [entry for entry in numbers if _key(entry) == stem + suffix]
        return found[0] if len(found) == 1 else None

    def counter(name: str, tags: Sequence[Entry]) -> Entry | None:
        """The nearest above the output; or the only one, unless it plainly serves another."""
        named = [entry for entry in tags if _words(entry)[-1:] == [name]]
        above = [e for e in named if _words(output)[: len(_words(e)) - 1] == _words(e)[:-1]]
        deepest = max((len(_words(entry)) for entry in above), default=0)
        if len(found := [e for e in above if len(_words(e)) == deepest] or named) != 1:
            return None
        scope = _key(found[0]).removesuffix(name)
        theirs = any(_key(e).startswith(scope) and _key(e).endswith("permit") for e in numbers)
        return found[0] if above or not theirs else None

    writable = [entry for entry in numbers if entry.writable]
    beat = own("heartbeat")
    return Handshake(
        readback=own("applied"),
        permit=own("permit"),
        heartbeat=beat if beat and beat.writable else counter("heartbeat", writable),
        alive=counter("alive", numbers),
    )


def _split(text: str) -> list[str]:
    return [word for word in re.split(r'[./"]', text.casefold()) if word]


def _words(entry: Entry) -> list[str]:
    return _split(".".join(entry.path))


def _key(entry: Entry) -> str:
    return "".join(_words(entry)).replace("_", "")


def _stem(output: Entry) -> str:
    return _key(output).removesuffix("command")
