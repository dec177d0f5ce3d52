"""Loops and a plant in simulated time, with a PLC between them that a test can upset."""

from collections import namedtuple

import numpy as np

from loopside.control import Delay, ImcSettings, Model, design
from loopside.loops import (
    Command,
    LoopBank,
    LoopSpec,
    OutputSpec,
    PvSpec,
    Quality,
    Readings,
    Signal,
    WriteResult,
)
from loopside_plants import Dryer

DUCT = Delay(distance=36, speeds=(1, 8))
DRYER = Model.from_time_constants(6, [10], delay=DUCT)
FAST_IMC = ImcSettings(1.5)
Trend = namedtuple("Trend", ["pv", "writes"])


def loop(settings=FAST_IMC, model=DRYER, scan=0.1, name="loop", output=None, pv=None, **more):
    """A loop on the dryer, unless told otherwise."""
    output = output or OutputSpec((0, 24), f"{name}.output")
    return LoopSpec(
        name=name,
        design=design(settings, model, scan, output.range[1] - output.range[0]),
        pv=pv or PvSpec(f"{name}.pv", (0, 200)),
        output=output,
        velocity="speed" if model and model.delay.follows_speed else None,
        **more,
    )


class Rig:
    """`forced` and `qualities` replace what a signal reads. The lists hold a row for each scan."""

    def __init__(self, *specs, plant=None):
        self.bank = LoopBank(specs)
        self.plant = plant or Dryer(copies=len(specs))
        self.forced = {}
        self.qualities = {}
        self.permit = self.accepts = self.connected = True
        self.plc_limits = (-np.inf, np.inf)
        self.tag = self.applied.copy()
        self.pvs = []
        self.writes = []
        self.changes = []

    @property
    def applied(self):
        return self.plant.read(self.plant.actuator)

    @property
    def pv(self):
        return self.plant.read(self.plant.pv)

    def set_all(self, **command):
        for name in self.bank.names:
            self.changes += self.bank.command(name, Command(**command))

    def setpoint(self, value):
        self.set_all(setpoint=value)

    def scan(self, scans=1):
        """Let `scans` periods pass, and scan once. Returns the first loop's write."""
        self.plant.advance(scans * self.bank.period)
        writes = self.bank.update(self._readings(), scans)
        if self.connected:
            result = WriteResult.ACCEPTED if self.accepts else WriteResult.REFUSED
            self.bank.acknowledge(np.full(len(writes), result))
            if self.accepts:
                self.tag = np.where(np.isnan(writes), self.tag, writes)
            if self.permit:
                self.plant.write(self.plant.actuator, np.clip(self.tag, *self.plc_limits))
        self.pvs.append(self.pv)
        self.writes.append(writes)
        self.changes += self.bank.take_changes()
        return writes[0]

    def scan_each(self, scans=1):
        """As `scan`. Returns each loop's write, by name."""
        self.scan(scans)
        return self.by_name(self.writes[-1])

    def run(self, seconds):
        """Returns the first loop's PVs and writes over that time."""
        return self._trends(seconds)[0]

    def run_each(self, seconds):
        """Returns each loop's PVs and writes over that time, by name."""
        return self.by_name(self._trends(seconds))

    def by_name(self, values):
        return dict(zip(self.bank.names, values, strict=True))

    def announced(self, kind, name=None):
        """For one loop, or else for all."""
        changes = (change for change in self.changes if name in (None, change.loop))
        return [change.new for change in changes if change.kind == kind]

    def _trends(self, seconds):
        count = round(seconds / self.bank.period)
        for _ in range(count):
            self.scan()
        pvs = np.transpose(self.pvs[-count:])
        writes = np.transpose(self.writes[-count:])
        return list(map(Trend, pvs, writes))

    def _readings(self):
        if not self.connected:
            return Readings.missing(len(self.tag), Quality.DISCONNECTED)
        readings = Readings.missing(len(self.tag), Quality.BAD)
        readings.running = True
        true = {Signal.PV: self.pv, Signal.OUTPUT: self.tag, Signal.READBACK: self.applied}
        true[Signal.PERMIT] = self.permit
        if "AirSpeed" in self.plant.tags:
            true[Signal.SPEED] = self.plant.read("AirSpeed")
        for signal, value in (true | self.forced).items():
            readings.values[signal] = value
            readings.quality[signal] = self.qualities.get(signal, Quality.GOOD)
        return readings


def settling_time(pv, start, target, period):
    """Into a band of 2% of the step."""
    return (np.flatnonzero(np.abs(pv - target) > 0.02 * abs(target - start))[-1] + 1) * period


def overshoot(pv, start, target):
    """In percent of the step."""
    return 100 * max(0, ((pv - target) / (target - start)).max())
