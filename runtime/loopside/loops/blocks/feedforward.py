"""Moves the output as a measured load changes, before the PV shows it."""

from collections.abc import Sequence

import numpy as np

from loopside.control.delay_line import DelayLine
from loopside.control.filters import UNFILTERED, Filter, Filters
from loopside.control.rows import column
from loopside.loops.blocks.block import Block, Scan
from loopside.loops.readings import Signal
from loopside.loops.spec import FeedforwardSpec, LoopSpec

_NONE = FeedforwardSpec("", 0.0)


class Feedforward(Block):
    """It acts on the change since the first good reading. A bad reading keeps the last one."""

    STATE = ("_move", "_first", "_change", "_past", "_lead_lag")

    def __init__(self, specs: Sequence[LoopSpec], period: float) -> None:
        given = [spec.feedforward or _NONE for spec in specs]
        self._gain = column(each.gain for each in given)
        self._delay = column(each.delay for each in given) / period
        self._past = DelayLine(len(specs), self._delay.max())
        self._lead_lag = Filters(
            [Filter.lead_lag([s.lead], [s.lag], period) if s.lag else UNFILTERED for s in given]
        )
        self._first = np.full(len(specs), np.nan)
        self._change = np.zeros(len(specs))
        self._move = np.zeros(len(specs))

    def back(self, scan: Scan) -> None:
        scan.feedback = scan.feedback - self._move

    def forward(self, scan: Scan) -> None:
        load = scan.values[Signal.FEEDFORWARD]
        self._first = np.where(np.isnan(self._first), load, self._first)
        with np.errstate(all="ignore"):
            change = self._gain * (load - self._first)
        self._change = np.where(np.abs(change) < 1e100, change, self._change)
        for _ in range(min(scan.periods, self._past.length)):
            self._past.push(self._change)
            self._move = self._lead_lag.step(self._past.between(self._delay))
        scan.demand = scan.demand + self._move

    @staticmethod
    def continues(new: LoopSpec, old: LoopSpec) -> bool:
        return new.feedforward == old.feedforward
