import math

import pytest

from benchmarks import shared
from benchmarks.figures import TABLES, measure, run
from benchmarks.figures.measure import overshoot_by_present_speed
from loopside.commission.scenario.load import load_scenario
from loopside.commission.simulation import Divergence
from support.reference import assert_met, references


@references("dryer", "pot", "cumene", "sarif")
def test_a_reference_figure_is_met_or_bettered(row, figure):
    assert_met(row, figure)


@pytest.mark.parametrize("path", sorted(shared.SCENARIOS.iterdir()), ids=lambda path: path.name)
def test_a_shipped_scenario_loads_and_stands_on_the_page(path):
    assert load_scenario(path).events
    listed = {row.run[0] for table in TABLES.values() for row in table.rows}
    assert path.stem.removesuffix("-printed").removesuffix("-tune") in listed


def test_the_pot_settles_within_3_percent_of_full_power_without_overshoot():
    limit = 25 - 280 * math.log(1 - 0.98 * 15 / (4.5 * 5))
    assert limit <= measure("settling", "pot", "imc") <= 1.03 * limit
    assert measure("overshoot", "pot", "imc") < 1e-6


def test_fof_with_only_alpha_and_crossover_beats_the_paper():
    (row,) = (row for row in TABLES["pot"].rows if row.source == "pot fof-0.1")
    for figure, published in row.paper.items():
        assert measure(figure, *row.run) <= published


def test_a_delay_that_does_not_follow_the_travel_fails_when_the_fan_speeds_up():
    assert run("dryer-fan", "fixed").divergence is Divergence.OSCILLATION
    assert overshoot_by_present_speed() == pytest.approx(56, rel=0.03)


def test_the_printed_cumene_gain_is_unstable_with_the_papers_delay():
    assert run("cumene-matrices", "printed", "delayed").divergence
    assert not run("cumene-matrices", "scaled-pi", "delayed").divergence
