"""The rows of a simulated PLC's tag table, and how a signal is held in one."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np

Range = tuple[float, float]
UNBOUNDED = (-math.inf, math.inf)

_INTEGERS = {"Int16": 2**15, "Int32": 2**31}
_FEWEST_COUNTS = 100
"""A raw range that is narrower, such as 4 to 20 mA, is no integer's."""


class Address(NamedTuple):
    """A node id, whose namespace is an index or a URI."""

    namespace: int | str
    identifier: int | str | UUID | bytes


@dataclass(frozen=True)
class Point:
    """A row of the tag table. Its value is always of one type: bool, int or float."""

    name: str
    description: str
    get: Callable[[], float]
    set: Callable[[Any], None] | None = None
    """Absent if read-only. Raises ValueError, and changes nothing, for a value out of range."""
    address: Address | None = None
    """By default its name, in the PLC's own namespace."""
    served_as: str = ""
    """An OPC UA type. By default Boolean, UInt32 or Double."""
    unit: str = ""
    range: Range = UNBOUNDED
    is_pv: bool = False


@dataclass(frozen=True)
class Channel:
    """A signal, and the tag that carries it: value = zero + per_count * what the tag holds."""

    address: Address | None
    rest: float
    range: Range = UNBOUNDED
    unit: str = ""
    per_count: float = 1.0
    zero: float = 0.0
    served_as: str = ""
    """By default as a PLC would: an integer if it is scaled, and a 32-bit float if not."""

    def counts(self, value: float) -> float:
        return (value - self.zero) / self.per_count

    def value(self, counts: float) -> float:
        return self.zero + self.per_count * counts

    def point(
        self,
        name: str,
        description: str,
        get: Callable[[], float],
        set_: Callable[[float], None] | None = None,
        *,
        accepts: Range = UNBOUNDED,
        is_pv: bool = False,
    ) -> Point:
        """Its row of the tag table. `get`, `set_` and `accepts` are in the signal's unit."""
        low, high = sorted(map(self.counts, self.range))
        scaled = (self.per_count, self.zero) != (1, 0)
        kind = self.served_as or _usual_type(low, high, scaled=scaled)
        return Point(
            name,
            description,
            lambda: _stored_as(kind, self.counts(get())),
            (lambda counts: set_(within(accepts, self.value(counts)))) if set_ else None,
            address=self.address,
            served_as=kind,
            unit="" if scaled else self.unit,
            range=(low, high),
            is_pv=is_pv,
        )


def within(limits: Range, value: float) -> float:
    """The value, or ValueError."""
    if not (math.isfinite(value) and limits[0] <= value <= limits[1]):
        raise ValueError(f"{value} is out of range")
    return value


def _usual_type(low: float, high: float, *, scaled: bool) -> str:
    if scaled and high - low >= _FEWEST_COUNTS:
        for kind, top in _INTEGERS.items():
            if -top <= round(low, 6) and round(high, 6) <= top - 1:
                return kind
    largest = max(abs(low), abs(high))
    fits = 1e-30 < largest < 1e30 and high - low > 1e-3 * largest
    return "Float" if fits else "Double"


def _stored_as(kind: str, exact: float) -> float:
    if top := _INTEGERS.get(kind):  # an input card saturates
        return top - 1 if math.isnan(exact) else round(min(max(exact, -top), top - 1))
    if kind == "Float":
        with np.errstate(over="ignore"):
            return float(np.float32(exact))
    return exact
