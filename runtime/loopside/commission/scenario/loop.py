"""A scenario's `loop` and `controllers`: a loop's keys, with a plant's tags for nodes."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any, Self

from pydantic import Field, TypeAdapter, model_validator

from loopside.config import values
from loopside.config.controller import Controller, ControllerSection
from loopside.config.loop import LoopSection
from loopside.config.model import ModelSection
from loopside.config.reader import Document, Key, Section, SubkeyError, quoted, suggestion
from loopside.config.signals import OutputSection
from loopside.control import DesignError
from loopside.loops import LoopSpec, Mode
from loopside_plants import Plant

_UNLIMITED = (-math.inf, math.inf)


class _Output(OutputSection):
    range: values.Range = _UNLIMITED


class _Loop(LoopSection):
    output: _Output = _Output.model_construct()
    controller: Controller = Field(None)  # type: ignore[assignment]

    @model_validator(mode="after")
    def _needs_no_plc(self) -> Self:
        """A plant's tags are in their units, and a scenario's events give the set point."""
        if not isinstance(self.setpoint, float | None):
            raise SubkeyError(("setpoint",), "a scenario has one loop and no PLC. Give a number.")
        for key, section in (("pv", self.pv), ("output", self.output)):
            if section.raw:
                raise SubkeyError((key, "raw"), "a plant's tags have no counts. Remove it.")
        return self


class _Compared(Section):
    """An entry of `controllers`: a controller's keys, and perhaps a `model` among them."""

    controller: ControllerSection
    model: ModelSection | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _split(cls, given: object, _: object) -> "_Compared":
        own = {}
        if isinstance(given, dict):
            own = {name: value for name, value in given.items() if name.lower() == "model"}
            given = {name: value for name, value in given.items() if name not in own}
        controller: ControllerSection = TypeAdapter(Controller).validate_python(given)
        model = _OwnModel.model_validate(own).model if own else None
        return cls.model_construct(controller=controller, model=model)


class _OwnModel(Section):
    model: ModelSection


def _idle(loop: _Loop) -> _Loop:
    """A loop that has no controller yet cannot be in auto."""
    return loop.model_copy(update={"mode": Mode.MANUAL})


def tag_named(written: str, choices: Collection[str]) -> str:
    """The tag as the plant spells it, or ValueError."""
    for tag in choices:
        if tag.lower() == written.lower():
            return tag
    cure = suggestion(written, choices) if choices else "Remove it."
    raise ValueError(f"{quoted(written)} is not a tag of the plant that can serve here. {cure}")


class LoopReader:
    """Builds a loop for each controller, and reports the faults to the document."""

    def __init__(self, document: Document, plant: type[Plant[Any]]) -> None:
        self._document = document
        self._plant = plant

    def read(self, names: list[str], needs_controller: bool) -> dict[str, LoopSpec]:
        """`names` are the keys of `controllers`. A lone controller is named by its type."""
        if not (loop := self._document.validate(_Loop, "loop")):
            return {}
        lone = "controller" in loop.model_fields_set
        if bool(names) == lone and (lone or needs_controller):
            self._document.report(
                ("loop", "controller"),
                "stands beside `controllers`. Move it under `controllers`, with a name."
                if names
                else "is missing. Add it, as in `controller: {type: imc}`, or add `controllers`.",
            )
            return {}
        if not (loop := self._with_range(loop)):
            return {}
        if not names:
            name = loop.controller.type.lower() if lone else "none"
            specs = [self._build(name, loop if lone else _idle(loop), {})]
        else:
            specs = [self._compared(name, loop) for name in names]
        return {spec.name: spec for spec in specs if spec}

    def _with_range(self, loop: _Loop) -> _Loop | None:
        if loop.output.range != _UNLIMITED:
            return loop
        if not (tag := self._resolve(("output", "node"), loop.output.node)):
            return None
        low, high = self._plant.tags[tag].range
        if not math.isfinite(high - low):
            cure = "Add the output's limits, as in `output: {range: [-10, 10]}`."
            self._document.report(("loop", "output", "range"), f"is missing. {cure}")
            return None
        output = loop.output.model_copy(update={"range": (float(low), float(high))})
        return loop.model_copy(update={"output": output})

    def _compared(self, name: str, loop: _Loop) -> LoopSpec | None:
        key = ("controllers", name)
        if not (entry := self._document.validate(_Compared, *key)):
            return None
        places: dict[str | int, Key] = {"controller": key}
        update: dict[str, object] = {"controller": entry.controller}
        if entry.model:
            places["model"] = (*key, "model")
            update["model"] = entry.model
        return self._build(name, loop.model_copy(update=update), places)

    def _build(self, name: str, loop: _Loop, places: dict[str | int, Key]) -> LoopSpec | None:
        """`places` has the keys of the loop that the file states elsewhere."""

        def place(key: Key) -> Key:
            return (*places[key[0]], *key[1:]) if key and key[0] in places else ("loop", *key)

        try:
            spec = loop.build(name, lambda key, node: self._resolve(key, node, place(key)))
        except DesignError as error:
            self._document.report(place(error.key), str(error))
            return None
        pv = spec.pv
        output = spec.output
        if not (pv.node and output.node):
            return None
        return replace(
            spec,
            mode=spec.mode if "mode" in loop.model_fields_set else Mode.AUTO,
            pv=replace(pv, unit=pv.unit or self._plant.tags[pv.node].unit),
            output=replace(
                output,
                unit=output.unit or self._plant.tags[output.node].unit,
                readback=output.readback and output.node,
                permit=None,  # nothing withholds it here
            ),
        )

    def _resolve(self, key: Key, written: str | None, place: Key = ()) -> str:
        """The tag's name, or "" once its fault is noted."""
        tags = self._plant.tags
        inputs = [name for name, tag in tags.items() if tag.writable]
        measured = [name for name in tags if name not in inputs]
        speeds = [name for name in measured if tags[name].unit == "m/s"]
        default, choices = {
            ("pv", "node"): (self._plant.pv, measured),
            ("output", "node"): (self._plant.actuator, inputs),
            ("output", "readback"): ("", [*inputs, f"{self._plant.actuator}.Applied"]),
            ("feedforward", "node"): ("", list(tags)),
            ("controller", "node"): ("", list(tags)),
            ("output", "heartbeat"): ("", ["Heartbeat"]),
            ("output", "permit"): ("", [f"{self._plant.actuator}.Permit"]),
        }.get((str(key[0]), str(key[-1])), (speeds[0] if speeds else "", measured))
        try:
            if written is None and not default:
                raise ValueError("is missing, and the plant has no speed. Give a fixed delay.")
            return default if written is None else tag_named(written, choices)
        except ValueError as error:
            self._document.report(place or ("loop", *key), str(error))
            return ""
