"""The spool and the outbox by themselves, with no database."""

import math
from dataclasses import astuple

import numpy as np
import pytest

from loopside.history import frames, spool
from loopside.history.backlog import Backlog, Batch
from loopside.history.outbox import Outbox
from loopside.history.spool import Spool
from loopside.scan import Event
from support.processes import wait_for


@pytest.fixture
def filled(tmp_path, scan):
    """The one file of a spool with three batches of two rows."""
    queue = Spool(tmp_path)
    for number in (1, 2, 3):
        queue.append(Batch("w", number, (scan(number, ("a", "b")),), ()))
    queue.close()
    [file] = tmp_path.glob("*.spool")
    return file


def replay(folder):
    queue = Spool(folder)
    numbers = []
    queue.open()
    while batch := queue.oldest():
        numbers.append(batch.number)
        queue.pop()
    queue.close()
    assert queue.rows == 0
    return numbers, queue.lost


def test_a_batch_comes_back_exactly(scan):
    scans = (scan(0.1, ("é\n", "b"), pv=[math.nan, 1 / 3], quality=[2, 0]), scan(1.8e9 + 0.1))
    event = Event(1.5, "k", "a\0\n\ud800", "d", None, "1", "2", np.True_)
    [frame] = frames.split(frames.encode(Batch("w", 7, scans, (event,))))
    batch = frames.decode(frame.body)
    assert (frame.rows, batch.key, batch.events) == (4, ("w", 7), (event,))
    np.testing.assert_equal(list(map(astuple, batch.scans)), list(map(astuple, scans)))


def test_a_file_torn_at_any_byte_gives_its_whole_records(filled):
    data = filled.read_bytes()
    ends = [at for at in range(20, len(data)) if data.startswith(b"LSFR", at)] + [len(data)]
    for size in range(len(data) + 1):
        filled.write_bytes(data[:size])
        assert replay(filled.parent)[0] == [1, 2, 3][: sum(end <= size for end in ends)]
        assert not filled.exists()


def test_a_damaged_byte_costs_only_its_own_record(filled):
    data = filled.read_bytes()
    start = data.index(b"LSFR", 20)
    for at in range(start, data.index(b"LSFR", start + 1)):
        filled.write_bytes(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])
        assert replay(filled.parent) == ([1, 3], 2 if at >= start + 20 else 0)


def test_a_newer_format_is_left_alone(filled, caplog):
    filled.write_bytes(filled.read_bytes().replace(b"spool 1", b"spool 2"))
    assert replay(filled.parent) == ([], 0)
    assert filled.exists()
    assert "newer loopside" in caplog.text


def test_two_runtimes_cannot_share_a_spool(tmp_path):
    first = Spool(tmp_path)
    first.open()
    with pytest.raises(OSError, match="another runtime"):
        Spool(tmp_path).open()
    first.close()


def test_a_spool_that_the_first_release_has_locked_is_left_until_it_lets_go(filled):
    fcntl = pytest.importorskip("fcntl", reason="needs a POSIX system")
    with (filled.parent / "lock").open("ab") as theirs:
        fcntl.flock(theirs, fcntl.LOCK_EX | fcntl.LOCK_NB)
        with pytest.raises(OSError, match="another runtime"):
            replay(filled.parent)
    assert replay(filled.parent) == ([1, 2, 3], 0)


def test_the_first_release_cannot_lock_a_spool_that_is_in_use(tmp_path):
    fcntl = pytest.importorskip("fcntl", reason="needs a POSIX system")
    queue = Spool(tmp_path)
    queue.open()
    with (tmp_path / "lock").open("ab") as theirs, pytest.raises(BlockingIOError):
        fcntl.flock(theirs, fcntl.LOCK_EX | fcntl.LOCK_NB)
    queue.close()


def test_a_file_that_someone_deletes_is_counted_as_lost(filled, scan):
    queue = Spool(filled.parent)
    queue.append(Batch("w", 4, (scan(4),), ()))
    filled.unlink()
    assert (queue.oldest().number, queue.rows, queue.lost) == (4, 1, 6)
    queue.close()


def test_a_full_spool_drops_and_counts_its_oldest_rows(tmp_path, scan, monkeypatch):
    monkeypatch.setattr(spool, "MAX_BYTES", 3000)
    monkeypatch.setattr(spool, "FILE_BYTES", 500)
    queue = Spool(tmp_path)
    for number in range(50):
        queue.append(Batch("w", number, (scan(number),), ()))
        assert sum(file.stat().st_size for file in tmp_path.iterdir()) <= 3000
    queue.close()
    assert queue.lost == 50 - queue.rows < 45
    assert replay(tmp_path) == (list(range(queue.lost, 50)), 0)


@pytest.mark.parametrize("room", [0, 10_000])
def test_a_batch_that_is_spooled_during_its_commit_is_acknowledged(
    tmp_path, scan, monkeypatch, room
):
    monkeypatch.setattr(spool, "MAX_BYTES", room)
    backlog = Backlog()
    outbox = Outbox(backlog, Spool(tmp_path))
    backlog.add_scan(scan(0))
    batch = outbox.next_batch()
    outbox.start()
    wait_for(lambda: not backlog.rows, "the batch to be spooled")
    outbox.acknowledge(batch, stored=True)
    assert (outbox.next_batch(), outbox.rows, outbox.lost) == (None, 0, 0)
    outbox.close(60)
