"""What PLCs do in the field, done by node-opcua to the whole runtime."""

import asyncio
import contextlib
import json
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from loopside.config import load_config
from loopside.runtime import Runtime
from loopside.scan import connection
from support.processes import wait_for
from support.running import fetch, query, save
from support.strict_plc import ALIVE, HEARTBEAT, output, pv, strict_loop, strict_plc

SAFE = {"fault": {"action": "safe", "after": 0.2}}


class Site:
    """A runtime in a thread, watched through its HTTP server and its history."""

    def __init__(self, runtime):
        self.runtime = runtime
        self.url = runtime.config.http.url

    def loop(self, name="a"):
        return json.loads(fetch(f"{self.url}/api/loops")[1])["loops"][name]

    def until(self, name="a", **wanted):
        def found():
            return (loop := self.loop(name)).items() >= wanted.items() and loop

        return wait_for(found, wanted)

    def pass_scans(self, count, name="a"):
        goal = self.loop(name)["scans"] + count
        wait_for(lambda: self.loop(name)["scans"] >= goal, f"{count} scans")

    def readiness(self):
        return fetch(f"{self.url}/readyz")

    def sessions(self):
        return self.runtime.scanners[0].connection.sessions

    def events(self, kind):
        """Call it once the runtime has stopped."""
        database = self.runtime.config.path.parent / "loopside.db"
        return [row[0] for row in query(database, "SELECT message FROM events WHERE kind=?", kind)]


def device(plc, **more):
    keys = {"endpoint": plc.endpoint, "security": "none", "timeout": 20, "alive_timeout": 20}
    keys |= {"heartbeat": plc.node(HEARTBEAT), "alive": plc.node(ALIVE)} | more
    return {key: value for key, value in keys.items() if value is not None}


def loop(plc, index=0, **more):
    keys = strict_loop(plc, index, scan="20ms") | more
    keys["output"]["safe"] = 0
    keys.setdefault("fault", {"action": "hold"})
    return {key: value for key, value in keys.items() if value is not None}


@pytest.fixture(scope="module")
def shared_plc():
    with strict_plc() as plc:
        yield plc


@pytest.fixture
def plc(shared_plc):
    shared_plc.delay(0)
    shared_plc.end_sessions()
    for service in ("Write", "CreateSession"):
        shared_plc.fault(service, None)
    shared_plc.unhide()
    shared_plc.run_program()
    shared_plc.release(ALIVE)
    shared_plc.set_status(pv(0))
    shared_plc.define(output(0), "Float", 20)
    shared_plc.forget()
    return shared_plc


@pytest.fixture
def run(tmp_path):
    @contextlib.contextmanager
    def run(loops, **devices):
        config = load_config(save(tmp_path, {"devices": devices, "loops": loops}))
        ending = []

        async def control(runtime):
            task = asyncio.create_task(runtime.run())
            while not (ending or task.done()):  # noqa: ASYNC110
                await asyncio.sleep(0.02)
            runtime.stop()
            await task

        with Runtime(config) as runtime, ThreadPoolExecutor(1) as thread:
            ran = thread.submit(asyncio.run, control(runtime))
            try:
                yield Site(runtime)
            finally:
                ending.append(True)
                ran.result(120)

    return run


def values(plc, tag):
    return [write["value"] for write in plc.writes(tag)]


def test_a_plc_in_stop_at_start_gives_no_set_point_and_gets_no_write(run, plc):
    plc.stop_program()
    plc.set(pv(0), 99)
    with run({"a": loop(plc, setpoint=None)}, plc=device(plc)) as site:
        site.pass_scans(10)
        assert site.loop().items() >= {"fault": "plc_stopped", "setpoint": None}.items()
        assert site.readiness() == (503, "plc: the PLC's program is not seen to run\n")
        assert plc.writes() == []
        plc.set(pv(0), 43)
        plc.run_program()
        assert site.until(state="controlling")["setpoint"] == 43
    plc.release(pv(0))
    assert values(plc, output(0))[0] == 20


def test_a_stop_with_good_values_is_seen_after_alive_has_wrapped_and_goes_safe(run, plc):
    plc.set(ALIVE, 32766)
    with run({"a": loop(plc, **SAFE)}, plc=device(plc, alive_timeout=1)) as site:
        for count in (32767, -32768):
            site.until(fault="plc_stopped", quality="stale")
            plc.forget()
            plc.set(ALIVE, count)
            wait_for(lambda: plc.writes(HEARTBEAT), "control")
        plc.stop_program()
        site.until(state="safe")
        wait_for(lambda: plc.get(output(0)) == 0, "the safe output")
        plc.forget()
        site.pass_scans(5)
        assert plc.writes(HEARTBEAT) == []


def test_nodes_that_are_all_unknown_for_a_while_are_waited_for(run, plc):
    with run({"a": loop(plc)}, plc=device(plc)) as site:
        site.until(state="controlling")
        plc.hide()
        plc.drop_connections()
        wait_for(lambda: site.sessions() == 2, "a new session")
        plc.forget()
        site.pass_scans(5)
        assert (site.readiness()[0], plc.writes()) == (503, [])
        plc.define(output(0), "Float", 7)
        plc.unhide()
        site.until(state="controlling")
        assert site.readiness()[0] == 200
    assert values(plc, output(0))[0] == 7


def test_a_type_that_a_download_changes_is_learnt_anew(run, plc):
    with run({"a": loop(plc)}, plc=device(plc)) as site:
        site.until(state="controlling")
        plc.define(output(0), "Int16", 9)

        def accepted():
            return [
                w for w in plc.writes(output(0)) if (w["type"], w["status"]) == ("Int16", "Good")
            ]

        assert wait_for(accepted, "a write in the new type")[0]["value"] == 9
        site.until(state="controlling")


def test_a_refused_write_and_a_bad_status_each_hold_that_loop_alone(run, plc):
    with run({"a": loop(plc), "b": loop(plc, 1)}, plc=device(plc)) as site:
        site.until(state="controlling")
        plc.refuse_writes(output(0))
        site.until(state="holding", fault="write_refused")
        held = plc.get(output(0))
        plc.forget()
        site.pass_scans(5)
        assert set(values(plc, output(0))) == {held}
        plc.refuse_writes(output(0), None)
        site.until(state="controlling")
        site.pass_scans(55)  # a fault's end is announced after a second without it

        plc.set_status(pv(0), "BadSensorFailure")
        site.until(state="holding", fault="bad_pv", pv=None)
        plc.forget()
        site.pass_scans(5)
        assert (plc.writes(output(0)), bool(plc.writes(output(1)))) == ([], True)
    assert site.events("fault") == [
        "the PLC refuses the output (BadUserAccessDenied)",
        "the fault has cleared",
        "the PV is bad",
    ]


def test_a_write_that_lands_late_is_not_repeated_and_control_resumes_from_it(run, plc):
    with run({"a": loop(plc, setpoint=90)}, plc=device(plc, timeout=1)) as site:
        site.until(state="controlling")
        plc.fault("CreateSession", "BadServerHalted")
        plc.delay(1.2, ["Write", "CloseSession"])
        site.until(fault="disconnected")
        wait_for(lambda: len(plc.writes(output(0))) == len(plc.calls("Write")), "the late Write")
        late = plc.get(output(0))
        assert not any(call["overlapped"] for call in plc.calls("Write"))
        plc.delay(0)
        plc.forget()
        plc.fault("CreateSession", None)
        site.until(state="controlling")
    assert values(plc, output(0))[0] == late


@pytest.mark.parametrize("key", ["heartbeat", "alive", "output.heartbeat"])
def test_a_mistyped_counter_is_announced_and_fails_readiness(run, plc, key):
    loops = {"a": loop(plc)}
    typo = plc.node("Typo")
    if key == "output.heartbeat":
        loops["a"]["output"]["heartbeat"] = typo
    with run(loops, plc=device(plc, **({} if "." in key else {key: typo}))) as site:
        site.pass_scans(2)
        status, text = site.readiness()
    assert (status, typo in text) == (503, True)
    (message,) = site.events("tag")
    assert message.startswith(f"{key.removeprefix('output.')} {typo}: ")


@pytest.mark.long
def test_no_session_leaks_in_200_reconnects(run, plc, monkeypatch):
    monkeypatch.setattr(connection, "RETRY_FIRST", 0)
    plc.fault("Write", "BadInternalError")
    with run({"a": loop(plc, scan="10ms")}, plc=device(plc, alive=None)) as site:
        wait_for(lambda: site.sessions() > 200, "200 reconnects", timeout=300)
    assert site.events("unreachable") == []  # the PLC admits four sessions
    assert plc.sessions() == 0


def test_a_frozen_server_costs_another_no_scan_and_a_restart_may_renumber_it(run, plc):
    with contextlib.ExitStack() as first, contextlib.ExitStack() as later:
        other = first.enter_context(strict_plc(own_process=True))
        loops = {"a": loop(other, device="other"), "b": loop(plc)}
        devices = {"other": device(other, timeout=120), "plc": device(plc)}
        site = later.enter_context(run(loops, **devices))
        site.until(state="controlling")
        other.process.send_signal(signal.SIGSTOP)
        try:
            site.pass_scans(5, "b")
            frozen = site.loop()["scans"]
            site.pass_scans(25, "b")
            assert site.loop()["scans"] <= frozen + 1
            assert site.loop("b")["state"] == "controlling"
        finally:
            other.process.kill()
        first.close()
        site.until(fault="disconnected")

        restarted = first.enter_context(strict_plc(port=other.port, extra_namespaces=2, output=11))
        assert restarted.namespace_index != other.namespace_index
        assert wait_for(lambda: values(restarted, output(0)), "control")[0] == 11
        assert len(restarted.calls("CreateSession")) == 1
