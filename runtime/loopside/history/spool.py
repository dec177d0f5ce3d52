"""Batches that wait on disk, oldest first, in numbered files that are only appended to."""

import errno
import os
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from loopside.files import sync_folder
from loopside.history import frames
from loopside.history.backlog import Batch
from loopside.history.log_once import log

MAX_BYTES = 256 * 2**20
FILE_BYTES = 2**20
"""A file is closed at this size. It is what a full spool drops at a time."""


@dataclass
class _File:
    path: Path
    size: int = 0
    rows: int = 0
    """Those not yet replayed."""


class Spool:
    """A file goes once all of it is replayed. After a restart the ledger skips what was done.

    It has no lock for threads. Any method but `close` may raise OSError, and can be tried again.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.rows = 0
        self.lost = 0
        self._lock = FileLock(folder / "lock", thread_local=False)
        self._files: deque[_File] = deque()
        self._current: _File | None = None
        self._number = 0
        self._unread: deque[frames.Frame] = deque()
        """Frames of the first file, read from it but not yet replayed."""
        self._read_to = 0

    def open(self) -> None:
        """Lock the folder, and take stock of what earlier runs left there."""
        if self._lock.is_locked:
            return
        self.folder.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire(blocking=False)
            paths = sorted(self.folder.glob("[0-9]" * 12 + ".spool"))
            self._files = deque(filter(None, map(_inspect, paths)))
        except Timeout:
            raise OSError("another runtime is using it") from None
        except OSError:
            self.close()
            raise
        self._number = int(paths[-1].stem) if paths else 0
        self.rows = sum(file.rows for file in self._files)

    def close(self) -> None:
        """The system does this too, however the process ends."""
        self._lock.release()

    def append(self, batch: Batch) -> None:
        """Return once the batch is safe from a power cut."""
        self.open()
        data = frames.encode(batch)
        file = self._current
        if file is None or file.size >= FILE_BYTES or not file.path.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            file = _File(self.folder / f"{self._number + 1:012}.spool")
            data = frames.SIGNATURE + data
        self._current = None  # never write after what a failure leaves
        _append(file, data)
        if not file.size:
            self._number += 1
            self._files.append(file)
        self._current = file
        file.size += len(data)
        file.rows += batch.rows
        self.rows += batch.rows
        while sum(each.size for each in self._files) > MAX_BYTES:
            self._drop_first()

    def oldest(self) -> Batch | None:
        while self._files:
            if not self._unread:
                self._read_on()
            elif (body := self._unread[0].body) is not None:
                return frames.decode(body)
            else:
                log.warning("history skips a torn or damaged record in %s", self._files[0].path)
                self.lost += self._unread[0].rows
                self.pop()
        return None

    def pop(self) -> None:
        """Forget the batch that `oldest` has just given."""
        rows = min(self._unread.popleft().rows, self._files[0].rows)
        self._files[0].rows -= rows
        self.rows -= rows
        if not self._unread and self._read_to == self._files[0].size:
            self._drop_first()

    def _read_on(self) -> None:
        file = self._files[0]
        start = max(self._read_to, len(frames.SIGNATURE))
        try:
            with file.path.open("rb") as stream:
                stream.seek(start)
                self._unread.extend(frames.split(stream.read(max(file.size - start, 0))))
        except OSError as error:
            # A file that was deleted, or lies on a bad sector, must not hold up the rest.
            if error.errno not in (errno.ENOENT, errno.EIO):
                raise
        self._read_to = file.size
        if not self._unread:
            self._drop_first()

    def _drop_first(self) -> None:
        file = self._files.popleft()
        self.lost += file.rows
        self.rows -= file.rows
        self._unread.clear()
        self._read_to = 0
        if file is self._current:
            self._current = None
        with suppress(OSError):  # if it stays, the next start offers it and the ledger skips it
            file.path.unlink()


def _inspect(path: Path) -> _File | None:
    data = path.read_bytes()
    if frames.is_another_version(data):
        log.warning("history leaves %s alone: a newer loopside wrote it", path)
        return None
    rows = sum(frame.rows for frame in frames.split(data[len(frames.SIGNATURE) :]))
    return _File(path, len(data), rows)


def _append(file: _File, data: bytes) -> None:
    try:
        with file.path.open("ab" if file.size else "wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
    except OSError:
        with suppress(OSError):
            if file.size:
                os.truncate(file.path, file.size)
            else:
                file.path.unlink()
        raise
    if not file.size:
        with suppress(OSError):  # some file systems cannot
            sync_folder(file.path.parent)
