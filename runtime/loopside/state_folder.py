"""Where a configuration's runtime keeps its own files."""

import contextlib
import itertools
import os
import shutil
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
    def tags(self) -> Path:
        return self.path / "tags.json"

    @property
    def spool(self) -> Path:
        return self.path / "spool"

    @property
    def id(self) -> str | None:
        """The same for every path that leads to this folder. It needs nothing to be written."""
        try:
            found = self.path.stat()
        except OSError:
            return None
        return f"{found.st_dev:x}-{found.st_ino:x}"

    def read_token(self) -> str:
        return decode(read_bounded(self.token)).strip()


class DamagedFileError(Exception):
    """A file of the state folder cannot be used. The runtime starts without it."""

    @classmethod
    def keeping(cls, path: Path, error: Exception) -> Self:
        """Keep the file under a second name too.

        It keeps its first until it is saved anew, so a crash meanwhile cannot hide the damage.
        """
        if isinstance(error, OSError):
            fault = f"cannot be read ({error.strerror})"
        else:
            fault = "is damaged, or is from a newer loopside"
        with contextlib.suppress(OSError):
            fault += f", and is kept as {_keep_aside(path).name}"
        return cls(f"{path} {fault}")


def _keep_aside(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.damaged-{number}") for number in itertools.count(1))
    aside = next(name for name in names if not name.exists() or name.samefile(path))
    if not aside.exists():
        try:
            aside.hardlink_to(path)  # which needs neither room nor a file that can be read
        except OSError:
            shutil.copy(path, aside)
    return aside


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
