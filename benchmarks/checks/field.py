"""Many different loops on their true processes, with valves, sensors and a PLC, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from loopside.arrays import Floats, Mask
from loopside.control import (
    Delay,
    FofSettings,
    ImcSettings,
    Model,
    PidSettings,
    Settings,
    SmcSettings,
    design,
)
from loopside.loops import (
    Command,
    FaultPolicy,
    LoopBank,
    LoopSpec,
    OutputSpec,
    PvSpec,
    Quality,
    Readings,
    Signal,
    WriteResult,
)

CONTROLLERS = ("imc", "pid", "fof", "smc")
REST_PV = 500.0
REST_OUTPUT = 50.0


@dataclass(frozen=True)
class Process:
    """A model, for a scan of 1 s and an output of 0 to 100."""

    kind: str
    gain: float
    lag: float
    delay: float

    @property
    def model(self) -> Model:
        """An integrating process covers `gain` in `lag`. All have a second, short lag."""
        delay = Delay(self.delay)
        if self.kind == "integrating":
            return Model.from_time_constants(self.gain / self.lag, [2], integrating=1, delay=delay)
        if self.kind == "unstable":
            return Model.from_time_constants(self.gain, [2], unstable=[self.lag], delay=delay)
        return Model.from_time_constants(self.gain, [self.lag, 2], delay=delay)

    def settings(self, controller: str) -> Settings:
        """Gentle enough to stay stable on most processes that are 50% off."""
        time = max(1.5 * self.delay, self.lag / 3)
        if self.kind != "stable":
            return SmcSettings() if controller == "smc" else self._pi()
        by_name: dict[str, Settings] = {
            "imc": ImcSettings(time),
            "pid": PidSettings(rule="simc-pi", lambda_=time),
            "fof": FofSettings(0.4 / time, 0.1),
            "smc": SmcSettings(lambda_=time),
        }
        return by_name[controller]

    def _pi(self) -> Settings:
        slowness = 3 * (self.delay + 2)
        return PidSettings(kc=self.lag / (self.gain * slowness), ti=6 * slowness)

    def loop(self, name: str, controller: str, *, ranged: bool, readback: bool) -> LoopSpec:
        reach = 100 * abs(self.gain)
        pv_range = (REST_PV - 1.5 * reach, REST_PV + 1.5 * reach) if ranged else None
        return LoopSpec(
            name=name,
            design=design(self.settings(controller), self.model, 1.0, 100.0),
            pv=PvSpec("pv", pv_range),
            output=OutputSpec((0, 100), "u", readback="applied" if readback else None, safe=0),
            setpoint=REST_PV,
            fault=FaultPolicy("safe", 10),
        )


class Field:
    """Each public array has an element for each loop, and may be changed between scans."""

    def __init__(self, specs: Sequence[LoopSpec], truths: Sequence[Process], seed: int) -> None:
        count = len(specs)
        self.bank = LoopBank(specs)
        self.random = np.random.default_rng(seed)
        self.time = 0
        self._rows = np.arange(count)
        self._delay = np.array([each.delay for each in truths])
        self._past = np.zeros((int(self._delay.max()) + 3, count))
        gain = np.array([each.gain for each in truths])
        lag = np.array([each.lag for each in truths])
        kind = np.array([each.kind for each in truths])
        self._pole = np.exp(np.select([kind == "stable", kind == "unstable"], [-1, 1]) / lag)
        self._push = gain * np.where(kind == "integrating", 1 / lag, np.abs(1 - self._pole))
        self._short = np.zeros(count)
        ranges = [spec.pv.range or (-1e9, 1e9) for spec in specs]
        self.low, self.high = np.array(ranges).T

        self.true_pv = np.full(count, REST_PV)
        self.setpoint = self.true_pv.copy()
        self.load = np.zeros(count)
        self.strength = np.ones(count)
        """The share of the valve's move that reaches the process."""
        self.band = np.zeros(count)
        """How far the output may stand from a sticking valve, which then jumps to it."""
        self.valve = np.full(count, REST_OUTPUT)

        self.noise = np.zeros(count)
        self.resolution = np.zeros(count)
        self.interval = np.ones(count, dtype=int)
        self.sensor_lag = np.zeros(count)
        self.false_pv = np.full(count, np.nan)
        """What the sensor reads instead of the truth, where it is a number."""
        self._sensed = self.true_pv.copy()
        self.reading = self.true_pv.copy()

        self.tag = self.valve.copy()
        self.clamp = np.full(count, np.inf)
        self.says_clamped: Mask = np.zeros(count, dtype=bool)
        self.drops_writes: Mask = np.zeros(count, dtype=bool)
        self.connected = True

    def change_setpoint(self, which: Mask, value: Floats) -> None:
        self.setpoint = np.where(which, value, self.setpoint)
        for row in np.flatnonzero(which).tolist():
            self.bank.command(self.bank.names[row], Command(setpoint=self.setpoint[row]))

    def restart(self) -> None:
        """Start loopside anew, on the processes as they are."""
        pairs = zip(self.bank.specs, self.setpoint.tolist(), strict=True)
        self.bank = LoopBank([replace(spec, setpoint=setpoint) for spec, setpoint in pairs])

    def scan(self) -> None:
        self.time += 1
        self._advance()
        readings = Readings.missing(len(self.tag), Quality.DISCONNECTED)
        self._sense()
        if self.connected:
            readings.running = True
            readings.quality[:] = Quality.GOOD
            readings.values[Signal.PV] = np.where(
                np.isnan(self.false_pv), self.reading, self.false_pv
            )
            readings.values[Signal.READBACK] = self.tag
            readings.values[Signal.OUTPUT] = np.where(self.bank.outputs_to_read, self.tag, np.nan)
        writes = self.bank.update(readings)
        if self.connected:
            written = ~np.isnan(writes) & ~self.drops_writes
            self.tag = np.where(written, np.minimum(writes, self.clamp), self.tag)
            clamped = self.says_clamped & (writes > self.clamp)
            self.bank.acknowledge(np.where(clamped, WriteResult.CLAMPED, WriteResult.ACCEPTED))
        self.bank.take_changes()

    def _advance(self) -> None:
        self.valve = np.where(np.abs(self.tag - self.valve) > self.band, self.tag, self.valve)
        length = len(self._past)
        self._past[self.time % length] = self.strength * self.valve - REST_OUTPUT + self.load
        whole = self._delay.astype(int)
        newer = self._past[(self.time - whole) % length, self._rows]
        older = self._past[(self.time - whole - 1) % length, self._rows]
        delayed = newer + (self._delay - whole) * (older - newer)
        self._short += (delayed - self._short) * -np.expm1(-1 / 2)
        moved = self._pole * (self.true_pv - REST_PV) + self._push * self._short
        self.true_pv = REST_PV + np.clip(moved, -1e6, 1e6)

    def _sense(self) -> None:
        self._sensed += (self.true_pv - self._sensed) / (1 + self.sensor_lag)
        value = self._sensed + self.noise * self.random.standard_normal(len(self.noise))
        step = np.maximum(self.resolution, 1e-9)
        value = np.clip(np.rint(value / step) * step, self.low, self.high)
        self.reading = np.where(self.time % self.interval == 0, value, self.reading)
