"""Chooses each loop's demand by its state."""

from collections.abc import Sequence

import numpy as np

from loopside.loops.blocks.block import Block, Scan
from loopside.loops.spec import LoopSpec
from loopside.loops.state_table import COMPUTES
from loopside.loops.states import State


class Selector(Block):
    """The controller's demand, the manual output, the safe output, or the output in force."""

    def __init__(self, specs: Sequence[LoopSpec]) -> None:
        self.safe = np.array([spec.output.safe for spec in specs], dtype=float)

    def forward(self, scan: Scan) -> None:
        in_manual = scan.state == State.MANUAL
        manual = np.where(np.isnan(scan.manual) & scan.may_write, scan.applied, scan.manual)
        scan.manual = np.where(in_manual, manual, np.nan)
        demand = np.where(COMPUTES[scan.state] & ~scan.tracking, scan.demand, scan.applied)
        demand = np.where(in_manual & scan.may_write, manual, demand)
        scan.demand = np.where(scan.state == State.SAFE, self.safe, demand)
