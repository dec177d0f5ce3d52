"""The outputs that step tests have yet to put back, on disk, so that a restart does it."""

import math
import time
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, Self

from pydantic import AwareDatetime, BaseModel, FiniteFloat

from loopside.state_folder import DamagedFileError, save_atomically
from loopside.steptest.restore import PendingRestore, Restore

_MINUTE = 60


class SavedRestore(BaseModel, frozen=True):
    loop: str
    output: str
    """Identifies the server and the tag, whatever the loop is called by now."""
    origin: FiniteFloat
    levels: tuple[FiniteFloat, ...]
    slack: FiniteFloat
    ramping: bool
    held_at: AwareDatetime
    """When the test last had the output: to the minute, so that the file is seldom written."""

    @classmethod
    def of(cls, loop: str, output: str, restore: Restore) -> Self:
        minutes = round(max(time.time() - restore.age, 0) / _MINUTE)
        held_at = datetime.fromtimestamp(_MINUTE * minutes, UTC)
        return cls(loop=loop, output=output, held_at=held_at, **asdict(restore.pending))

    @property
    def age(self) -> float:
        """Seconds. It is unknown, and so infinite, if the clock has been put back since."""
        age = time.time() - self.held_at.timestamp()
        return max(age, 0.0) if age > -_MINUTE else math.inf

    @property
    def pending(self) -> PendingRestore:
        return PendingRestore(self.origin, self.levels, self.slack, self.ramping)


class _File(BaseModel):
    version: Literal[1]
    owed: list[SavedRestore]


def load_restores(path: Path) -> list[SavedRestore]:
    """Raises `DamagedFileError`."""
    try:
        return _File.model_validate_json(path.read_bytes()).owed
    except FileNotFoundError:
        return []
    except (OSError, ValueError) as error:
        raise DamagedFileError.keeping(path, error) from None


def save_restores(path: Path, entries: Sequence[SavedRestore]) -> None:
    """It blocks, and raises `OSError`."""
    if entries:
        save_atomically(path, _File(version=1, owed=list(entries)).model_dump_json(indent=1))
    else:
        path.unlink(missing_ok=True)
