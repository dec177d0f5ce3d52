"""A YAML file that has been read: its tree, where each key stands, and its faults so far."""

from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from loopside.config.reader.section import Section, explain
from loopside.config.reader.text import read_text
from loopside.config.reader.tree import Items, Key, Table, TreeError, Value, parse
from loopside.config.reader.wording import printable
from loopside.errors import InputError

MAX_FAULTS = 20

S = TypeVar("S", bound=Section)


def read_yaml(path: Path) -> "Document":
    """Read a file of keys. Validate it next, and end with `Document.raise_faults`."""
    return Document(path, read_text(path))


class Document:
    """Collects a file's faults, so that the user sees them all at once."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self._faults: dict[str, int] = {}
        self._root: Value = None
        try:
            self._root = parse(text, self._add)
        except TreeError as error:
            self._add(error.line, error.key, error.message)
            self.raise_faults()
        if not isinstance(self._root, Table):
            what = "is empty" if self._root is None else "has no keys"
            raise InputError(
                f"{path}:1: {what}. Write `key: value` lines, starting with `version: 1`."
            )

    def locate(self, *key: str | int) -> str:
        """`FILE:LINE: dotted.key`. A key that the file leaves out gets its parent's line."""
        return self._place(self.line(*key), key)

    def line(self, *key: str | int) -> int:
        return self._find(key)[1]

    def names(self, *key: str | int) -> list[str]:
        """The keys under `key`, in the file's order; none if it is not a mapping."""
        value, _ = self._find(key)
        return list(value) if isinstance(value, Table) else []

    def text(self, *key: str | int) -> str | None:
        value, _ = self._find(key)
        return value.strip() if isinstance(value, str) else None

    def validate(self, section: type[S], *key: str | int) -> S | None:
        """The value at `key` as a section, or None once its faults are noted."""
        try:
            return section.model_validate(self._find(key)[0])
        except ValidationError as error:
            for subkey, message in explain(error):
                self.report((*key, *subkey), message)
            return None

    def report(self, key: Key, message: str) -> None:
        """Note a fault: what is wrong, then the cure. Raises InputError when there are too many."""
        self._add(self.line(*key), key, message)

    def raise_faults(self) -> None:
        """Raise InputError with a line for each fault, if there are any."""
        if self._faults:
            raise InputError(self._listing()) from None

    def _add(self, line: int, key: Key, message: str) -> None:
        if len(self._faults) == MAX_FAULTS:
            more = f"{self.path}: has more than these {MAX_FAULTS} faults. Mend them and try again."
            raise InputError(f"{self._listing()}\n{more}") from None
        self._faults[f"{self._place(line, key)}: {message}"] = line

    def _listing(self) -> str:
        return "\n".join(sorted(self._faults, key=self._faults.__getitem__))

    def _place(self, line: int, key: Key) -> str:
        parts = (f"[{part}]" if isinstance(part, int) else f".{printable(part)}" for part in key)
        dotted = "".join(parts).removeprefix(".")
        return f"{self.path}:{line}: {dotted}" if dotted else f"{self.path}:{line}"

    def _find(self, key: Key) -> tuple[Value, int]:
        value = self._root
        line = 1
        for part in key:
            if isinstance(value, Table) and (name := _spelling(value, str(part))) is not None:
                line = value.lines[name]
                value = value[name]
            elif isinstance(value, Items) and isinstance(part, int) and part < len(value):
                line = value.lines[part]
                value = value[part]
            else:
                return None, line
        return value, line


def _spelling(table: Table, name: str) -> str | None:
    """The key as the file spells it."""
    if name in table:
        return name
    return next((written for written in table if written.lower() == name.lower()), None)
