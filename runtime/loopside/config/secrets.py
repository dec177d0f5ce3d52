"""A secret: `{env: NAME}` or `{file: PATH}`. No message here repeats a value."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

from pydantic import PlainValidator, model_validator

from loopside import files
from loopside.config import values
from loopside.config.reader import Section, SubkeyError

MAX_BYTES = 4096
_CURE = "Write {env: NAME} for an environment variable, or {file: PATH}."
_LITERAL = f"must say where the secret is kept, and not hold it. {_CURE}"


@dataclass(frozen=True)
class Secret:
    """Where a secret is kept. The value is read when it is needed, and never stored here."""

    env: str | None = None
    file: Path | None = None

    def within(self, folder: Path) -> "Secret":
        return replace(self, file=(folder / self.file).absolute()) if self.file else self

    def reveal(self) -> str:
        """The value, or ValueError with the cure."""
        if self.file:
            return _read(self.file)
        if not (value := os.environ.get(self.env or "")):
            raise ValueError(f"the environment variable {self.env} is unset or empty. Set it.")
        if re.search("[\ud800-\udfff]", value):
            raise ValueError(f"the environment variable {self.env} is not UTF-8. Set it again.")
        return value


def _read(file: Path) -> str:
    """The file's one line, without what an editor adds: a byte order mark and a line end."""
    try:
        value = files.decode(files.read_bounded(file, MAX_BYTES)).rstrip("\r\n")
    except files.TooLargeError:
        value = ""
    except OSError as error:
        raise ValueError(
            f"{file} cannot be read ({error.strerror}). Check the path and its permissions."
        ) from None
    if not value or re.search("[\0\r\n\ufffd]", value):
        raise ValueError(
            f"{file} is not one line of text, of at most {MAX_BYTES} bytes. "
            "Put the secret in it, and nothing else."
        )
    return value


def _secret(value: object) -> Secret:
    if isinstance(value, dict) and len(value) == 1:
        [(kind, where)] = value.items()
        if kind.lower() == "file" and (path := values.text(where)):
            return Secret(file=Path(path))
        if kind.lower() == "env" and re.fullmatch(r"[A-Za-z_]\w*", name := values.text(where)):
            return Secret(env=name)
    raise ValueError(_LITERAL)


OptionalSecret = Annotated[Secret | None, PlainValidator(_secret)]


class SectionWithPassword(Section):
    """YAML finds keys in `password:abc` and `{password: a,bc}`, and a message would repeat them."""

    @model_validator(mode="before")
    @classmethod
    def _hide_password(cls, given: object) -> object:
        for key, value in given.items() if isinstance(given, dict) else ():
            if re.match(r"(?i)password\W", key):
                raise ValueError(f"needs a colon and a space after `password`. {_CURE}")
            if key.lower() == "password" and isinstance(value, str):
                raise SubkeyError((key,), _LITERAL)
        return given
