"""The sticking valve, against the flow chart of Kano and others (2004)."""

import numpy as np
import pytest

from loopside_plants import Linear, LinearParameters, Stiction


def positions(demands, stiction, holds=1):
    plant = Linear(LinearParameters(), stiction=stiction)
    seen = []
    for demand in demands:
        plant.write("Input", demand)
        for _ in range(holds):
            plant.advance(1)
        seen.append(plant.read("Response")[0])
    return np.array(seen)


def flow_chart(demands, s, j):
    """From a valve that slides upwards at the first demand."""
    direction = 1
    stuck = False
    stuck_at = 0.0
    last_move = 1.0
    seen = [demands[0] - (s - j) / 2]
    for before, u in zip(demands, demands[1:], strict=False):  # noqa: RUF007
        if (u - before) * last_move <= 0 and not stuck:
            stuck = True
            stuck_at = before
        last_move = u - before
        if stuck and -direction * (u - stuck_at) > s:
            direction = -direction
            stuck = False
        elif stuck and direction * (u - stuck_at) > j:
            stuck = False
        seen.append(seen[-1] if stuck else u - direction * (s - j) / 2)
    return seen


@pytest.mark.parametrize(("band", "jump"), [(0, 0), (3, 0), (3, 1), (3, 3)])
@pytest.mark.parametrize("holds", [1, 3])
def test_it_follows_the_published_model_however_the_time_is_cut(band, jump, holds):
    demands = 10 + np.cumsum([0, *np.random.default_rng(1).normal(size=300)])
    found = positions(demands, Stiction(band, jump), holds)
    assert found == pytest.approx(flow_chart(demands, band, jump))


def test_it_starts_stuck_in_the_middle_of_its_band():
    assert positions([1.9, -1.9, 2.5], Stiction(3, 1)).tolist() == [0, 0, 1.5]


@pytest.mark.parametrize(("band", "jump"), [(-1, 0), (1, 2), (np.nan, 0), (np.inf, 0)])
def test_impossible_friction_is_refused(band, jump):
    with pytest.raises(ValueError, match="jump <= band"):
        Stiction(band, jump)
