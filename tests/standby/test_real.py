"""Runtimes that share a real PostgreSQL, judged by node-opcua's log of writes."""

import contextlib
import signal
import socket
import threading
import time

import pytest

from loopside.errors import RunError
from loopside.history import History, deadline, owners
from loopside.history.database import Database
from loopside.history.owners import IDLE_LIMIT, OwnerRow, OwnerSession
from support.postgres import postgres
from support.processes import wait_for
from support.real_pair import Member, turns
from support.strict_plc import HEARTBEAT, output, strict_loop, strict_plc


@pytest.fixture(scope="module")
def server():
    with postgres() as running:
        yield running


def rows(database, sql):
    import psycopg

    with psycopg.connect(database) as connection:
        return connection.execute(sql).fetchall()


@pytest.mark.parametrize(
    ("form", "user"),
    [
        ("postgresql://loopside@/{name}?host={silent}&host={sound}", "lock"),
        ("postgresql://loopside@{silent},{sound}/{name}", "history"),
    ],
)
def test_a_silent_first_host_does_not_use_up_the_time_of_the_next(server, monkeypatch, form, user):
    monkeypatch.setattr(deadline, "ANSWER_WAIT", 1.5)
    monkeypatch.setattr(owners, "_ANSWER_WAIT", 1.5)
    name = server.new_database().rpartition("/")[2]
    with socket.create_server(("127.0.0.1", 0)) as listener:
        silent = f"127.0.0.1:{listener.getsockname()[1]}"
        url = form.format(name=name, silent=silent, sound=f"127.0.0.1:{server.port}")
        if user == "lock":
            with contextlib.closing(OwnerSession(url, "plc")) as session:
                assert session.try_lock()
        else:
            database = Database(url, writing=True)
            with database.transaction() as connection:
                assert connection.exec_driver_sql("SELECT current_database()").scalar() == name
            database.engine.dispose()


def test_a_silent_session_loses_its_lock_and_cannot_write_over_its_successor(server):
    database = server.new_database()
    with History(database):
        wait_for(lambda: rows(database, "SELECT to_regclass('owners')")[0][0], "the tables")
    with contextlib.ExitStack() as sessions:
        first, second, other = (
            sessions.enter_context(contextlib.closing(OwnerSession(database, device)))
            for device in ("plc", "plc", "it's another")
        )
        old, new = OwnerRow("first", "1", "1", "{}"), OwnerRow("second", "2", "2", "[]")
        assert other.try_lock()
        assert first.write(old, over=None)
        locked = time.monotonic()
        assert first.try_lock()
        wait_for(second.try_lock, "the server to end the silent session")
        assert time.monotonic() - locked >= IDLE_LIMIT
        assert second.write(new, over=second.read(None))
        with pytest.raises(RunError):
            first.read(old)
        assert not first.write(old, over=old)
        assert first.read(old) == new


@pytest.mark.long
def test_a_standby_takes_over_from_a_frozen_owner_while_each_runs_a_device_of_its_own(
    server, tmp_path
):
    database = server.new_database()
    with strict_plc(loops=3) as plc, contextlib.ExitStack() as resources:

        def member(name, own):
            device = {"endpoint": plc.endpoint, "security": "none", "timeout": "20s"}
            shared = device | {"heartbeat": plc.node(HEARTBEAT), "standby": True}
            loops = {
                "shared": strict_loop(plc, 0, scan="400ms"),
                name: strict_loop(plc, own, device=name),
            }
            settings = {"devices": {"plc": shared, name: device}, "loops": loops}
            return Member(resources, tmp_path / name, settings, database)

        first = member("first", 1)
        first.wait_until("owner")
        second = member("second", 2)
        second.wait_until("standby")
        assert second.runtime.metric("loopside_device_owner", device="plc") == 0
        assert second.runtime.metric("loopside_device_owner", device="second") == 1

        assert first.set("shared", setpoint=70)[0] == 200
        wait_for(lambda: second.status()["loops"]["shared"]["target"] == 70, "the set point")
        status, refusal = second.set("shared", setpoint=60)
        assert status == 422
        assert first.status()["devices"]["plc"]["owner"] in refusal

        first.signal(signal.SIGSTOP)
        second.wait_until("owner")
        wait_for(lambda: len(turns(plc.writes(output(0)))) > 1, "the standby's first write")
        before, after = turns(plc.writes(output(0)))
        assert after[0]["value"] == before[-1]["value"]
        assert second.status()["loops"]["shared"]["target"] == 70

        thaw = threading.Timer(0.3, first.signal, [signal.SIGCONT])
        thaw.start()
        assert first.set("shared", setpoint=65)[0] == 422
        thaw.join()
        wait_for(lambda: "standby" in first.roles(), "the old owner to give way")
        wait_for(lambda: len(plc.writes(output(0))) > len(before + after) + 3, "more writes")
        old = [w for w in plc.writes(output(0)) if w["session"] == before[0]["session"]]
        assert len(old) <= len(before) + 1  # it may have been frozen with a Write on its way
        for each in (first, second):
            each.signal(signal.SIGTERM)
        assert [each.runtime.process.wait(60) for each in (first, second)] == [0, 0]

    stored = rows(database, "SELECT DISTINCT device, loop FROM samples ORDER BY 1")
    assert stored == [("first", "first"), ("plc", "shared"), ("second", "second")]
    events = rows(database, "SELECT kind FROM events WHERE device = 'plc' ORDER BY time")
    assert [kind for (kind,) in events if kind in ("owner", "standby")][:3] == [
        "owner",
        "owner",
        "standby",
    ]
