"""How a controller declares the keys that a file may give it."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from functools import cache
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin, get_type_hints

Block = Mapping[str, Any]
"""Keys under `controller:` and their values, with times in seconds."""
Kind = Literal["number", "positive", "share", "count", "time", "duration", "range", "choice"]


@dataclass(frozen=True)
class Key:
    """Makes a field of a controller's settings a key, as `Annotated[float, Key("time")]`.

    The key has the field's name, less a trailing underscore. It is required if the field has no
    default.
    """

    kind: Kind
    """A `time` is above zero, and a `duration` may be zero. A `share` is from 0 to 1."""
    unit: str = ""
    """Shown beside the value. A time or a duration is always in seconds."""
    choices: tuple[str, ...] = ()
    """The words that a `choice` takes, in lower case."""
    search: bool = False
    """True if the default search space varies it."""
    feedback: bool = True
    """False if it shapes only the response to the set point, so that the margins ignore it."""
    neutral: float | None = None
    """The value that is the same as leaving it out. `tune` does not print that."""

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            raise ValueError(f"a key's kind is one of {', '.join(get_args(Kind))}")

    @property
    def is_time(self) -> bool:
        return self.kind in ("time", "duration")


class KeyField(NamedTuple):
    name: str
    """Of the field."""
    key: Key
    required: bool


@cache
def keys_of(settings: type) -> Mapping[str, KeyField]:
    """The keys that a dataclass of settings declares, by their names in a file."""
    hints = get_type_hints(settings, include_extras=True)
    return {
        field.name.removesuffix("_"): KeyField(
            field.name, key, required=field.default is field.default_factory is MISSING
        )
        for field in fields(settings)
        if get_origin(hints[field.name]) is Annotated
        for key in hints[field.name].__metadata__
        if isinstance(key, Key)
    }
