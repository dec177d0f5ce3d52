"""Modes and set points on disk, for a warm restart."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from loopside.loops import OperatorSettings
from loopside.loops.matching import SavedLoop, saved_loops
from loopside.state_folder import DamagedFileError, save_atomically

log = logging.getLogger("loopside")


class _File(BaseModel):
    version: Literal[1]
    loops: Mapping[str, OperatorSettings]
    retired: Sequence[SavedLoop] = ()


class SavedState:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.failure: str | None = None
        """Why the last save failed, if it did."""

    def load(self) -> list[SavedLoop]:
        """Raises `DamagedFileError`."""
        try:
            file = _File.model_validate_json(self._path.read_bytes())
        except FileNotFoundError:
            return []
        except (OSError, ValueError) as error:
            raise DamagedFileError.keeping(self._path, error) from None
        return [*saved_loops(file.loops), *file.retired]

    def save(self, loops: Mapping[str, OperatorSettings], retired: Sequence[SavedLoop]) -> None:
        """It blocks. A failure is logged once, and control goes on."""
        before = self.failure
        text = _File(version=1, loops=loops, retired=retired).model_dump_json(indent=1)
        try:
            save_atomically(self._path, text)
            self.failure = None
        except OSError as error:
            self.failure = (
                f"cannot save {self._path} ({error.strerror}): "
                "a restart would bring back older modes and set points"
            )
        if self.failure != before:
            log.warning("%s", self.failure or f"{self._path} is saved again")
