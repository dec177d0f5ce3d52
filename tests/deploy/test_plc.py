import math
import random

import pytest
from lark import UnexpectedInput

from loopside_plants.handshake import Handshake
from support.processes import CHECKOUT
from support.structured_text import Instance, parse

CYCLE = 0.125


def source(name):
    return (CHECKOUT / "deploy/plc" / name).read_text(encoding="ascii")


@pytest.fixture(scope="module")
def block():
    return parse(source("LoopsideOutput.st"))


class Plc(Instance):
    now = 0.0

    def step(self, cycles=1, *, beat=False, **inputs):
        for _ in range(cycles):
            self.set(Heartbeat=self["Heartbeat"] + beat, **inputs)
            self.now += CYCLE
            self.cycle(self.now)


@pytest.fixture
def plc(block):
    """It obeys a command of 60, and its local value is 20."""
    plc = Plc(block)
    plc.step(8, beat=True, LocalValue=20.0, Command=60.0)
    assert state(plc) == (True, 60)
    return plc


def state(plc):
    return plc["Permit"], plc["Applied"]


@pytest.mark.parametrize(("good", "bad"), [("END_IF;", ""), ("Count := H", "Count := := H")])
def test_a_broken_copy_does_not_parse(good, bad):
    with pytest.raises(UnexpectedInput):
        parse(source("LoopsideOutput.st").replace(good, bad, 1))


def test_the_block_agrees_with_the_simulators_handshake(block):
    generator = random.Random(1)
    plc = Plc(block)
    simulated = Handshake(0.0, (0.0, 100.0))
    plc.step()
    changes = 0
    for _ in range(80):
        rate = generator.choice([0, 0.05, 0.3, 1])
        taken = generator.random() < 0.2
        simulated.local = generator.uniform(-20, 120)
        simulated.take_over(taken)
        for _ in range(generator.randint(1, 40)):
            before = plc["Permit"]
            beat = generator.random() < rate
            simulated.watch(plc.now + CYCLE)
            if beat:
                plc["Command"] = simulated.command = generator.uniform(-20, 120)
                simulated.beat(simulated.heartbeat + 1, plc.now + CYCLE)
            plc.step(beat=beat, LocalValue=simulated.local, TakeOver=taken)
            assert state(plc) == (simulated.permit, simulated.applied)
            changes += before != plc["Permit"]
    assert changes > 20


def test_silence_drops_the_permit_and_one_late_write_does_not_retake_it(plc):
    plc.step(23)
    assert state(plc) == (True, 60)
    plc.step()
    assert state(plc) == (False, 20)
    plc.step(beat=True, Command=90.0)
    for _ in range(40):
        plc.step(Reset=not plc["Reset"])
        assert (*state(plc), plc["Command"]) == (False, 20, 20)


def test_without_auto_return_only_a_fresh_reset_gives_the_permit(plc):
    plc.step(TakeOver=True, AutoReturn=False, Reset=True)
    plc.step(40, beat=True, TakeOver=False)
    plc.step(Reset=False)
    assert state(plc) == (False, 20)
    plc.step(Reset=True, Command=90.0)
    plc.step()
    assert state(plc) == (True, 20)


def test_a_reset_does_not_override_a_take_over(plc):
    plc.step(8, beat=True, TakeOver=True)
    plc.step(beat=True, Reset=True)
    assert state(plc) == (False, 20)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_a_value_that_is_not_finite_never_reaches_the_actuator(plc, bad):
    plc.step(beat=True, Command=bad)
    assert (*state(plc), plc["BadCommand"]) == (False, 20, True)
    plc.step(8, beat=True, LocalValue=bad)
    assert (*state(plc), plc["BadCommand"]) == (True, 20, False)


def test_the_example_counts_alive_and_heats_only_while_the_heartbeat_moves(block):
    oven = Plc(parse(source("Oven.st")), block)
    oven.step(8, beat=True, HeaterCommand=150.0)
    assert (oven["Alive"], oven["HeaterPermit"], oven["HeaterPower"]) == (8, True, 100)
    oven.step(24)
    assert (oven["HeaterPermit"], oven["HeaterPower"], oven["HeaterCommand"]) == (False, 0, 0)
