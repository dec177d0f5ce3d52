"""Seeded plants that lie, and sound ones that only look as if they did."""

import copy
import itertools
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.checks import lies, sound
from benchmarks.checks.field import CONTROLLERS, REST_PV, Field

STATED_TIME = 25
"""Times the delay plus the lag."""


def test_whatever_the_lies_a_loop_soon_controls_correctly_or_says_that_it_does_not():
    random = np.random.default_rng(1)
    mixed = [random.choice(list(lies.LIES), size, replace=False) for size in [2, 3] * 25]
    told, controllers = zip(
        *itertools.product([[name] for name in lies.LIES] + mixed, CONTROLLERS), strict=True
    )
    found = lies.study(told, controllers, seed=1, scans=700)
    late = np.flatnonzero(found.blind_until > STATED_TIME)
    assert [(told[row], controllers[row]) for row in late] == []


def test_no_sound_loop_trips_or_has_a_false_alarm():
    found = sound.study(300, seed=1, scans=1000)
    assert found.kind[found.tripped | found.false_alarm].tolist() == []
    assert found.left_range.mean() < 0.1


@pytest.mark.parametrize("outage", [4, 30, 200])
def test_after_an_outage_overshoot_is_no_worse_than_from_a_cold_start(outage):
    cases = list(itertools.product(lies.PROCESSES, CONTROLLERS, [None, 20, 90], [True, False]))
    specs = [
        model.loop(str(row), name, ranged=True, readback=readback)
        for row, (model, name, _, readback) in enumerate(cases)
    ]
    field = Field(specs, [replace(case[0], gain=1.1 * case[0].gain) for case in cases], seed=1)
    reach = 100 * np.array([case[0].gain for case in cases])
    field.change_setpoint(np.ones(len(cases), dtype=bool), REST_PV + 0.1 * reach)
    for _ in range(150):
        field.scan()
    fallback = np.array([case[2] for case in cases], dtype=float)
    field.connected = False
    field.tag = np.where(np.isnan(fallback), field.tag, fallback)
    for _ in range(outage):
        field.scan()
    field.connected = True
    cold = copy.copy(field)
    vars(cold).update({k: v.copy() for k, v in vars(field).items() if isinstance(v, np.ndarray)})
    cold.restart()

    errors = np.array(
        [
            [(each.scan(), each.true_pv - each.setpoint)[1] for each in (field, cold)]
            for _ in range(150)
        ]
    )
    for sign in (1, -1):
        warm_peak, cold_peak = np.maximum(sign * errors / np.abs(reach), 0).max(axis=0)
        assert (warm_peak <= cold_peak + 1e-3).all()
