"""Keeps a device's lock and its owner's state in PostgreSQL. No scan waits for its thread."""

import asyncio
import contextlib
import logging
import math
import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import replace

from loopside.errors import RunError
from loopside.escaping import for_terminal
from loopside.history.owners import IDLE_LIMIT, OwnerRow, OwnerSession
from loopside.standby.lease import LeaseRequest, OwnerState, Report
from loopside.standby.shared_copy import SharedCopy, decode, encode
from loopside.state_folder import DamagedFileError, StateFolder, save_atomically
from loopside.workers import WorkerThread

log = logging.getLogger("loopside")

PING_EVERY = 0.2
RETRY_EVERY = 0.5
BELIEVED_FOR = IDLE_LIMIT * 2 / 3
"""Seconds from the start of a ping that was answered. The server waits longer."""
CLOSE_WAIT = 1.0
_naming = threading.Lock()


class DatabaseLease:
    """A `Lease`. The threads share only `report` and the request."""

    def __init__(
        self,
        runtime: str,
        state: StateFolder,
        session: OwnerSession,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.runtime = runtime
        self._session = session
        self._clock = clock
        self.report = Report()
        self._state = state
        self._identity = ""
        self._thread = WorkerThread("lease", self._run, essential=True)
        self._request = LeaseRequest()
        self._wake = threading.Event()
        self._closing = self._held = self._has_read = False
        self._row: OwnerRow | None = None
        self._published: SharedCopy | None = None
        self._run_id = uuid.uuid4().hex
        """Begins each revision that we write."""

    def ask(self, request: LeaseRequest) -> None:
        before, self._request = self._request, request
        newly_wanted = before.lock_until == -math.inf < request.lock_until
        if newly_wanted or request.copy is not before.copy:
            self.hurry()

    def hurry(self) -> None:
        self._wake.set()

    def open(self) -> None:
        self._thread.start()

    async def close(self) -> None:
        self._closing = True
        self._wake.set()
        await asyncio.to_thread(self._thread.stop, CLOSE_WAIT)
        self._session.hang_up()

    def poll(self) -> float:
        """One round with the database. It blocks, and returns the seconds until the next."""
        fresh = not self._session.connected
        try:
            self._exchange()
        except RunError as error:
            # The end of an old session says nothing of the database: we may have been frozen.
            self.report = Report(-math.inf, str(error) if fresh else None, self.report.owner_state)
            self._held = False
            self._session.close()
            return RETRY_EVERY if fresh else 0.0
        return PING_EVERY

    def _run(self) -> None:
        try:
            while not self._closing:
                self._wake.wait(self.poll())
                self._wake.clear()
            if self._session.connected:
                self.poll()  # for a change made just before the stop
        finally:
            self.report = replace(self.report, held_until=-math.inf)
            self._held = False
            self._session.close()

    def _exchange(self) -> None:
        self._identity = self._identity or identity(self._state)
        wanted = self._clock() < self._request.lock_until
        if self._held and not wanted:
            self.report = replace(self.report, held_until=-math.inf)
            self._held = False
            self._session.unlock()
        elif wanted and not self._held:
            self._held = self._session.try_lock()
        asked = self._clock()
        owner_state = self._read()
        self._publish(owner_state)
        held_until = asked + BELIEVED_FOR if self._held else -math.inf
        shared = self._published if self._row and self._is_ours(self._row) else None
        self.report = Report(held_until, None, owner_state, asked, shared)

    def _read(self) -> OwnerState | None:
        row = self._session.read(self._row)
        owner_state = self.report.owner_state
        if row and row is not self._row and not self._is_ours(row):
            may_be_ours = row.owner == self.runtime and not self._has_read
            try:
                owner_state = OwnerState(for_terminal(row.owner), decode(row.loops), may_be_ours)
            except ValueError:
                raise RunError(
                    f"the modes that {row.owner} left in the table owners are damaged, or are "
                    "from a newer loopside: upgrade, or delete the row"
                ) from None
        self._row = row
        self._has_read = True
        self.report = replace(self.report, owner_state=owner_state)
        return owner_state

    def _is_ours(self, row: OwnerRow) -> bool:
        """What an earlier run of ours published is no newer than our own saved state."""
        earlier_run = row.identity == self._identity and not self._has_read
        return earlier_run or row.revision.startswith(self._run_id)

    def _publish(self, owner_state: OwnerState | None) -> None:
        """It takes the lock to replace another's row, but not to bring our own up to date."""
        request = self._request
        row = self._row
        if request.copy is None or request.heard is not owner_state:
            return
        ours = row is not None and self._is_ours(row)
        if (request.copy is not self._published) if ours else self._held:
            revision = self._run_id + uuid.uuid4().hex
            new = OwnerRow(self.runtime, self._identity, revision, encode(request.copy))
            if self._session.write(new, over=row):
                self._row = new
                self._published = request.copy


def identity(state: StateFolder) -> str:
    """A random name that lasts as long as the state folder. With no disk, it lasts for this run."""
    with _naming:
        try:
            return uuid.UUID(state.identity.read_text(encoding="ascii").strip()).hex
        except FileNotFoundError:
            pass
        except (OSError, ValueError) as error:
            log.warning("%s. A new one is made.", DamagedFileError.keeping(state.identity, error))
        name = uuid.uuid4().hex
        with contextlib.suppress(OSError):
            save_atomically(state.identity, name + "\n")
        return name
