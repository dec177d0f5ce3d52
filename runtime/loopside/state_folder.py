"""Where a configuration's runtime keeps its own files."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from loopside.files import decode, read_bounded, sync_folder


@dataclass(frozen=True)
class StateFolder:
    path: Path

    @classmethod
    def of(cls, config: Path, stated: str | None) -> Self:
        """The folder that `state` names; by default one for each file, under `.loopside`."""
        if stated:
            return cls((config.parent / stated).absolute())
        real = config.resolve()
        return cls(real.parent / ".loopside" / real.name)

    @property
    def lock(self) -> Path:
        return self.path / "lock"

    @property
    def token(self) -> Path:
        return self.path / "token"

    @property
    def address(self) -> Path:
        return self.path / "address.json"

    @property
    def identity(self) -> Path:
        return self.path / "identity"

    @property
    def loops(self) -> Path:
        return self.path / "loops.json"

    @property
    def steptests(self) -> Path:
        return self.path / "steptests.json"

    @property
    def spool(self) -> Path:
        return self.path / "spool"

    def read_token(self) -> str:
        return decode(read_bounded(self.token)).strip()


def save_atomically(path: Path, text: str, *, mode: int = 0o644) -> None:
    """After any crash or power cut, the file holds the old text or the new. Raises `OSError`."""
    draft = path.with_name(f"{path.name}.new")
    draft.unlink(missing_ok=True)
    descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
    with open(descriptor, "w", encoding="utf-8") as file:  # noqa: PTH123
        file.write(text)
        file.flush()
        os.fsync(descriptor)
    draft.replace(path)
    sync_folder(path.parent)
