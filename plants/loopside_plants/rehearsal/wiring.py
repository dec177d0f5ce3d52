"""Connects a user's own tags and models to the simulated PLC."""

import math
from dataclasses import replace

import numpy as np

from loopside_plants.handshake import TIMEOUT, Handshake
from loopside_plants.plc import Plc
from loopside_plants.points import UNBOUNDED, Address, Channel, Point, within
from loopside_plants.rehearsal.plan import LoopPlan, Plan
from loopside_plants.rehearsal.process import Process

_MOST_STEPS = 200
"""In one advance, so that a simulator that was suspended catches up at once."""


def rehearsal_plc(plan: Plan, now: float = 0.0) -> Plc:
    """A PLC that serves the plan's tags. A tag that the plan names twice is one tag.

    So a speed or a load may be another loop's PV or output, and the responses of loops that share
    a PV add up.
    """
    return _Rehearsal(plan, now).plc


class _Loop:
    def __init__(self, plan: LoopPlan, time_scale: float) -> None:
        self.plan = plan
        self.process = Process(plan)
        timeout = max(TIMEOUT, 3 * plan.scan / time_scale) if plan.heartbeat else None
        self.output = Handshake(plan.output.rest, plan.output.range, timeout)
        self.noise = 0.0


class _Rehearsal:
    """The loops' processes, coupled through their PVs and the PLC's tags."""

    def __init__(self, plan: Plan, now: float) -> None:
        self._plan = plan
        self._loops = {loop.name: _Loop(loop, plan.time_scale) for loop in plan.loops}
        self._random = np.random.default_rng(plan.seed)
        self._by_pv: dict[Address | None, list[_Loop]] = {}
        for loop in self._loops.values():
            self._by_pv.setdefault(loop.plan.pv.address, []).append(loop)
        # Without coupling the solution is exact for any step.
        coupled = [loop.scan for loop in plan.loops if loop.inner or loop.transport or loop.load]
        self._longest_step = min(coupled, default=math.inf) / 2
        outputs = [loop.output for loop in self._loops.values()]
        self.plc = Plc(self._advance, outputs, plan.time_scale, now)
        # The first point for an address counts, so those that something drives come first.
        self._add_counters()
        adders = (self._add_pv_and_command, self._add_handshake, self._add_inputs)
        for add in (*adders, self._add_signals):
            for loop in self._loops.values():
                add(loop)
        self._loads_at_rest = {
            loop.name: self._read(loop.load.measured) for loop in plan.loops if loop.load
        }

    def _advance(self, seconds: float) -> None:
        if seconds > 0:
            steps = min(max(math.ceil(seconds / self._longest_step), 1), _MOST_STEPS)
            for _ in range(steps):
                for loop in self._loops.values():
                    self._step(loop, seconds / steps)
            for loop in self._loops.values():
                loop.noise = self._random.normal(scale=self._plan.noise)

    def _step(self, loop: _Loop, seconds: float) -> None:
        plan = loop.plan
        drive = loop.output.applied - plan.output.rest
        if plan.inner in self._loops:
            drive = self._true_pv(self._loops[plan.inner]) - plan.output.rest
        load = self._read(plan.load.measured) - self._loads_at_rest[plan.name] if plan.load else 0
        speed = self._read(plan.transport.speed) if plan.transport else 0
        loop.process.advance(seconds, drive, load, speed if math.isfinite(speed) else 0)

    def _true_pv(self, loop: _Loop) -> float:
        sharing = self._by_pv[loop.plan.pv.address]
        return sharing[0].plan.pv.rest + sum(each.process.response for each in sharing)

    def _read(self, channel: Channel) -> float:
        assert channel.address is not None
        return self.plc.read(channel.address)

    def _add_counters(self) -> None:
        names = {self._plan.heartbeat: "Heartbeat"}
        for plan in self._plan.loops:
            names.setdefault(plan.heartbeat, f"{plan.name}.Heartbeat")
        for address, name in names.items():
            if address:
                loops = self._loops.values()
                outputs = [loop.output for loop in loops if loop.plan.heartbeat == address]
                self.plc.add_heartbeat(name, outputs, address, "Int32")
        if self._plan.alive:
            self.plc.add_alive(self._plan.alive, "Int32")

    def _add_pv_and_command(self, loop: _Loop) -> None:
        plan = loop.plan

        def measure() -> float:
            return self._true_pv(loop) + loop.noise

        self.plc.add(plan.pv.point(f"{plan.name}.PV", "The measurement", measure, is_pv=True))
        if plan.output.address:
            description = "The runtime's command"
            self.plc.add_command(f"{plan.name}.Output", description, loop.output, plan.output)

    def _add_handshake(self, loop: _Loop) -> None:
        plan = loop.plan
        if plan.readback:
            channel = replace(plan.output, address=plan.readback)
            description = "What the PLC applies"
            self.plc.add_readback(f"{plan.name}.Applied", description, loop.output, channel)
        if plan.permit:
            self.plc.add_permit(f"{plan.name}.Permit", loop.output, plan.permit)
        if plan.output.address:
            self.plc.add_take_over(f"{plan.name}.TakeOver", loop.output)

    def _add_inputs(self, loop: _Loop) -> None:
        plan = loop.plan

        def set_upset(value: float) -> None:
            loop.process.upset = within(UNBOUNDED, value)

        description = "An unmeasured load, added to the process's input"
        self.plc.add(Point(f"{plan.name}.Load", description, lambda: loop.process.upset, set_upset))
        if plan.setpoint:
            self._add_input(f"{plan.name}.Setpoint", "The set point", plan.setpoint)
        if plan.transport:
            self._add_input(f"{plan.name}.Speed", "The speed of the flow", plan.transport.speed)
        if plan.load:
            self._add_input(f"{plan.name}.Feedforward", "A measured load", plan.load.measured)

    def _add_signals(self, loop: _Loop) -> None:
        for name, channel in loop.plan.signals:
            self._add_input(f"{loop.plan.name}.{name}", "A signal of the controller", channel)

    def _add_input(self, name: str, description: str, channel: Channel) -> None:
        """A tag that anyone may set, also out of its range, to see what the runtime does."""
        value = channel.rest

        def set_value(written: float) -> None:
            nonlocal value
            value = written

        self.plc.add(channel.point(name, description, lambda: value, set_value))
