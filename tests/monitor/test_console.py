"""What the console says, and whom it answers, with scans in simulated time."""

import json
import urllib.request
from dataclasses import replace
from types import SimpleNamespace

import pytest

from loopside.config.services import HttpSection
from loopside.diagnosis import Assessment, Finding
from loopside.history import Reader
from loopside.loops import AlarmSpec, Mode, OutputSpec, PvSpec
from loopside.monitor import HttpServer
from loopside.monitor.console import overview as listing
from loopside.monitor.console.faceplate import faceplate
from loopside.monitor.console.overview import overview
from loopside.monitor.console.trends import lines
from loopside.peaks import Stretch
from loopside.scan import BAD
from support.fake_plc import FakePlc, play, scanner_on
from support.oven import oven_loop
from support.processes import free_port
from support.running import fetch


def found(severity):
    return Assessment(
        findings=(Finding("stiction", "It sticks.", "Mend it.", severity),), score=severity
    )


@pytest.fixture(scope="module")
def runtime():
    more = {"hot": {"alarms": AlarmSpec(high=30)}, "manual": {"mode": Mode.MANUAL}}
    names = ["calm", "manual", "sticky", "stickier", "hot", "blind"]
    loops = [
        replace(
            oven_loop(
                name=name, output=OutputSpec((0, 100), f"{name}.u"), pv=PvSpec(name, unit="K")
            ),
            **more.get(name, {}),
        )
        for name in names
    ]
    plc = FakePlc({node: 40.0 for name in names for node in (name, f"{name}.u")})
    plc.statuses["blind"] = BAD
    running, _ = scanner_on(plc, *loops)
    halted = FakePlc({"pv": 40.0, "u": 40.0, "alive": 7.0})
    stopped, _ = scanner_on(halted, oven_loop(name="halted"), name="boiler", alive="alive")
    for scanner in (running, stopped):
        play(scanner, 5)
    return SimpleNamespace(
        scanners=[running, stopped],
        assessments={"sticky": found(0.3), "stickier": found(0.9), "calm": Assessment()},
        history=SimpleNamespace(backlog=0, lost=0),
        storage_problems=[],
        folder_id=None,
        instance="1",
        now=running.groups[0].finished,
    )


def test_loops_are_ranked_worst_first_each_with_its_reason(runtime):
    loops = overview(runtime, "", 0, runtime.now)["loops"]
    assert [
        (each["name"], each["concern"], each["reasons"], each["finding"]) for each in loops
    ] == [
        (
            "halted",
            "stale",
            ["The PLC's program is not seen to run, or its answers come too late."],
            None,
        ),
        ("blind", "fault", ["The PV is bad.", "The output is held."], None),
        ("hot", "alarm", ["The PV is above its high limit of 30 K."], None),
        ("stickier", "finding", [], "It sticks."),
        ("sticky", "finding", [], "It sticks."),
        ("manual", "note", ["It is in manual."], None),
        ("calm", "none", [], None),
    ]
    assert [each["pv"] for each in loops[:3]] == [None, None, 40]


def test_scans_that_have_stopped_make_every_loop_stale(runtime):
    assert overview(runtime, "", 0, runtime.now + 60)["counts"]["stale"] == 7
    calm = faceplate(runtime, "calm", runtime.now + 60)
    assert (calm["concern"], calm["reasons"]) == ("stale", ["There has been no scan for 60 s."])


def test_a_search_covers_every_page_and_a_page_past_the_end_is_the_last(runtime, monkeypatch):
    monkeypatch.setattr(listing, "PAGE", 3)

    def names(search, page):
        return [each["name"] for each in overview(runtime, search, page, runtime.now)["loops"]]

    assert names("", 1) == ["stickier", "sticky", "manual"]
    assert names("", 99) == names("CALM plc", 0) == ["calm"]
    assert names("boiler", 0) == ["halted"]
    assert names(".*", 0) == []


def test_a_line_breaks_where_nothing_was_recorded_and_not_where_rows_become_fewer():
    times = [*range(10), *range(100, 110), *range(120, 220, 10)]
    line = lines([Stretch(time, time, {"pv": (1, 1, True)}) for time in times])["pv"]
    assert [time for time, value in line if value is None] == [9]


@pytest.fixture(scope="module")
def get(runtime, tmp_path_factory):
    port = free_port()
    past = Reader(f"sqlite:///{tmp_path_factory.mktemp('none') / 'absent' / 'loopside.db'}")

    def get(route, host="127.0.0.1"):
        headers = {"Host": f"{host}:{port}"}
        return fetch(urllib.request.Request(f"http://127.0.0.1:{port}{route}", headers=headers))

    get.url = f"http://127.0.0.1:{port}"
    names = HttpSection.model_validate({"hosts": ["Dryer-PC.example"]}).build().hosts
    with HttpServer(
        SimpleNamespace(**vars(runtime), past=past), "t" * 32, "127.0.0.1", port, names
    ):
        yield get
    past.close()


@pytest.mark.parametrize("route", ["/", "/console/loops", "/api/loops"])
def test_only_addresses_localhost_and_listed_names_are_answered(get, route):
    for host in ("127.0.0.1", "192.0.2.7", "[::1]", "LocalHost", "dryer-pc.example."):
        assert get(route, host)[0] == 200
    for host in ("other.example", "127.0.0.1.example", "localhost.example", "x@localhost", ""):
        status, text = get(route, host)
        assert (status, "http.hosts" in text) == (403, True)


@pytest.mark.parametrize("route", ["/metrics", "/healthz", "/readyz"])
def test_metrics_and_health_answer_to_any_name(get, route):
    assert get(route, "other.example")[0] == get(route)[0] != 403


@pytest.mark.parametrize("host", ["http://pc", "pc:9464", "*.example"])
def test_a_host_that_could_never_match_is_refused(host):
    with pytest.raises(ValueError, match="is not a host name"):
        HttpSection.model_validate({"hosts": [host]})


def test_the_page_cannot_be_framed_or_run_other_scripts_and_plotly_is_fetched_once(get):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(get.url) as page:
        policy = page.headers["Content-Security-Policy"].split("; ")
        assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(policy)
        assert "Access-Control-Allow-Origin" not in page.headers
    with opener.open(f"{get.url}/console/plotly.js") as script:
        assert b"plotly.js" in script.read()
        held = {"If-None-Match": script.headers["ETag"]}
    assert fetch(urllib.request.Request(f"{get.url}/console/plotly.js", headers=held))[0] == 304


@pytest.mark.parametrize(
    "times", ["", "since=nan&until=5", "since=9&until=5", "since=0&until=1e99"]
)
def test_a_trend_needs_sound_times(get, times):
    assert get(f"/console/trend?loop=calm&{times}")[0] == 400


@pytest.mark.parametrize("route", ["trend?since=0&until=60&loop=calm", "events?loop=calm"])
def test_a_history_that_cannot_be_read_is_explained(get, route):
    status, text = get(f"/console/{route}")
    assert status == 503
    assert json.loads(text)["error"].startswith("cannot read the history")
