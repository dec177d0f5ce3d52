"""The kinds of value in a file. Each is read from its text, or raises ValueError with the cure."""

import math
import re
from collections.abc import Callable, Collection
from decimal import Decimal
from typing import Annotated, TypeVar

from pydantic import PlainValidator

from loopside.config.reader import SubkeyError, quoted, suggestion
from loopside.config.reader.tree import Items
from loopside.config.reader.wording import decimal_comma, one_of
from loopside.escaping import CONTROL_CHARACTER

MAX_ITEMS = 50

T = TypeVar("T")

_NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?"
_DURATION = re.compile(rf"({_NUMBER})\s*([a-z]*)")
_COMMA = re.compile(r"[-+]?[0-9.]*,[0-9]")
_SECONDS: dict[str, Decimal | int] = {
    "ms": Decimal("0.001"),
    "s": 1,
    "min": 60,
    "h": 3600,
    "d": 86400,
}
_DURATION_CURE = "Write seconds, or a number with ms, s, min, h or d, as in 90s or 1.5 min."


def text(value: object) -> str:
    if value is None:
        raise ValueError("has no value. Give one, or remove the key.")
    if not isinstance(value, str):
        kind = "a list" if isinstance(value, list) else "keys"
        raise ValueError(f"has {kind} where one value belongs. Give a single value.")
    if CONTROL_CHARACTER.search(value := value.strip()):
        raise ValueError("has a control character or a line break. Remove it.")
    return value


def keyword(value: object, choices: Collection[str]) -> str:
    """One of the choices, which are in lower case, however the file writes it."""
    if (word := text(value)).lower() not in choices:
        raise ValueError(f"{quoted(word)} is not known. {suggestion(word, choices)}")
    return word.lower()


def _numeric_text(value: object) -> str:
    written = text(value).replace("\N{MINUS SIGN}", "-")
    if _COMMA.match(written):
        raise ValueError(decimal_comma(written))
    return written


def _finite(result: float, written: str) -> float:
    if not math.isfinite(result):
        raise ValueError(f"{quoted(written)} is too large. Check the exponent.")
    return result


def number(value: object) -> float:
    written = _numeric_text(value)
    if not re.fullmatch(_NUMBER, written):
        raise ValueError(
            f"{quoted(written)} is not a number. "
            "Write a finite number with no unit, as in 55, -0.5 or 1e-3."
        )
    return _finite(float(written), written)


def signed_duration(value: object) -> float:
    written = _numeric_text(value)
    found = _DURATION.fullmatch(written.lower())
    if not found or (unit := found[2] or "s") not in _SECONDS:
        raise ValueError(f"{quoted(written)} is not a duration. {_DURATION_CURE}")
    # In decimal, so that every spelling of a time gives the same float: loops are grouped by scan.
    return _finite(float(Decimal(found[1]) * _SECONDS[unit]), written)


def duration(value: object) -> float:
    if (seconds := signed_duration(value)) < 0:
        raise ValueError(f"{quoted(text(value))} is negative. Give a time of zero or more.")
    return seconds


def positive(read: Callable[[object], float]) -> Callable[[object], float]:
    def read_positive(value: object) -> float:
        if (result := read(value)) <= 0:
            raise ValueError(f"{quoted(text(value))} is not positive. Give a value above zero.")
        return result

    return read_positive


def each(value: object, read: Callable[[object], T]) -> tuple[T, ...]:
    """Read every item of a list. A single value is a list of one."""
    if not isinstance(value, list):
        return (read(value),)
    if len(value) > MAX_ITEMS:
        raise ValueError(f"is past the limit of {MAX_ITEMS} items. Shorten the list.")
    results = []
    for index, item in enumerate(value):
        try:
            results.append(read(item))
        except ValueError as error:
            below = error.key if isinstance(error, SubkeyError) else ()
            raise SubkeyError((index, *below), str(error)) from None
    return tuple(results)


def _refuse_split_number(value: object) -> None:
    if isinstance(value, Items) and value.split:
        raise ValueError(
            f"{quoted(value.split)} could be one number with a decimal comma, or two. "
            "Write decimals with a point, and put a space after a comma between items."
        )


def list_of(read: Callable[[object], float]) -> Callable[[object], tuple[float, ...]]:
    def read_list(value: object) -> tuple[float, ...]:
        _refuse_split_number(value)
        return each(value, read)

    return read_list


def limits(value: object) -> tuple[float, float]:
    """A range. It has two items, so the comma of `[0,24]` cannot be a decimal one."""
    if not isinstance(value, list) or len(value) != 2:
        _refuse_split_number(value)
        raise ValueError("is not a range. Write two numbers as [low, high], as in [0, 100].")
    low, high = each(value, number)
    if low > high:
        raise ValueError(f"is reversed. Put the low end first: [{high:g}, {low:g}].")
    if not 0 < high - low < math.inf:
        raise ValueError("has no usable width. Give a low end and a high end that is above it.")
    return low, high


def matrix(value: object) -> tuple[tuple[float, ...], ...]:
    """A list of rows. A flat list is one row, and a number is one row of one."""
    if not (isinstance(value, list) and any(isinstance(row, list) for row in value)):
        return (list_of(number)(value),)
    rows = each(value, lambda row: each(row, number))
    if len({len(row) for row in rows}) > 1:
        each(value, _refuse_split_number)
        raise ValueError("has rows of different lengths. Give every row the same number of items.")
    return rows


def flag(value: object) -> bool:
    return keyword(value, ("true", "false", "yes", "no")) in ("true", "yes")


def switch(value: object) -> bool:
    return keyword(value, ("on", "off", "true", "false")) in ("on", "true")


def version(value: object) -> int:
    if (written := text(value)) not in ("1", "1.0"):
        raise ValueError(f"{quoted(written)} is not a version that is known. {one_of(['1'])}")
    return 1


Text = Annotated[str, PlainValidator(text)]
Flag = Annotated[bool, PlainValidator(flag)]
Switch = Annotated[bool, PlainValidator(switch)]
Number = Annotated[float, PlainValidator(number)]
Positive = Annotated[float, PlainValidator(positive(number))]
Duration = Annotated[float, PlainValidator(duration)]
Period = Annotated[float, PlainValidator(positive(duration))]
Range = Annotated[tuple[float, float], PlainValidator(limits)]
Numbers = Annotated[tuple[float, ...], PlainValidator(list_of(number))]
Version = Annotated[int, PlainValidator(version)]

# `X | None` would take a key with a blank value for one that was left out, and say nothing.
OptionalText = Annotated[str | None, PlainValidator(text)]
OptionalNumber = Annotated[float | None, PlainValidator(number)]
OptionalPositive = Annotated[float | None, PlainValidator(positive(number))]
OptionalPeriod = Annotated[float | None, PlainValidator(positive(duration))]
OptionalRange = Annotated[tuple[float, float] | None, PlainValidator(limits)]
