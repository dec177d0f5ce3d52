"""Connects a shipped plant to the simulated PLC."""

import math
from functools import partial
from typing import Any

from loopside_plants.handshake import Handshake
from loopside_plants.local_controller import LocalController
from loopside_plants.plant import Plant
from loopside_plants.plc import Plc
from loopside_plants.points import Channel


def plant_plc(plant: Plant[Any], time_scale: float, now: float = 0.0) -> Plc:
    """A PLC that serves each of the plant's tags under its own name, as a Double."""
    process = _Process(plant)
    plc = Plc(process.advance, [process.output], time_scale, now)
    _add_signals(plc, process)
    _add_actuator(plc, process)
    plc.add_heartbeat("Heartbeat", [process.output])
    plc.add_alive()
    if process.controller:
        _add_local_setpoint(plc, process, process.controller)
    return plc


class _Process:
    """A plant under the output that the PLC applies.

    The local value starts at the plant's operating point: nothing moves until someone acts,
    and a plant that loses its runtime goes back to where it rested. For a plant with a
    `local_tuning`, the local value is the output of a controller that sees to both.
    """

    def __init__(self, plant: Plant[Any]) -> None:
        self.plant = plant
        limits = plant.tags[plant.actuator].range
        self.output = Handshake(self.read(plant.actuator), limits)
        self.controller: LocalController | None = None
        if tuning := plant.local_tuning:
            pv = self.read(plant.pv)
            self.controller = LocalController(tuning, limits, pv, self.output.local)

    def read(self, name: str) -> float:
        return float(self.plant.read(name)[0])

    def channel(self, name: str) -> Channel:
        tag = self.plant.tags[name]
        return Channel(None, self.read(name), tag.range, tag.unit, served_as="Double")

    def advance(self, seconds: float) -> None:
        """The controller keeps its period in plant time, whatever the time scale and the load."""
        if self.controller is None:
            self._hold(seconds)
        elif self.output.permit:
            self._hold(seconds)
            self.output.local = self.controller.track(self.read(self.plant.pv), self.output.applied)
        else:
            steps = math.ceil(seconds / self.controller.tuning.period)
            for _ in range(steps):
                self._hold(seconds / steps)
                pv = self.read(self.plant.pv)
                self.output.local = self.controller.control(pv, seconds / steps)

    def _hold(self, seconds: float) -> None:
        self.plant.write(self.plant.actuator, self.output.applied)
        self.plant.advance(seconds)


def _add_signals(plc: Plc, process: _Process) -> None:
    plant = process.plant
    for name, tag in plant.tags.items():
        if name != plant.actuator:
            point = process.channel(name).point(
                name,
                tag.description,
                partial(process.read, name),
                partial(plant.write, name) if tag.writable else None,
                accepts=tag.range,
                is_pv=name == plant.pv,
            )
            plc.add(point)


def _add_actuator(plc: Plc, process: _Process) -> None:
    name = process.plant.actuator
    meaning = process.plant.tags[name].description
    channel = process.channel(name)
    output = process.output
    plc.add_command(name, f"{meaning}: the runtime's command", output, channel)
    plc.add_readback(f"{name}.Applied", f"{meaning}: what the PLC applies", output, channel)
    local = channel.point(
        f"{name}.Local",
        f"{meaning}: applied while there is no permit",
        lambda: output.local,
        None if process.controller else partial(setattr, output, "local"),
        accepts=channel.range,
    )
    plc.add(local)
    plc.add_permit(f"{name}.Permit", output)
    plc.add_take_over(f"{name}.TakeOver", output)


def _add_local_setpoint(plc: Plc, process: _Process, controller: LocalController) -> None:
    pv = process.plant.tags[process.plant.pv]
    point = process.channel(pv.name).point(
        f"{pv.name}.LocalSetpoint",
        f"{pv.description}: what the PLC holds while there is no permit",
        lambda: controller.setpoint,
        partial(setattr, controller, "setpoint"),
        accepts=pv.range,
    )
    plc.add(point)
