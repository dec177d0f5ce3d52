"""Saves the modes and set points whenever they have changed, away from the scans."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from dataclasses import replace

from loopside.runtime.devices import Devices
from loopside.runtime.saved_state import SavedState
from loopside.workers import keep_running

CHECK_EVERY = 0.5
"""Seconds. A command is saved at once; this catches a set point that was taken from the PV."""


class StateSaver:
    def __init__(self, devices: Devices, saved: SavedState) -> None:
        self._devices = devices
        self._saved = saved
        self._saving = asyncio.Lock()
        self._on_disk: list[object] = []

    async def save(self) -> None:
        await asyncio.shield(self._save_if_changed())

    @contextlib.asynccontextmanager
    async def saving(self) -> AsyncIterator[None]:
        watcher = asyncio.create_task(keep_running("saved state", self._watch, essential=True))
        try:
            yield
        finally:
            watcher.cancel()
            await asyncio.wait([watcher])
        # After a clean stop, a loop that nobody gave a set point starts at its PV again.
        chosen = {
            name: each if each.chosen else replace(each, setpoint=None)
            for name, each in self._devices.settings().items()
        }
        async with self._saving:
            await asyncio.to_thread(self._saved.save, chosen, self._devices.retired)

    async def _watch(self) -> None:
        while True:
            await self.save()
            await asyncio.sleep(CHECK_EVERY)

    async def _save_if_changed(self) -> None:
        async with self._saving:
            async with self._devices.reload_lock:
                now: list[object] = [bank.fingerprint for bank in self._devices.banks()]
                if now == self._on_disk and not self._saved.failure:
                    return
                settings = self._devices.settings()
                retired = self._devices.retired
            await asyncio.to_thread(self._saved.save, settings, retired)
            self._on_disk = now
