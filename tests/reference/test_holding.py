"""A model that ran open loop would grow by e^200 in these runs."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import shared
from loopside.commission.scenario.events import Event
from loopside.commission.simulation import simulate

LINEAR = Event(0, setpoint=1, load=-0.5)
HOT_FEED = Event(0, setpoint=101.1, tags={"FeedTemperature": 80})


@pytest.mark.parametrize(
    ("name", "time_constant", "event"),
    [
        ("ali-g1", 2, LINEAR),
        ("ali-g2", 3, LINEAR),
        ("ali-g3", 3, LINEAR),
        ("cstr", 0.8215 * 3600, HOT_FEED),
    ],
)
@pytest.mark.long
def test_an_unstable_plant_is_held_under_load_for_200_time_constants(name, time_constant, event):
    scenario = replace(shared.scenario(name), duration=200 * time_constant, events=(event,))
    designs = [loop.design for key, loop in scenario.loops.items() if key.startswith("smc-pid")]
    trends = simulate(scenario, designs)
    settled = trends.time >= 20 * time_constant
    assert np.abs(trends.pv[settled] - event.setpoint).max() < 1e-3
    assert np.abs(trends.pv[-1] - event.setpoint).max() < 1e-6
    assert np.all(np.abs(trends.output[-1] - trends.rest_output) > 0.1)
