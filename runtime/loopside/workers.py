"""Restarts each thread or task that an exception ends, and keeps a record of it.

The record belongs to the whole process, as the loggers do: the log's thread outlives a runtime.
"""

import asyncio
import logging
import math
import threading
import time
from collections.abc import Awaitable, Callable

from loopside.escaping import for_terminal

log = logging.getLogger("loopside")

FIRST_PAUSE = 1.0
LONGEST_PAUSE = 30.0
"""Seconds before a restart. The pause doubles while a worker keeps failing."""
RECOVERED_AFTER = 15.0
"""Seconds for which a restarted worker must run to count as sound again."""
SHOWN_FOR = 3600.0
"""Seconds for which a failure is still mentioned after that."""
_LONGEST_ERROR = 200


class Worker:
    """The record of one job that should never end. Times are on the monotonic clock."""

    def __init__(self, name: str, *, essential: bool) -> None:
        self.name = name
        self.essential = essential
        """True if it is better to restart the runtime than to control without this worker."""
        self.failures = 0
        self._error = ""
        self._pause = 0.0
        self._restart_at = -math.inf
        self._failed_again = False

    def failed(self, error: BaseException, now: float) -> float:
        """Record a failure, and return the seconds to wait before the restart."""
        self.failures += 1
        self._error = describe(error)
        if now >= self._restart_at - self._pause / 2:  # or else a namesake has just failed too
            self._failed_again = now < self._restart_at + RECOVERED_AFTER
            self._pause = min(2 * self._pause, LONGEST_PAUSE) if self._failed_again else FIRST_PAUSE
            self._restart_at = now + self._pause
        message = "%s: failed (%s), and restarts in %g s"
        log.error(message, self.name, self._error, self._pause, exc_info=error)
        return self._pause

    def down(self, now: float) -> bool:
        """True if a restart has not cured it."""
        return self._failed_again and now < self._restart_at + RECOVERED_AFTER

    def problem(self, now: float) -> str | None:
        if self.down(now):
            return f"{self.name}: keeps failing ({self._error})"
        if now < self._restart_at:
            return f"{self.name}: has failed, and is about to restart ({self._error})"
        if (age := now - self._restart_at) < SHOWN_FOR:
            return f"{self.name}: was restarted {age:.0f} s ago, after a failure ({self._error})"
        return None


_workers: dict[str, Worker] = {}


def worker(name: str, *, essential: bool = False) -> Worker:
    """The record with this name, which is made at the first call."""
    return _workers.setdefault(name, Worker(name, essential=essential))


def all_workers() -> list[Worker]:
    return list(_workers.values())


def describe(error: BaseException) -> str:
    """The kind and the first line of an exception, or of the first in a group."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    words = str(error).strip().partition("\n")[0][:_LONGEST_ERROR]
    return for_terminal(f"{type(error).__name__}: {words}".removesuffix(": "))


class WorkerThread(threading.Thread):
    """Runs `job` until it returns. It is a daemon, so a job that hangs cannot hold up the exit."""

    def __init__(self, name: str, job: Callable[[], object], *, essential: bool = False) -> None:
        super().__init__(name=name, daemon=True)
        self.stopping = threading.Event()
        """Once this is set, a job that has failed gets one last run, to finish its work."""
        self._job = job
        self._essential = essential

    def run(self) -> None:
        record = worker(self.name, essential=self._essential)
        while True:
            last_run = self.stopping.is_set()
            try:
                self._job()
                return
            except BaseException as error:  # even SystemExit, which would end it without a word
                pause = record.failed(error, time.monotonic())
            if last_run:
                return
            self.stopping.wait(pause)

    def stop(self, timeout: float | None = None) -> None:
        self.stopping.set()
        self.join(timeout)


async def keep_running(
    name: str,
    job: Callable[[], Awaitable[object]],
    stopping: asyncio.Event | None = None,
    *,
    essential: bool = False,
) -> None:
    """What `WorkerThread` does, for a task. Without `stopping`, cancel it to end it."""
    record = worker(name, essential=essential)
    stopping = stopping or asyncio.Event()
    while True:
        last_run = stopping.is_set()
        try:
            await job()
            return
        except Exception as error:
            pause = record.failed(error, asyncio.get_running_loop().time())
        if last_run:
            return
        try:
            await asyncio.wait_for(stopping.wait(), pause)
        except TimeoutError:
            continue
