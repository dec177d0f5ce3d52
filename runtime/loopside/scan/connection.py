"""Keeps a session to one device: connects, binds the tags, and starts over after a loss."""

import asyncio
import contextlib
from collections.abc import Callable, Sequence

import numpy as np

from loopside.scan.alive import AliveCounter
from loopside.scan.grid import now
from loopside.scan.group import ScanGroup
from loopside.scan.journal import Journal
from loopside.scan.link import Link, LinkError, Session, TagSet
from loopside.scan.spec import DeviceSpec
from loopside.scan.time_scale import TimeScaleCheck
from loopside.scan.wiring import Wiring

RETRY_FIRST, RETRY_LONGEST = 0.1, 1.0
"""Seconds between attempts. The wait doubles from the one to the other."""
REBIND_EVERY = 1.0
"""Seconds between looks at tags that were unknown, as they are for a while after a restart."""
REBIND_SHARE = 0.1
"""The largest share of the session's time that those looks may take."""
ALIVE_READS = 10
ALIVE_READS_APART = 0.03
LISTEN_EVERY = 0.07
LISTEN_AT_MOST = 3.0
"""Seconds by which the first scan may wait. The scans themselves listen on."""
MAX_REASONS = 5
"""Distinct reasons for failing that are announced in one outage."""


class Connection:
    def __init__(
        self,
        link: Link,
        groups: Callable[[], Sequence[ScanGroup]],
        spec: DeviceSpec,
        alive: AliveCounter,
        journal: Journal,
    ) -> None:
        self._link = link
        self._groups = groups
        self._time_scale = spec.time_scale
        self._listens = spec.listen > 0 and spec.checks_other_writer and not spec.standby
        self._alive = alive
        self._journal = journal
        self._session: Session | None = None
        self._time_scale_check = TimeScaleCheck(journal)
        self._lost = asyncio.Event()
        self._reasons: set[str] = set()
        self.connected = False
        self.sessions = 0
        self.gives_up = True
        """Whether a first session that shows the configuration to be wrong ends the run."""
        self.tried = asyncio.Event()
        """Set once the first attempt has succeeded or failed."""

    async def keep(self) -> None:
        """Run until cancelled, and then close the session."""
        wait = RETRY_FIRST
        while True:
            began = now()
            least = 0.0
            try:
                await self._serve(await self._link.open())
            except LinkError as error:
                least = error.retry_after
                self.lose(error)
            self.tried.set()
            if now() - began > RETRY_LONGEST:
                wait = RETRY_FIRST
            await asyncio.sleep(max(wait, least))
            wait = min(2 * wait, RETRY_LONGEST)

    async def bind(self, nodes: Sequence[str], known: TagSet | None) -> TagSet | None:
        """Tags in the present session, if there is one."""
        if self.connected and self._session:
            try:
                return await self._session.bind(nodes, known)
            except LinkError as error:
                if self.connected:
                    self.lose(error)
        return None

    def lose(self, error: LinkError) -> None:
        """Stop using the session at once."""
        reason = str(error)
        if self.connected:
            self._journal.note("disconnected", f"connection lost: {reason}", abnormal=True)
        elif reason not in self._reasons and len(self._reasons) < MAX_REASONS:
            message = f"cannot connect, and will keep trying: {reason}"
            self._journal.note("unreachable", message, abnormal=True)
        self._reasons.add(reason)
        self.connected = False
        for group in self._groups():
            group.loops.detach()
        self._lost.set()

    async def _serve(self, session: Session) -> None:
        try:
            self._lost.clear()
            self._alive.reset()
            first = self.gives_up and not self.sessions
            if not await self._time_scale_check.accepts(session, self._time_scale, first=first):
                return
            pause = await self._bind(session)
            self._session = session
            self.connected = True
            self.sessions += 1
            self._reasons.clear()
            self._journal.note("connected", "connected")
            await self._listen()
            self.tried.set()
            while not await self._lost_within(pause):
                session.check()  # the next scan may be a long way off
                pause = await self._bind(session)
        except LinkError as error:
            self.lose(error)
        finally:
            self.connected = False
            closing = asyncio.create_task(session.close())
            try:
                await asyncio.shield(closing)
            finally:
                await closing  # a stop at this moment must not leave the session open in the PLC

    async def _bind(self, session: Session) -> float:
        """Bind what needs it, and return the seconds to wait before doing so again."""
        began = now()
        unbound = [
            (g, g.loops) for g in self._groups() if g.loops.tags is None or g.loops.tags.outdated
        ]
        bound = [await session.bind(loops.wiring.nodes) for _, loops in unbound]
        busy = now() - began
        if not self.connected:
            await self._wait_for_alive(unbound[0][1].wiring, bound[0])
        for (group, loops), tags in zip(unbound, bound, strict=True):
            if group.loops is loops and not self._lost.is_set():
                group.attach(tags)
        return max(REBIND_EVERY, busy / REBIND_SHARE)

    async def _wait_for_alive(self, wiring: Wiring, tags: TagSet) -> None:
        """Give the PLC's program a moment to show that it runs, so that the first scan counts."""
        if wiring.alive is None:
            return
        wanted = np.arange(len(wiring.nodes)) == wiring.alive
        for _ in range(ALIVE_READS):
            values, _ = await tags.read(wanted)
            self._alive.see(float(values[wiring.alive]), now())
            if self._alive.counting:
                return
            await asyncio.sleep(ALIVE_READS_APART)

    async def _listen(self) -> None:
        """Look for other writers of the heartbeats, so that the next scan may write."""
        limit = now() + LISTEN_AT_MOST
        while self._listens and now() < limit:
            if not any([await group.listen() for group in self._groups()]):
                return
            await asyncio.sleep(LISTEN_EVERY)

    async def _lost_within(self, seconds: float) -> bool:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._lost.wait()
        return self._lost.is_set()
