"""The console in Chromium, on one runtime that controls a simulated PLC."""

import contextlib
import os
import signal
import subprocess
import sys
from types import SimpleNamespace
from urllib.parse import urlencode

import pytest

from loopside.state_folder import StateFolder
from support.browser import browser_tab
from support.processes import LOOPSIDE, background, free_port, wait_for
from support.running import running, save

SCRIPT = "<script>window.ran=1</script>"
ODD_NAMES = [SCRIPT, "..", "a/../b%2F 100%&x=#?+"]
UNIT = "<b>&amp;%{y}"


def oven(number, unit="degC", **more):
    return {
        "device": "plc",
        "scan": "200ms",
        "mode": "auto",
        "setpoint": 50,
        "pv": {"node": f"nsu=urn:oven;s=pv{number}", "unit": unit, "range": [0, 120]},
        "output": {"node": f"nsu=urn:oven;s=u{number}", "unit": "%", "range": [0, 100]},
        "model": {"gain": 1, "lags": [2], "delay": 0.4},
        "controller": {"type": "imc", "lambda": 1},
        **more,
    }


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("console")
    loops = {"oven": oven(0), "valve": oven(1), "hot": oven(2, alarms={"high": 40})}
    loops |= {name: oven(3 + index, UNIT) for index, name in enumerate(ODD_NAMES)}
    device = {"endpoint": f"opc.tcp://127.0.0.1:{free_port()}", "security": "none"}
    settings = {"devices": {"plc": device}, "loops": loops}
    plant = [*LOOPSIDE, "plant", save(folder, settings), "--until-stdin-closes"]
    with background(*plant, stdin=subprocess.PIPE) as plc, plc.stdin, browser_tab() as tab:
        plc.wait_for_output(" ready at ")
        with running(folder, settings) as runtime:
            wait_for(lambda: runtime.get("/readyz")[0] == 200, "the first scans")
            token = StateFolder.of(runtime.config, None).read_token()
            tab.page.goto(runtime.url)
            yield SimpleNamespace(tab=tab, plc=plc, runtime=runtime, token=token)


@pytest.fixture
def page(site):
    """Every test also checks that the page raised no error, and spoke only to the runtime."""
    tab = site.tab
    tab.errors.clear()
    yield tab.page
    assert tab.errors == []
    assert all(url.startswith(f"{site.runtime.url}/") for url in tab.requests)
    assert not any(site.token in url for url in tab.requests)


def visit(page, loop=None):
    page.evaluate("hash => location.hash = hash", urlencode({"loop": loop}) if loop else "")
    if loop:
        until(page, "name => document.title == `${name} · loopside`", loop)
        page.wait_for_selector("#chart .ytitle")


def until(page, condition, argument=None):
    """Playwright's own wait_for_function uses eval, which the page's policy forbids."""
    wait_for(lambda: page.evaluate(condition, argument), condition, timeout=120)


def propose(page, field, text):
    page.fill(f"#set-{field} input", text)
    page.click(f"#set-{field} button")


def confirm(page, token):
    if page.is_visible("#token"):
        page.fill("#token", token)
    page.click("#send")
    page.wait_for_selector("#confirm", state="hidden")


@contextlib.contextmanager
def frozen(process):
    if sys.platform == "win32":
        pytest.skip("Windows cannot freeze a process by a signal")
    os.kill(process.pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(process.pid, signal.SIGCONT)


def test_the_worst_loop_comes_first_with_its_reason_and_a_search_narrows_the_list(page, site):
    visit(page)
    worst = page.wait_for_selector("#loops tbody tr:first-child:has(.alarm):has-text('hot')")
    assert "The PV is above its high limit of 40 degC." in worst.inner_text()
    page.keyboard.press("/")
    page.keyboard.type("VALV plc")
    page.wait_for_selector("#shown:has-text('1 to 1 of 1')")
    assert page.locator("#loops a").all_inner_texts() == ["valve"]
    page.fill("#search", "")
    assert f"console at {site.runtime.url}/" in site.runtime.process.output


def test_a_change_is_refused_without_the_token(page, site):
    visit(page, "hot")
    if page.is_visible("#forget"):
        page.click("#forget")
    propose(page, "setpoint", "70")
    for token in ("", "not the token"):
        page.fill("#token", token)
        with page.expect_response(lambda answer: answer.status == 401):
            page.click("#send")
        page.wait_for_selector("#refusal:has-text('the token is missing or wrong')")
    page.click("#cancel")
    assert site.runtime.metric("loopside_setpoint", loop="hot") == 50
    site.tab.errors[:] = [error for error in site.tab.errors if "status of 401" not in error]


def test_a_confirmed_set_point_moves_the_trend_and_is_in_the_events(page, site):
    visit(page, "oven")
    for text, problem in (("60,5", "no comma"), ("121", "outside the limits"), ("", "a number")):
        propose(page, "setpoint", text)
        assert problem in page.inner_text("#set-setpoint .problem")
    propose(page, "setpoint", "60.5")
    page.wait_for_selector("#old:text-is('50 degC')")
    assert page.inner_text("#new") == "60.5 degC"
    assert site.runtime.metric("loopside_setpoint", loop="oven") == 50
    confirm(page, site.token)
    until(page, "() => chart.data[1].y[0] < 51 && chart.data[1].y.at(-1) > 58")
    page.wait_for_selector("#events td:has-text('setpoint 50 -> 60.5')")
    page.wait_for_selector("#tuning:has-text('lambda 1 s'):has-text('Phase margin')")
    assert page.context.cookies() == []
    assert page.evaluate("localStorage.length + sessionStorage.length") == 0


def test_a_drag_zooms_into_the_past_and_live_returns(page):
    visit(page, "oven")
    box = page.locator("#chart .nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] * 0.5, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 0.6, box["y"] + 50, steps=3)
    page.mouse.up()
    page.wait_for_selector("#trend-note:has-text('Past trend')")
    start, end = page.evaluate("chart.layout.xaxis.range.map(Date.parse)")
    assert end - start == pytest.approx(60_000, rel=0.05)  # a tenth of the 10 minutes
    page.click("#live")
    page.click("#spans >> text=10 min")
    until(page, "() => chart.data[1].y.length > 0")


def test_the_output_can_be_set_only_in_manual(page, site):
    visit(page, "valve")
    page.wait_for_selector("#set-setpoint input:enabled")
    assert page.is_disabled("#set-output input")
    page.click("#modes >> text=Manual")
    page.wait_for_selector("#old:text-is('auto')")
    confirm(page, site.token)
    propose(page, "output", "12.5")
    confirm(page, site.token)
    wait_for(lambda: site.runtime.metric("loopside_output", loop="valve") == 12.5, "the output")


@pytest.mark.parametrize("name", ODD_NAMES)
def test_any_name_and_unit_is_text_and_the_loop_can_be_changed(page, site, name):
    visit(page)
    page.get_by_role("link", name=name, exact=True).click()
    page.wait_for_selector("#chart .ytitle:has-text('amp')")
    assert page.inner_text("#name") == name
    assert page.text_content("#chart .ytitle") == f"PV ({UNIT})"
    propose(page, "setpoint", "51")
    assert page.inner_text("#confirm-loop") == name
    confirm(page, site.token)
    wait_for(lambda: site.runtime.metric("loopside_setpoint", loop=name) == 51, "the set point")
    assert page.evaluate("window.ran") is None


def test_a_runtime_that_does_not_answer_is_stale_and_takes_no_change_until_it_does(page, site):
    visit(page, "hot")
    propose(page, "setpoint", "55")
    with frozen(site.runtime.process):
        page.wait_for_selector("#stale:has-text('STALE DATA. The runtime does not answer')")
        assert page.title().startswith("STALE")
        assert page.is_disabled("#send")
        assert page.locator("#readings :is(input, button):enabled").count() == 0
    page.wait_for_selector("#send:enabled")
    page.click("#cancel")
    page.wait_for_selector("#stale", state="hidden")


def test_a_plc_that_stops_is_stale_and_leaves_a_gap_in_the_trend(page, site):
    visit(page, "oven")
    page.wait_for_selector("#stale", state="hidden")
    with frozen(site.plc):
        page.wait_for_selector("body:not(.silent) #stale:has-text('STALE DATA')")
        assert page.locator("#readings :is(input, button):enabled").count() == 0
        until(page, "() => chart.data[1].y.at(-1) === null")
        visit(page)
        page.wait_for_selector("#stale:has-text('No live values for 6 of 6 loops')")
    page.wait_for_selector("#stale", state="hidden")


def test_a_loop_that_could_not_be_assessed_is_not_called_healthy(page):
    shown = page.evaluate(
        """async () => {
            const { showFindings } = await import(document.querySelector("script[type=module]")
                .src.replace(/[^/]*$/, "details.js"));
            return [0, 60].map((span) => {
                showFindings({ findings: [], harris: null, notes: [], span });
                return document.querySelector("#findings p").textContent;
            });
        }"""
    )
    assert shown == ["Nothing could be assessed.", "Nothing was found."]
