"""An SQLite file that is deleted, moved, replaced or damaged under a running history."""

import shutil
import subprocess
import sys
from datetime import UTC, datetime

import pytest

from loopside.errors import RunError
from loopside.history import History, Reader
from support.processes import wait_for
from support.running import query

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it cannot move an open file")
TIMES = "SELECT CAST(strftime('%s', time) AS integer) FROM samples ORDER BY time"


@pytest.fixture
def live(file, scan, tmp_path):
    """A history with a row at the time 1, which its reader has read."""
    url = f"sqlite:///{file}"
    with History(url, spool=tmp_path / "spool") as history, Reader(url) as reader:

        def store(time):
            history.record(scan(time))
            wait_for(lambda: not history.backlog, "the row to be stored")

        history.store = store
        history.times = lambda: [sample.time.timestamp() for sample in reader.samples("air")]
        store(1)
        assert history.times() == [1]
        yield history
    assert history.lost == 0


def seen_by_another_process(file):
    code = f"import sqlite3; print(*sqlite3.connect({str(file)!r}).execute({TIMES!r}))"
    return subprocess.check_output([sys.executable, "-S", "-c", code], text=True).strip()


def backup(path, scan, rows=1):
    with History(f"sqlite:///{path}") as history:
        for time in range(rows):
            history.record(scan(time))
    return path


@pytest.mark.parametrize("pattern", ["loopside.db", "loopside.db*"])
def test_readers_follow_to_the_file_that_is_made_for_a_deleted_one(live, file, pattern):
    for path in list(file.parent.glob(pattern)):
        path.unlink(missing_ok=True)
    live.store(2)
    assert live.times() == [2]
    assert seen_by_another_process(file) == "(2,)"
    assert live.problems == []


@pytest.mark.parametrize("end", ["-wal", "-shm"])
def test_a_deleted_companion_costs_no_row(live, file, end):
    file.with_name(file.name + end).unlink()
    live.store(2)
    assert live.times() == [1, 2]
    assert seen_by_another_process(file) == "(1,) (2,)"


def test_a_file_that_is_moved_away_keeps_its_last_rows(live, file):
    moved = file.rename(file.with_name("old.db"))
    live.store(2)
    assert (query(moved, TIMES), live.times()) == ([(1,)], [2])


def test_a_backup_that_takes_its_place_gets_nothing_of_the_old_log(live, file, scan):
    backup(file.with_name("backup.db"), scan).replace(file)
    live.store(2)
    assert live.times() == [0, 2]
    assert query(file, "PRAGMA integrity_check") == [("ok",)]


def test_a_reader_never_makes_a_file(file):
    reader = Reader(f"sqlite:///{file}")
    with pytest.raises(RunError, match="deleted"):
        reader.latest_events("air", datetime.now(UTC), 1)
    assert not file.exists()


def overwrite(file, start, length):
    with file.open("r+b") as stream:
        stream.seek(start)
        stream.write(b"\xff" * length)


def follow_the_cure(history, file, scan):
    (problem,) = wait_for(lambda: history.problems, "the damage to be shown")
    assert "is damaged" in problem
    assert "Move loopside.db, and loopside.db-wal if there is one" in problem
    history.record(scan(9000))
    wait_for(lambda: any(file.parent.glob("spool/*.spool")), "the row to be spooled")
    (file.parent / "aside").mkdir()
    shutil.move(file, file.parent / "aside")
    wait_for(lambda: not (history.backlog or history.problems), "a new file")
    assert seen_by_another_process(file) == "(9000,)"
    assert history.lost == 0


@pytest.mark.parametrize("when", ["before the start", "while it runs"])
@pytest.mark.parametrize("start", [0, 4096])
def test_damage_is_shown_with_a_cure_that_loses_no_row(file, scan, when, start):
    size = backup(file, scan, 500).stat().st_size
    if when == "before the start":
        overwrite(file, start, size - start)
    with History(f"sqlite:///{file}", spool=file.parent / "spool") as history:
        if when == "while it runs":
            overwrite(file, start, size - start)
        follow_the_cure(history, file, scan)


def test_damage_that_only_a_reader_meets_is_shown_too(file, scan):
    url = f"sqlite:///{file}"
    backup(file, scan, 2000)
    overwrite(file, file.read_bytes().index(b"00:16:40.000000dryer") // 4096 * 4096, 4096)
    with History(url, spool=file.parent / "spool") as history, Reader(url) as reader:
        assert history.problems == []
        with pytest.raises(RunError, match="malformed"):
            list(reader.samples("air"))
        follow_the_cure(history, file, scan)
