"""A runtime for step tests in simulated time, on a PLC that a test can upset."""

import asyncio
import itertools
import math

import numpy as np
import pytest
import yaml

from loopside.config import load_config
from loopside.loops import Command, Mode
from loopside.runtime.devices import Devices
from loopside.steptest import Request
from support.fake_plc import FakePlc, Tape, in_simulated_time, now

PV, U, APPLIED, PERMIT, BEAT, OTHER = (f"ns=2;i={tag}" for tag in range(1, 7))
OUTPUT = {"node": U, "range": [0, 100]}
HANDSHAKE = OUTPUT | {"readback": APPLIED, "permit": PERMIT}
LAG = 6
DELAY = 3
MODEL = {"gain": 1, "lags": [LAG], "delay": DELAY}
NO_PERMIT = OUTPUT | {"readback": APPLIED}
STEP = Request(size=10, baseline=2)


class Plc(FakePlc):
    """exp(-3 s) / (6 s + 1) in closed form, at rest at 40. `local` applies without a permit."""

    def __init__(self):
        super().__init__({U: 40, BEAT: 0, OTHER: 7, PERMIT: 1, PV: self.pv, APPLIED: self.applied})
        self.local = 40
        self.limit = math.inf
        self.noise = 0
        self.moves = []
        self._random = np.random.default_rng(1)

    def applied(self):
        return min(self.values[U], self.limit) if self.values[PERMIT] else self.local

    def pv(self):
        if change := self.applied() - 40 - sum(size for _, size in self.moves):
            self.moves.append((self.writes[-1][0], change))
        ages = ((max(0, now() - time - DELAY), size) for time, size in self.moves)
        true = 40 + sum(size * -math.expm1(-age / LAG) for age, size in ages)
        return true + self.noise * self._random.normal()


class Site:
    def __init__(self, path):
        self.path = path
        self.plc = Plc()
        self.tape = Tape()

    def load(self, more=None, **keys):
        oven = {"device": "plc", "scan": 0.5, "mode": "manual", "output": OUTPUT, "model": MODEL}
        oven |= {"pv": {"node": PV, "range": [0, 200]}, "controller": {"type": "imc", "lambda": 6}}
        oven = {key: value for key, value in (oven | keys).items() if value is not None}
        device = {"endpoint": "opc.tcp://127.0.0.1:1", "security": "none", "heartbeat": BEAT}
        file = {"version": 1, "devices": {"plc": device}, "loops": {"oven": oven, **(more or {})}}
        self.path.write_text(yaml.safe_dump(file))
        config = load_config(self.path)
        config.state.path.mkdir(parents=True, exist_ok=True)
        return config

    def play(self, config, wanted, until, *script):
        """A test starts at 2.2 s and is renewed, unless `wanted` is None."""
        self.devices = Devices(config, self.tape)
        self.renewing = True
        self.rows = []
        self.tests = self.devices.steptests
        self.tests.resume(keep_others=False)

        async def command():
            await asyncio.sleep(2.2)
            name = self.tests.start("oven", wanted, "by a test", dry_run=False)["id"]
            while True:
                await asyncio.sleep(1)
                if self.renewing:
                    self.progress = self.tests.renew(name, len(self.rows), None)
                    self.rows += self.progress["rows"]

        async def step(seconds, action):
            await asyncio.sleep(seconds)
            action() if callable(action) else await self.devices.reconfigure(action)

        async def scenario():
            commands = [asyncio.create_task(command())] if wanted else []
            async with self.tests.saving():
                steps = [step(*each) for each in [*script, (until, self.devices.stop)]]
                await asyncio.gather(*steps, self.devices.run(None))
            for task in commands:
                task.result() if task.done() else task.cancel()

        in_simulated_time(scenario())
        self.bank = self.devices.banks()[0]

    def put(self, node, value):
        return lambda: self.plc.values.update({node: value})

    def set(self, **command):
        return lambda: self.devices.operate("oven", Command(**command), "by a test")

    def levels(self):
        """What was written, once for each change."""
        return [x for x, _ in itertools.groupby(round(u, 6) for _, u in self.plc.written(U))]

    def events(self):
        return [event.message for event in self.tape.events if event.kind == "steptest"]

    def assert_restored(self, mode, why):
        assert self.plc.values[U] == pytest.approx(40, abs=1e-6) or mode == "auto"
        assert self.levels()[:3] == [40, 50, 40]
        started, stopped, ended = self.events()
        assert "a step of 10 from 40, by a test" in started
        assert why in stopped
        assert ended == "step test ended: the output is back at 40"
        assert str(Mode(self.bank.view.mode[self.bank.row["oven"]])) == mode
        assert not self.devices.config.state.steptests.exists()
