"""The rules and the search space by which `tune` finds a sliding-mode controller."""

import math

import numpy as np

from loopside.arrays import Floats
from loopside.control.keys import Block
from loopside.control.tuner import (
    FEWEST_SCANS,
    SearchSpace,
    Tuner,
    TuningRule,
    with_setpoint_filters,
)

_SCALED = ("k1", "k2", "k4", "delta", "observer")


class SmcTuner(Tuner):
    def rules(self) -> list[TuningRule]:
        return [_by_lambda] if self.model.unstable else [_by_lambda, self._by_observer]

    def setpoint_variants(self, block: Block, time: float) -> list[Block]:
        return with_setpoint_filters(block, time)

    def space(self, start: Block) -> SearchSpace:
        """The `pidpi` surface, of which `pid` is a special case.

        Only the ratios of a surface's gains matter, so k5 is 1. kd stays the output's whole range.
        Good tunings lie in two regions: low gains with a fast observer, as the rule gives, and high
        gains with a slow observer.
        """
        origin: Block = self.tuning(start)

        def block(x: Floats) -> Block:
            found = {key: origin[key] * math.exp(x[axis]) for axis, key in enumerate(_SCALED)}
            smoothing = origin["setpoint_filter"] * math.exp(x[-1] if self.has_step else 0)
            return {
                "surface": "pidpi",
                "k1": found["k1"],
                "k2": found["k2"],
                "k3": found["k1"] * x[len(_SCALED)] / 8,
                "k4": found["k4"],
                "k5": 1.0,
                "kd": origin["kd"],
                "delta": found["delta"],
                "observer": found["observer"],
                "setpoint_filter": smoothing,
            }

        quicker = math.log(max(start["lambda"] / (FEWEST_SCANS * self.period), 1))
        slower = math.log(0.45 / (self.model.delay.longest + self.period) / origin["observer"])
        starts = np.zeros((2, len(_SCALED) + 1 + self.has_step))
        starts[1, : len(_SCALED)] = quicker, quicker, quicker, -quicker, slower
        return SearchSpace(block, np.full(starts.shape[1], 10.0), np.clip(starts, -6, 6))

    def _by_observer(self, time: float) -> Block:
        """A quick surface behind a slow observer, which then sets the robustness."""
        return {"lambda": max(time / 2, FEWEST_SCANS * self.period), "observer": 1 / time}


def _by_lambda(time: float) -> Block:
    return {"lambda": time}
