"""A scenario's `tune`: what `loopside tune` seeks, and how. Its flags are read alike."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

from pydantic import PlainValidator

from loopside.commission.scenario.events import whole_number
from loopside.config import values
from loopside.config.controller_types import controller_type, tuning_forms, type_names
from loopside.config.reader import Section
from loopside.errors import InputError

METHODS = ("rule", "swarm", "evolution", "descent")


def _within(
    read: Callable[[object], float], low: float, high: float, usual: float
) -> Callable[[object], float]:
    def checked(value: object) -> float:
        if not low <= (found := read(value)) <= high:
            raise ValueError(
                f"{found:g} is out of range. Give {low:g} to {high:g}, such as {usual:g}."
            )
        return found

    return checked


def _controller(value: object) -> str:
    forms = tuning_forms()
    name = values.keyword(value, {**forms, **dict.fromkeys(type_names())})
    return name if name in forms else controller_type(name).name


def _percent(value: object) -> float:
    return values.number(value.rstrip().removesuffix("%") if isinstance(value, str) else value)


_READERS: Mapping[str, Callable[[object], Any]] = {
    "controller": _controller,
    "method": lambda value: values.keyword(value, METHODS),
    "ms": _within(values.number, 1.01, 100, 1.8),
    "overshoot": _within(_percent, 0, 1000, 10),
    "tv_weight": _within(values.number, 0, 10, 0.1),
    "seed": whole_number,
    "population": _within(whole_number, 5, 1000, 50),
    "iterations": _within(whole_number, 1, 10_000, 50),
}


@dataclass(frozen=True)
class TuneOptions:
    controller: str | None = None
    """None ranks loopside's own types, and any other that the file has."""
    method: str = "rule"
    ms: float | None = None
    """None leaves it to the model: an unstable one needs more."""
    overshoot: float = 10.0
    """Percent of a set-point step."""
    tv_weight: float = 0.1
    seed: int = 0
    population: int = 50
    iterations: int = 50

    def with_flags(self, flags: Mapping[str, str | None]) -> Self:
        """Each flag that is given replaces its key. Raises InputError."""
        found = {}
        for key, written in flags.items():
            try:
                if written is not None:
                    found[key] = _READERS[key](written)
            except ValueError as error:
                raise InputError(f"--{key.replace('_', '-')}: {error}") from None
        return replace(self, **found)


class TuneSection(Section):
    controller: Annotated[object, PlainValidator(_READERS["controller"])] = None
    method: Annotated[object, PlainValidator(_READERS["method"])] = None
    ms: Annotated[object, PlainValidator(_READERS["ms"])] = None
    overshoot: Annotated[object, PlainValidator(_READERS["overshoot"])] = None
    tv_weight: Annotated[object, PlainValidator(_READERS["tv_weight"])] = None
    seed: Annotated[object, PlainValidator(_READERS["seed"])] = None
    population: Annotated[object, PlainValidator(_READERS["population"])] = None
    iterations: Annotated[object, PlainValidator(_READERS["iterations"])] = None

    def build(self) -> TuneOptions:
        return TuneOptions(**{key: getattr(self, key) for key in self.model_fields_set})
