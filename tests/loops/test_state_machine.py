"""Random sequences of faults and commands. Whatever happens, no write is wrong."""

import contextlib
from dataclasses import replace

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from loopside.errors import InputError
from loopside.loops import Command, FaultPolicy, FeedforwardSpec, Mode, Quality, Signal
from support.oven import HANDSHAKE, MODEL, OUTPUT, Oven, oven_loops

LOW = 5
HIGH = 90
RATE = 4
anything = st.one_of(st.floats(-50, 250), st.floats())
scans = st.sampled_from([1, 2, 6])
measured = st.sampled_from([Signal.PV, Signal.FEEDFORWARD])


class Machine(RuleBasedStateMachine):
    """A loop for each controller. They all meet the same sequence, as one array."""

    def __init__(self, controllers):
        super().__init__()
        self.controllers = controllers

    @initialize(
        output=st.sampled_from([OUTPUT, HANDSHAKE]),
        action=st.sampled_from(["hold", "safe", "handback"]),
        mode=st.sampled_from(Mode),
    )
    def start(self, output, action, mode):
        self.more = {
            "output": replace(output, range=(LOW, HIGH), rate=RATE, safe=LOW),
            "fault": FaultPolicy(action, 1),
            "feedforward": FeedforwardSpec("load", 0.5, 2, 1),
            "mode": mode,
        }
        self.mode = mode
        self.oven = Oven(*oven_loops(self.controllers, **self.more))
        self.run(2)

    def run(self, count, stall=1):
        oven = self.oven
        for _ in range(count):
            in_force = oven.by_name(np.clip(oven.applied, LOW, HIGH))
            for name, write in oven.scan_each(stall).items():
                if self.mode == Mode.SHADOW or not oven.connected:
                    assert np.isnan(write), name
                elif not np.isnan(write):
                    assert LOW <= write <= HIGH, name
                    assert abs(write - in_force[name]) <= RATE * 0.5 + 1e-9 or self.blind, name

    @property
    def blind(self):
        """While the readback or the permit is bad, we cannot know what the PLC has done."""
        signals = Signal.READBACK, Signal.PERMIT
        return any(self.oven.qualities.get(signal, Quality.GOOD) for signal in signals)

    @rule(mode=st.sampled_from(Mode), count=scans)
    def change_mode(self, mode, count):
        self.oven.set_all(mode=mode)
        self.mode = mode
        self.run(count)

    @rule(key=st.sampled_from(["setpoint", "output"]), value=anything, count=scans)
    def command(self, key, value, count):
        for name in self.controllers:
            with contextlib.suppress(InputError):
                self.oven.bank.command(name, Command(**{key: value}))
        self.run(count)

    @rule(signal=measured, value=anything, count=scans)
    def garble(self, signal, value, count):
        self.oven.forced[signal] = value
        self.run(count)

    @rule(signal=st.sampled_from(Signal), quality=st.sampled_from([Quality.BAD, Quality.UNCERTAIN]))
    def spoil(self, signal, quality):
        self.oven.qualities[signal] = quality
        self.run(4)

    @rule(what=st.sampled_from(["accepts", "connected"]), count=scans)
    def toggle(self, what, count):
        setattr(self.oven, what, not getattr(self.oven, what))
        self.run(count)

    @rule(local=st.floats(0, 100), count=scans)
    def take_over_at_the_plc(self, local, count):
        oven = self.oven
        if self.more["output"].permit:
            oven.permit = False
            oven.plant.write("Input", local)
            oven.tag[:] = local
            self.run(count)

    @rule(count=scans)
    def mend_everything(self, count):
        oven = self.oven
        oven.forced = {}
        oven.qualities = {}
        oven.accepts = oven.connected = True
        self.run(1)
        oven.permit = True
        self.run(count)

    @rule(length=st.sampled_from([4, 7200]))
    def stall(self, length):
        self.run(1, length)

    @rule(gain=st.sampled_from([0.5, 1, 3]))
    def reload(self, gain):
        self.oven.reload(*oven_loops(self.controllers, replace(MODEL, gain=gain), **self.more))
        self.run(2)

    @rule()
    def restart(self):
        self.oven.restart()
        self.run(2)


def test_no_write_is_out_of_range_not_finite_too_fast_or_made_in_shadow(controllers):
    run_state_machine_as_test(
        lambda: Machine(controllers), settings=settings(max_examples=30, stateful_step_count=40)
    )
