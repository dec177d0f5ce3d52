import numpy as np
import pytest

from loopside.history.retention import RetentionClock
from loopside.history.thinning import Downsampler

T = 1.8e9


def kept(thinner, scans):
    return [k for k, scan in enumerate(scans) if thinner.thin(scan)]


def test_jitter_does_not_move_the_thinned_rows(scan):
    times = T + np.arange(1000) / 10 + np.random.default_rng(1).uniform(-0.02, 0.02, 1000)
    assert kept(Downsampler(1), map(scan, times)) == list(range(0, 1000, 10))


def test_every_need_not_be_a_multiple_of_the_period(scan):
    assert len(kept(Downsampler(0.25), (scan(T + k / 10) for k in range(1000)))) in (400, 401)


@pytest.mark.parametrize("step", [-3600, 3600])
def test_a_clock_step_makes_neither_a_gap_nor_a_burst(scan, step):
    scans = (scan(T + k / 10 + step * (k >= 15)) for k in range(40))
    assert kept(Downsampler(1), scans) == [0, 10, 15, 25, 35]


def test_groups_are_thinned_apart(scan):
    scans = (scan(T + k / 10, device=device) for k in range(11) for device in "ab")
    assert kept(Downsampler(1), scans) == [0, 1, 20, 21]


def test_a_change_of_mode_or_quality_is_kept_for_its_loop_alone(scan):
    thinner = Downsampler(1)
    loops = ("a", "b")
    thinner.thin(scan(T, loops))
    assert thinner.thin(scan(T + 0.1, loops, quality=[0, 2])).loops == ("b",)
    assert thinner.thin(scan(T + 0.2, loops, quality=[0, 2])) is None
    assert thinner.thin(scan(T + 0.3, loops, mode=[1, 0])).loops == loops


def test_retention_believes_a_step_forward_only_after_keep():
    clock = RetentionClock(keep=100, last=T, monotonic=0)
    assert clock.now(T + 10, 10) == T + 10
    assert clock.now(T + 1e6, 20) == T + 20
    assert clock.now(T + 1e6 + 89, 109) == T + 109
    assert clock.now(T + 1e6 + 90, 110) == T + 1e6 + 90


def test_retention_follows_a_step_back_and_its_correction_at_once():
    clock = RetentionClock(keep=100, last=T, monotonic=0)
    assert clock.now(5, 10) == 5
    assert clock.now(T + 20, 20) == T + 20
