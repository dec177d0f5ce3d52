"""A candidate is the `controller:` block that would be printed.

It is rounded, and read back by the configuration's own reader, before it is evaluated. So the
figures of a tuning are those of the text that the user pastes.
"""

from collections.abc import Mapping
from typing import Any

from loopside.config.controller import read_controller
from loopside.config.controller_types import controller_type
from loopside.control import DesignError, Settings
from loopside.control.keys import Block, KeyField, keys_of

_DIGITS = 4


def rounded(block: Block) -> Block:
    """Without the keys that do nothing."""
    neutral = {name: field.key.neutral for name, field in _keys(block).items()}
    short = {
        name: float(f"{value:.{_DIGITS}g}") if isinstance(value, float | int) else value
        for name, value in block.items()
    }
    return {name: value for name, value in short.items() if value != neutral.get(name)}


def feedback_part(block: Block) -> Block:
    """Without the keys that shape only the response to the set point."""
    unused = [n for n, f in _keys(block).items() if not (f.key.feedback or f.required)]
    return {name: value for name, value in block.items() if name not in unused}


def block_of(settings: Settings) -> Block:
    """The keys that have a value."""
    stated = {name: getattr(settings, each.name) for name, each in keys_of(type(settings)).items()}
    return {name: value for name, value in stated.items() if value is not None}


def settings_of(block: Block) -> Settings:
    """Raises ValueError if a configuration would refuse the block."""
    for name, field in _keys(block).items():
        if field.required and name not in block:
            cure = "Give the file a controller of this type, to start from."
            raise DesignError(("controller", name), f"it needs a value for `{name}`. {cure}")
    return read_controller(_written(block)).build()


def as_yaml(block: Block) -> str:
    lines = (f"  {name}: {value}".replace("'", "") for name, value in _written(block).items())
    return "\n".join(["controller:", *lines])


def _keys(block: Block) -> Mapping[str, KeyField]:
    return keys_of(controller_type(block["type"]).settings_type)


def _written(block: Block) -> dict[str, Any]:
    """As the reader of a file would find it: text, a list of text, or a signal's keys."""
    times = [name for name, field in _keys(block).items() if field.key.is_time]
    return {name: _text(value, "s" * (name in times)) for name, value in block.items()}


def _text(value: Any, unit: str) -> Any:
    if isinstance(value, tuple | list):
        return [_text(item, unit) for item in value]
    return value if isinstance(value, str | dict) else f"{value:g}{unit}"
