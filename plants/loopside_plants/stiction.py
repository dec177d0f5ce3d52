"""A sticking valve, by the two-parameter model of Kano, Maruta, Kugemoto and Shimizu (2004)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Stiction:
    """S and J of Choudhury, Thornhill and Shah (2005), in the actuator's unit."""

    band: float
    """S, deadband plus stickband: how far the demand must go back before the valve follows."""
    jump: float = 0.0
    """J: how far the valve slips as it breaks free. Zero leaves a plain deadband."""

    def __post_init__(self) -> None:
        if not 0 <= self.jump <= self.band < math.inf:
            raise ValueError(f"stiction needs 0 <= jump <= band, not {self.jump} and {self.band}")


class Valve:
    """Copies of a valve. It sticks when the demand u turns back, and then stays at y until

        |u - y| > (S + J) / 2

    From there it slides, (S - J) / 2 behind the demand. It starts stuck, in the middle of its band.
    A demand that is merely held changes nothing, so the steps of a simulation do not matter.
    """

    def __init__(self, stiction: Stiction, position: NDArray[np.float64]) -> None:
        self._static = (stiction.band + stiction.jump) / 2
        self._sliding = (stiction.band - stiction.jump) / 2
        self._demand = position.copy()
        self._position = position.copy()
        self._direction = np.zeros(len(position))  # zero while stuck

    def follow(self, demand: NDArray[np.float64]) -> NDArray[np.float64]:
        """The valve's position under this demand."""
        with np.errstate(invalid="ignore"):
            kept = np.where((demand - self._demand) * self._direction < 0, 0.0, self._direction)
            pull = demand - self._position
            freed = (kept == 0) & ~(np.abs(pull) <= self._static)
            self._direction = np.where(freed, np.sign(pull), kept)
            slid = demand - self._direction * self._sliding
        self._position = np.where(self._direction == 0, self._position, slid)
        self._demand = demand.copy()
        return self._position
