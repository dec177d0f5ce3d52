"""A scenario's `events`: steps, pulses and noise."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Self

from pydantic import Field, PlainValidator, model_validator

from loopside.config import values
from loopside.config.reader import Section, SubkeyError, quoted


@dataclass(frozen=True)
class Noise:
    rms: float
    bandwidth: float = math.inf
    """rad/s."""
    seed: int = 0


@dataclass(frozen=True)
class Event:
    """Each value that is not None holds from `at` to `until`, unless a later event replaces it."""

    at: float
    until: float = math.inf
    setpoint: float | None = None
    load: float | None = None
    offset: float | None = None
    noise: Noise | None = None
    tags: Mapping[str, float] = field(default_factory=dict)

    def __str__(self) -> str:
        given = {"set point": self.setpoint, "load": self.load, "offset": self.offset}
        given |= {"noise": self.noise.rms if self.noise else None, **self.tags}
        text = ", ".join(f"{name} {value:g}" for name, value in given.items() if value is not None)
        return text if math.isinf(self.until) else f"{text} for {self.until - self.at:g} s"


def first_scan(time: float, period: float) -> int:
    """The number of the first scan at or after a time. Rounding never makes it one later."""
    return math.ceil(time / period - 1e-6)


def whole_number(value: object) -> int:
    written = values.text(value)
    if not (written.isascii() and written.isdigit() and len(written) <= 18):
        raise ValueError(f"{quoted(written)} is not usable. Write a whole number, such as 1.")
    return int(written)


def _rms(value: object) -> float:
    if (rms := values.number(value)) < 0:
        raise ValueError("is negative. Give the noise's size in the PV's unit, or 0 to end it.")
    return rms


def _tag_values(given: object) -> dict[str, float]:
    if not isinstance(given, dict) or not given:
        raise ValueError("needs a tag and its value. Write, for example, {Fan: 100}.")
    found = {}
    for tag, value in given.items():
        try:
            found[tag] = values.number(value)
        except ValueError as error:
            raise SubkeyError((tag,), str(error)) from None
    return found


class _NoiseSection(Section):
    rms: Annotated[float, PlainValidator(_rms)] = Field(
        description="Add the noise's size in the PV's unit, as in `rms: 0.1`."
    )
    bandwidth: values.Positive = math.inf
    seed: Annotated[int, PlainValidator(whole_number)] = 0


def _noise(given: object) -> Noise:
    section = _NoiseSection.model_validate(given)
    return Noise(section.rms, section.bandwidth, section.seed)


class EventSection(Section):
    at: values.Duration = Field(description="Add the event's time, as in `at: 10s`.")
    length: values.Period = Field(math.inf, alias="for")
    setpoint: values.OptionalNumber = None
    load: values.OptionalNumber = None
    offset: values.OptionalNumber = None
    noise: Annotated[Noise | None, PlainValidator(_noise)] = None
    tags: Annotated[dict[str, float], PlainValidator(_tag_values)] = Field({}, alias="set")

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if self.model_fields_set <= {"at", "length"}:
            raise ValueError("does nothing. Add `setpoint`, `load`, `offset`, `noise` or `set`.")
        return self

    def build(self, tags: Mapping[str, float]) -> Event:
        """`tags` are this section's, as the plant spells them."""
        until = self.at + self.length
        return Event(self.at, until, self.setpoint, self.load, self.offset, self.noise, tags)
