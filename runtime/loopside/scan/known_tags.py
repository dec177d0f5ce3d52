"""Remembers which tag each id named. After a PLC download, an id may name another."""

import json
import logging
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from loopside.files import read_bounded
from loopside.scan.link import TagIdentity
from loopside.state_folder import save_atomically

log = logging.getLogger("loopside")

_VERSION = 1
_MAX_BYTES = 200_000_000
_ACCEPT = "run `loopside accept CONFIG`"

Address = tuple[str, str]
"""A server's endpoint, and a node id as the configuration has it."""


class KnownTags:
    """An id is taken at its word the first time. With no `path`, nothing outlasts the process.

    `loopside accept` edits the file under a running runtime, so the file outranks the memory.
    """

    def __init__(self, path: Path | None = None) -> None:
        self.path = path
        self._tags: dict[Address, TagIdentity] = {}
        self._stored: dict[Address, TagIdentity] = {}
        self._seen: tuple[int, int, int] | None = None
        self._save_failed = False
        self._disk = ThreadPoolExecutor(1, "known tags")
        self._job: Future[None] | None = None
        self.damaged = False
        """True if the file could not be read at start, nor since. It is then left as it is."""
        if not self._load():
            self.damaged = True
            effect = "only ids with nsu= and s= are used until you"
            log.warning("%s is damaged, or cannot be read: %s %s", path, effect, _ACCEPT)

    def get(self, address: Address) -> TagIdentity | None:
        return self._tags.get(address)

    def objection(self, address: Address, found: TagIdentity, stated: str | None) -> str | None:
        """Why the tag must not be used, and the cure. `stated` is the configuration's `name`."""
        if stated is not None and found.name != stated:
            return f"its browse name is {found.name!r}, not {stated!r}. Correct `node` or `name`."
        known = self._tags.get(address)
        if known is None and self.damaged and not _names_itself(address[1]):
            return (
                f"{self.path} is damaged, so this may not be the tag that it was. "
                f"If {found} is the right tag, {_ACCEPT}."
            )
        if known is not None and known != found:
            return (
                f"it now names {found}, and used to name {known}. "
                f"Correct the id; or if this is the right tag, {_ACCEPT}."
            )
        return None

    def learn(self, address: Address, found: TagIdentity) -> None:
        self._tags.setdefault(address, found)

    def synchronise(self) -> None:
        """Take in what was accepted, and save what was learnt, without waiting for the disk."""
        waiting = self._job and not (self._job.running() or self._job.done())
        if self.path and not waiting:
            self._job = self._disk.submit(self._synchronise)

    def close(self) -> None:
        """Wait for the last save."""
        self._disk.shutdown()

    def _synchronise(self) -> None:
        try:
            self._load()
            if not self.damaged and self._tags != self._stored:
                self._save()
            self._save_failed = False
        except OSError as error:
            if not self._save_failed:
                effect = "after a restart, a tag that has changed could go unnoticed"
                log.warning("cannot save %s (%s): %s", self.path, error.strerror, effect)
            self._save_failed = True

    def accept(self, tags: Mapping[Address, TagIdentity]) -> None:
        """Take these as the right tags, and replace a damaged file. Raises `OSError`."""
        self._load()
        self._tags.update(tags)
        self._save()
        self.damaged = False

    def _load(self) -> bool:
        """False if there is a file, and it cannot be used."""
        if self.path is None:
            return True
        try:
            status = self.path.stat()
            seen = (status.st_ino, status.st_mtime_ns, status.st_size)
            if seen != self._seen:
                self._stored = _decode(read_bounded(self.path, _MAX_BYTES))
                self._tags.update(self._stored)
                self._seen = seen
        except FileNotFoundError:
            self._stored = {}
        except (OSError, ValueError):
            self._stored = {}
            return False
        self.damaged = False
        return True

    def _save(self) -> None:
        if self.path is not None:
            tags = self._tags.copy()
            save_atomically(self.path, _encode(tags))
            self._stored = tags


def _names_itself(node: str) -> bool:
    """True for a name within a namespace URI, which no download renumbers."""
    return node.startswith("nsu=") and node.partition(";")[2].startswith("s=")


def _encode(tags: Mapping[Address, TagIdentity]) -> str:
    rows = [
        {"endpoint": endpoint, "node": node, "namespace": tag.namespace, "path": tag.path}
        for (endpoint, node), tag in tags.items()
    ]
    return json.dumps({"version": _VERSION, "tags": rows})


def _decode(data: bytes) -> dict[Address, TagIdentity]:
    """Raises `ValueError`."""
    try:
        document = json.loads(data)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    match document:
        case {"version": version, "tags": list(rows)} if version == _VERSION:
            return dict(map(_decode_row, rows))
    raise ValueError("it is not a list of tags")


def _decode_row(row: object) -> tuple[Address, TagIdentity]:
    match row:
        case {"endpoint": str(at), "node": str(node), "namespace": str(uri), "path": list(path)}:
            if path and all(isinstance(name, str) for name in path):
                return (at, node), TagIdentity(uri, tuple(path))
    raise ValueError("it is not a tag")
