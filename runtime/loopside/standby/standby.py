"""The gate of a device that has a standby. It joins the ownership to the scans and the lease."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
from pydantic import JsonValue

from loopside.arrays import Floats, Ints
from loopside.errors import InputError
from loopside.escaping import for_terminal
from loopside.loops import LoopBank, settings_of
from loopside.loops.settings import departures
from loopside.scan import HeartbeatReading, Journal, LinkError, Write, WriteGate
from loopside.scan.grid import now
from loopside.standby.following import Comparison, follow, follow_commands
from loopside.standby.journal import StandbyJournal
from loopside.standby.lease import Lease, LeaseRequest, OwnerState
from loopside.standby.ownership import Lock, Ownership, WritePermission, takeover_time
from loopside.standby.shared_copy import RELEASE, SharedCopy

FEWEST_COUNTS = 2**15 - 1
"""With fewer, two runtimes could too easily take each other's heartbeat for their own."""

# Seconds, for the check that a command has reached the owner.
TAKEOVER_SHOWS_WITHIN = 1.25
"""A runtime counts on its lock for a second, and publishes as soon as it has taken over."""
DATABASE_WAIT = 2.0
CONFIRM_WITHIN = 5.0
_CONFIRM_EVERY = 0.01


class StepTests(Protocol):
    def unfinished(self, device: str) -> Mapping[str, JsonValue]:
        """By loop, what the device's next owner would have to undo."""

    def take_over(self, loop: str | None, unfinished: JsonValue) -> str | None:
        """Undo the last owner's test of what is our `loop`. Returns a warning if we cannot."""


class Standby(WriteGate):
    def __init__(self, lease: Lease, journal: Journal, steptests: StepTests) -> None:
        self._steptests = steptests
        self._lease = lease
        self._plain_journal = journal
        self.journal = StandbyJournal(journal, lease.runtime, lambda: self.owner)
        """The journal to give to the device's scanner."""
        self.io_lock = asyncio.Lock()
        """Groups queue here, not in the session, so that a Write is cleared just as it leaves."""
        self._banks: Callable[[], Sequence[LoopBank]] = list
        self._ownership = Ownership(takeover_time(0))
        self._highest = math.nan
        self._heard: OwnerState | None = None
        self._followed: OwnerState | None = None
        self._comparison = Comparison({}, ())
        self._published: SharedCopy | None = None
        self._digests: Mapping[str, int] = {}
        self._observed_at = -math.inf
        self._watching_since = math.inf
        """Since then we have not been frozen."""
        self._fingerprints: list[object] = []
        self._failure: str | None = None
        self._held_back = False
        """True while we own the device, and yet may not write its outputs."""
        self._stopping = False

    @property
    def owner(self) -> bool:
        return self._ownership.owner

    @property
    def status(self) -> dict[str, str | None]:
        last_owner = self._followed.owner if self._followed else None
        return {
            "role": "owner" if self.owner else "standby",
            "owner": self._lease.runtime if self.owner else last_owner,
            "hindrance": self.not_ready,
        }

    @property
    def not_ready(self) -> str | None:
        if self.owner:
            return "writing nothing, without the lock or a heartbeat" if self._held_back else None
        if failure := self._lease.report.failure:
            return f"it cannot take over without the database ({failure})"
        return self._mismatch if self._ownership.rival else "no runtime is known to own it yet"

    @property
    def _mismatch(self) -> str | None:
        if not (differences := self._comparison.differences):
            return None
        more = f", and {len(differences) - 3} more" if differences[3:] else ""
        listed = for_terminal("; ".join(differences[:3]))
        return f"its file differs from its owner's: {listed}{more}"

    @property
    def isolated(self) -> bool:
        return bool(self._lease.report.failure)

    @contextlib.asynccontextmanager
    async def guarding(self, banks: Callable[[], Sequence[LoopBank]]) -> AsyncIterator[None]:
        self._banks = banks
        self._lease.open()
        try:
            yield
        finally:
            self.publish()  # a step test may have ended on the last scan
            await self._lease.close()

    def check_heartbeat(self, highest: float) -> str | None:
        cure = "a standby needs 16 bits or more. Until it has them, nothing is written."
        return cure if highest < FEWEST_COUNTS else None

    def observe(self, heartbeat: HeartbeatReading) -> None:
        """Settle who owns the device. The owner's last settings are taken before we take over."""
        ownership = self._ownership
        report = self._lease.report
        time = heartbeat.answered
        self._announce_database(report.failure)
        was_owner = self.owner
        if time - self._observed_at >= ownership.timeout:
            self._watching_since = time
        self._observed_at = time
        self._highest = heartbeat.highest
        ownership.timeout = takeover_time(heartbeat.period)
        count = heartbeat.count if self._highest >= FEWEST_COUNTS else math.nan
        ownership.see(count, heartbeat.asked, time)
        if news := report.owner_state is not self._heard:
            self._heard = report.owner_state
            ownership.hear_of_another(time)
        if not self.owner:
            if was_owner:
                self._step_down()
            self._follow(news)
            if not self._stopping and ownership.take_over(report.lock(time), time):
                self._take_over(report.lock(time))
        self._held_back &= self._permission() is not WritePermission.EVERYTHING
        self.publish()

    async def send(self, values: Floats, heartbeat: int | None, write: Write) -> Ints | None:
        async with self.io_lock:
            permission = self._permission()
            whole = permission is WritePermission.EVERYTHING
            self._held_back = self.owner and not whole
            cleared = values.copy() if whole else np.full(len(values), np.nan)
            if heartbeat is not None and permission and not math.isnan(values[heartbeat]):
                cleared[heartbeat] = self._ownership.beat(int(self._highest), now())
            if whole:
                return await write(cleared, lambda: bool(self._permission()))
            if not np.isnan(cleared).all():
                with contextlib.suppress(LinkError):
                    await write(cleared, lambda: bool(self._permission()))
            return None

    def require_owner(self, loop: str) -> None:
        device = self.journal.device
        if not self.owner:
            name = self.status["owner"]
            cure = f"Ask its owner, {name}." if name else "It has no known owner yet. Try again."
            raise InputError(f"{loop}: this runtime stands by for the device {device}. {cure}")
        if (news := self._lease.report.owner_state) and news is not self._heard:
            raise InputError(f"{loop}: {news.owner} has taken the device {device} over. Ask there.")

    async def confirm_owner(self, loop: str, *, quick: bool = False) -> bool:
        """A runtime that was frozen believes that it is the owner until it has looked again."""
        self.require_owner(loop)
        if quick and self._permission() is WritePermission.EVERYTHING:
            return self.shared
        asked = now()
        self._lease.hurry()
        # Waits are counted, not timed, so that a freeze among them uses none up.
        for waits in range(round(CONFIRM_WITHIN / _CONFIRM_EVERY)):
            await asyncio.sleep(_CONFIRM_EVERY)
            self.require_owner(loop)
            report = self._lease.report
            notice = 0.0 if report.lock(now()) is Lock.HELD else TAKEOVER_SHOWS_WITHIN
            if self.shared and report.checked_at >= asked + notice:
                return True
            no_database = report.failure or waits * _CONFIRM_EVERY > DATABASE_WAIT
            if no_database and self._sees_no_takeover():
                return False
        raise InputError(
            f"{loop}: this runtime cannot tell whether it still owns the device "
            f"{self.journal.device}. See `loopside status`, and try again."
        )

    def _sees_no_takeover(self) -> bool:
        """Our heartbeat moves, or we have watched for longer than a standby would have waited."""
        timeout = self._ownership.timeout
        beating = self._ownership.permission(Lock.NOT_HELD, now()) is WritePermission.EVERYTHING
        watching = now() - self._observed_at < timeout
        return beating or (watching and now() - self._watching_since > 2 * timeout)

    @property
    def shared(self) -> bool:
        return self._published is not None and self._lease.report.shared is self._published

    def publish(self) -> None:
        """Tell the lease what we want, with all that a next owner needs if we are the owner."""
        if self.owner:
            restores = self._steptests.unfinished(self.journal.device)
            if self._changed() or not self._published:
                self._published = SharedCopy(
                    version=1,
                    loops=settings_of(*(bank.view for bank in self._banks())),
                    restores=restores,
                    digests=self._digests,
                    release=RELEASE,
                )
            elif restores != self._published.restores:
                self._published = replace(self._published, restores=restores)
        until = self._ownership.wants_lock_until
        self._lease.ask(LeaseRequest(until, self._published, self._heard))

    def compare_by(self, digests: Mapping[str, int]) -> None:
        """Take the `digests_of` the device's loops, by which runtimes see that they differ."""
        self._digests = digests
        self._fingerprints = []

    def stop(self) -> None:
        """A runtime that is stopping takes nothing over."""
        self._stopping = True

    def _permission(self) -> WritePermission:
        return self._ownership.permission(self._lease.report.lock(now()), now())

    def _changed(self) -> bool:
        before = self._fingerprints
        self._fingerprints = [bank.fingerprint for bank in self._banks()]
        return before != self._fingerprints

    def _follow(self, news: bool) -> None:
        before = self._followed
        if news:
            self._followed = self._heard
        if self._followed and self._changed():  # a reload may have added loops
            self._take_settings(self._followed, before=None)
        elif self._followed and news:
            self._take_settings(self._followed, before)
        if self._ownership.rival:
            for driver in (driver for bank in self._banks() for driver in bank.drivers.values()):
                driver.end("another runtime owns the device")

    def _take_settings(self, owner: OwnerState, before: OwnerState | None) -> None:
        """`before` is what the banks last followed, if nothing else has changed them since."""
        banks = self._banks()
        mismatch_before = self._mismatch
        if not (before and follow_commands(banks, before, owner, self._comparison)):
            self._comparison = follow(banks, owner, self._digests)
        self._fingerprints = [bank.fingerprint for bank in banks]
        if (mismatch := self._mismatch) != mismatch_before:
            message = mismatch or "its file agrees with its owner's again"
            self.journal.note("mismatch", message, abnormal=bool(mismatch))

    def _take_over(self, lock: Lock) -> None:
        origin = f" from {self._followed.owner}" if self._followed else ""
        how = "" if lock is Lock.HELD else ", as its last owner, without the database"
        restores = self._followed.copy.restores if self._followed else {}
        our_names = self._comparison.our_names
        self._followed = None
        self._comparison = Comparison({}, ())
        self._fingerprints = []
        for bank in self._banks():
            bank.change_owner()
        message = f"{self._lease.runtime} takes the device over{origin}{how}"
        self._plain_journal.note("owner", message, abnormal=bool(origin or how))
        self._announce_doubts()
        for name, unfinished in restores.items():
            if warning := self._steptests.take_over(our_names.get(name), unfinished):
                self._plain_journal.note("steptest", warning, abnormal=True)

    def _announce_doubts(self) -> None:
        views = [bank.view for bank in self._banks() if bank.view.mode_reasons]
        for name, settings in settings_of(*views).items():
            for change in departures(name, settings):
                if change.abnormal:
                    self._plain_journal.change(change)

    def _step_down(self) -> None:
        rival = self._ownership.rival
        why = "another has taken it over" if rival else "it found a heartbeat that it did not write"
        message = f"{self._lease.runtime} gives the device up: {why}"
        self._plain_journal.note("standby", message, abnormal=True)
        self._held_back = False
        self._published = None
        for bank in self._banks():
            bank.change_owner()
            for driver in bank.drivers.values():
                driver.abort("this runtime no longer owns the device")

    def _announce_database(self, failure: str | None) -> None:
        if failure and not self._failure:
            effect = "the standby learns of no change" if self.owner else "it cannot take over"
            message = f"the database's lock is out of reach ({failure}): {effect}"
            self.journal.note("lock", message, abnormal=True)
        elif self._failure and not failure:
            self.journal.note("lock", "the database's lock is within reach again")
        self._failure = failure
