"""Finds each type of controller by its entry point, and imports it when it is first named."""

import inspect
import sys
import traceback
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields
from functools import cache
from importlib.metadata import EntryPoint, distribution, distributions
from typing import Any

from loopside.config import values
from loopside.config.reader.wording import printable
from loopside.control import Design, Tuner
from loopside.control.keys import keys_of
from loopside.escaping import for_terminal

GROUP = "loopside.controllers"
OWN_TYPES = ("imc", "pid", "fof", "smc")
_RESERVED_TYPES = (*OWN_TYPES, "pi", "none")
_RESERVED_KEYS = ("type", "model")
_LIBRARIES = {"loopside", "numpy", "scipy", *sys.stdlib_module_names}


def controller_type(written: object) -> type[Design]:
    """The type that a file names, in any letter case. Raises ValueError with the cure."""
    return _load(values.text(written))


def type_names() -> list[str]:
    """loopside's own, and then those that other packages offer. It imports none of them."""
    offered = {entry.name.lower() for entry in _foreign_entries()}
    return [*OWN_TYPES, *sorted(offered.difference(_RESERVED_TYPES))]


def tuning_forms() -> dict[str, str]:
    """The names under which `tune` knows loopside's own types, and the type of each."""
    return {form: name for name in OWN_TYPES for form in _load(name).tuner.forms or [name]}


def name_clashes() -> Iterator[str]:
    """A warning for each controller that is ignored, since its name is one of loopside's."""
    for entry in _foreign_entries():
        if entry.name.lower() in _RESERVED_TYPES:
            yield (
                f"{_described(entry)} is ignored, since loopside keeps that name for itself. "
                "The package must give it another."
            )


@cache
def _load(written: str) -> type[Design]:
    entry = _entry(written)
    try:
        loaded: type[Design] = entry.load()
        _check_declaration(loaded, written.lower())
    except (Exception, SystemExit) as error:  # importing another package can raise anything
        raise ValueError(
            f"{_described(entry)} cannot be loaded: {summary(error)}. "
            "Mend or upgrade that package, or use another type."
        ) from None
    return loaded


def summary(error: BaseException) -> str:
    """An exception from another package, on one line, with the last place in that package."""
    text = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(".")
    places = [
        f"{frame.f_code.co_filename}:{line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _LIBRARIES
        and not frame.f_code.co_filename.startswith("<")
    ]
    return f"{text}, at {for_terminal(places[-1])}" if places else text


def _entry(written: str) -> EntryPoint:
    """loopside's own types come from its own metadata, so no other package can replace one."""
    if (name := written.lower()) in OWN_TYPES:
        found = list(distribution("loopside").entry_points.select(group=GROUP, name=name))
    else:
        values.keyword(written, type_names())
        found = [entry for entry in _foreign_entries() if entry.name.lower() == name]
    if not found:
        raise ValueError(
            f"this installation of loopside is older than its code, and lacks the entry point of "
            f"{name}. Install it again, as with `pip install -e .` in its folder."
        )
    if len(found) > 1:
        packages = " and ".join(sorted(map(_package, found)))
        raise ValueError(f"the packages {packages} each offer {name}. Uninstall all but one.")
    return found[0]


def _foreign_entries() -> list[EntryPoint]:
    """A package counts once, however often it is on the path."""
    found: dict[tuple[str, str], EntryPoint] = {}
    for package in distributions():
        with suppress(TypeError, ValueError):  # one package's bad metadata must not hide the rest
            for entry in package.entry_points.select(group=GROUP):
                found.setdefault((_package(entry), entry.name), entry)
    return [entry for (package, _), entry in found.items() if package != "loopside"]


def _package(entry: EntryPoint) -> str:
    return printable(entry.dist.name) if entry.dist else ""


def _described(entry: EntryPoint) -> str:
    return f"the controller {printable(entry.name)} of the package {_package(entry)}"


def _check_declaration(loaded: object, name: str) -> None:
    if not (isinstance(loaded, type) and issubclass(loaded, Design)):
        raise TypeError("the entry point must be a subclass of Design")
    if inspect.isabstract(loaded):
        raise TypeError(f"it lacks {', '.join(sorted(loaded.__abstractmethods__))}")
    if loaded.name != name:
        raise TypeError(f"its `name` must be {name!r}, as its entry point's is")
    if not (isinstance(loaded.signals, tuple) and issubclass(loaded.tuner, Tuner)):
        raise TypeError("its `signals` must be a tuple, and its `tuner` a subclass of Tuner")
    _check_keys(loaded.settings_type)
    names = [*_RESERVED_KEYS, *keys_of(loaded.settings_type), *loaded.signals]
    if wrong := [key for key in names if names.count(key) > 1 or key != key.lower()]:
        raise TypeError(f"the key or signal {wrong[0]!r} is taken, or is not in lower case")


def _check_keys(settings: Any) -> None:
    keyed = {key.name for key in keys_of(settings).values()}
    for field in fields(settings):
        if field.init and field.name not in keyed:
            raise TypeError(
                f"the field `{field.name}` of {settings.__module__}.{settings.__name__} has no "
                f'`Key`. Declare it as in `{field.name}: Annotated[float, Key("number")]`'
            )
