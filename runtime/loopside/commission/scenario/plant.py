"""A scenario's `plant` and `perturb`. The keys are the fields of the plant's parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, PlainValidator, create_model

from loopside.config import values
from loopside.config.model import integrators
from loopside.config.reader import Document, Key, Section
from loopside.config.reader.wording import one_of
from loopside.control import Delay, DesignError, Model
from loopside.control.model import polynomial
from loopside_plants import PLANTS, Dryer, Linear, LinearParameters, Plant

NOMINAL = "nominal"

_KINDS: Mapping[str, type[Plant[Any]]] = {Linear.name: Linear, **PLANTS}
_PERIOD = values.positive(values.duration)
_READERS: Mapping[str, Callable[[object], object]] = {  # any other parameter is a plain number
    **dict.fromkeys(("lag", "fan_lag"), _PERIOD),
    **dict.fromkeys(("lags", "unstable"), values.list_of(_PERIOD)),
    **dict.fromkeys(("num", "den"), values.list_of(values.number)),
    **dict.fromkeys("ABCD", values.matrix),
    "leads": values.list_of(values.signed_duration),
    "delay": values.duration,
    "integrating": integrators,
    "form": lambda value: values.text(value).lower(),
}


@dataclass(frozen=True)
class PlantCase:
    kind: type[Plant[Any]]
    parameters: Any

    def build(self, copies: int) -> Plant[Any]:
        return self.kind(self.parameters, copies)

    @property
    def model(self) -> Model | None:
        """From the actuator to the PV, at rest. None if the plant is not linear."""
        p = self.parameters
        if self.kind is Dryer:
            speed = float(self.build(1).read("AirSpeed")[0])
            p = LinearParameters(p.gain, (p.lag,), delay=p.distance / speed)
        elif hasattr(p, "model"):
            p = p.model()
        if not isinstance(p, LinearParameters):
            return None
        delay = Delay(p.delay)
        try:
            if p.A is not None:
                return Model.from_state_space(*p.state_space(), delay)
            if p.num is not None and p.den is not None:
                return Model.from_polynomials(np.multiply(p.gain, p.num), p.den, delay)
            return Model.from_time_constants(
                p.gain, p.lags, p.leads, p.unstable, p.integrating, delay
            )
        except DesignError:  # a plant may be what no model may, such as one with no gain
            return None


def linear_parameters(model: Model) -> LinearParameters:
    """A plant that is the model, with the fixed part of its delay."""
    delay = model.delay.fixed
    if any(time.imag for time in (*model.lags, *model.leads)):
        num, den = (polynomial(times)[::-1].tolist() for times in (model.leads, model.lags))
        den += [0.0] * model.integrating
        return LinearParameters(model.gain, num=num, den=den, delay=delay)
    unstable = [-lag.real for lag in model.lags if lag.real < 0]
    return LinearParameters(
        model.gain * (-1) ** len(unstable),
        lags=[lag.real for lag in model.lags if lag.real > 0],
        leads=[lead.real for lead in model.leads],
        unstable=unstable,
        integrating=model.integrating,
        delay=delay,
    )


@dataclass(frozen=True)
class _Change:
    """A value such as `+40%`."""

    factor: float

    def of(self, nominal: Any) -> Any:
        if isinstance(nominal, tuple):
            return tuple(self.of(item) for item in nominal)
        if not isinstance(nominal, float) or nominal == 0:
            raise ValueError("has no size in `plant` to take a percentage of. Give its value.")
        if not math.isfinite(changed := nominal * self.factor):
            raise ValueError("is too large. Check the exponent.")
        return changed


class _Type(Section):
    model_config = ConfigDict(extra="ignore")
    type: Annotated[str, PlainValidator(lambda value: values.keyword(value, _KINDS))] = ""


def read_plants(document: Document, perturbed: list[str]) -> dict[str, PlantCase]:
    """The nominal plant and those under `perturb`, leaving out any whose faults are noted."""
    if not (head := document.validate(_Type, "plant")):
        return {}
    if not head.type:
        document.report(("plant", "type"), f"is missing. {one_of(_KINDS)}")
        return {}
    kind = _KINDS[head.type]
    stated = _stated(document, kind, ("plant",))
    if stated is None or not (nominal := _case(document, kind, ("plant",), stated)):
        return {}
    cases = {NOMINAL: nominal}
    for name in perturbed:
        key = ("perturb", name)
        if name.lower() == NOMINAL:
            document.report(key, "is the name of the plant as it is. Choose another.")
        elif (changes := _stated(document, kind, key)) == {}:
            document.report(key, "changes nothing. Add a parameter, as in `gain: +20%`.")
        elif changes:
            changed = stated | _resolved(document, key, changes, nominal)
            if case := _case(document, kind, key, changed):
                cases[name] = case
    return cases


def _resolved(
    document: Document, key: Key, changes: dict[str, Any], nominal: PlantCase
) -> dict[str, Any]:
    found = {}
    for name, value in changes.items():
        old = getattr(nominal.parameters, name)
        if old is None and hasattr(nominal.parameters, "model"):  # its default depends on the form
            old = getattr(nominal.parameters.model(), name, None)
        try:
            found[name] = value.of(old) if isinstance(value, _Change) else value
        except ValueError as error:
            document.report((*key, name), str(error))
    return found


def _stated(document: Document, kind: type[Plant[Any]], key: Key) -> dict[str, Any] | None:
    if not (section := document.validate(_section(kind.name, key[0] == "perturb"), *key)):
        return None
    return {
        field.name: getattr(section, field.name.lower())
        for field in fields(kind.parameters_type)
        if field.name.lower() in section.model_fields_set
    }


def _case(
    document: Document, kind: type[Plant[Any]], key: Key, stated: dict[str, Any]
) -> PlantCase | None:
    try:
        return PlantCase(kind, kind.parameters_type(**stated))
    except ValueError as error:
        document.report(key, f"{error}.")
    except ArithmeticError:
        document.report(key, "has numbers too large or too small to compute with. Check them.")
    return None


@cache
def _section(kind: str, perturbs: bool) -> type[Section]:
    keys: dict[str, Any] = {} if perturbs else {"type": (values.Text, "")}
    for field in fields(_KINDS[kind].parameters_type):
        read = _READERS.get(field.name, values.number)
        validator = PlainValidator(_or_change(read) if perturbs else read)
        keys[field.name.lower()] = (Annotated[object, validator], None)
    return create_model("Parameters", __base__=Section, **keys)


def _or_change(read: Callable[[object], object]) -> Callable[[object], object]:
    def read_either(value: object) -> object:
        if not (isinstance(value, str) and value.rstrip().endswith("%")):
            return read(value)
        written = value.strip()[:-1]
        percent = values.number(written)
        if not written.startswith(("+", "-", "\N{MINUS SIGN}")):
            raise ValueError("could be a share or a change. Write a change with a sign: +40%.")
        return _Change(1 + percent / 100)

    return read_either
