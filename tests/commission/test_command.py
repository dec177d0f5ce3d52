import csv
import json

import numpy as np
import pytest

from loopside.cli.simulate import simulate
from loopside.errors import InputError
from loopside.peaks import thin
from support.browser import browser_tab
from support.processes import loopside

MARKUP = "</script><b>[red]&amp;"
SEVERAL = {
    "title": MARKUP,
    "controllers": {MARKUP: {"type": "imc"}, "=wild": {"type": "pid", "kc": 40, "ti": 5}},
    "perturb": {"late": {"delay": "+40%"}},
}


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_a_lone_run_has_its_figures_at_the_top_and_four_columns(saved, tmp_path):
    done = loopside("simulate", saved(), "--json", "--csv", tmp_path / "run.csv")
    found = json.loads(done.stdout)
    trend = rows(tmp_path / "run.csv")
    assert (done.returncode, done.stderr, found["diverged"]) == (0, "", False)
    assert found["iae"] == found["runs"][0]["iae"] == pytest.approx(3, rel=1e-3)
    assert list(trend[0]) == ["time", "setpoint", "pv", "output"]
    assert (len(trend), trend[3]["time"], trend[-1]["time"]) == (301, "0.3", "30")


def test_names_stay_text_and_divergence_is_said(saved, tmp_path, capsys):
    simulate(saved(**SEVERAL), csv=tmp_path / "run.csv")
    shown = capsys.readouterr().out
    assert f"{MARKUP}, late" in shown
    assert "=wild, nominal diverges" in shown
    assert {row["controller"] for row in rows(tmp_path / "run.csv")} == {MARKUP, "'=wild"}


@pytest.mark.parametrize("target", ["scenario.yaml", "absent/run.csv", "."])
def test_a_file_that_must_not_or_cannot_be_written_is_refused(saved, tmp_path, target):
    with pytest.raises(InputError, match="--csv"):
        simulate(saved(), csv=tmp_path / target)


def test_the_report_draws_with_no_network_and_shows_names_as_text(saved, tmp_path):
    report = tmp_path / "report.html"
    simulate(saved(**SEVERAL), report=report)
    with browser_tab() as tab:
        tab.page.goto(report.as_uri())
        tab.page.locator(".chart").nth(1).locator(".legendtext").first.wait_for()
        assert tab.page.inner_text("h1") == MARKUP
        assert f"{MARKUP}, late" in tab.page.locator(".legendtext").all_text_contents()
        assert tab.page.locator(".scatterlayer .trace").count() == (1 + 4 + 4) + (4 + 4)
        assert "diverges" in tab.page.locator(".abnormal").first.inner_text()
        assert (tab.errors, tab.requests) == ([], [report.as_uri()])


def test_thinning_keeps_peaks_gaps_and_ends():
    values = np.random.default_rng(1).normal(size=100_003)
    values[[777, 50_001, 90_000]] = 50, np.nan, -50
    kept = thin(values, 500)
    assert len(kept) <= 500
    assert {0, 777, 50_001, 90_000, 100_002} <= set(kept.tolist())
