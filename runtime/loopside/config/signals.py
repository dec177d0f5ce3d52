"""A loop's PV, output, set point and feedforward."""

from typing import Annotated, Self

from pydantic import Field, PlainValidator, model_validator

from loopside.config import values
from loopside.config.reader import Section, SubkeyError
from loopside.loops.spec import Range, Scale


def check_within(value: float, limits: Range | None, key: str) -> None:
    if limits and not limits[0] <= value <= limits[1]:
        raise ValueError(
            f"{value:g} is outside `{key}`, [{limits[0]:g}, {limits[1]:g}]. Change one of the two."
        )


def _either_way(value: object) -> Range:
    """Two ends that may fall, as the counts of a valve that closes as they rise."""
    ends = values.each(value, values.number)
    if len(ends) != 2 or ends[0] == ends[1]:
        raise ValueError("needs two different counts, as in [0, 27648].")
    return ends[0], ends[1]


class _Scaled(Section):
    node: values.OptionalText = None
    name: values.OptionalText = None
    unit: values.Text = ""
    range: values.OptionalRange = None
    raw: Annotated[Range | None, PlainValidator(_either_way)] = None
    scaled: values.OptionalRange = None

    @model_validator(mode="after")
    def _has_both_sides(self) -> Self:
        if self.scaled and not self.raw:
            raise SubkeyError(("raw",), "is missing. Add the counts that `scaled` stands for.")
        # `range` must not stand in for it: narrowing a limit would then rescale the signal.
        if self.raw and not self.scaled:
            raise SubkeyError(("scaled",), "is missing. Add the values that `raw` stands for.")
        return self

    @property
    def scale(self) -> Scale:
        return Scale.between(self.raw, self.scaled) if self.raw and self.scaled else Scale()


class PvSection(_Scaled):
    filter: values.Duration = 0.0
    accept_uncertain: values.Flag = False
    accept_forced: values.Flag = False


class OutputSection(_Scaled):
    range: values.Range = Field(description="Add the output's limits, as in `range: [0, 100]`.")
    rate: values.OptionalPositive = None
    safe: values.OptionalNumber = None
    readback: values.OptionalText = None
    permit: values.OptionalText = None
    heartbeat: values.OptionalText = None

    @model_validator(mode="after")
    def _is_safe_within_range(self) -> Self:
        try:
            if self.safe is not None:
                check_within(self.safe, self.range, "output.range")
        except ValueError as error:
            raise SubkeyError(("safe",), str(error)) from None
        return self


class SetpointSource(Section):
    node: values.OptionalText = None
    loop: values.OptionalText = None

    @model_validator(mode="after")
    def _is_one(self) -> Self:
        if (self.node is None) == (self.loop is None):
            raise ValueError("needs one source. Write a number, {node: ID} or {loop: NAME}.")
        return self


def _setpoint(given: object) -> float | SetpointSource:
    return SetpointSource.model_validate(given) if isinstance(given, dict) else values.number(given)


Setpoint = Annotated[float | SetpointSource | None, PlainValidator(_setpoint)]


class FeedforwardSection(Section):
    node: values.Text = Field(description="Add the tag of the measured load.")
    gain: values.Number = Field(description="Add the output's move for one unit of the load.")
    lead: values.Duration = 0.0
    lag: values.Duration = 0.0
    delay: values.Duration = 0.0
    range: values.OptionalRange = None

    @model_validator(mode="after")
    def _is_proper(self) -> Self:
        if self.lead and not self.lag:
            raise SubkeyError(("lag",), "is missing. A lead needs one, of a tenth of it or more.")
        return self
