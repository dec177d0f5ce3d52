"""Lets drivers set the manual output. A bank with none pays nothing for them."""

from typing import Self

import numpy as np

from loopside.arrays import Ints, Mask
from loopside.loops.blocks.actuators import Actuators
from loopside.loops.blocks.block import Block, Scan
from loopside.loops.blocks.controllers import Controllers
from loopside.loops.changes import Change
from loopside.loops.driver import Driver, LoopState
from loopside.loops.operating import Operator
from loopside.loops.readings import Signal
from loopside.loops.states import Fault, Mode, State


class Drivers(Block):
    def __init__(self, operator: Operator, controllers: Controllers, actuators: Actuators) -> None:
        self._operator = operator
        self._actuators = actuators
        self._controllers = controllers
        self.attach({})

    def attach(self, drivers: dict[int, Driver]) -> None:
        """Run those of these drivers that have not ended, and no others."""
        self.by_row = {row: driver for row, driver in drivers.items() if not driver.outcome}
        self.attached: Mask = np.zeros_like(self._actuators.known)
        self.attached[list(self.by_row)] = True

    def forward(self, scan: Scan) -> None:
        """A driver that gives no output writes nothing, and leaves the manual output as it was."""
        if not self.by_row:
            return
        scan.manual = scan.manual.copy()
        for row, driver in self.by_row.items():
            if scan.state[row] != State.STANDBY:
                output = driver.step(self._loop_state(scan, row), scan.elapsed)
                scan.may_write[row] = not np.isnan(output)
                if scan.may_write[row]:
                    scan.manual[row] = output
                # A PLC that refuses a driver's writes is left to take the output over.
                wanted = driver.wants_permit or self._operator.mode[row] != Mode.SHADOW
                scan.heartbeat_allowed[row] = wanted and not self._actuators.refused[row]
        scan.changes += self.take_changes()

    def take_changes(self) -> list[Change]:
        """Also detaches the drivers that have ended."""
        changes = [change for driver in self.by_row.values() for change in driver.changes]
        for driver in self.by_row.values():
            driver.changes = []
        self.attach(self.by_row)
        return changes

    def adopt(self, old: Self, rows: Ints, old_rows: Ints) -> None:
        pairs = zip(rows.tolist(), old_rows.tolist(), strict=True)
        self.attach({row: old.by_row[old_row] for row, old_row in pairs if old.attached[old_row]})

    def _loop_state(self, scan: Scan, row: int) -> LoopState:
        tag = scan.values.item(Signal.OUTPUT, row)
        return LoopState(
            pv=scan.values.item(Signal.PV, row),
            setpoint=scan.setpoint.item(row),
            applied=scan.applied.item(row),
            command=scan.applied.item(row) if np.isnan(tag) else tag,
            command_read=not np.isnan(tag),
            sent=self._actuators.sent.item(row),
            acknowledged=self._actuators.acknowledged.item(row),
            no_permit=self._actuators.no_permit.item(row),
            fault=Fault(scan.fault[row]),
            delay=self._controllers.delay.item(row),
        )
