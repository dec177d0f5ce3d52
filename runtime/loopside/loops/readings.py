"""What a bank of loops reads on a scan."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from loopside.arrays import Floats, Ints, Mask
from loopside.loops.states import NamedEnum, Quality


class Signal(NamedEnum):
    """The first rows of `Readings`. `signal_rows` numbers those that only some banks have."""

    PV = 0
    OUTPUT = 1
    READBACK = 2
    PERMIT = 3
    SPEED = 4
    SETPOINT = 5
    FEEDFORWARD = 6


@dataclass(slots=True)
class Readings:
    """Each array has a row for each signal and a column for each loop."""

    values: Floats
    quality: Ints
    """Anything but good where a signal was not read."""
    running: bool = True
    """False while the PLC's program has not been seen to run."""
    barred: Mask | None = None
    """The loops that must write nothing, because somebody else may be writing."""
    other_writer: Mask | None = None
    """Those of them for which that is certain."""

    @classmethod
    def missing(cls, count: int, quality: Quality, signals: int = len(Signal)) -> Self:
        shape = (signals, count)
        return cls(np.full(shape, np.nan), np.full(shape, quality), running=False)
