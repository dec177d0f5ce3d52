"""Steps the controllers of loops that differ in type."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Self

import numpy as np

from loopside.arrays import Floats, Ints, Mask
from loopside.control import Design, Inputs, controller_for
from loopside.loops.blocks.block import Block, Scan
from loopside.loops.readings import Signal
from loopside.loops.spec import LoopSpec, signal_rows
from loopside.loops.states import Fault


class Controllers(Block):
    """One `Controller` for each type, behind arrays in the order of the loops."""

    def __init__(self, specs: Sequence[LoopSpec]) -> None:
        rows_by_type = defaultdict(list)
        for row, spec in enumerate(specs):
            rows_by_type[_group(spec.design)].append(row)
        self._specs = specs
        self._groups = [
            (np.array(rows), controller_for([specs[row].design for row in rows]))
            for rows in rows_by_type.values()
        ]
        places = signal_rows(specs)
        self._signals = {
            name: (
                places[f"controller.{name}"],
                np.array([name in s.design.signals for s in specs]),
            )
            for name in {name for spec in specs for name in spec.design.signals}
        }
        """For each signal that a controller asks for, its row and the loops that need it."""
        self._take_over: Mask = np.ones(len(specs), dtype=bool)

    @property
    def delay(self) -> Floats:
        return self._merge([controller.delay for _, controller in self._groups])

    @property
    def residual(self) -> Floats:
        return self._merge([controller.residual for _, controller in self._groups])

    def take_over(self) -> None:
        """On the next scan, every controller starts from the output in force."""
        self._take_over = np.ones_like(self._take_over)

    def read(self, scan: Scan) -> None:
        for place, needed in self._signals.values():
            bad = needed & np.isnan(scan.values[place])
            scan.fault = np.maximum(scan.fault, bad * Fault.BAD_SIGNAL)

    def forward(self, scan: Scan) -> None:
        if scan.restart.any():
            for rows, controller in self._groups:
                controller.restart(scan.restart[rows])
        scan.tracking = scan.tracking | self._take_over
        self._take_over = np.zeros_like(self._take_over)
        given = Inputs(
            setpoint=scan.setpoint,
            pv=scan.pv,
            applied=scan.feedback,
            tracking=scan.tracking,
            speed=scan.values[Signal.SPEED],
            rounding=scan.rounding,
            scans=scan.periods,
            signals={name: scan.values[place] for name, (place, _) in self._signals.items()},
        )
        if len(self._groups) == 1:
            scan.demand = self._groups[0][1].step(given)
        else:
            scan.demand = self._merge([each.step(given.of(rows)) for rows, each in self._groups])

    @staticmethod
    def continues(new: LoopSpec, old: LoopSpec) -> bool:
        """A feedforward's move is missing from what its controller has seen of the output."""
        same_law = type(new.design) is type(old.design) and new.design.model == old.design.model
        return same_law and new.feedforward == old.feedforward

    def adopt(self, old: Self, rows: Ints, old_rows: Ints) -> None:
        """A loop whose keys have changed keeps its model's state, and takes over without a bump."""
        source = np.full(len(self._specs), -1)
        source[rows] = old_rows
        for members, controller in self._groups:
            for old_members, old_controller in old._groups:
                if (places := np.flatnonzero(np.isin(source[members], old_members))).size:
                    old_places = np.searchsorted(old_members, source[members][places])
                    controller.adopt(old_controller, places, old_places)
        for row, old_row in zip(rows.tolist(), old_rows.tolist(), strict=True):
            if self._specs[row].same_as(old._specs[old_row]):
                self._take_over[row] = old._take_over[old_row]

    def _merge(self, parts: Sequence[Floats]) -> Floats:
        merged = np.empty(len(self._specs))
        for (rows, _), part in zip(self._groups, parts, strict=True):
            merged[rows] = part
        return merged


def _group(design: Design) -> tuple[type[Design], int]:
    """Long delays go apart, so that one loop's long memory is not allotted to all."""
    scans = max(design.delay.longest / design.period, 511)
    return type(design), int(np.log2(scans)) // 3
