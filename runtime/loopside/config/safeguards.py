"""A loop's fault policy, alarms and checks."""

import math
from collections.abc import Callable
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from loopside.config import values
from loopside.config.reader import Section, SubkeyError
from loopside.loops import FaultPolicy

_FaultAction = Annotated[
    Literal["hold", "safe", "handback"],
    PlainValidator(lambda given: values.keyword(given, ("hold", "safe", "handback"))),
]
StopAction = Annotated[
    Literal["hold", "safe"], PlainValidator(lambda given: values.keyword(given, ("hold", "safe")))
]


class FaultSection(Section):
    action: _FaultAction = Field(description="Add `action: safe`, `handback` or `hold`.")
    after: values.Duration = FaultPolicy.after


class AlarmsSection(Section):
    low: values.OptionalNumber = None
    high: values.OptionalNumber = None
    deviation: values.OptionalPositive = None
    deadband: values.Number = 0.0
    delay: values.Duration = 0.0

    @model_validator(mode="after")
    def _can_clear(self) -> Self:
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise SubkeyError(("high",), f"is not above `low`, {self.low:g}. Exchange the two.")
        if self.deadband < 0:
            raise SubkeyError(("deadband",), "is negative. Give zero or more.")
        if self.deviation and self.deadband >= self.deviation:
            raise SubkeyError(
                ("deadband",), "would keep the alarm on for ever. Make it less than `deviation`."
            )
        return self


def _or_off(read: Callable[[object], float]) -> PlainValidator:
    """`auto` is None, which takes the figure from the model. `off` is infinity."""

    def read_or_off(given: object) -> float | None:
        if (word := values.text(given).lower()) in ("auto", "off"):
            return None if word == "auto" else math.inf
        try:
            return values.positive(read)(given)
        except ValueError as error:
            raise ValueError(f"{error} It may also be `auto` or `off`.") from None

    return PlainValidator(read_or_off)


class ChecksSection(Section):
    frozen_pv: Annotated[float | None, _or_off(values.duration)] = None
    valve_band: values.OptionalPositive = None
    loop_break: Annotated[float | None, _or_off(values.duration)] = None
    loop_break_action: Annotated[
        Literal["alarm", "fault"],
        PlainValidator(lambda given: values.keyword(given, ("alarm", "fault"))),
    ] = "alarm"
    jump: Annotated[float | None, _or_off(values.number)] = None
