"""What a loop moves and what its set point means, whatever the loop is called."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from loopside.loops.spec import LoopSpec

_NODE = re.compile(r"(?:(?P<prefix>nsu?)=[^;]*;)?(?P<identifier>[isgb]=.*)")
_PROCESS = re.compile(
    r"(?P<pv>.*) \* (?P<per_count>[-+.e0-9]+) \+ (?P<zero>[-+.e0-9]+) (?P<unit>.*), "
    r"set point (?P<source>.*)"
)
_LOCAL = "local"
_UNIT_SPELLINGS = {
    r"degrees?|deg|[°^_.\s]": "",
    r"celsius|centigrade": "c",
    r"fahrenheit": "f",
    r"kelvin": "k",
    r"percent|pct": "%",
    r"hours?|hr": "h",
    r"minutes?": "min",
    r"seconds?|sec": "s",
    r"litres?|liters?": "l",
    r"\N{GREEK SMALL LETTER MU}": "u",
}


@dataclass(frozen=True)
class Place:
    """Where a loop's output ends up."""

    node: str
    depth: int = 0
    """The number of inner loops between the loop and that node."""
    device: str | None = None
    server: str | None = None
    """None where it is not known, or where all the loops in question share it."""


def places_of(
    specs: Iterable[LoopSpec], device_of: Mapping[str, tuple[str, str]] | None = None
) -> dict[str, Place]:
    """`device_of` gives the device and the server of each loop."""
    outputs = {spec.name: spec.output for spec in specs}
    nodes = {name: output.node for name, output in outputs.items()}
    inner_of = {name: output.inner for name, output in outputs.items() if output.inner}
    return trace_outputs(nodes, inner_of, device_of)


def trace_outputs(
    nodes: Mapping[str, str],
    inner_of: Mapping[str, str],
    device_of: Mapping[str, tuple[str, str]] | None = None,
) -> dict[str, Place]:
    """Follow each loop down its cascade to the tag."""
    places = {}
    for name in nodes:
        loop = name
        depth = 0
        while not nodes[loop] and inner_of.get(loop) in nodes and depth < len(nodes):
            loop = inner_of[loop]
            depth += 1
        device, server = device_of[loop] if device_of else (None, None)
        places[name] = Place(nodes[loop], depth, device, server)
    return places


def identifier(node: str) -> str:
    """A node id without its namespace."""
    parts = _NODE.fullmatch(node)
    return parts["identifier"] if parts else node


def may_be_one_tag(one: str, other: str) -> bool:
    """Only a session could tell whether an `ns=` and an `nsu=` name the same namespace."""
    prefixes = {one.partition("=")[0], other.partition("=")[0]}
    return one == other or (prefixes == {"ns", "nsu"} and identifier(one) == identifier(other))


def process_of(spec: LoopSpec) -> str:
    """The PV, its units and the set point's source. This text is stored, so it must not change."""
    pv = spec.pv
    source = spec.setpoint_node or spec.outer or _LOCAL
    return f"{pv.node} * {pv.scale.per_count} + {pv.scale.zero} {pv.unit}, set point {source}"


def pv_in(process: str) -> str:
    parts = _PROCESS.fullmatch(process)
    return parts["pv"] if parts else process


def source_in(process: str) -> str:
    return process.rpartition(", set point ")[2]


def same_meaning(one: str, other: str) -> bool:
    """True if a set point means the same in both processes, however they are spelt."""
    if one == other:
        return True
    first = _PROCESS.fullmatch(one)
    second = _PROCESS.fullmatch(other)
    return bool(
        first
        and second
        and may_be_one_tag(first["pv"], second["pv"])
        and first.group("per_count", "zero") == second.group("per_count", "zero")
        and _same_unit(first["unit"], second["unit"])
        and _same_source(first["source"], second["source"])
    )


def _same_unit(one: str, other: str) -> bool:
    """To add a label, or to drop one, changes nothing."""
    return not one or not other or _plain_unit(one) == _plain_unit(other)


def _plain_unit(label: str) -> str:
    label = unicodedata.normalize("NFKC", label.replace("º", "°"))
    label = "".join(letter if letter == "M" else letter.lower() for letter in label)  # mega, milli
    for spellings, plain in _UNIT_SPELLINGS.items():
        label = re.sub(spellings, plain, label)
    return label


def _same_source(one: str, other: str) -> bool:
    if _LOCAL in (one, other) or _NODE.fullmatch(one) or _NODE.fullmatch(other):
        return may_be_one_tag(one, other)
    return True  # an outer loop, under any name
