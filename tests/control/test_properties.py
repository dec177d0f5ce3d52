"""What holds for every controller on random plants, with gains of any sign and size."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from loopside.control import Delay, ImcSettings, Inputs, Model, SmcSettings, controller_for, design
from loopside.loops import Command
from loopside_plants import Linear, LinearParameters
from support.plants_at_random import (
    CONTROLLERS,
    SCAN,
    gains,
    loop_on,
    model_of,
    rig_on,
    stable_plants,
)
from support.rig import Rig, loop, overshoot

each_controller = pytest.mark.parametrize("controller", CONTROLLERS.values(), ids=CONTROLLERS)
few = settings(max_examples=5)
readable_gains = gains.map(lambda gain: gain / 10)
"""A PV of a few times the gain must stay within 1e30, beyond which it counts as bad."""


class SideBySide:
    """Different linear plants as the copies of one, so that one rig steps all the cases."""

    tags = Linear.tags
    actuator = Linear.actuator
    pv = Linear.pv

    def __init__(self, parameters):
        self.plants = [Linear(each) for each in parameters]
        self.load = 0.0

    def read(self, tag):
        return np.concatenate([plant.read(tag) for plant in self.plants])

    def write(self, tag, values):
        for plant, value in zip(self.plants, values, strict=True):
            plant.write(tag, value)

    def advance(self, seconds):
        for plant in self.plants:
            plant.load = self.load
            plant.advance(seconds)


def rig_of_cases(cases, **more):
    """A loop for each (plant, settings), started at rest at zero."""
    specs = [loop_on(*case, name=str(row), **more) for row, case in enumerate(cases)]
    rig = Rig(*specs, plant=SideBySide(plant for plant, _ in cases))
    rig.scan()
    return rig


def run_all(rig, seconds):
    """The PVs and the writes over that time, with a column for each loop."""
    scans = len(rig.run(seconds)[0])
    return np.array(rig.pvs[-scans:]), np.array(rig.writes[-scans:])


def examples(strategy, count):
    """What `given` would pass to a test one by one, for a test that steps them as one array."""
    found = []

    @settings(max_examples=count)
    @given(strategy)
    def collect(example):
        found.append(example)

    collect()
    return found


def stepped_to_twice_the_gain(cases):
    rig = rig_of_cases(cases)
    for name, (plant, _) in rig.by_name(cases).items():
        rig.bank.command(name, Command(setpoint=2 * plant.gain))
    return rig


def test_no_offset_and_every_output_within_limits():
    plant_for_each = st.fixed_dictionaries(dict.fromkeys(CONTROLLERS, stable_plants()))
    cases = []
    for plants, gain in examples(st.tuples(plant_for_each, readable_gains), 5):
        plants["imc-load"] = replace(plants["imc-load"], leads=())
        cases += [(replace(plants[name], gain=gain), CONTROLLERS[name]) for name in CONTROLLERS]
    rig = stepped_to_twice_the_gain(cases)
    rig.plant.load = -0.5
    for (plant, controller), (pv, writes) in zip(cases, rig.run_each(300).values(), strict=True):
        assert (np.abs(writes) <= 3).all(), (plant, controller)
        assert pv[-1] / plant.gain == pytest.approx(2, abs=2e-3), (plant, controller)


def test_nothing_depends_on_the_size_or_sign_of_the_gain():
    keys = list(product([1, *examples(readable_gains, 10)], CONTROLLERS))
    plant = LinearParameters(lags=(5, 2), delay=1.3)
    cases = [(replace(plant, gain=gain), CONTROLLERS[name]) for gain, name in keys]
    writes = dict(zip(keys, run_all(stepped_to_twice_the_gain(cases), 15)[1].T, strict=True))
    for gain, name in keys:
        assert writes[gain, name] == pytest.approx(writes[1, name], abs=1e-8), (gain, name)


@each_controller
@few
@given(plants=st.lists(stable_plants(), min_size=2, max_size=4), seed=st.integers(0, 99))
def test_loops_stepped_together_equal_loops_stepped_alone(controller, plants, seed):
    """With bad PVs, tracking and stalls at random, and one delay that follows a speed."""
    models = [model_of(replace(plant, leads=())) for plant in plants]
    models[0] = replace(models[0], delay=Delay(distance=5, speeds=(1, 4)))
    designs = [design(controller, model, SCAN, 6) for model in models]
    together = controller_for(designs)
    alone = [controller_for([each]) for each in designs]
    random = np.random.default_rng(seed)
    count = len(designs)
    size = np.array([plant.gain for plant in plants])
    applied = random.uniform(-1, 1, count)
    for _ in range(60):
        pv = np.where(random.random(count) < 0.1, np.nan, size * random.normal(size=count))
        tracking = random.random(count) < 0.05
        speed = random.uniform(1, 4, count)
        scans = int(random.choice([1, 1, 1, 1, 3, 200]))
        given_ = Inputs(size, pv, applied, tracking, speed, np.zeros(count), scans)
        demand = together.step(given_)
        apart = [each.step(given_.of([row]))[0] for row, each in enumerate(alone)]
        assert np.isfinite(demand).all()
        assert demand == pytest.approx(apart, rel=1e-6, abs=1e-6)
        applied = np.clip(demand, -3, 3)


@few
@given(plant=stable_plants(), lambda_=st.floats(1, 5))
def test_imc_matches_its_model_exactly_through_a_fractional_delay(plant, lambda_):
    rig = rig_on(plant, ImcSettings(lambda_))
    rig.setpoint(plant.gain)
    for scans in [1] * 30 + [4, 1, 500, 1]:
        rig.scan(scans)
        assert rig.bank.view.residual[0] / plant.gain == pytest.approx(0, abs=1e-9)


def test_imc_mirrors_an_inverse_response():
    rig = rig_on(LinearParameters(lags=(8, 3), leads=(-2,)), ImcSettings(4), scan=0.02, limit=50)
    rig.setpoint(1)
    time = np.arange(1500) * 0.02  # of (1 - 2 s) / ((1 + 2 s) (1 + 4 s))
    expected = 1 + 2 * np.exp(-time / 2) - 3 * np.exp(-time / 4)
    assert rig.run(30)[0] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("lags", [(), (0.01,), (20, 0.01)])
def test_imc_takes_a_pure_delay_and_lags_shorter_than_a_scan(lags):
    rig = rig_on(LinearParameters(gain=2, lags=lags, delay=3.1), ImcSettings(2))
    rig.setpoint(1)
    pv, _ = rig.run(40)
    assert overshoot(pv, 0, 1) < 0.1
    assert pv[-1] == pytest.approx(1, abs=1e-4)


def test_the_load_filter_removes_the_slow_tail_of_a_load():
    tails = {}
    for name in ("standard", "load"):
        rig = rig_on(LinearParameters(lags=(100,), delay=10), ImcSettings(15, name), scan=1)
        rig.plant.load = 1
        tails[name] = rig.run(250)[0][-1]
    assert tails["standard"] > 0.02
    assert abs(tails["load"]) < 1e-3


NOT_STABLE = {
    "unstable": LinearParameters(gain=-3, unstable=(4,), delay=0.6),
    "integrating": LinearParameters(gain=0.1, integrating=1, delay=1.1),
    "double": LinearParameters(gain=0.1, integrating=2, delay=0.4),
    "third-order": LinearParameters(lags=(3, 0.4), unstable=(6,), delay=0.3),
}


def test_smc_from_its_defaults_holds_a_plant_that_is_not_stable():
    names = list(product(NOT_STABLE, ("pid", "pidpi")))
    cases = [(NOT_STABLE[plant], SmcSettings(surface)) for plant, surface in names]
    rig = rig_of_cases(cases, scan=0.1, limit=20)
    rig.setpoint(1)
    after_step, _ = run_all(rig, 40)
    rig.plant.load = 0.3
    after_load, _ = run_all(rig, 80)
    for column, name in enumerate(names):
        assert overshoot(after_step[:, column], 0, 1) < 5, name
        assert after_load[-1, column] == pytest.approx(1, abs=1e-3), name


def test_every_controller_follows_the_fan():
    controllers = [SmcSettings(lambda_=8), *list(CONTROLLERS.values())[2:5]]
    rig = Rig(*(loop(each, scan=0.5, name=str(row)) for row, each in enumerate(controllers)))
    rig.run(5)
    rig.setpoint(50)
    rig.run(5)
    rig.plant.write("Fan", 100)
    for controller, pv in zip(controllers, run_all(rig, 200)[0].T, strict=True):
        assert overshoot(pv, 35, 50) < 25, controller
        assert pv[-1] == pytest.approx(50, abs=0.05), controller


def test_an_overflow_restarts_its_own_loop_and_no_other():
    model = Model(1e-300, (5,), delay=Delay(1))
    controller = controller_for([design(ImcSettings(1), model, 1, 1)] * 2)
    zeros = np.zeros(2)
    tracking = np.zeros(2, dtype=bool)
    for pv in (0, 1e300, 0, 0):
        given_ = Inputs(zeros, np.array([pv, 0.0]), zeros + 2, tracking, zeros, zeros)
        assert controller.step(given_).tolist() == [2, 2]
