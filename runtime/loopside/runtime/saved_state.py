"""Modes and set points on disk, for a warm restart."""

import logging
from collections.abc import Mapping
from pathlib import Path

from loopside.errors import InputError
from loopside.loops.settings import OperatorSettings, decode, encode
from loopside.state_folder import save_atomically

log = logging.getLogger("loopside")


class SavedState:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.failure: str | None = None
        """Why the last save failed, if it did."""

    def load(self) -> Mapping[str, OperatorSettings]:
        """A file that cannot be read is refused: a loop left in manual must not start in auto."""
        cure = "Delete it to start from the configuration's modes and set points."
        try:
            return decode(self._path.read_bytes())
        except FileNotFoundError:
            return {}
        except OSError as error:
            raise InputError(f"{self._path}: cannot be read ({error.strerror}). {cure}") from None
        except ValueError:
            fault = "is damaged, or is from a newer loopside"
            raise InputError(f"{self._path}: {fault}. {cure}") from None

    def save(self, loops: Mapping[str, OperatorSettings]) -> None:
        """It blocks. A failure is logged once, and control goes on."""
        before = self.failure
        try:
            save_atomically(self._path, encode(loops))
            self.failure = None
        except OSError as error:
            self.failure = (
                f"cannot save {self._path} ({error.strerror}): "
                "a restart would bring back older modes and set points"
            )
        if self.failure != before:
            log.warning("%s", self.failure or f"{self._path} is saved again")
