import json
import textwrap
from datetime import UTC, datetime

import numpy as np
import pytest
from typer.testing import CliRunner

from loopside.cli import app
from loopside.config import load_config
from loopside.errors import InputError
from loopside.history import History, recorder
from loopside.scan import ScanRecord
from support.browser import browser_tab

TIME = np.arange(300.0)
STEP = 1.0 * (TIME >= 50)
START = datetime(2026, 3, 1, 12, tzinfo=UTC).timestamp()
CONFIG = """\
version: 1
devices:
  oven: {endpoint: "opc.tcp://127.0.0.1:4840", security: none, time_scale: 10}
loops:
  air:
    device: oven
    scan: 1s
    mode: manual
    pv: {node: "ns=2;s=PV", range: [0, 120]}
    output: {node: "ns=2;s=Heater", range: [0, 24]}
    controller: {type: pid, rule: simc-pi, lambda: 30s}
"""


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def identified(*arguments):
    return json.loads(run("identify", *arguments, "--json", "--model", "fopdt"))


def parameters(found):
    return [found["gain"], *found["lags"], found["delay"]]


@pytest.fixture
def save(tmp_path):
    def write(header, *columns):
        path = tmp_path / "trend.csv"
        np.savetxt(path, np.column_stack(columns), "%.12g", ",", header=header, comments="")
        return path

    return write


@pytest.fixture
def step_test(save, respond):
    pv = 20 + respond(TIME, STEP, 2, 30, 7.5)
    return save("time,setpoint,pv,output", TIME, 0 * TIME, pv, 5 + STEP)


def test_a_step_tests_file_needs_no_column_flags(step_test):
    found = identified(step_test)
    assert parameters(found) == pytest.approx([2, 30, 7.5], rel=1e-4)
    assert (found["integrating"], found["warnings"], round(found["fit"])) == (False, [], 100)
    assert found["intervals"]["delay"] == pytest.approx([7.5, 7.5], abs=0.01)


@pytest.mark.parametrize(("gain", "lag"), [(-4.258e-33, 30), (2e7, 0)])
def test_the_configuration_accepts_the_printed_block(tmp_path, save, respond, gain, lag):
    path = save("t,u,y", TIME, STEP, respond(TIME, STEP, gain, lag, 7.5))
    printed = run("identify", path, "--time", "t", "--input", "2", "--output", "y")
    config = tmp_path / "plant.yaml"
    block = textwrap.indent(printed[printed.index("model:\n") :], "    ")
    config.write_text(CONFIG.replace("rule: simc-pi, lambda: 30s", f"kc: {0.01 / gain}") + block)
    model = load_config(config).loops["air"].design.model
    assert (model.gain, model.delay.fixed) == (gain, 7.5)
    assert (model.lags, model.integrating) == ((lag,) * bool(lag), not lag)


def test_a_log_that_begins_at_the_step_needs_the_earlier_input(save, respond):
    path = save("time,output,pv", TIME[50:], 5 + STEP[50:], respond(TIME, STEP, 2, 30, 7.5)[50:])
    with pytest.raises(InputError, match=r"trend\.csv: the input does not move.*--input-before"):
        identified(path)
    assert parameters(identified(path, "--input-before", 5)) == pytest.approx(
        [2, 30, 7.5], rel=1e-4
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--from", "2min", "--to", "60"], "swap them"),
        (["--from", "noon"], "--from: cannot place"),
        (["--from", "1h"], "0 rows.*cover 0 to 299 s"),
        (["--since", "1h"], "use --from and --to"),
        (["--input", "pv"], "the same signal"),
        (["--input-before", "nan"], "give a number"),
        (["--loop", "air", "--input", "2"], "leave out"),
    ],
)
def test_bad_flags_name_the_cure(step_test, flags, message):
    with pytest.raises(InputError, match=message):
        identified(step_test, *flags)


def test_the_report_never_replaces_the_trend(step_test):
    with pytest.raises(InputError, match="Name another file"):
        identified(step_test, "--report", step_test)


def test_the_history_gives_plant_time_and_the_output_as_applied(tmp_path, respond, monkeypatch):
    monkeypatch.setattr(recorder, "START_WAIT", 60)
    monkeypatch.setattr(recorder, "FLUSH_WAIT", 60)
    config = tmp_path / "plant.yaml"
    config.write_text(CONFIG + "    model: {gain: 1, lags: [9s], delay: 1s}\n")
    pv = 20 + respond(TIME, STEP, 2, 30, 7.5)
    applied = np.append(0, STEP[:-1])
    with History(load_config(config).history.url) as history:
        for k in range(300):
            values = (20.0, pv[k], 9.0, applied[k], 1.0, 0 if k < 10 else 2, 0)
            arrays = (np.full(1, value) for value in values)
            history.record(ScanRecord(START + k / 10, "oven", 0.1, ("air",), *arrays))

    found = identified(config, "--loop", "air")
    assert parameters(found) == pytest.approx([2, 30, 7.5], rel=1e-3)
    assert "in auto for 10 of the 299 rows" in found["warnings"][0]
    for flag in ("--since", "--from"):
        found = identified(config, "--loop", "air", flag, "2026-03-01T12:00:01")
        assert (found["rows"], found["warnings"]) == (289, [])

    exported = tmp_path / "export.csv"
    exported.write_text(run("export", config, "--loop", "air"))
    assert parameters(identified(exported)) == pytest.approx([2, 3, 0.75], rel=1e-3)  # on the clock


def test_the_report_draws_the_fit_and_keeps_names_as_text(tmp_path, save, respond):
    path = save("time,output,<b>pv</b>", TIME, STEP, respond(TIME, STEP, 2, 200, 7.5))
    report = tmp_path / "fit.html"
    identified(path, "--output", 3, "--report", report)
    with browser_tab() as tab:
        tab.page.goto(report.as_uri())
        tab.page.wait_for_selector(".scatterlayer .trace")
        assert tab.page.locator(".scatterlayer .trace").count() == 4
        assert tab.page.locator(".ytitle").text_content() == "<b>pv</b>"
        assert "has not settled" in tab.page.locator("p.abnormal").text_content()
        assert tab.errors == []


def test_the_block_comes_last_after_a_line_that_says_where_it_goes(step_test):
    *_, warning, advice, block = run("identify", step_test, "--to", "90s").split("\n\n")
    assert warning.startswith("warning: ")
    assert "under the loop" in advice
    assert "loopside tune" in advice
    assert block.startswith("model:\n")


def test_large_whole_steps_of_time_need_a_unit(save, respond):
    path = save("uptime,output,pv", 53211 + 2000 * TIME, STEP, respond(TIME, STEP, 2, 30, 7.5))
    with pytest.raises(InputError, match=r":2: the time '53211' has no unit.*--time-unit"):
        identified(path)
    assert parameters(identified(path, "--time-unit", "ms")) == pytest.approx([2, 60, 15], 1e-3)


def test_our_own_file_is_in_seconds_and_its_routine_choices_share_a_line(save, respond):
    columns = STEP, respond(TIME, STEP, 2, 30, 7.5), STEP
    notes = identified(save("time,setpoint,pv,output", 120 * TIME, *columns))["notes"]
    assert notes[0] == "Read with encoding utf-8, separator comma, decimal point."
    assert "Times are in s." in notes
    with pytest.raises(InputError, match="--time-unit"):
        identified(save("time,setpoint,pv,output", 5000 + 120 * TIME, *columns))
