"""The checks of `setpoint: {loop: NAME}`, which span loops."""

from collections.abc import Mapping

from loopside.config.loop import LoopSection
from loopside.config.reader import Document, quoted, suggestion

_OF_A_TAG = ("node", "name", "readback", "permit", "heartbeat", "raw")


def inner_loops(document: Document, loops: Mapping[str, LoopSection | None]) -> dict[str, str]:
    """The inner loop of each outer loop. Each fault of a cascade is reported."""
    inner_of: dict[str, str] = {}
    for name, loop in loops.items():
        if not loop or not (outer := loop.source.loop):
            continue
        key = ("loops", name, "setpoint", "loop")
        if outer not in loops:
            document.report(key, f"no loop is {quoted(outer)}. {suggestion(outer, loops)}")
        elif outer in inner_of:
            taken = f"{quoted(outer)} already gives the set point of {quoted(inner_of[outer])}"
            document.report(key, f"{taken}. An outer loop has one inner loop.")
        else:
            inner_of[outer] = name
    in_cycles = _report_cycles(document, inner_of)
    for outer, inner in inner_of.items():
        if outer not in in_cycles and (section := loops[outer]):
            _check_outer(document, outer, inner, section)
    return inner_of


def _check_outer(document: Document, name: str, inner: str, loop: LoopSection) -> None:
    role = f"this loop's output is the set point of {quoted(inner)}"
    for key in _OF_A_TAG:
        if key in loop.output.model_fields_set:
            document.report(("loops", name, "output", key), f"{role}, not a tag. Remove the key.")
    if loop.stop == "safe":
        cure = "Give the inner loop `stop: safe` instead."
        document.report(("loops", name, "stop"), f"{role}, which stops too. {cure}")
    if loop.policy.action == "handback":
        cure = "Use safe or hold here, and handback in the inner loop."
        document.report(("loops", name, "fault", "action"), f"{role}, which no PLC takes. {cure}")


def _report_cycles(document: Document, inner_of: Mapping[str, str]) -> set[str]:
    """Returns their loops. Which of those is meant to be an outer loop is not known."""
    seen: set[str] = set()
    in_cycles: set[str] = set()
    for first in inner_of:
        chain, name = [], first
        while name in inner_of and name not in seen:
            seen.add(name)
            chain.append(name)
            name = inner_of[name]
        if chain and name == first:
            in_cycles.update(chain)
            cycle = " -> ".join(map(quoted, [*chain, first]))
            document.report(
                ("loops", first, "setpoint", "loop"),
                f"the cascade is a cycle: {cycle}. Give the outermost loop its own set point.",
            )
    return in_cycles
