"""Reads what a tag is: its type, value, rights, unit and range."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from asyncua import ua

from loopside.opcua.binding import TYPE_AND_RIGHTS, Types, is_array, is_writable
from loopside.opcua.entries import Entry
from loopside.opcua.services import Reading, Services, attribute
from loopside.opcua.statuses import explain
from loopside.opcua.tag_types import TAG_TYPES
from loopside.scan.link import GOOD
from loopside.scan.qualities import forced

PROPERTIES = ("EURange", "EngineeringUnits")
_UNREAD = Reading(GOOD, ua.VariantType.Null, None)
_AT_A_TIME = 200
"""Tags. A server that states no limit on nodes still has one on a message's size."""


@dataclass
class Variable:
    node: ua.NodeId
    entry: Entry
    properties: dict[str, ua.NodeId] = field(default_factory=dict)


async def describe(services: Services, variables: Sequence[Variable]) -> list[Entry]:
    """Each variable's entry, filled in. The values of arrays are left unread."""
    types = Types(services)
    entries = []
    step = len(TYPE_AND_RIGHTS)
    for start in range(0, len(variables), _AT_A_TIME):
        part = variables[start : start + _AT_A_TIME]
        read = await services.read(
            [attribute(v.node, which) for v in part for which in TYPE_AND_RIGHTS]
        )
        facts = [read[at : at + step] for at in range(0, len(read), step)]
        nodes = [v.node for v, own in zip(part, facts, strict=True) if not is_array(own[1])]
        nodes += [node for variable in part for node in variable.properties.values()]
        values = dict(zip(nodes, await services.read(list(map(attribute, nodes))), strict=True))
        for variable, own in zip(part, facts, strict=True):
            entries.append(await _entry(variable, own, values, types))
    return entries


async def _entry(
    variable: Variable, facts: Sequence[Reading], values: Mapping[ua.NodeId, Reading], types: Types
) -> Entry:
    data_type, rank, *rights = facts
    reading = values.get(variable.node, _UNREAD)
    kind = reading.kind
    if isinstance(data_type.value, ua.NodeId):
        kind = await types.kind(data_type.value, reading)
    array = is_array(rank) or isinstance(reading.value, list)
    span, unit = (
        values[variable.properties[name]].value if name in variable.properties else None
        for name in PROPERTIES
    )
    names = {ua.VariantType.Null: "unknown", ua.VariantType.ExtensionObject: "Structure"}
    return replace(
        variable.entry,
        type=names.get(kind, kind.name) + "[]" * array,
        number=None if array else TAG_TYPES.get(kind),
        value=_plain(reading),
        status=explain(reading.status),
        forced=bool(forced(np.array(reading.status))),
        writable=is_writable(rights),
        unit=(unit.DisplayName.Text or "") if isinstance(unit, ua.EUInformation) else "",
        range=_range(span),
    )


def _plain(reading: Reading) -> float | str | None:
    value = reading.value.Text if isinstance(reading.value, ua.LocalizedText) else reading.value
    return value if isinstance(value, int | float | str) else None


def _range(span: object) -> tuple[float, float] | None:
    """Servers fill in [0, 0] or infinities where nobody has stated a range."""
    if isinstance(span, ua.Range) and 0 < abs(span.High - span.Low) < math.inf:
        return min(span.Low, span.High), max(span.Low, span.High)
    return None
