"""The shapes of a test, as a series of levels in units of its size."""

import itertools
import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

from loopside.steptest.plan import Plan

BITS = 31
"""The length of a PRBS that is given no other."""
_BITS_IN_A_SETTLING = 8
_TAPS = {5: 3, 6: 5, 7: 6, 9: 5, 10: 7}
"""x^order + x^tap + 1 is primitive for each."""


class Move(NamedTuple):
    level: int
    lasts: float | None
    """Seconds, or None for until the PV has settled."""


def moves(plan: Plan, period: float) -> Generator[Move, float, None]:
    """Send it the seconds that each move took, which time the rest of an open-ended test."""
    duration = plan.duration
    if plan.shape == "step":
        yield Move(1, duration)
    elif plan.shape == "doublet":
        third = duration and duration / 3
        took = yield Move(1, third)
        yield Move(-1, took)
        yield Move(0, third)
    elif duration:
        bit = _in_scans(plan.bit_time or duration / BITS, period)
        for level in prbs(math.ceil(duration / bit), plan.seed):
            yield Move(level, bit)
    else:
        took = yield Move(1, None)
        bit = _in_scans(plan.bit_time or took / _BITS_IN_A_SETTLING, period)
        for level in prbs(BITS, plan.seed):
            yield Move(level, bit)
        yield Move(0, took)


def prbs(count: int, seed: int) -> Iterator[int]:
    """1 and -1 from a maximum-length shift register, with a period of `count` or more if it can."""
    order = next((order for order in _TAPS if 2**order > count), max(_TAPS))
    states = 2**order - 1
    state = states - seed % states
    for _ in itertools.repeat(None, count):
        leaving = state >> (order - 1)
        yield 2 * leaving - 1
        state = (state << 1) & states | (leaving ^ (state >> (_TAPS[order] - 1))) & 1


def _in_scans(seconds: float, period: float) -> float:
    return max(1, round(seconds / period)) * period
