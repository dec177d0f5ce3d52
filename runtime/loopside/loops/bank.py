"""The loops of one device and scan period: readings in, writes out."""

from collections.abc import Callable, Container, Mapping, Sequence

import numpy as np

from loopside.arrays import Floats, Ints, Mask
from loopside.control.rows import Stateful
from loopside.loops import state_table
from loopside.loops.alarms import Alarms
from loopside.loops.blocks.actuators import Actuators
from loopside.loops.blocks.block import Block, Scan
from loopside.loops.blocks.cascade import FromOuterLoop, LoopDirectory, ToInnerLoop
from loopside.loops.blocks.controllers import Controllers
from loopside.loops.blocks.drivers import Drivers
from loopside.loops.blocks.feedforward import Feedforward
from loopside.loops.blocks.frozen_pv import FrozenPv
from loopside.loops.blocks.loop_break import LoopBreak
from loopside.loops.blocks.pv_filter import PvFilter
from loopside.loops.blocks.pv_jumps import PvJumps
from loopside.loops.blocks.selector import Selector
from loopside.loops.blocks.sensors import Sensors
from loopside.loops.blocks.setpoints import Setpoints
from loopside.loops.changes import Change, EventDetector
from loopside.loops.commands import Command
from loopside.loops.driver import Driver
from loopside.loops.faults import Faults
from loopside.loops.operating import Operator
from loopside.loops.readings import Readings
from loopside.loops.scales import Scales
from loopside.loops.sensor_statistics import SensorStatistics
from loopside.loops.settings import OperatorSettings, settings_of
from loopside.loops.spec import LoopSpec
from loopside.loops.states import Fault, Mode, State
from loopside.loops.tag_type import TagType
from loopside.loops.view import BankView


class LoopBank(Stateful):
    """The same object runs beside a PLC and in an offline simulation.

    On each scan call `update`, write what it returns, and give the result to `acknowledge`.
    Its parts are private, and every call leaves `view` current.
    """

    STATE = ("_operator", "_faults", "_alarms", "_events", "_state", "_engaged")

    def __init__(
        self,
        specs: Sequence[LoopSpec],
        directory: LoopDirectory | None = None,
        *,
        errors_are_faults: bool = False,
    ) -> None:
        """The `directory` finds the other loop of each cascade. By default it is in this bank.

        With `errors_are_faults`, a controller's exception faults its loops, and is not raised.
        """
        self.specs = tuple(specs)
        self.period = period = specs[0].design.period
        self.names = tuple(spec.name for spec in specs)
        self.row = {name: row for row, name in enumerate(self.names)}
        scales = [Scales.of(spec) for spec in specs]
        statistics = SensorStatistics(specs, scales)
        self._sensors = Sensors(specs)
        self._setpoints = Setpoints(specs, scales, period)
        self._controllers = Controllers(specs, errors_are_faults=errors_are_faults)
        self._selector = Selector(specs)
        self._actuators = Actuators([spec.output for spec in specs], period)
        self._operator = Operator(specs, self._setpoints)
        self._drivers = Drivers(self._operator, self._controllers, self._actuators)
        partners = directory or LoopDirectory()
        path = (
            self._sensors,
            PvJumps(specs, scales, statistics),
            any(spec.pv.filter for spec in specs) and PvFilter(specs, period),
            any(spec.outer for spec in specs) and FromOuterLoop(specs, partners),
            self._setpoints,
            FrozenPv(specs, scales, statistics, self._controllers),
            LoopBreak(specs, scales),
            self._controllers,
            any(spec.feedforward for spec in specs) and Feedforward(specs, period),
            self._drivers,
            self._selector,
            self._actuators,
            any(spec.output.inner for spec in specs) and ToInnerLoop(specs, partners),
        )
        self._path: list[Block] = [block for block in path if isinstance(block, Block)]
        """A block that no loop uses is left out, and costs nothing."""

        self._faults = Faults(specs, self._actuators)
        self._alarms = Alarms(specs)
        self._events = EventDetector(specs)
        self._state: Ints = np.full(len(specs), State.WAITING)
        self._engaged: Mask = np.zeros(len(specs), dtype=bool)
        self._changes: list[Change] = []
        self._refresh_view()
        if directory is None:
            partners.register([self])

    # A scan

    @property
    def outputs_to_read(self) -> Mask:
        return self._actuators.tags_to_read(self._drivers.attached)

    def update(self, readings: Readings, scans: int = 1, *, owner: bool = True) -> Floats:
        """One scan, `scans` periods after the last. Returns the tags' new values, NaN for none."""
        scan = Scan(readings, scans, self.period, self._mode(), self._state)
        for block in self._path:
            block.read(scan)
        for block in reversed(self._path):
            block.back(scan)
        self._decide(scan, owner)
        for block in self._path:
            block.forward(scan)
        self._operator.manual = scan.manual
        self._engage(scan)
        self._changes += scan.changes
        self._changes += self._events.changes(scan.fault, scan.state, self._sensors.quality)
        if readings.running:
            self._changes += self._alarms.watch(scan)
        self._refresh_view()
        return scan.writes

    def acknowledge(self, results: Ints | None) -> None:
        """Take each write's `WriteResult`, or None if the writes were held back.

        Without this call, the next Read tells what became of them.
        """
        if results is not None:
            self._actuators.acknowledge(results)
        else:
            self._actuators.cancel_writes()
            self._controllers.take_over()
            self._refresh_view()

    def take_changes(self) -> list[Change]:
        """The events of the scans since the last call."""
        changes, self._changes = self._changes, []
        return changes

    # The device

    def set_output_types(self, types: Sequence[TagType | None]) -> dict[int, str]:
        """None cannot be written. Returns, by row, each range that its type cannot hold."""
        return self._actuators.set_types(types)

    def forget_writes(self) -> None:
        """Others may have written since the last scan, so believe the next Read."""
        self._actuators.forget_writes()

    def change_owner(self) -> None:
        """The device has passed to or from another runtime, so keep no output of our own."""
        self._state = np.full_like(self._state, State.STANDBY)
        self._engaged = np.zeros_like(self._engaged)
        self._operator.manual = np.full(len(self.specs), np.nan)
        self.forget_writes()
        self._refresh_view()

    # Operating

    def command(self, loop: str, command: Command) -> list[Change]:
        """Carry out all of a command and return its changes, or none of it and `InputError`."""
        row = self.row[loop]
        command.check(self.view, row)
        changes = []
        if driver := self._drivers.by_row.get(row):
            driver.abort("an operator changed the loop")
            if command.output is not None:
                driver.end("the operator has set the output")
            changes = self._drivers.take_changes()
        changes += self._operator.carry_out(row, command, self.view.applied[row])
        self._refresh_view()
        return changes

    @property
    def fingerprint(self) -> object:
        """Quick to make, and differs whenever `settings_of` its view would."""
        return self._operator.fingerprint

    def restore(self, saved: Mapping[str, OperatorSettings]) -> list[Change]:
        """Bring back modes and set points, but for those that the configuration has changed.

        Returns what an operator had made different from the configuration.
        """
        changes = list(self._operator.restore(saved))
        self._refresh_view()
        return changes

    def attach(self, loop: str, driver: Driver) -> None:
        self._drivers.attach(self._drivers.by_row | {self.row[loop]: driver})
        self._refresh_view()

    @property
    def drivers(self) -> dict[str, Driver]:
        return {self.names[row]: driver for row, driver in self._drivers.by_row.items()}

    def resolution(self, loop: str) -> float:
        """The smallest move of its output that can be told from none."""
        return self._actuators.resolution(self.row[loop])

    # Stopping and reloading

    def stop(self, loops: Container[str]) -> None:
        """From the next scan on, these loops do what their `stop` key says."""
        self._faults.stopping |= [name in loops for name in self.names]
        for name, driver in self.drivers.items():
            if name in loops:
                driver.abort("the runtime is stopping")
        self._refresh_view()

    def release(self, loops: Container[str]) -> None:
        """Write no more for these loops, which now run in another bank."""
        self._faults.released |= [name in loops for name in self.names]
        self._refresh_view()

    @property
    def going_safe(self) -> bool:
        """True while a loop that is stopping has yet to reach its safe output."""
        on_the_way = (self._state == State.SAFE) & ~self._actuators.at(self._selector.safe)
        return bool((self._faults.stopping & on_the_way & ~self._actuators.refused).any())

    def left_unsafe(self) -> list[str]:
        """The loops that were to stop at their safe output, and are not known to be there."""
        ours = (self._operator.mode != Mode.SHADOW) & ~self._actuators.no_permit
        away = ours & self._faults.stops_safe & ~self._actuators.at(self._selector.safe)
        return [self.names[row] for row in np.flatnonzero(away)]

    def copy_state_from(self, old: "LoopBank") -> None:
        """Carry on from a bank of the same period. A loop that has not changed notices nothing."""
        kept = [(row, old.row[name]) for name, row in self.row.items() if name in old.row]
        kept = [(row, at) for row, at in kept if self.specs[row].same_process_as(old.specs[at])]

        def rows_where(alike: Callable[[LoopSpec, LoopSpec], bool]) -> Ints:
            found = [(row, at) for row, at in kept if alike(self.specs[row], old.specs[at])]
            return np.array(found, dtype=np.int64).reshape(-1, 2).T

        self.adopt(old, *rows_where(Block.continues))
        old_blocks = {type(block): block for block in old._path}
        for block in self._path:
            if old_block := old_blocks.get(type(block)):
                block.adopt(old_block, *rows_where(block.continues))
        self._changes = old.take_changes()
        self.restore(settings_of(old.view, remote=True))

    def _mode(self) -> Ints:
        if not self._drivers.by_row:
            return self._operator.mode
        return np.where(self._drivers.attached, Mode.MANUAL, self._operator.mode)

    def _decide(self, scan: Scan, owner: bool) -> None:
        """Look up each loop's state, and whether its controller takes over on this scan."""
        scan.pv = np.where(scan.fault == Fault.NONE, scan.pv, np.nan)
        condition = self._faults.assess(scan, scan.mode == Mode.AUTO, self._drivers.attached)
        if not owner:
            condition[:] = state_table.Condition.NOT_OWNER
        self._state = scan.state = state_table.STATES[condition, scan.mode]
        in_charge = state_table.IN_CHARGE[scan.last_state] & state_table.IN_CHARGE[scan.state]
        shadowing = (scan.last_state == State.SHADOWING) & (scan.state == State.SHADOWING)
        scan.tracking = ~((in_charge & ~self._actuators.refused) | shadowing)
        scan.manual = self._operator.manual
        scan.may_write = np.ones_like(scan.tracking)
        scan.heartbeat_allowed = np.ones_like(scan.tracking)

    def _engage(self, scan: Scan) -> None:
        """Find the loops for which the heartbeat should move."""
        able = state_table.READY[scan.state] & (
            (scan.fault == Fault.NONE) | (scan.mode == Mode.MANUAL)
        )
        keeping = self._engaged & state_table.KEEPS_THE_OUTPUT[scan.state]
        self._engaged = (able | keeping) & scan.heartbeat_allowed

    def _refresh_view(self) -> None:
        self.view = BankView(
            specs=self.specs,
            requested_mode=self._operator.mode,
            mode=self._mode(),
            given_modes=self._operator.given_modes,
            mode_reasons=self._operator.mode_reasons,
            state=self._state,
            fault=self._faults.present,
            quality=self._sensors.quality,
            alarms=self._alarms.active,
            target=self._setpoints.target,
            chosen=self._operator.chosen,
            setpoint=self._setpoints.working,
            setpoint_limits=self._setpoints.limits,
            pv=self._sensors.pv,
            output=self._actuators.output,
            sent=self._actuators.sent,
            applied=self._actuators.applied,
            no_permit=self._actuators.no_permit,
            limited=self._actuators.limited,
            engaged=self._engaged,
            stopped=self._faults.stopping | self._faults.released,
            delay=self._controllers.delay,
            residual=self._controllers.residual,
            drivers={row: driver.phase for row, driver in self._drivers.by_row.items()},
        )
