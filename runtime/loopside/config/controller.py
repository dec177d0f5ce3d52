"""A loop's `controller`, validated by the keys and signals that its type declares."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Annotated, Any, ClassVar

from pydantic import Field, PlainValidator, create_model

from loopside.config import values
from loopside.config.controller_types import controller_type, type_names
from loopside.config.reader import Section, SubkeyError
from loopside.config.reader.wording import one_of
from loopside.control import Design, Key, Settings
from loopside.control.keys import keys_of


def _share(value: object) -> float:
    if not 0 <= (share := values.number(value)) <= 1:
        raise ValueError(f"{share:g} is not a share. Give a number from 0 to 1.")
    return share


def _count(value: object) -> int:
    if not (count := values.number(value)).is_integer():
        raise ValueError(f"{count:g} is not a count. Give a whole number.")
    return int(count)


def _reader(key: Key) -> Callable[[object], object]:
    readers: Mapping[str, Callable[[object], object]] = {
        "number": values.number,
        "positive": values.positive(values.number),
        "share": _share,
        "count": _count,
        "time": values.positive(values.duration),
        "duration": values.duration,
        "range": values.limits,
        "choice": lambda value: values.keyword(value, key.choices),
    }
    return readers[key.kind]


class _Signal(Section):
    node: values.Text = Field(description="Add the tag that measures it.")


class ControllerSection(Section):
    """Each type's subclass adds a field for each key and signal.

    Their names have a prefix, so that no key can clash with an attribute of pydantic's.
    """

    design_type: ClassVar[type[Design]]
    type: values.Text

    @property
    def nodes(self) -> dict[str, str]:
        """The node of each signal, as the file writes it."""
        return {name: getattr(self, f"key_{name}").node for name in self.design_type.signals}

    def build(self) -> Settings:
        """A key that is left out keeps the default of the settings."""
        stated = {
            field.name: getattr(self, f"key_{name}")
            for name, field in keys_of(self.design_type.settings_type).items()
            if f"key_{name}" in self.model_fields_set
        }
        return self.design_type.settings_type(**stated)


@cache
def _section(design_type: type[Design]) -> type[ControllerSection]:
    fields: dict[str, Any] = {
        f"key_{name}": (
            Annotated[object, PlainValidator(_reader(field.key))],
            Field(... if field.required else None, alias=name),
        )
        for name, field in keys_of(design_type.settings_type).items()
    }
    for name in design_type.signals:
        cure = f"Add the tag that measures it, as `{name}: {{node: ID}}`."
        fields[f"key_{name}"] = (_Signal, Field(alias=name, description=cure))
    section = create_model(design_type.name, __base__=ControllerSection, **fields)
    section.design_type = design_type
    return section


def read_controller(given: object) -> ControllerSection:
    if not isinstance(given, dict):
        raise ValueError("needs keys under it. Write, for example, {type: imc, lambda: 10s}.")
    kinds = [value for name, value in given.items() if name.lower() == "type"]
    if not kinds:
        raise SubkeyError(("type",), f"is missing. {one_of(type_names())}")
    try:
        design_type = controller_type(kinds[0])
    except ValueError as error:
        raise SubkeyError(("type",), str(error)) from None
    return _section(design_type).model_validate(given)


Controller = Annotated[ControllerSection, PlainValidator(read_controller)]
