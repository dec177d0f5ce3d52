"""The gate of a device that has a standby. It joins the ownership to the scans and the lease."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from loopside.arrays import Floats, Ints
from loopside.errors import InputError
from loopside.loops import LoopBank, OperatorSettings, settings_of
from loopside.scan import HeartbeatReading, Journal, LinkError, Write, WriteGate
from loopside.scan.grid import now
from loopside.standby.journal import StandbyJournal
from loopside.standby.lease import Lease, LeaseRequest, OwnerState
from loopside.standby.ownership import Lock, Ownership, Right, takeover_time

FEWEST_COUNTS = 2**15 - 1
"""With fewer, two runtimes could too easily take each other's heartbeat for their own."""


class Standby(WriteGate):
    def __init__(self, lease: Lease, journal: Journal) -> None:
        self._lease = lease
        self._plain_journal = journal
        self.journal = StandbyJournal(journal, lease.runtime, lambda: self.owner)
        """The journal to give to the device's scanner."""
        self.turn = asyncio.Lock()
        """Groups queue here, not in the session, so that a Write is cleared just as it leaves."""
        self._banks: Callable[[], Sequence[LoopBank]] = list
        self._ownership = Ownership(takeover_time(0))
        self._highest = math.nan
        self._heard: OwnerState | None = None
        self._followed: OwnerState | None = None
        self._published: Mapping[str, OperatorSettings] | None = None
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
        return None if self._ownership.rival else "no runtime is known to own it yet"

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
        self._held_back &= self._right() is not Right.EVERYTHING
        self.publish()

    async def send(self, values: Floats, heartbeat: int | None, write: Write) -> Ints | None:
        async with self.turn:
            right = self._right()
            whole = right is Right.EVERYTHING
            self._held_back = self.owner and not whole
            cleared = values.copy() if whole else np.full(len(values), np.nan)
            if heartbeat is not None and right and not math.isnan(values[heartbeat]):
                cleared[heartbeat] = self._ownership.beat(int(self._highest), now())
            if whole:
                return await write(cleared, lambda: bool(self._right()))
            if not np.isnan(cleared).all():
                with contextlib.suppress(LinkError):
                    await write(cleared, lambda: bool(self._right()))
            return None

    def require_owner(self, loop: str) -> None:
        if not self.owner:
            name = self.status["owner"]
            cure = f"Ask its owner, {name}." if name else "It has no known owner yet. Try again."
            device = self.journal.device
            raise InputError(f"{loop}: this runtime stands by for the device {device}. {cure}")

    def publish(self) -> None:
        """Tell the lease what we want, with the modes and set points if we own them."""
        if self.owner and self._changed():
            self._published = settings_of(*(bank.view for bank in self._banks()))
        until = self._ownership.wants_lock_until
        self._lease.ask(LeaseRequest(until, self._published, self._heard))

    def stop(self) -> None:
        """A runtime that is stopping takes nothing over."""
        self._stopping = True

    def _right(self) -> Right:
        return self._ownership.right(self._lease.report.lock(now()), now())

    def _changed(self) -> bool:
        before = self._fingerprints
        self._fingerprints = [bank.fingerprint for bank in self._banks()]
        return before != self._fingerprints

    def _follow(self, news: bool) -> None:
        if news:
            self._followed = self._heard
        if self._followed and (self._changed() or news):  # a reload may have added loops
            for bank in self._banks():
                follow(bank, self._followed.settings)
        if self._ownership.rival:
            for driver in (driver for bank in self._banks() for driver in bank.drivers.values()):
                driver.end("another runtime owns the device")

    def _take_over(self, lock: Lock) -> None:
        origin = f" from {self._followed.owner}" if self._followed else ""
        how = "" if lock is Lock.HELD else ", as its last owner, without the database"
        self._followed = None
        self._fingerprints = []
        for bank in self._banks():
            bank.change_owner()
        message = f"{self._lease.runtime} takes the device over{origin}{how}"
        self._plain_journal.note("owner", message, abnormal=bool(origin or how))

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


def follow(bank: LoopBank, owners: Mapping[str, OperatorSettings]) -> None:
    """Take the owner's settings, though its file may be older or newer than ours.

    Neither file then puts a loop further into service than its owner has it, or overrules a set
    point that an operator gave.
    """
    agreed = {}
    for spec in bank.specs:
        if theirs := owners.get(spec.name):
            ours = theirs.mode if theirs.configured_mode == spec.mode else spec.mode
            setpoint = spec.setpoint if theirs.chosen else theirs.configured_setpoint
            agreed[spec.name] = replace(
                theirs,
                mode=max(ours, theirs.mode),
                configured_mode=spec.mode,
                configured_setpoint=setpoint,
            )
    bank.restore(agreed)
