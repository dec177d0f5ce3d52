"""A first configuration: one loop in shadow, with no controller."""

import re
from collections.abc import Iterator, Sequence

from loopside.commission.survey.choosing import handshake_of
from loopside.commission.survey.target import Target
from loopside.commission.survey.text import as_yaml, span
from loopside.opcua.entries import Entry
from loopside.scan.time_scale import TIME_SCALE_NODE

_SCAN = 0.5  # s
_SHORTEST_SCAN = 0.05  # s of the clock, on a simulator that runs fast

_TEXT = """\
# A starting configuration, made by `loopside init`. In shadow, nothing is written to the PLC.
# Check each tag and range, then run `loopside check --online` on this file.
version: 1
devices:
  {device}:
    endpoint: {endpoint}
    security: {security}
{device_keys}
loops:
  {loop}:
    device: {device}
    scan: {scan:.9g}s  # a tenth of the process's lag, or less
    mode: shadow  # then manual, then auto
    # setpoint: 0  # without one, the loop starts at its PV
    pv:
{pv_keys}
    output:
{output_keys}
      # rate: 1  # the fastest move, in output units a second
      # safe: 0  # where the output goes after a lasting fault

    # NOT TUNED: with no controller the loop runs in shadow or manual, and refuses auto.
    # `loopside steptest` records a response, `identify` prints a model from it,
    # and `tune` prints a controller. Paste them here, in place of these examples.
    # model: {{gain: 1, lags: [60s], delay: 5s}}
    # controller: {{type: imc}}
"""


def starter(target: Target, entries: Sequence[Entry], pv: Entry, output: Entry) -> tuple[str, str]:
    """The loop's name, and the file's text."""
    handshake = handshake_of([entry for entry in entries if entry.node != pv.node], output)
    served = (entry.value for entry in entries if entry.node == TIME_SCALE_NODE)
    time_scale = next((value for value in served if isinstance(value, float)), 1.0)
    device_keys = [_tag("alive", handshake.alive, "the PLC's program counts it up")]
    if time_scale != 1:
        device_keys.append(f"time_scale: {time_scale!r}  # the simulator's")
    pv_keys = list(_signal(pv, "a PV outside it counts as bad"))
    if not pv.range:
        pv_keys.append("# range: [0, 100]  # the server gives none: state it")
    output_keys = list(_signal(output, "the output's limits"))
    if not output.range:
        note = "PLACEHOLDER, near the present value: state the real limits"
        output_keys.append(f"range: {span(_near_present(output))}  # {note}")
    output_keys += [
        _tag("readback", handshake.readback, "what the PLC applies"),
        _tag("permit", handshake.permit, "true while the PLC obeys"),
        _tag("heartbeat", handshake.heartbeat, "loopside counts it up, but not in shadow"),
    ]
    loop = _loop_name(pv)
    return loop, _TEXT.format(
        device=as_yaml(target.device),
        endpoint=as_yaml(target.endpoint),
        security=_flow(target.stated_security)
        + (
            ""
            if target.security
            else "  # neither signed nor encrypted: see `loopside certificate`"
        ),
        device_keys=_indented(device_keys, 4),
        loop=as_yaml(loop),
        scan=max(_SCAN, _SHORTEST_SCAN * time_scale),
        pv_keys=_indented(pv_keys, 6),
        output_keys=_indented(output_keys, 6),
    )


def _signal(entry: Entry, range_means: str) -> Iterator[str]:
    yield f"node: {as_yaml(entry.node)}  # {entry.type}"
    if entry.path and (name := entry.path[-1]) and name.isprintable() and name == name.strip():
        yield f"name: {as_yaml(name)}  # the tag is not used under any other browse name"
    if entry.unit.strip() and entry.unit.isprintable():
        yield f"unit: {as_yaml(entry.unit)}"
    if entry.range:
        yield f"range: {span(entry.range)}  # from the server: {range_means}"
    if entry.number and entry.number.whole:
        yield "# raw: [0, 27648]  # if the tag holds counts: two of them,"
        yield "# scaled: [0, 100] # and the values that they stand for"


def _near_present(output: Entry) -> tuple[float, float]:
    """A guess such as [0, 100] could move the output as soon as the loop went to manual."""
    assert output.number is not None
    value = output.value
    present = round(value) if isinstance(value, int | float) and abs(value) < 1e11 else 0
    room = max(abs(present) // 10, 1)
    lowest = 0 if present >= 0 else output.number.lowest
    return max(present - room, lowest), min(present + room, output.number.highest)


def _tag(key: str, entry: Entry | None, meaning: str) -> str:
    if entry is None:
        return f"# {key}: NODE  # not found: {meaning}"
    return f"{key}: {as_yaml(entry.node)}  # {meaning}"


def _loop_name(pv: Entry) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", pv.path[-1])
    return "-".join(re.findall(r"[^\W_]+", spaced.lower()))[:64].strip("-") or "loop"


def _flow(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{as_yaml(k)}: {_flow(v)}" for k, v in value.items()) + "}"
    return as_yaml(str(value))


def _indented(lines: Sequence[str], spaces: int) -> str:
    return "\n".join(" " * spaces + line for line in lines)
