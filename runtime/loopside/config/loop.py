"""A loop's keys, but for its device: what a configuration and a scenario have in common."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)

from loopside.config import values
from loopside.config.controller import Controller
from loopside.config.controller_trial import try_out
from loopside.config.controller_types import OWN_TYPES, summary
from loopside.config.model import ModelSection
from loopside.config.reader import Key, Section, SubkeyError
from loopside.config.safeguards import AlarmsSection, ChecksSection, FaultSection, StopAction
from loopside.config.signals import (
    FeedforwardSection,
    OutputSection,
    PvSection,
    Setpoint,
    SetpointSource,
    check_within,
)
from loopside.control import Design, DesignError, design
from loopside.control.delay_line import MAX_DELAY_SCANS
from loopside.loops import (
    AlarmSpec,
    CheckSpec,
    FaultPolicy,
    FeedforwardSpec,
    LoopSpec,
    Mode,
    OutputSpec,
    PvSpec,
)
from loopside.loops.no_controller import NoSettings
from loopside.loops.spec import Range

ResolveNode = Callable[[Key, str | None], str]
"""A key under the loop, and the text there or None if it is left out -> the node to use."""


_NOT_BLANK = BeforeValidator(lambda given: given or {})
"""A heading with nothing under it lacks its keys. It is not left out."""

_NO_SOURCE = SetpointSource.model_construct()


def _mode(value: object) -> Mode:
    return Mode[values.keyword(value, [str(mode) for mode in Mode]).upper()]


def _pv_range(info: ValidationInfo) -> Range | None:
    pv: PvSection | None = info.data.get("pv")
    return pv.range if pv else None


class LoopSection(Section):
    scan: values.Period = Field(description="Add the scan period, as in `scan: 1s`.")
    mode: Annotated[Mode, PlainValidator(_mode)] = Mode.SHADOW
    pv: PvSection = PvSection.model_construct()
    setpoint_range: values.OptionalRange = None
    setpoint: Setpoint = None
    setpoint_ramp: values.OptionalPositive = None
    output: OutputSection = Field(description="Add it, with the output's `node` and `range`.")
    model: Annotated[ModelSection | None, _NOT_BLANK] = None
    controller: Controller = Field(None)  # type: ignore[assignment]
    feedforward: Annotated[FeedforwardSection | None, _NOT_BLANK] = None
    fault: Annotated[FaultSection | None, _NOT_BLANK] = None
    alarms: AlarmsSection = AlarmsSection.model_construct()
    checks: ChecksSection = ChecksSection.model_construct()
    stop: StopAction = "hold"

    @field_validator("setpoint_range")
    @classmethod
    def _can_be_measured(cls, limits: Range, info: ValidationInfo) -> Range:
        for end in limits:
            check_within(end, _pv_range(info), "pv.range")
        return limits

    @field_validator("setpoint")
    @classmethod
    def _is_allowed(cls, setpoint: object, info: ValidationInfo) -> object:
        if isinstance(setpoint, float):
            check_within(setpoint, info.data.get("setpoint_range"), "setpoint_range")
            check_within(setpoint, _pv_range(info), "pv.range")
        return setpoint

    @model_validator(mode="after")
    def _has_what_it_needs(self) -> Self:
        if self.output.safe is None and "safe" in (self.policy.action, self.stop):
            raise SubkeyError(("output", "safe"), "is missing. Add the output that is safe.")
        time = self.checks.loop_break
        never_found = time == np.inf or (time is None and not self.model)
        if self.checks.loop_break_action == "fault" and never_found:
            cure = "Give a time, as in `loop_break: 10min`, or remove `loop_break_action`."
            raise SubkeyError(("checks", "loop_break"), f"is off, or has no model. {cure}")
        if self.feedforward and self.feedforward.delay > MAX_DELAY_SCANS * self.scan:
            limit = f"is past the limit of {MAX_DELAY_SCANS:,} scans. Use a longer scan."
            raise SubkeyError(("feedforward", "delay"), limit)
        return self

    @property
    def source(self) -> SetpointSource:
        return self.setpoint if isinstance(self.setpoint, SetpointSource) else _NO_SOURCE

    @property
    def policy(self) -> FaultPolicy:
        """A loop that states a safe output goes there, unless `fault` says otherwise."""
        if self.fault:
            return FaultPolicy(self.fault.action, self.fault.after)
        return FaultPolicy("hold" if self.output.safe is None else "safe")

    def build(self, name: str, resolve: ResolveNode, *, inner: str | None = None) -> LoopSpec:
        """Design the controller. Raises DesignError, whose key is under the loop."""

        def optional(node: str | None, *key: str) -> str | None:
            return None if node is None else resolve(key, node)

        pv = self.pv
        output = self.output
        pv_spec = PvSpec(
            resolve(("pv", "node"), pv.node),
            pv.range,
            pv.unit,
            pv.scale,
            pv.filter,
            pv.accept_uncertain,
            pv.accept_forced,
        )
        output_spec = OutputSpec(
            range=output.range,
            node="" if inner else resolve(("output", "node"), output.node),
            unit=output.unit,
            rate=output.rate,
            readback=optional(output.readback, "output", "readback"),
            permit=optional(output.permit, "output", "permit"),
            heartbeat=optional(output.heartbeat, "output", "heartbeat"),
            scale=output.scale,
            safe=output.safe,
            inner=inner,
        )
        names = ((pv_spec.node, pv.name), (output_spec.node, output.name))
        velocity = feedforward = None
        if self.model and self.model.velocity:
            velocity = resolve(("model", "delay", "velocity", "node"), self.model.velocity.node)
        if self.feedforward:
            node = resolve(("feedforward", "node"), self.feedforward.node)
            feedforward = replace(FeedforwardSpec(**dict(self.feedforward)), node=node)
        return LoopSpec(
            name=name,
            pv=pv_spec,
            output=output_spec,
            mode=self.mode,
            setpoint=self.setpoint if isinstance(self.setpoint, float) else None,
            setpoint_node=optional(self.source.node, "setpoint", "node"),
            outer=self.source.loop,
            setpoint_range=self.setpoint_range or pv.range,
            setpoint_ramp=self.setpoint_ramp,
            velocity=velocity,
            feedforward=feedforward,
            fault=self.policy,
            alarms=AlarmSpec(**dict(self.alarms)),
            checks=CheckSpec(**dict(self.checks)),
            stop=self.stop,
            design=self._design(),
            browse_names=tuple((node, wanted) for node, wanted in names if wanted),
            controller_nodes=tuple(
                (signal, resolve(("controller", signal, "node"), written))
                for signal, written in (self.controller.nodes if self.controller else {}).items()
            ),
        )

    def _design(self) -> Design:
        low, high = self.output.range
        foreign = self.controller and self.controller.design_type.name not in OWN_TYPES
        if not self.controller and self.mode == Mode.AUTO:
            cure = "Add it, as in `controller: {type: imc}`, or use `mode: shadow` or `manual`."
            raise DesignError(("controller",), f"is missing, and auto needs one. {cure}")
        try:
            with np.errstate(over="raise", divide="raise", invalid="raise"):
                model = self.model.build() if self.model else None
                if model and self.pv.filter:
                    model.behind(self.pv.filter)  # the margins need this, so it must be in limits
                settings = self.controller.build() if self.controller else NoSettings()
                tuned = design(settings, model, self.scan, high - low)
            if foreign:
                try_out(tuned, self.controller.design_type, self.pv.range, self.output.range)
        except (ArithmeticError, np.linalg.LinAlgError):
            raise DesignError(
                ("model",) if self.model else ("controller",),
                "the design needs numbers too large or too small to compute with. "
                "Check the exponents and units in `model` and `controller`.",
            ) from None
        except Exception as error:
            if not foreign or isinstance(error, DesignError):
                raise
            cure = "Mend or upgrade its package, or use another type."
            raise DesignError(
                ("controller", "type"), f"it failed with {summary(error)}. {cure}"
            ) from None
        return tuned
