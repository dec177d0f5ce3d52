"""Steps a `LoopBank` against copies of a plant, in simulated time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from loopside.arrays import Floats
from loopside.commission.scenario.load import Scenario
from loopside.commission.scenario.plant import NOMINAL
from loopside.commission.simulation import timeline
from loopside.control import Design
from loopside.loops import (
    Command,
    Fault,
    LoopBank,
    LoopSpec,
    Quality,
    Readings,
    WriteResult,
    signal_rows,
)
from loopside_plants import Plant


@dataclass(frozen=True)
class Trends:
    """Each trend has a row for each scan. `pv` and `output` have a column for each design."""

    time: Floats
    setpoint: Floats
    offset: Floats
    """The part of `pv` that events add. It steps at a scan, while the rest is continuous."""
    pv: Floats
    """The true PV, without the noise of measurement."""
    output: Floats
    """In force from that scan to the next."""
    rest_pv: float
    rest_output: float
    delay: Floats
    """Each design's delay at rest, in seconds."""
    faulted: Floats
    """Seconds for which a fault, such as a PV out of range, kept each loop from controlling."""


def simulate(
    scenario: Scenario, designs: Sequence[Design] | None = None, plant: str = NOMINAL
) -> Trends:
    """Run designs as one array on one of the scenario's plants: its own designs by default.

    Others must be made for the scenario's scan period. A run that overflows touches no other.
    """
    return simulate_plants(scenario, designs, [plant])[plant]


def simulate_plants(
    scenario: Scenario, designs: Sequence[Design] | None, plants: Sequence[str]
) -> dict[str, Trends]:
    """As `simulate`, with every design on each of several plants, and still one array of loops."""
    specs = _specs(scenario, designs)
    runs = [_PlantRun(scenario, plant, len(specs)) for plant in plants]
    loops = _WiredLoops(specs, [run.plant for run in runs])
    offset = timeline.levels(scenario, lambda event: event.offset, 0.0)
    pv, output = np.empty((2, len(offset), len(plants) * len(specs)))
    faults = np.zeros(pv.shape[1])

    with np.errstate(all="ignore"):
        errors = (offset + timeline.noise(scenario)).tolist()
        # A loop's first scan only takes over the output that it finds, so it comes before time 0.
        loops.scan(tuple(run.rest_pv for run in runs), 0.0)
        delay = loops.bank.view.delay.copy()
        for scan, targets in enumerate(zip(*(run.setpoint.tolist() for run in runs), strict=True)):
            for run in runs:
                run.advance(scenario.period if scan else 0.0, scan)
            pv[scan] = loops.scan(targets, errors[scan])
            output[scan] = loops.output
            faults += loops.bank.view.fault != Fault.NONE
        pv += offset[:, None]
    time = np.arange(len(offset), dtype=np.float64) * scenario.period
    faulted = faults * scenario.period
    return {
        plant: Trends(
            time=time,
            setpoint=run.setpoint,
            offset=offset,
            pv=pv[:, own],
            output=output[:, own],
            rest_pv=run.rest_pv,
            rest_output=run.rest_output,
            delay=delay[own],
            faulted=faulted[own],
        )
        for plant, run, own in zip(plants, runs, loops.shares, strict=True)
    }


def _specs(scenario: Scenario, designs: Sequence[Design] | None) -> list[LoopSpec]:
    loops = list(scenario.loops.values())
    if designs is None:
        return [replace(loop, setpoint=None) for loop in loops]
    if not designs or any(design.period != scenario.period for design in designs):
        raise ValueError(f"give one design or more, each for a scan of {scenario.period:g} s")
    specs = [replace(scenario.loop_with(design), setpoint=None) for design in designs]
    if any(spec.design.delay.follows_speed and not spec.velocity for spec in specs):
        raise ValueError("a design follows a speed, and the scenario's loop reads none")
    return specs


class _PlantRun:
    """Copies of one plant, and the events that happen to it."""

    def __init__(self, scenario: Scenario, name: str, copies: int) -> None:
        self.plant = plant = scenario.plants[name].build(copies)
        self.rest_pv = float(plant.read(scenario.loop.pv.node)[0])
        self.rest_output = float(plant.read(scenario.loop.output.node)[0])
        self.setpoint = timeline.levels(scenario, lambda event: event.setpoint, self.rest_pv)
        rest = {tag: float(plant.read(tag)[0]) for event in scenario.events for tag in event.tags}
        self._upsets = timeline.upsets(scenario, rest)

    def advance(self, seconds: float, scan: int) -> None:
        """Let time pass up to a scan. Each upset reaches the plant at its own moment."""
        for upset in self._upsets.get(scan, ()):
            self.plant.advance(max(seconds - upset.early, 0.0))
            seconds = upset.early
            self.plant.load = upset.load
            for tag, value in upset.tags.items():
                self.plant.write(tag, value)
        self.plant.advance(seconds)


class _WiredLoops:
    """The same loops wired straight to each of some plants, as by a PLC that never fails."""

    def __init__(self, loops: Sequence[LoopSpec], plants: Sequence[Plant[Any]]) -> None:
        specs = [replace(loop, name=str(row)) for row, loop in enumerate([*loops] * len(plants))]
        self.bank = LoopBank(specs)
        self.shares = [slice(row, row + len(loops)) for row in range(0, len(specs), len(loops))]
        self._plants = plants
        self._pv_tag = specs[0].pv.node
        self._output_tag = specs[0].output.node
        self.output = self._read(self._output_tag)
        self._targets: tuple[float, ...] = ()
        self._accepted = np.full(len(specs), WriteResult.ACCEPTED)
        rows = signal_rows(specs)
        self._readings = Readings.missing(len(specs), Quality.BAD, len(rows))
        self._readings.running = True
        wires: dict[tuple[int, str], list[int]] = {}
        for row, spec in enumerate(specs):
            for signal, tag in spec.nodes().items():
                wires.setdefault((rows[signal], tag), []).append(row)
                self._readings.quality[rows[signal], row] = Quality.GOOD
        self._others = {tag for _, tag in wires} - {self._pv_tag, self._output_tag}
        self._columns = [
            (signal, tag, slice(None) if len(rows) == len(specs) else np.array(rows))
            for (signal, tag), rows in wires.items()
        ]

    def _read(self, tag: str) -> Floats:
        return np.concatenate([plant.read(tag) for plant in self._plants])

    def scan(self, setpoints: tuple[float, ...], error: float) -> Floats:
        """Read with `error` added to the PV, update and write. Returns the PV without it."""
        if setpoints != self._targets:
            self._targets = setpoints
            for share, setpoint in zip(self.shares, setpoints, strict=True):
                for spec in self.bank.specs[share]:
                    low, high = spec.setpoint_limits
                    self.bank.command(spec.name, Command(setpoint=min(max(setpoint, low), high)))
        pv = self._read(self._pv_tag)
        tags = {self._pv_tag: pv + error, self._output_tag: self.output}
        for tag in self._others:
            tags[tag] = self._read(tag)
        for signal, tag, rows in self._columns:
            self._readings.values[signal, rows] = tags[tag][rows]
        writes = self.bank.update(self._readings)
        self.bank.acknowledge(self._accepted)
        self.bank.take_changes()
        writes = np.where(np.isnan(writes), self.output, writes)
        for plant, share in zip(self._plants, self.shares, strict=True):
            plant.write(self._output_tag, writes[share])
        self.output = self._read(self._output_tag)
        return pv
