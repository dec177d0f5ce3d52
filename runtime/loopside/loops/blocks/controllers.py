"""Steps the controllers of loops that differ in type."""

import traceback
from collections import defaultdict
from collections.abc import Sequence
from typing import Self

import numpy as np

from loopside.arrays import Floats, Ints, Mask
from loopside.control import Design, Inputs, controller_for
from loopside.loops.blocks.block import Block, Scan
from loopside.loops.changes import Change
from loopside.loops.readings import Signal
from loopside.loops.spec import LoopSpec, signal_rows
from loopside.loops.states import Fault, State

_NOT_FAILED = -1


class Controllers(Block):
    """One `Controller` for each type, behind arrays in the order of the loops."""

    def __init__(self, specs: Sequence[LoopSpec], *, errors_are_faults: bool = False) -> None:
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
        self._caught = (Exception, SystemExit) if errors_are_faults else ()
        self._failed_in: Ints | None = None
        """Each loop's mode when its controller failed. None while none has."""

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
        if self._failed_in is not None:
            failed = self._failed_in == scan.mode
            self._failed_in = np.where(failed, scan.mode, _NOT_FAILED) if failed.any() else None
            scan.fault = np.maximum(scan.fault, failed * Fault.CONTROLLER_FAILED)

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
            scan.demand = self._step(0, given, scan)
        else:
            shares = [given.of(rows) for rows, _ in self._groups]
            demands = [self._step(group, share, scan) for group, share in enumerate(shares)]
            scan.demand = self._merge(demands)

    def _step(self, group: int, given: Inputs, scan: Scan) -> Floats:
        rows, controller = self._groups[group]
        if self._failed_in is None or (self._failed_in[rows] == _NOT_FAILED).any():
            try:
                demand = controller.step(given)
            except self._caught as error:
                self._fail(group, error, scan)
            else:
                if (failing := controller.failing).any():
                    controller.restart(failing)
                    self._fault(rows[failing], "the controller keeps giving NaN or infinity", scan)
                return demand
        return given.applied

    def _fail(self, group: int, error: BaseException, scan: Scan) -> None:
        """One call steps all the loops of a group, so none of their states can be trusted."""
        rows, _ = self._groups[group]
        self._groups[group] = (rows, controller_for([self._specs[row].design for row in rows]))
        place = traceback.extract_tb(error.__traceback__)[-1]
        message = f"the controller raised {error!r} at {place.filename}:{place.lineno}"
        self._fault(rows, message, scan)

    def _fault(self, rows: Ints, message: str, scan: Scan) -> None:
        if self._failed_in is None:
            self._failed_in = np.full(len(self._specs), _NOT_FAILED)
        rows = rows[self._failed_in[rows] == _NOT_FAILED]
        self._failed_in[rows] = scan.mode[rows]
        scan.may_write[rows] &= scan.state[rows] != State.CONTROLLING
        scan.changes += [
            Change(self._specs[row].name, "controller", message, abnormal=True) for row in rows
        ]

    @staticmethod
    def continues(new: LoopSpec, old: LoopSpec) -> bool:
        """A controller sees the output less the feedforward, so a new feedforward resets it."""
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
        failed_in = np.full(len(self._specs), _NOT_FAILED)
        for row, old_row in zip(rows.tolist(), old_rows.tolist(), strict=True):
            if self._specs[row].same_as(old._specs[old_row]):
                self._take_over[row] = old._take_over[old_row]
                failed_in[row] = _NOT_FAILED if old._failed_in is None else old._failed_in[old_row]
        self._failed_in = failed_in

    def _merge(self, parts: Sequence[Floats]) -> Floats:
        merged = np.empty(len(self._specs))
        for (rows, _), part in zip(self._groups, parts, strict=True):
            merged[rows] = part
        return merged


def _group(design: Design) -> tuple[type[Design], int]:
    """Long delays go apart, so that one loop's long memory is not allotted to all."""
    scans = max(design.delay.longest / design.period, 511)
    return type(design), int(np.log2(scans)) // 3
