"""A controller from another package at a takeover and in a fault, in simulated time."""

import numpy as np
import pytest

from loopside.config import load_config
from loopside.control import Inputs, controller_for
from loopside.loops import Command, Fault, Mode
from support.fake_plc import BAD, FakePlc, play, scanner_on
from support.plants_at_random import CONTROLLERS
from support.plugins import RESET_PI, VELOCITY, WITH_SIGNAL
from support.rig import Rig, loop

PV, OUTPUT, FLOW = "ns=2;s=T", "ns=2;s=U", "ns=2;s=F"


@pytest.fixture
def oven(config):
    """A loop in auto, whose PV stands 15 below its set point."""

    def oven(controller):
        spec = load_config(config(controller, mode="auto", setpoint=50)).loops["oven"]
        plc = FakePlc({PV: 35.0, OUTPUT: 5.0, FLOW: 3.0})
        return plc, *scanner_on(plc, spec)

    return oven


@pytest.mark.parametrize(("tracking", "kick"), [("now.tracking", 0), ("False", 0.2 * 15)])
def test_a_velocity_form_takes_over_towards_the_set_point(install, oven, tracking, kick):
    install(VELOCITY.replace("now.tracking", tracking))
    plc, scanner, _ = oven(RESET_PI)
    play(scanner, 15)
    outputs = np.array(plc.written(OUTPUT))[:, 1]
    assert outputs[0] == 5
    assert (np.diff(outputs) > 0).all()
    assert outputs[-1] == pytest.approx(5 + kick + len(outputs) * 0.2 * 15 * 0.5 / 8)


def test_a_velocity_form_spreads_the_move_that_fell_due_in_a_bad_pv(install, oven):
    install(VELOCITY)
    plc, scanner, _ = oven(RESET_PI)
    play(
        scanner,
        25,
        (12.2, lambda: plc.statuses.update({PV: BAD})),
        (13, lambda: plc.values.update({PV: 25.0})),
        (16.2, plc.statuses.clear),
    )
    moves = np.diff(np.array(plc.written(OUTPUT))[:, 1])
    assert 0 <= moves.min() < moves.max() < 0.7


def test_a_bad_signal_holds_its_own_loop_alone(install, config):
    install(WITH_SIGNAL)
    loop = load_config(config(RESET_PI | {"flow": {"node": "ns=2;s=F"}})).loops["oven"]
    assert loop.controller_nodes == (("flow", "ns=2;s=F"),)
    controller = controller_for([loop.design] * 2)
    zeros = np.zeros(2)
    for setpoint, flow in [(0, [6, 6])] * 30 + [(1, [6, np.nan])]:
        signals = {"flow": np.array(flow)}
        inputs = Inputs(zeros + setpoint, zeros, zeros + 5, zeros > 0, zeros, zeros, 1, signals)
        demand = controller.step(inputs)
    assert demand == pytest.approx([5 + 0.2 * 6 / 3, 5])


def test_a_bad_signal_is_a_fault_that_holds_and_ends_without_a_bump(install, oven):
    install(WITH_SIGNAL)
    plc, scanner, _ = oven(RESET_PI | {"flow": {"node": FLOW}})
    seen = []

    def look():
        seen.append((scanner.groups[0].view.fault[0], plc.values[OUTPUT]))

    play(
        scanner,
        30,
        (12.1, look),
        (12.2, lambda: plc.statuses.update({FLOW: BAD})),
        (13, lambda: plc.values.update({FLOW: 6.0})),
        (17.1, look),
        (17.2, plc.statuses.clear),
        (29, look),
    )
    faults, (before, held, after) = zip(*seen, strict=True)
    assert faults == (Fault.NONE, Fault.BAD_SIGNAL, Fault.NONE)
    assert 5 < before == held < after - 3
    moves = np.diff(np.array(plc.written(OUTPUT))[:, 1])
    assert 0 <= moves.min() < moves.max() < 1  # the doubled gain alone is a step of 3


@pytest.mark.parametrize("name", ["imc", "pid", "fof", "smc-pid"])
@pytest.mark.parametrize("pattern", [[np.nan], [np.inf, 0]], ids=["always", "on and off"])
def test_a_law_that_keeps_failing_is_a_fault_of_its_own_loop(monkeypatch, name, pattern):
    specs = [loop(CONTROLLERS[name], scan=1, name=each, mode=Mode.AUTO) for each in "ab"]
    kind = type(controller_for([specs[0].design]))
    law = kind._law
    errors = []

    def failing_law(self, now):
        return law(self, now) + np.array([errors.pop() if errors else 0, 0])

    monkeypatch.setattr(kind, "_law", failing_law)
    rig = Rig(*specs)
    rig.run(2)
    errors.append(np.nan)
    rig.run(25)
    assert not rig.announced("fault")
    errors += pattern * 6
    rig.run(15)
    assert list(rig.bank.view.fault) == [Fault.CONTROLLER_FAILED, Fault.NONE]
    assert [change.loop for change in rig.changes if change.kind == "controller"] == ["a"]
    for mode in (Mode.MANUAL, Mode.AUTO):
        rig.bank.command("a", Command(mode=mode))
        rig.run(2)
    assert not rig.bank.view.fault.any()
