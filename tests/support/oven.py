"""A plain process for tests of modes and faults: at rest, its PV equals its output."""

from dataclasses import replace
from functools import cache

import numpy as np

from loopside.control import Delay, Model, PidSettings
from loopside.loops import Command, LoopBank, Mode, OutputSpec, PvSpec, settings_of
from loopside_plants import Linear, LinearParameters
from support.rig import Rig, loop

MODEL = Model(1, (30,), delay=Delay(4))
OUTPUT = OutputSpec((0, 100), "u")
HANDSHAKE = replace(OUTPUT, readback="applied", permit="permit")
PI = PidSettings(2, 30)


def oven_loop(settings=PI, model=MODEL, output=OUTPUT, name="oven", pv=None, **more):
    return loop(settings, model, 0.5, name, output, pv or PvSpec("pv", (-10, 200)), **more)


def oven_loops(controllers, model=MODEL, **more):
    """A loop for each controller, under its name. One scan of them all costs little more."""
    return [oven_loop(each, model, name=name, **more) for name, each in controllers.items()]


class Oven(Rig):
    """It starts at rest at 40."""

    def __init__(self, *specs):
        plant = Linear(LinearParameters(lags=(30,), delay=4), len(specs))
        plant.write("Input", 40)
        plant.advance(3000)
        super().__init__(*specs, plant=plant)

    def set(self, **command):
        self.changes += self.bank.command(self.bank.names[0], Command(**command))

    def reload(self, *specs):
        old = self.bank
        self.bank = LoopBank(specs)
        self.bank.copy_state_from(old)

    def restart(self):
        old = self.bank
        self.bank = LoopBank(self.bank.specs)
        self.bank.restore(settings_of(old.view))

    def pass_time(self, seconds):
        """A long time at a steady output, in a few scans."""
        self.run(5)
        self.scan(round(seconds / self.bank.period))
        self.run(20)


def largest_move(before, writes):
    return np.abs(np.diff([before, *writes[~np.isnan(writes)]])).max()


@cache
def normal_move(settings, error=5):
    """The largest move of a scan as a loop works off a step, leaving aside the step's own kick."""
    oven = Oven(oven_loop(settings, mode=Mode.AUTO))
    oven.run(5)
    oven.set(setpoint=40 + error)
    return np.abs(np.diff(oven.run(60)[1])).max()
