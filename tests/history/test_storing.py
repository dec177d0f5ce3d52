import math
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta, timezone

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from loopside.errors import InputError
from loopside.history import History, Reader, Sample, reader, retention, schema, tables
from loopside.history.backlog import Batch
from loopside.history.database import Database
from loopside.history.store import store
from loopside.loops import Mode, Quality
from loopside.scan import Event
from support.processes import wait_for

NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)
T = NOON.timestamp()
DAY = 86400


@pytest.mark.parametrize("password", ["a,b/c", "a,b?c", "12,ab/c", "a/b"])
@pytest.mark.parametrize("hosts", ["one", "one,two"])
def test_a_password_is_not_taken_for_a_list_of_hosts(password, hosts):
    url = Database(f"postgresql://user:{password}@{hosts}/plant", writing=True).engine.url
    assert (url.password, url.host or url.query["host"], url.database) == (password, hosts, "plant")


def test_a_clean_stop_leaves_a_row_for_each_scan_and_loop(url, scan, sql):
    with History(url) as history:
        for k in range(1000):
            history.record(scan(T + k / 10, ("a", "b", "c"), pv=k / 3))
    assert (history.backlog, history.lost) == (0, 0)
    assert sql(url, "SELECT count(*) FROM samples") == [(3000,)]
    with Reader(url) as stored:
        assert stored.loops() == ["a", "b", "c"]
        assert list(stored.samples("b")) == [
            Sample(NOON + timedelta(seconds=k / 10), 55, k / 3, -1.5, 9, "auto", "good", 2.5)
            for k in range(1000)
        ]


def test_plain_sql_sees_words_and_nulls_and_names_stay_text(url, scan, sql):
    name = "x'); DROP TABLE samples; --\t%s\\N é"
    with History(url) as history:
        history.record(scan(T, (name,), pv=math.nan, mode=Mode.MANUAL, quality=Quality.BAD))
        history.event(Event(T, "fault", "a\0b\ud800", loop=name, old="1", new="2", abnormal=True))
    assert sql(url, "SELECT loop, pv, mode, quality FROM samples") == [
        (name, None, "manual", "bad")
    ]
    assert sql(url, "SELECT message, old, new FROM events WHERE abnormal") == [
        ("a\ufffdb?", "1", "2")
    ]


def test_repeated_times_survive_paging_and_a_window_in_any_zone(url, scan, monkeypatch):
    monkeypatch.setattr(reader, "_PAGE_ROWS", 2)
    with History(url) as history:
        for pv, second in enumerate([0, 1, 2, 3, 1, 2, 1]):
            history.record(scan(T + second, pv=float(pv)))
    since = (NOON + timedelta(seconds=1)).astimezone(timezone(timedelta(hours=-5)))
    with Reader(url) as stored:
        rows = stored.samples("air", since, since + timedelta(seconds=2))
        assert [row.pv for row in rows] == [1, 4, 6, 2, 5]


def test_a_loops_events_include_its_devices_and_the_runtimes(url, scan):
    wanted = [
        Event(T, "started", "go"),
        Event(T + 1, "connected", "up", device="dryer"),
        Event(T + 2, "fault", "bad PV", "dryer", "air", "good", "bad", abnormal=True),
    ]
    others = [Event(T, "connected", "up", device="pot"), Event(T, "fault", "x", "dryer", "fan")]
    with History(url) as history:
        history.record(scan(T))
        for event in wanted + others:
            history.event(event)
    with Reader(url) as stored:
        assert list(stored.events("air")) == wanted
        assert len(list(stored.events())) == 5


def test_the_migrations_and_the_tables_agree(url):
    engine = Database(url, writing=True).engine
    with engine.begin() as connection:
        schema.migrate(connection, url)
        context = MigrationContext.configure(
            connection, opts={"version_table": schema.VERSION_TABLE}
        )
        differences = compare_metadata(context, tables.metadata)
    engine.dispose()
    assert differences == []


def test_a_replayed_batch_is_stored_once(url, scan, sql):
    engine = Database(url, writing=True).engine
    for writer, number in [("a", 1), ("a", 1), ("a", 2), ("a", 1), ("b", 1)]:
        with engine.begin() as connection:
            schema.migrate(connection, url)
            store(connection, Batch(writer, number, (scan(T),), (Event(T, "k", "m"),)))
    engine.dispose()
    assert sql(url, "SELECT count(*) FROM samples") == [(3,)]
    assert sql(url, "SELECT count(*) FROM events") == [(3,)]


def test_runtimes_that_start_together_share_one_database(server, sql):
    url = server.new_database()
    program = f"""
import multiprocessing
import psycopg
from loopside.history import History, recorder
from loopside.scan import Event
recorder.START_WAIT = recorder.FLUSH_WAIT = 60
processes = multiprocessing.get_context("fork")  # so that the imports are paid for once
both_ready = processes.Barrier(2)

def run():
    history = History({url!r})
    both_ready.wait()
    with history:
        history.event(Event(0, "started", ""))

runtimes = [processes.Process(target=run) for _ in range(2)]
for runtime in runtimes:
    runtime.start()
for runtime in runtimes:
    runtime.join()
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=120)
    assert (result.returncode, result.stderr) == (0, b"")
    assert sql(url, "SELECT count(*) FROM events") == [(2,)]


def test_a_newer_schema_is_refused_before_control_starts(url, sql):
    with History(url):
        pass
    sql(url, "UPDATE loopside_schema SET version_num = '9999'")
    for user in (History, Reader):
        with pytest.raises(InputError, match=r"newer loopside.*upgrade"), user(url):
            pass


def test_another_programs_tables_are_left_alone(url, sql):
    sql(url, "CREATE TABLE events (mine INTEGER)")
    with pytest.raises(InputError, match=r"did not make \(events\)"), History(url):
        pass


def test_keep_deletes_only_old_rows_a_few_at_a_time(url, scan, sql, monkeypatch):
    monkeypatch.setattr(retention, "_DELETE_ROWS", 4)
    now = time.time()
    with History(url) as history:
        for days in [*range(31, 41), 29, 0]:
            history.record(scan(now - days * DAY, pv=float(days)))
            history.event(Event(now - days * DAY, "k", "m"))
    with History(url, keep=30 * DAY):
        wait_for(lambda: sql(url, "SELECT count(*) FROM events") == [(2,)], "old rows to go")
    assert sql(url, "SELECT pv FROM samples ORDER BY pv") == [(0,), (29,)]


def test_restarts_with_the_clock_years_ahead_wipe_nothing(url, scan, sql):
    before = time.time() - 1000 * DAY
    with History(url) as history:
        history.record(scan(before, pv=1.0))
    for _ in range(2):
        with History(url, keep=30 * DAY) as history:
            history.record(scan(time.time(), pv=2.0))
            history.event(Event(before - 40 * DAY, "k", "shows that deletion has run"))
            wait_for(lambda: not history.backlog and not sql(url, "SELECT 1 FROM events"), "it")
    assert sql(url, "SELECT pv FROM samples ORDER BY pv") == [(1,), (2,), (2,)]
