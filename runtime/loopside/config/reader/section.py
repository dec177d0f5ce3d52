"""The base of every schema, and pydantic's findings put in a user's words."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from loopside.config.reader.tree import Key
from loopside.config.reader.wording import nearest, one_of, quoted, suggestion

__all__ = ["Key", "Section", "SubkeyError", "explain"]


class SubkeyError(ValueError):
    """Raised by a validator to blame a key below the value that it was given."""

    def __init__(self, key: Key, message: str) -> None:
        super().__init__(message)
        self.key = key


class Section(BaseModel):
    """A mapping with fixed keys in any letter case.

    Fields take their types from `loopside.config.values`. A required field's `description` is the
    cure that is shown when its key is missing.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, given: object) -> dict[str, object]:
        cures = _cures(cls)
        if given is None:  # a heading whose keys are all commented out
            given = {}
        if not isinstance(given, dict):
            raise ValueError(f"needs keys under it, each as `key: value`. {one_of(cures)}")
        matched = _Matched(cures)
        for name, value in given.items():
            if (lower := name.lower()) not in cures:
                matched[name] = _Unknown(cures)
            elif lower in matched:
                raise SubkeyError((name,), "is repeated in another letter case. Remove one.")
            else:
                matched[lower] = value
        return matched


@cache
def _cures(section: type[Section]) -> dict[str, str]:
    """For each key of a section, what to do when it is missing."""
    return {
        field.alias or name: field.description or "Add it."
        for name, field in section.model_fields.items()
    }


# pydantic hands the offending input back with each error. These two bring the section's keys along.
class _Matched(dict[str, object]):
    def __init__(self, cures: dict[str, str]) -> None:
        self.cures = cures


@dataclass(frozen=True)
class _Unknown:
    cures: dict[str, str]


def explain(error: ValidationError) -> Iterator[tuple[Key, str]]:
    """Each fault's key, and a message with the cure."""
    for fault in error.errors(include_url=False):
        key = fault["loc"]
        given = fault["input"]
        cause: Any = fault.get("ctx", {}).get("error")
        if isinstance(given, _Unknown):
            yield key, _unknown_key(str(key[-1]), given)
        elif fault["type"] == "missing":
            misspelt = (nearest(name, given.cures) for name in given if name not in given.cures)
            if str(key[-1]) not in misspelt:  # else the unknown key's message has said it
                yield key, f"is missing. {given.cures[key[-1]]}"
        elif isinstance(cause, SubkeyError):
            yield (*key, *cause.key), str(cause)
        else:
            yield key, str(cause or fault["msg"])


def _unknown_key(name: str, unknown: _Unknown) -> str:
    word, colon, rest = name.partition(":")
    if colon and word.lower() in unknown.cures:
        return f"has no space after the colon. Write {quoted(f'{word}: {rest}')}."
    return f"unknown key. {suggestion(name, unknown.cures)}"
