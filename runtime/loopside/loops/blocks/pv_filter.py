"""A first-order lag on the PV that the controller sees."""

from collections.abc import Sequence

import numpy as np

from loopside.control.rows import column
from loopside.loops.blocks.block import Block, Scan
from loopside.loops.spec import LoopSpec


class PvFilter(Block):
    STATE = ("_last", "_age")

    def __init__(self, specs: Sequence[LoopSpec], period: float) -> None:
        lag = column(spec.pv.filter for spec in specs)
        self._pole = np.exp(-period / np.maximum(lag, 1e-6 * period))
        self._last = np.full(len(specs), np.nan)
        self._age = np.zeros(len(specs))

    def read(self, scan: Scan) -> None:
        bad = np.isnan(scan.pv)
        age = self._age + scan.periods
        last = np.where(np.isnan(self._last) | scan.restart, scan.pv, self._last)
        scan.pv = scan.pv + (last - scan.pv) * self._pole**age
        self._last = np.where(bad, last, scan.pv)
        self._age = age * bad
