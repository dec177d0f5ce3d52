"""Tells systemd that the runtime is ready, that its scans go on, and that it stops.

The protocol is that of sd_notify(3): lines of KEY=VALUE in a datagram to `NOTIFY_SOCKET`.
"""

import asyncio
import contextlib
import logging
import os
import socket
import sys
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence

from loopside.escaping import for_terminal
from loopside.monitor.health import failing_workers, reasons_not_ready, stalls
from loopside.scan import DeviceScanner
from loopside.scan.group import SAFE_WITHIN
from loopside.workers import keep_running

log = logging.getLogger("loopside")

LOOK_EVERY = 1.0
"""Seconds, or a quarter of the watchdog's time if that is shorter."""
CLOSED_WITHIN = 60.0
"""Seconds allowed, once the outputs are safe, to close the sessions and flush the history."""
_LONGEST_STATUS = 200


class Notifier:
    """Does nothing unless the environment names a socket.

    It runs on the scans' own event loop, so whatever blocks them also starves the watchdog.
    """

    def __init__(
        self,
        scanners: Callable[[], Sequence[DeviceScanner]],
        environment: Mapping[str, str] = os.environ,
    ) -> None:
        self._scanners = scanners
        self._address = environment.get("NOTIFY_SOCKET", "")
        self._pause = _pause(environment.get("WATCHDOG_USEC", ""))
        self._ready = self._stopping = self._complained = False

    @contextlib.asynccontextmanager
    async def notifying(self) -> AsyncIterator[None]:
        watch = asyncio.create_task(keep_running("watchdog", self._watch))
        try:
            yield
        finally:
            self.stopping()
            watch.cancel()
            await asyncio.wait([watch])

    def stopping(self) -> None:
        """Ask for the time that the stop may take: a slow loop first waits for its next scan."""
        if not self._stopping:
            self._stopping = True
            groups = [group for scanner in self._scanners() for group in scanner.groups]
            wait = max((group.period for group in groups if group.moves_to_stop), default=0.0)
            needed = round((wait + SAFE_WITHIN + CLOSED_WITHIN) * 1e6)
            self._send("STOPPING=1", f"EXTEND_TIMEOUT_USEC={needed}", "STATUS=stopping")

    async def _watch(self) -> None:
        """Each message says everything, so one that is dropped costs nothing."""
        while self._address and not self._stopping:
            self._send(*self._report(asyncio.get_running_loop().time()))
            await asyncio.sleep(self._pause)

    def _report(self, now: float) -> Iterator[str]:
        scanners = self._scanners()
        self._ready |= all(group.scans for scanner in scanners for group in scanner.groups)
        self._ready |= any(failing_workers(now))  # a device that cannot scan must not stop the rest
        stalled = [*stalls(scanners, now), *failing_workers(now, only_essential=True)]
        if self._ready and not stalled:
            yield from ("READY=1", "WATCHDOG=1")
        status = stalled[0] if stalled else next(reasons_not_ready(scanners, now), "scanning")
        yield "STATUS=" + for_terminal(status)[:_LONGEST_STATUS]

    def _send(self, *lines: str) -> None:
        """Never waits: a message that finds the socket full or gone is dropped."""
        if sys.platform != "win32" and self._address:
            abstract = self._address.startswith("@")
            address = "\0" + self._address[1:] if abstract else self._address
            try:
                with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                    sender.setblocking(False)
                    sender.sendto("\n".join(lines).encode(), address)
            except OSError as error:
                if not self._complained:
                    log.warning("cannot notify systemd at %s: %s", self._address, error)
                self._complained = True


def _pause(watchdog_microseconds: str) -> float:
    with contextlib.suppress(ValueError):
        if (seconds := float(watchdog_microseconds) / 1e6) > 0:
            return min(LOOK_EVERY, seconds / 4)
    return LOOK_EVERY
