"""A loop's fault policy and alarms."""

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
