"""The shipped configurations on their plants, in simulated time."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from loopside.config import load_config
from loopside.demo import SCRIPTS
from loopside.demo.setting import write_configuration
from loopside.shipped import shipped
from loopside_plants import PLANTS, Dryer, DryerParameters
from loopside_plants.handshake import TIMEOUT
from loopside_plants.server import PORTS
from support.rig import Rig, overshoot

LIMITS = {"coffee": 95, "nuts-and-grains": 85, "prunes": 70, "apricots": 55, "pears": 55}
LIMITS |= {"apples": 65, "grapes": 65, "nectarines": 65, "peaches": 65, "spices": 35}


@cache
def load(name):
    return load_config(shipped("config") / f"{name}.yaml")


def test_the_four_plants_run_side_by_side_as_shipped():
    configs = {name: load(name) for name in PLANTS}
    assert len({config.http.port for config in configs.values()}) == 4
    assert len({config.history.url for config in configs.values()}) == 4
    for name, config in configs.items():
        assert config.devices[name].endpoint == f"opc.tcp://127.0.0.1:{PORTS[name]}"
        assert all(loop.design.period < TIMEOUT / 2 for loop in config.loops.values())


@pytest.mark.parametrize("name", ["pot", "cumene", "cstr"])
def test_each_loop_settles_within_half_a_minute_of_the_demo(tmp_path, name):
    (loop,) = load_config(write_configuration(tmp_path, {name: 1}, 2)).loops.values()
    scale = SCRIPTS[name].time_scale
    assert loop.design.period / scale >= 0.02
    rig = Rig(loop, plant=PLANTS[name]())
    start = rig.pv[0]
    pv, _ = rig.run(30 * scale)
    assert pv[-1] == pytest.approx(loop.setpoint, abs=0.02 * (loop.setpoint - start))
    assert overshoot(pv, start, loop.setpoint) < 5


def test_each_fruit_has_a_recipe_with_its_limit():
    assert {path.stem for path in (shipped("config") / "recipes").glob("*.yaml")} == set(LIMITS)
    for fruit, limit in LIMITS.items():
        (loop,) = load(f"recipes/{fruit}").loops.values()
        assert limit - 5 <= loop.setpoint < limit == loop.setpoint_range[1]


class Dryers:
    """Dryers that differ, as the copies of one plant, so that one bank steps all their loops."""

    tags = Dryer.tags
    actuator = Dryer.actuator
    pv = Dryer.pv

    def __init__(self, parameters, copies):
        self.dryers = [Dryer(each, copies) for each in parameters]

    def read(self, tag):
        return np.concatenate([dryer.read(tag) for dryer in self.dryers])

    def write(self, tag, values):
        for dryer, own in zip(self.dryers, np.reshape(values, (len(self.dryers), -1)), strict=True):
            dryer.write(tag, own)

    def advance(self, seconds):
        for dryer in self.dryers:
            dryer.advance(seconds)


def test_no_recipe_heats_past_its_limit_on_the_nominal_dryer_or_a_different_one():
    dryers = [DryerParameters(), DryerParameters(gain=7, lag=12, distance=42)]
    loops = [
        replace(load(f"recipes/{fruit}").loops["air-temperature"], name=f"{fruit}-{number}")
        for number in range(len(dryers))
        for fruit in LIMITS
    ]
    rig = Rig(*loops, plant=Dryers(dryers, copies=len(LIMITS)))
    start = rig.pv
    for fans, seconds in [((50, 50), 20), ((100, 50), 60), ((20, 100), 120)]:
        rig.plant.write("Fan", fans)
        rig.run(seconds)
    limits = list(LIMITS.values()) * len(dryers)
    assert np.all(np.max(rig.pvs, axis=0) <= np.maximum(limits, start))
    assert rig.pv == pytest.approx([loop.setpoint for loop in loops], abs=0.3)
