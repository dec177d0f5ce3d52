"""Real databases that stop, lock, hang and fill up while rows keep coming."""

import contextlib
import os
import select
import shutil
import socket
import sqlite3
import subprocess
import sys
import threading

import pytest

from loopside.history import History, backlog, deadline, recorder
from loopside.scan import Event
from support.processes import wait_for

PVS = "SELECT pv FROM samples ORDER BY id"


@pytest.fixture
def spool(tmp_path):
    return tmp_path / "spool"


@pytest.fixture
def record(scan):
    def run(history, numbers):
        for k in numbers:
            history.record(scan(k, pv=float(k)))

    return run


def spooled(folder):
    return sum(file.stat().st_size for file in folder.glob("*.spool"))


def rows(count):
    return [(k,) for k in range(count)]


class Relay(threading.Thread):
    """Stands before PostgreSQL. Once the client sends `trigger`, it swallows the answers."""

    def __init__(self, port):
        super().__init__(daemon=True)
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        self.target = port
        self.trigger = None
        self.swallowed = threading.Event()
        self.done = threading.Event()

    def run(self):
        peers = {}
        muted = set()
        while not self.done.is_set():
            for end in select.select([self.listener, *peers], [], [], 0.02)[0]:
                if end is self.listener:
                    near = end.accept()[0]
                    far = socket.create_connection(("127.0.0.1", self.target))
                    peers |= {near: far, far: near}
                elif end in peers and not self.forward(end, peers[end], muted):
                    peers.pop(peers[end]).close()
                    peers.pop(end).close()
        for end in (self.listener, *peers):
            end.close()

    def forward(self, source, sink, muted):
        with contextlib.suppress(OSError):
            data = source.recv(65536)
            if source in muted:
                self.swallowed.set()
                return data
            if self.trigger and self.trigger in data:
                self.trigger = None
                muted.add(sink)
            sink.sendall(data)
            return data
        return None


@pytest.fixture
def relayed(server):
    relay = Relay(server.port)
    url = server.new_database()
    relay.start()
    yield relay, url.replace(f":{server.port}/", f":{relay.port}/"), url
    relay.done.set()
    relay.join()


def test_a_database_that_keeps_up_needs_no_spool(file, spool, record, sql, monkeypatch):
    monkeypatch.setattr("loopside.history.outbox.SPOOL_AFTER", 60)
    with History(f"sqlite:///{file}", spool=spool) as history:
        record(history, range(10))
    assert sql(f"sqlite:///{file}", PVS) == rows(10)
    assert not spool.exists()


def test_rows_outlast_a_stopped_server_and_a_restart_in_order(server, spool, record, sql):
    url = server.new_database()
    with contextlib.ExitStack() as outage:
        with History(url, spool=spool) as history:
            record(history, range(100))
            wait_for(lambda: not history.backlog, "the first rows")
            server.stop()
            outage.callback(server.start)
            record(history, range(100, 200))
            wait_for(lambda: spooled(spool), "the spool")
            record(history, range(200, 300))
        assert (history.backlog, history.lost) == (200, 0)
        with History(url, spool=spool) as history:
            record(history, range(300, 400))
            history.event(Event(0, "k", "m"))
            wait_for(lambda: history.backlog == 301, "the old rows to be counted")
            outage.close()
            record(history, range(400, 500))
    assert sql(url, PVS) == rows(500)
    assert sql(url, "SELECT count(*) FROM events") == [(1,)]
    assert (history.backlog, history.lost, spooled(spool)) == (0, 0, 0)


def test_rows_spooled_behind_a_lock_outlast_kill_9(file, spool, sql):
    url = f"sqlite:///{file}"
    program = f"""
import pathlib, time
from loopside.history import History, outbox
from loopside.scan import Event
outbox.INTERVAL = outbox.SPOOL_AFTER = 0.02
with History({url!r}, spool=pathlib.Path({str(spool)!r})) as history:
    for k in range(50):
        history.event(Event(k, "k", str(k)))
    while history._backlog.rows:
        time.sleep(0.02)
    print(flush=True)
    input()
"""
    with contextlib.closing(sqlite3.connect(file)) as other:
        other.execute("BEGIN EXCLUSIVE")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-c", program], **pipes) as runtime:
            runtime.stdout.readline()
            runtime.kill()
    with History(url, spool=spool):
        pass
    assert sql(url, "SELECT message FROM events ORDER BY id") == [(str(k),) for k in range(50)]


def test_death_between_commit_and_deletion_repeats_nothing(url, spool, tmp_path, record, sql):
    with History(f"sqlite:///{tmp_path}", spool=spool) as history:  # a folder cannot be opened
        record(history, range(50))
    shutil.copytree(spool, tmp_path / "undeleted")
    for folder in (spool, tmp_path / "undeleted"):
        with History(url, spool=folder):
            pass
        assert (sql(url, PVS), spooled(folder)) == (rows(50), 0)


def test_a_commit_that_is_never_answered_is_stored_once(relayed, spool, record, sql, monkeypatch):
    relay, through, url = relayed
    with History(through, spool=spool) as history:
        monkeypatch.setattr(deadline, "ANSWER_WAIT", 0.5)
        relay.trigger = b"COMMIT"
        record(history, range(50))
        assert relay.swallowed.wait(60)
        monkeypatch.setattr(deadline, "ANSWER_WAIT", 60)
        record(history, range(50, 100))
        wait_for(lambda: not history.backlog, "the writer to give up and try again")
    assert (sql(url, PVS), history.lost) == (rows(100), 0)


def test_a_stop_while_the_server_hangs_spools_the_rest(relayed, spool, record, sql, monkeypatch):
    relay, through, url = relayed
    monkeypatch.setattr(deadline, "ANSWER_WAIT", 3600)
    with monkeypatch.context() as hurry, History(through, spool=spool) as history:
        hurry.setattr(recorder, "FLUSH_WAIT", 0.05)
        relay.trigger = b"COMMIT"
        record(history, range(50))
        assert relay.swallowed.wait(60)
        record(history, range(50, 100))
    assert (history.backlog, history.lost) == (100, 0)
    wait_for(lambda: all(t.name != "history" for t in threading.enumerate()), "the writer's end")
    with History(url, spool=spool):
        pass
    assert sql(url, PVS) == rows(100)


@pytest.fixture
def full_disk(tmp_path):
    """Within it nothing can be written: a small file system if allowed, else a file size limit."""
    resource = pytest.importorskip("resource", reason="needs a POSIX system")
    mount = ["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", tmp_path]
    mounted = shutil.which("mount") and not subprocess.run(mount, capture_output=True).returncode

    @contextlib.contextmanager
    def full():
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        ballast = tmp_path / "ballast"
        try:
            if mounted:
                with pytest.raises(OSError, match="No space"):
                    ballast.write_bytes(os.urandom(2**21))
            else:
                resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            ballast.unlink(missing_ok=True)

    yield full
    if mounted:
        subprocess.run(["umount", "--lazy", tmp_path], check=True)


def test_a_full_disk_loses_counted_rows_and_then_writing_resumes(
    full_disk, file, spool, record, sql, monkeypatch, caplog
):
    monkeypatch.setattr(backlog, "MAX_BYTES", 50_000)
    url = f"sqlite:///{file}"
    with History(url, spool=spool) as history:
        with full_disk():
            record(history, range(10))
            wait_for(lambda: "cannot be written" in caplog.text, "the database to fail")
            wait_for(lambda: "cannot be used" in caplog.text, "the spool to fail")
            record(history, range(10, 1000))
            lost = history.lost
            assert lost == 1000 - history.backlog > 900
        wait_for(lambda: not history.backlog, "writing to resume")
        record(history, range(1000, 1010))
    stored = sql(url, PVS)
    assert len(stored) == 1010 - lost == 1010 - history.lost
    assert stored == sorted(set(stored))
    assert stored[-40:] == rows(1010)[-40:]
    assert sql(url, "PRAGMA integrity_check") == [("ok",)]
