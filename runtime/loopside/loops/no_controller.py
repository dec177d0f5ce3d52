"""What a loop has in place of a controller until it is tuned. Such a loop is never in auto."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from loopside.arrays import Complexes, Floats, Mask
from loopside.control import Controller, ControllerInputs, Design, Model


@dataclass(frozen=True)
class NoSettings:
    def tune(self, model: Model | None, period: float, span: float) -> "NoDesign":
        return NoDesign(settings=self, model=model, period=period)


@dataclass(frozen=True, eq=False, kw_only=True)
class NoDesign(Design):
    name = "none"
    settings_type = NoSettings

    @classmethod
    def controller(cls, designs: Sequence["NoDesign"]) -> Controller:
        return _Follower(designs)

    def tuning(self, delay: float) -> dict[str, float | str]:
        return {}

    def feedback(self, z: Complexes, delay: float) -> tuple[Complexes, Complexes]:
        return np.zeros_like(z), np.ones_like(z)


class _Follower(Controller):
    """Demands the output that is in force."""

    def _start(self, which: Mask, pv: Floats, output: Floats) -> None:
        """It has no state."""

    def _law(self, now: ControllerInputs) -> Floats:
        return now.applied
