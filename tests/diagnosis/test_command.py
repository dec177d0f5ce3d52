"""`loopside assess`."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from loopside.cli import app
from loopside.diagnosis import assess
from loopside.errors import InputError
from support.browser import browser_tab


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def report(*arguments):
    return json.loads(run("assess", *arguments, "--json"))


@pytest.fixture
def write(tmp_path, trends):
    def save(header):
        sticky = trends[1]
        path = tmp_path / "trend.csv"
        columns = [2 * sticky.time, sticky.pv, sticky.output][-1 - header.count(",") :]
        np.savetxt(path, np.column_stack(columns), "%.5f", ",", header=header, comments="")
        return path

    return save


@pytest.fixture(scope="module")
def period(trends):
    return assess(trends[1]).period


def test_a_trend_file_gives_the_results_at_the_top_level(write, period):
    found = report(write("Time,FT1,FV1"), "--pv", "FT1", "--output", 3, "--delay", "8s")
    assert (found["oscillating"], found["stiction"], found["time_unit"]) == (True, True, "s")
    assert found["period"] == pytest.approx(2 * period, rel=0.01)
    assert 0 < found["harris"] < 0.5


def test_a_file_with_no_time_is_assessed_in_samples_and_says_so(write, period):
    path = write("pv,output")
    assert report(path)["period"] == pytest.approx(period, rel=0.01)
    text = run("assess", path)
    assert "all times count samples" in text
    assert "samples, by" in text
    assert report(path, "--sample-time", "3s")["period"] == pytest.approx(3 * period, rel=0.01)


def test_the_history_is_ranked_worst_first_in_the_plants_time(configure, store, period):
    store(step=0.1)
    path = configure(["calm", "new", "<b>sticky"], time_scale=10)
    loops = report(path)["loops"]
    assert [(each["loop"], each["stiction"]) for each in loops] == [
        ("<b>sticky", True),
        ("calm", False),
        ("new", None),
    ]
    assert loops[0]["period"] == pytest.approx(period, rel=0.01)
    assert report(path, "--loop", "calm", "--since", "1h")["span"] == pytest.approx(899)
    assert report(path, "--loop", "calm", "--until", "1h")["span"] == 0


def test_an_export_needs_no_flags_and_its_time_in_manual_is_left_out(configure, store, tmp_path):
    store(manual=100)
    path = tmp_path / "export.csv"
    path.write_text(run("export", configure(), "--loop", "<b>sticky"))
    found = report(path)
    assert (found["stiction"], found["span"]) == (True, pytest.approx(799))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--pv", "level"], "no column 'level' for --pv"),
        (["--setpoint", "sp"], "for --setpoint"),
        (["--output", "pv"], "the same"),
        (["--delay", "soon"], "--delay"),
        (["--delay", "-1"], "--delay"),
        (["--since", "1h"], "give a configuration"),
        (["--loop", "a", "--pv", "pv"], "leave out the flags"),
    ],
)
def test_a_wrong_flag_is_named(write, flags, words):
    with pytest.raises(InputError, match=words):
        run("assess", write("time,pv,output"), *flags)


def test_an_unknown_loop_gets_the_known_ones(configure):
    with pytest.raises(InputError, match=r"no loop 'clam'.*calm"):
        run("assess", configure(), "--loop", "clam")


def test_the_report_draws_the_worst_loop_first_with_its_name_as_text(configure, store, tmp_path):
    store()
    run("assess", configure(), "--report", tmp_path / "report.html")
    with browser_tab() as tab:
        tab.page.goto((tmp_path / "report.html").as_uri())
        assert tab.page.locator("h2").all_inner_texts() == ["<b>sticky", "calm"]
        assert "seems to stick" in tab.page.locator("p.abnormal").inner_text()
        assert tab.page.locator(".chart .scatterlayer .trace").count() == 6
        assert not tab.errors
