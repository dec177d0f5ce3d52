"""Threads and tasks that fail are restarted, and every way of watching says so."""

import asyncio
import json
import logging
import math
import threading
from types import SimpleNamespace

import pytest

from loopside import workers
from loopside.cli import logs, repeats
from loopside.cli.logs import logging_to
from loopside.history import History, outbox, writer
from loopside.monitor import HttpServer, connections
from loopside.monitor.health import failing_workers
from loopside.scan import Event
from loopside.standby import DatabaseLease
from loopside.standby.lease import LeaseRequest
from loopside.state_folder import StateFolder
from loopside.workers import WorkerThread, keep_running, worker
from support.fake_plc import in_simulated_time, now
from support.processes import free_port, wait_for
from support.running import fetch, query

log = logging.getLogger("loopside")


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(workers, "FIRST_PAUSE", 0.01)


def fail_first(monkeypatch, owner, name, times=1):
    real = getattr(owner, name)
    left = [RuntimeError("a bug") for _ in range(times)]

    def failing(*arguments):
        if left:
            raise left.pop()
        return real(*arguments)

    monkeypatch.setattr(owner, name, failing)


def test_a_task_is_restarted_ever_more_slowly_and_is_down_until_it_has_run_for_a_while():
    starts = []
    seen = {}

    async def job():
        starts.append(now())
        if len(starts) <= 7:
            raise ValueError("a bug\nin two lines")
        await asyncio.sleep(1e4)

    async def scenario():
        task = asyncio.create_task(keep_running("saver", job))
        for time in (0.5, 2, 105, 107):
            await asyncio.sleep(time - now())
            seen[time] = list(failing_workers(now()))
        task.cancel()

    in_simulated_time(scenario())
    assert starts == pytest.approx([0, 1, 3, 7, 15, 31, 61, 91])
    down = ["saver: keeps failing (ValueError: a bug)"]
    assert seen == {0.5: [], 2: down, 105: down, 107: []}
    assert worker("saver").problem(191).startswith("saver: was restarted 100 s ago")
    assert worker("saver").problem(4000) is None


def test_namesakes_that_fail_together_are_not_down():
    for time in (0, 0.1):
        worker("lease").failed(OSError(), time)
    assert not worker("lease").down(0.2)


def test_a_thread_that_exits_gets_a_last_run_at_the_stop_and_no_more(monkeypatch, caplog):
    monkeypatch.setattr(workers, "FIRST_PAUSE", 1e3)

    def job():
        raise SystemExit

    thread = WorkerThread("spool", job)
    thread.start()
    wait_for(lambda: caplog.messages, "the failure")
    thread.stop(60)
    assert (thread.is_alive(), worker("spool").failures) == (False, 2)
    assert caplog.messages[0] == "spool: failed (SystemExit), and restarts in 1000 s"


def test_the_history_and_its_spool_lose_nothing_by_a_failure(quick, monkeypatch, tmp_path):
    fail_first(monkeypatch, writer.Writer, "_report_losses")
    fail_first(monkeypatch, outbox.Outbox, "_spill")
    file = tmp_path / "loopside.db"
    with History(f"sqlite:///{file}", spool=tmp_path / "spool") as history:
        wait_for(lambda: worker("history").failures, "the failure")
        history.event(Event(1, "kind", "after it"))
    assert query(file, "SELECT message FROM events") == [("after it",)]
    assert worker("history spool").failures == 1


async def test_a_lease_that_fails_gives_up_its_lock_and_then_takes_it_anew(quick, tmp_path):
    calls = []

    def read(known):
        calls.append("read")
        if calls.count("read") == 2:
            raise RuntimeError("a bug")

    session = SimpleNamespace(
        connected=True,
        try_lock=lambda: calls.append("lock") or True,
        read=read,
        close=lambda: calls.append(f"close, held until {lease.report.held_until}"),
        hang_up=lambda: None,
    )
    lease = DatabaseLease("here", StateFolder(tmp_path), session)
    lease.ask(LeaseRequest(math.inf))
    lease.open()
    wait_for(lambda: len(calls) >= 6, "the restart")
    await lease.close()
    assert calls[:6] == ["lock", "read", "read", "close, held until -inf", "lock", "read"]
    assert worker("lease").essential


def test_http_comes_back_on_its_port_and_tells_of_a_worker_that_is_down(quick, monkeypatch):
    fail_first(monkeypatch, connections, "allowed", times=2)
    monkeypatch.setattr("loopside.monitor.server._LOOK_EVERY", 0.01)
    history = SimpleNamespace(backlog=0, lost=0)
    runtime = SimpleNamespace(scanners=[], history=history, instance="1", folder_id=None)
    runtime.storage_problems = ["history is damaged"]
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    down = "http: keeps failing (RuntimeError: a bug)"
    with HttpServer(runtime, "t" * 32, "127.0.0.1", port):
        wait_for(lambda: fetch(f"{url}/healthz")[0], "an answer")
        assert fetch(f"{url}/healthz") == fetch(f"{url}/readyz") == (503, f"{down}\n")
        assert json.loads(fetch(f"{url}/api/loops")[1])["problems"] == [down, "history is damaged"]
        metrics = fetch(f"{url}/metrics")[1]
    assert 'loopside_worker_up{worker="http"} 0.0' in metrics
    assert 'loopside_worker_failures_total{worker="http"} 2.0' in metrics


@pytest.fixture
def logged():
    """Runs a function with the runtime's log, and returns the messages."""

    def run(action, before_write=lambda line: None):
        lines = []
        level = log.level
        with logging_to(lambda line: (before_write(line), lines.append(line))):
            action()
        log.setLevel(level)
        return [line.split(maxsplit=2)[2].partition("\n")[0] for line in lines]

    return run


def test_the_log_limits_repeats_but_keeps_every_distinct_event(logged):
    def flood():
        for k in range(500):
            log.warning("%s", "oven: the PV is bad")
            log.warning("%s", f"zone-{k}: the PV is bad")
            logging.getLogger("library").error(f"an error at socket {k}")

    lines = logged(flood)
    assert sum(line.startswith("zone-") for line in lines) == 500
    assert lines.count("oven: the PV is bad") == 10
    assert len(lines) == 500 + 2 * 11
    assert all(line.startswith("left out 490 more like this") for line in lines[-2:])
    assert [line.partition("Z: ")[2] for line in lines[-2:]] == [
        "oven: the PV is bad",
        "an error at socket 499",
    ]


def test_the_count_comes_when_the_period_ends_though_the_log_is_quiet(logged, monkeypatch):
    monkeypatch.setattr(logs, "_LOOK_EVERY", 0.01)
    seen = []

    def flood():
        for _ in range(11):
            log.warning("again")
        monkeypatch.setattr(repeats, "PERIOD", 0)
        wait_for(lambda: len(seen) == 11, "the count")
        log.warning("again")

    lines = logged(flood, seen.append)
    assert lines[10].startswith("left out 1 more")
    assert lines[11:] == ["again"]


def test_the_log_outlasts_a_full_disk_and_a_bug_and_says_so(logged, quick):
    errors = {"one": OSError(), "three": RuntimeError("a bug")}
    restarted = threading.Event()

    def fail(line):
        if "log: failed" in line:
            restarted.set()
        if error := errors.get(line.split()[-1]):
            raise error

    def action():
        for word in ("one", "two", "three"):
            log.warning(word)
        assert restarted.wait(60)

    assert logged(action, fail) == [
        "the log could not be written for a time, and has lost 1 lines",
        "two",
        "log: failed (RuntimeError: a bug), and restarts in 0.01 s",
    ]
