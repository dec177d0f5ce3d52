"""Sets what a configuration says of each tag against what its server says. No I/O."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from loopside.commission.survey.text import span
from loopside.config.reader import Key
from loopside.config.tags import WRITTEN, Use
from loopside.loops import LoopSpec, Mode
from loopside.loops.spec import Range, Scale
from loopside.opcua.entries import Entry
from loopside.scan import DeviceSpec, KnownTags

_KEYS = {
    "pv": ("pv", "node"),
    "output": ("output", "node"),
    "readback": ("output", "readback"),
    "permit": ("output", "permit"),
    "speed": ("model", "delay", "velocity", "node"),
    "setpoint": ("setpoint", "node"),
    "feedforward": ("feedforward", "node"),
}
_UNREADABLE = ("BadNotReadable", "BadUserAccessDenied")
_READBACK_TOLERANCE = 0.0005
"""As a share of the output's range: what a step test of the default size allows."""


@dataclass(frozen=True)
class Finding:
    key: Key
    message: str
    error: bool = True
    """False for a warning: the configuration may be right, and the plant merely unwell."""


@dataclass(frozen=True)
class TagUse(Use):
    """One mention of a tag in a configuration."""

    node: str
    loops: tuple[LoopSpec, ...]
    """The loop that it belongs to, or all of its device's."""

    @property
    def name(self) -> str | None:
        """The browse name that the configuration states for it."""
        stated = dict(self.loops[0].browse_names) if self.role in ("pv", "output") else {}
        return stated.get(self.node)


def tag_uses(device: DeviceSpec) -> Iterator[TagUse]:
    for role, node in (("heartbeat", device.heartbeat), ("alive", device.alive)):
        if node:
            yield TagUse(("devices", device.name, role), node, device.loops)
    for loop in device.loops:
        for signal, node in loop.nodes().items():
            key = _KEYS.get(signal, (*signal.split("."), "node"))
            yield TagUse(("loops", loop.name, *key), node, (loop,))
        if loop.output.heartbeat:
            yield TagUse(
                ("loops", loop.name, "output", "heartbeat"), loop.output.heartbeat, (loop,)
            )


def check_tag(use: TagUse, entry: Entry) -> Iterator[Finding]:
    """Everything that can be told from one look at one tag."""
    if use.role in WRITTEN and not entry.writable:
        writes = any(loop.mode != Mode.SHADOW for loop in use.loops)
        cure = "Make it writable for this user in the PLC" + (
            "." if writes else ", before leaving shadow."
        )
        yield Finding(use.key, f"is read-only. {cure}", error=writes)
    if entry.status in _UNREADABLE:
        yield Finding(use.key, f"cannot be read ({entry.status}). Give this user the right.")
    elif not entry.good:
        yield Finding(use.key, f"its status is {entry.status}. Check its source.", error=False)
    if entry.forced and _must_be_measured(use):
        cure = "Release it. As a last resort, if it always reads so, set `pv.accept_forced`."
        yield Finding(use.key, f"is forced, so it counts as bad. {cure}", error=False)
    if use.role == "permit" and entry.type != "Boolean":
        yield Finding(use.key, f"its type is {entry.type}, not Boolean. Check the id.", error=False)
    if use.role not in ("permit", "heartbeat", "alive"):
        yield from _analog(use, entry, use.loops[0])


def check_identity(use: TagUse, entry: Entry, endpoint: str, known: KnownTags) -> Iterator[Finding]:
    """What would keep a runtime from using the tag."""
    address = (endpoint, use.node)
    if entry.identity and (objection := known.objection(address, entry.identity, use.name)):
        yield Finding(use.key, objection)


def _analog(use: TagUse, entry: Entry, loop: LoopSpec) -> Iterator[Finding]:
    limits, scale, unit = _expected(use.role, loop)
    at_range = (*use.key[:-1], "range")
    if entry.type == "Boolean" and use.role != "feedforward":
        yield Finding(use.key, "is a Boolean, with only two values. Check the id.", error=False)
    if entry.good and isinstance(entry.value, int | float):
        value = scale.zero + scale.per_count * entry.value
        if not math.isfinite(value):
            yield Finding(use.key, f"reads {value}. Check its source.", error=False)
        elif limits and not _holds(limits, (value, value)):
            message = f"reads {value:g}, outside {span(limits)}. Check the range and the scaling."
            yield Finding(use.key, message, error=False)
    if use.role in ("pv", "output") and scale == Scale() and _differ(unit, entry.unit):
        message = (
            f"is {unit}, and the server says {entry.unit}. Check the tag and the model's gain."
        )
        yield Finding((*use.key[:-1], "unit"), message, error=False)
    if limits and use.role in ("pv", "output"):
        low, high = sorted(map(scale.counts, limits))
        yield from _fits(at_range, (low, high), entry, output=use.role == "output")


def _fits(key: Key, counts: Range, entry: Entry, *, output: bool) -> Iterator[Finding]:
    assert entry.number is not None
    if output:
        try:
            entry.number.within(*counts)
        except ValueError as error:
            yield Finding(key, f"does not suit the tag: {error}")
            return
    if entry.range and not _holds(entry.range, counts):
        cure = "Narrow it." if output else "A failed sensor could pass for a good one: narrow it."
        message = f"is {span(counts)} at the tag, past the server's range of {span(entry.range)}."
        yield Finding(key, f"{message} {cure}", error=output)


def _expected(role: str, loop: LoopSpec) -> tuple[Range | None, Scale, str]:
    if role == "pv":
        return loop.pv.range, loop.pv.scale, loop.pv.unit
    if role in ("output", "readback"):
        return loop.output.range, loop.output.scale, loop.output.unit
    limits = {
        "velocity": loop.design.delay.speeds,
        "setpoint": loop.setpoint_range,
        "feedforward": loop.feedforward.range if loop.feedforward else None,
    }
    return limits.get(role), Scale(), ""


def _holds(outer: Range, inner: Range) -> bool:
    slack = 1e-6 * (outer[1] - outer[0])  # a PLC keeps its limits as 32-bit floats
    return outer[0] - slack <= inner[0] and inner[1] <= outer[1] + slack


def _differ(ours: str, theirs: str) -> bool:
    spelt = {re.sub(r"deg|[°\s^]", "", unit.casefold()) for unit in (ours, theirs)}
    return bool(ours and theirs) and len(spelt) > 1


def _must_be_measured(use: TagUse) -> bool:
    measurement = use.role in ("pv", "velocity", "feedforward", "controller")
    return measurement and not use.loops[0].pv.accept_forced


def check_readbacks(tags: Mapping[TagUse, Entry]) -> Iterator[Finding]:
    """Readbacks that differ from their commands, where the PLC should be obeying those."""
    values = {
        use.key: entry.value
        for use, entry in tags.items()
        if entry.good and isinstance(entry.value, int | float)
    }
    for use in (use for use in tags if use.role == "readback" and use.key in values):
        output = use.loops[0].output
        section = use.key[:-1]
        counts = values.get((*section, "node"))
        if counts is None or (output.permit and not values.get((*section, "permit"))):
            continue
        low, high = output.range
        readback, command = (
            output.scale.zero + output.scale.per_count * x for x in (values[use.key], counts)
        )
        if abs(readback - command) > _READBACK_TOLERANCE * (high - low):
            message = (
                f"reads {readback:g}, and the output's tag {command:g}. Unless the PLC limits or "
                "overrides the output just now, name the tag that it applies, and not a sensor."
            )
            yield Finding(use.key, message, error=False)


def clashes(resolved: Iterable[tuple[str, TagUse, Entry]]) -> Iterator[Finding]:
    """Ids that differ in the file and name one written tag. Each comes with its server."""
    by_tag = defaultdict(list)
    for server, use, entry in resolved:
        by_tag[server, entry.node].append(use)
    for uses in by_tag.values():
        if writer := next((use for use in uses if use.role in WRITTEN), None):
            for use in uses:
                if use is not writer and not writer.may_share_with(use):
                    yield Finding(
                        use.key,
                        f"on the server this is the same tag as the {writer.role} of "
                        f"'{writer.owner[1]}', {writer.node}. Give each its own tag.",
                    )
