"""Keeps a reading that no process could have produced from being acted on."""

from collections.abc import Iterable
from typing import Self

import numpy as np

from loopside.arrays import Floats, Mask
from loopside.control.rows import Stateful, column

FAILURE_CODES = np.array([-(2**31), -32768, -32767, -9999, 32767, 65535, 2**31 - 1, 2**32 - 1])
"""What input cards and gateways put in a tag whose source has failed."""
CONFIRMATIONS = 2
"""Further readings that must agree with a new level before it is believed."""
_FAR = 4
"""After a jump of this many limits away from zero, only readings that differ confirm the level."""


class JumpFilter(Stateful):
    """One signal of each loop. While a reading is doubted, the last believed one is the reference.

    A jump onto a failure code is never believed, however long it lasts.
    """

    STATE = ("doubted", "_believed", "_previous", "_agreed", "_age")

    def __init__(self, limit: Floats, codes: Floats, code_limit: Floats, memory: Floats) -> None:
        """A move beyond `limit` is a jump, as is one beyond `code_limit` onto one of `codes`.

        After `memory` seconds with no reading, any level is believed.
        """
        self._limit = limit
        self._codes = codes
        self._code_limit = code_limit
        self._least_limit = np.minimum(limit, code_limit)
        self._memory = memory
        self._believed = np.full(len(limit), np.nan)
        self._previous = self._believed
        self._agreed = np.zeros(len(limit))
        self._age = np.zeros(len(limit))
        self._settled = False
        self.doubted: Mask = np.zeros(len(limit), dtype=bool)

    @classmethod
    def for_tag(cls, limits: Iterable[float]) -> Self:
        """For a signal of which nothing is known but the largest step that makes sense."""
        limit = np.nan_to_num(column(limits), nan=np.inf, posinf=np.inf)
        return cls(limit, FAILURE_CODES[:, None] * 1.0, limit / 5, np.full_like(limit, np.inf))

    def passes(self, value: Floats) -> bool:
        """True if every reading is plainly sound. If not, call `judge`."""
        if self._settled and (np.abs(value - self._believed) <= self._least_limit).all():
            self._believed = self._previous = value.copy()
            return True
        return False

    def judge(
        self,
        value: Floats,
        elapsed: float,
        speed: Floats | float = 0.0,
        likely: Floats | float = np.nan,
    ) -> Mask:
        """Sets `doubted`, and returns where a new level has just been believed.

        `speed` is how much further a signal may move in each `elapsed` since it was last read.
        A new level near `likely` may be constant, however far it is from the last.
        """
        missing = np.isnan(value)
        first = np.isnan(self._believed) | (self._age > self._memory)
        allowed = speed * (1 + self._age / elapsed)
        move = np.abs(value - self._believed)
        coded = np.abs(value - self._codes) <= 1e-9 * np.abs(self._codes)
        failed = np.where(
            first,
            coded[: len(FAILURE_CODES)].any(axis=0),
            coded.any(axis=0) & (move > self._code_limit + allowed),
        )
        jumped = ~first & (move > self._limit + allowed)
        far = (move > _FAR * (self._limit + allowed)) & (np.abs(value) > np.abs(self._believed))
        far &= ~(np.abs(value - likely) <= self._limit)
        step = np.abs(value - self._previous)
        agreed = self._agreed + ((step > 0) | ~far)
        agreed *= jumped & (step <= self._limit + allowed)
        self._agreed = np.where(missing, self._agreed, agreed)
        new_level: Mask = ~failed & (agreed >= CONFIRMATIONS)
        self.doubted = np.where(missing, self.doubted, (failed | jumped) & ~new_level)
        believed = ~(missing | self.doubted)
        self._believed = np.where(believed, value, self._believed)
        self._previous = np.where(missing, self._previous, value)
        self._age = np.where(self.doubted, self._age, (self._age + elapsed) * missing)
        self._settled = bool(believed.all()) and not new_level.any()
        return new_level

    def screen(
        self, values: Floats, elapsed: float, likely: Floats | float = np.nan
    ) -> Mask | bool:
        """Put NaN in place of the doubted values. Returns where there is a new level."""
        if self.passes(values):
            return False
        new_level = self.judge(values, elapsed, likely=likely)
        values[self.doubted] = np.nan
        return new_level
