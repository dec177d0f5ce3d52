"""Absolute deadlines. A deadline that has been missed is skipped and counted, never made up."""

import asyncio
import math
from dataclasses import dataclass

_ROUNDING = 1e-6
"""In periods: keeps rounding from putting a time on the wrong side of its deadline."""


def now() -> float:
    """The time on the event loop's monotonic clock."""
    return asyncio.get_running_loop().time()


@dataclass(frozen=True)
class Tick:
    deadline: float
    scans: int
    """Periods since the tick before: one more than were skipped."""


class Grid:
    """Deadlines at start + k period, on the event loop's monotonic clock."""

    def __init__(self, start: float, period: float, duration: float = math.inf) -> None:
        self.start = start
        self.period = period
        self._count = duration / period - _ROUNDING
        self._last = -1
        self._wake: asyncio.Future[None] | None = None

    async def next(self) -> Tick | None:
        """Wait for the next deadline. None once the duration is over, or after `stop`."""
        due = 0 if self._last < 0 else max(self._last + 1, math.ceil(self._position() - _ROUNDING))
        await self._sleep_until(due)
        index = max(due, math.floor(self._position() + _ROUNDING))
        if index > due and self._position() - index > 0.5:
            # After a stall, a scan now would come too soon before the next.
            await self._sleep_until(index + 1)
            index = max(index + 1, math.floor(self._position() + _ROUNDING))
        if index >= self._count:
            return None
        tick = Tick(self.start + index * self.period, index - self._last)
        self._last = index
        return tick

    def stop(self) -> None:
        self._count = 0
        self._wake_up()

    def _position(self) -> float:
        return (now() - self.start) / self.period

    async def _sleep_until(self, index: int) -> None:
        if index >= self._count:
            return
        loop = asyncio.get_running_loop()
        self._wake = loop.create_future()
        timer = loop.call_at(self.start + index * self.period, self._wake_up)
        try:
            await self._wake
        finally:
            timer.cancel()

    def _wake_up(self) -> None:
        if self._wake and not self._wake.done():
            self._wake.set_result(None)
