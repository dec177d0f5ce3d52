"""What a device's owner shares with its standbys, and the text that the table `owners` holds."""

import json
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, is_dataclass
from importlib.metadata import version
from typing import Literal

from pydantic import JsonValue, TypeAdapter

from loopside.loops import LoopSpec, OperatorSettings

RELEASE = version("loopside")


@dataclass(frozen=True, eq=False, kw_only=True)
class SharedCopy:
    """Older releases read and write this too, so a field may be added only with a default."""

    version: Literal[1]
    loops: Mapping[str, OperatorSettings]
    restores: Mapping[str, JsonValue] = field(default_factory=dict)
    """By loop, what it takes to undo a step test that is under way."""
    digests: Mapping[str, int] = field(default_factory=dict)
    release: str = ""
    """Only the same release makes the same digests."""


_TEXT = TypeAdapter(SharedCopy)


def encode(copy: SharedCopy) -> str:
    return _TEXT.dump_json(copy).decode()


def decode(text: str) -> SharedCopy:
    """Raises `ValueError`."""
    return _TEXT.validate_json(text)


def digests_of(specs: Iterable[LoopSpec]) -> dict[str, int]:
    """For each loop, a number that changes with its tuning, its limits and its fault policy."""
    return {spec.name: _digest(spec) for spec in specs}


def _digest(spec: LoopSpec) -> int:
    design = spec.design
    output = spec.output
    tuning = (design.name, design.period, design.settings, design.model, spec.pv.filter)
    limits = (spec.pv.range, spec.setpoint_range, spec.setpoint_ramp, output.range, output.rate)
    policy = (output.scale, output.safe, spec.fault, spec.alarms, spec.stop, sorted(spec.nodes()))
    return zlib.crc32(json.dumps([tuning, limits, policy, spec.checks], default=_plain).encode())


def _plain(value: object) -> object:
    """Never an object's `repr`, which may hold its address."""
    if is_dataclass(value):
        return [getattr(value, name) for name in value.__dataclass_fields__]
    return type(value).__name__
