"""Runs the demonstration."""

import asyncio
import contextlib
import itertools
import logging
import shlex
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from rich.console import Console

from loopside.config import load_config
from loopside.demo.display import display
from loopside.demo.scripts import SCRIPTS
from loopside.demo.setting import plants_running, write_configuration
from loopside.errors import RunError
from loopside.loops import Command
from loopside.runtime import Runtime
from loopside.scan import DeviceScanner, Link, LinkError
from loopside.scan.grid import now

log = logging.getLogger("loopside")


class Demo:
    """The plants listen on `port` and the ports after it."""

    def __init__(self, plants: Sequence[str], folder: Path, port: int, http_port: int) -> None:
        self._ports = dict(zip(plants, itertools.count(port), strict=False))
        self._runtime = Runtime(
            load_config(write_configuration(folder, self._ports, http_port)), warm=False
        )

    async def run(self, console: Console, duration: float | None) -> None:
        with contextlib.ExitStack() as resources:
            try:
                resources.enter_context(self._runtime)
            except RunError as error:
                raise RunError(str(error).replace("in http.listen", "with --http-port")) from None
            console.out(f"Starting the simulated {', '.join(self._ports)} ...")
            async with plants_running(self._ports):
                self._introduce(console)
                await self._perform(console, duration)

    async def _perform(self, console: Console, duration: float | None) -> None:
        scanners = self._runtime.scanners
        jobs = display(console, scanners), *map(_operate, scanners)
        sides = [asyncio.create_task(job) for job in jobs]
        try:
            await self._runtime.run(duration)
        finally:
            for task in sides:
                task.cancel()
            await asyncio.wait(sides)

    def stop(self) -> None:
        self._runtime.stop()

    def _introduce(self, console: Console) -> None:
        config = self._runtime.config
        for name, device in config.devices.items():
            console.out(f"{name + ':':9}{device.endpoint}, at {device.spec.time_scale:g}x speed")
        console.out(f"console: {config.http.url}/")
        console.out(f"token:   in {config.state.token}, for changes from the console")
        console.out(f"metrics: {config.http.url}/metrics")
        console.out(f"history: {self._runtime.history.location}")
        export = ["loopside", "export", str(config.path), "--loop", next(iter(config.loops))]
        console.out(f"as CSV:  {shlex.join(export)}")


async def _operate(scanner: DeviceScanner) -> None:
    """Follow the plant's script, again and again."""
    plant = scanner.spec.name
    script = SCRIPTS[plant]
    await scanner.connection.tried.wait()
    for start in itertools.count(now(), script.length):
        for step in script.steps:
            await asyncio.sleep(start + step.at - now())
            if step.tag is None:
                bank = scanner.groups[0].bank
                for change in bank.command(bank.names[0], Command(setpoint=step.value)):
                    scanner.journal.change(change)
                continue
            try:
                await _write(scanner.link, f"nsu=urn:loopside:{plant};s={step.tag}", step.value)
                log.info("%s: the operator sets %s to %g", plant, step.tag, step.value)
            except LinkError as error:
                log.warning("%s: the operator cannot set %s: %s", plant, step.tag, error)


async def _write(link: Link, node: str, value: float) -> None:
    session = await link.open()
    try:
        await (await session.bind([node])).write(np.array([float(value)]))
    finally:
        await session.close()
