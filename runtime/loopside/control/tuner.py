"""What a controller tells `loopside tune`: its rules, and the space that a search may explore."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from loopside.arrays import Floats
from loopside.control.errors import DesignError
from loopside.control.keys import Block
from loopside.control.model import Model

TuningRule = Callable[[float], Block]
"""A time in seconds -> a block. A longer time must give a gentler tuning."""

FEWEST_SCANS = 3
"""No closed loop is asked to be faster than this."""


@dataclass(frozen=True)
class SearchSpace:
    """Each point gives a block. The origin is the starting block.

    A coordinate is usually the logarithm of a factor on a key, so no search depends on the units.
    """

    block: Callable[[Floats], Block]
    bounds: Floats
    """Each coordinate stays within this of zero."""
    starts: Floats
    """A row for each region that is worth searching. The first is the origin."""

    @classmethod
    def about_origin(cls, block: Callable[[Floats], Block], dimensions: int) -> Self:
        """One region, which reaches a factor of 33 either way."""
        return cls(block, np.full(dimensions, 3.5), np.zeros((1, dimensions)))


@dataclass(frozen=True)
class Tuner:
    """Proposes blocks for one loop. They need no `type` and no signals.

    As it stands it has no rule, and searches the keys that are marked `search`. Any method may
    raise DesignError to say why the controller does not suit.
    """

    forms: ClassVar[tuple[str, ...]] = ()
    """The names under which it is tuned, where the type's own name is not the only one."""
    needs_model: ClassVar[bool] = True
    """False if its blocks also serve a loop that states no model."""

    form: str
    model: Model
    has_model: bool
    """False if the loop states none, and `model` is the simulated plant's."""
    period: float
    has_step: bool
    """True if the set point moves, so that the response to it is judged."""
    present: Block
    """The keys that the file gives a controller of this type. Empty if it has none."""
    searched: Sequence[str]
    """The keys that are marked `search`."""
    tuning: Callable[[Block], Mapping[str, float | str]]
    """A block -> `Design.tuning` at the longest delay."""

    def rules(self) -> list[TuningRule]:
        """`tune` shortens the time of each until Ms reaches its bound."""
        return []

    def setpoint_variants(self, block: Block, time: float) -> list[Block]:
        """A rule's block at that time, and others with the same feedback that overshoot less."""
        return [block]

    def space(self, start: Block) -> SearchSpace:
        """Around the best block by rule, or around `present` if there is no rule."""
        values = {**self.tuning(start), **start}
        if not (origin := {key: float(values[key]) for key in self.searched if values.get(key)}):
            raise DesignError(("controller",), "it has no key that a search may vary.")

        def block(point: Floats) -> Block:
            moves = zip(origin.items(), point, strict=True)
            return {**start, **{key: value * math.exp(x) for (key, value), x in moves}}

        return SearchSpace.about_origin(block, len(origin))


def with_setpoint_filters(block: Block, time: float) -> list[Block]:
    """The block, and the same behind set-point filters of about that time."""
    return [block, *({**block, "setpoint_filter": time * share} for share in (0.7, 1.5, 4))]
