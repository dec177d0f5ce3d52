"""Moves the output as a measured load changes, before the PV shows it."""

from collections.abc import Sequence

import numpy as np

from loopside.control.delay_line import DelayLine
from loopside.control.filters import UNFILTERED, Filter, Filters
from loopside.control.rows import column
from loopside.loops.blocks.block import Block, Scan
from loopside.loops.jump_filter import JumpFilter
from loopside.loops.readings import Signal
from loopside.loops.spec import FeedforwardSpec, LoopSpec
from loopside.loops.states import Alarm

_NONE = FeedforwardSpec("", 0.0)


class Feedforward(Block):
    """It acts on the change since the first good reading. A bad reading keeps the last one.

    A step that would move the output by more than twice its range is no load that feedforward
    could answer. If the reading stays there, both it and the controller start anew.
    """

    STATE = ("_move", "_first", "_change", "_past", "_lead_lag", "_jumps")

    def __init__(self, specs: Sequence[LoopSpec], period: float) -> None:
        given = [spec.feedforward or _NONE for spec in specs]
        self._gain = column(each.gain for each in given)
        self._delay = column(each.delay for each in given) / period
        self._past = DelayLine(len(specs), self._delay.max())
        self._lead_lag = Filters(
            [Filter.lead_lag([s.lead], [s.lag], period) if s.lag else UNFILTERED for s in given]
        )
        self._used = np.array([spec.feedforward is not None for spec in specs])
        self._jumps = JumpFilter.for_tag(
            2 * spec.output.span / abs(each.gain) if each.gain else np.inf
            for spec, each in zip(specs, given, strict=True)
        )
        self._first = np.full(len(specs), np.nan)
        self._change = np.zeros(len(specs))
        self._move = np.zeros(len(specs))

    def read(self, scan: Scan) -> None:
        load = scan.values[Signal.FEEDFORWARD]
        anew = self._used & self._jumps.screen(load, scan.elapsed)
        scan.alarms[Alarm.BAD_FEEDFORWARD] = self._used & np.isnan(load)
        if anew.any():
            scan.restart |= anew
            self._first = np.where(anew, np.nan, self._first)
            self._move = self._move * ~anew
            self._past.fill(anew, 0.0)
            self._lead_lag.start(anew, self._move)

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
