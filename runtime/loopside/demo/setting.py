"""Sets the stage: the configuration, and the plants as processes of their own."""

import asyncio
import contextlib
import sys
from collections.abc import AsyncIterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from loopside.demo.scripts import SCRIPTS
from loopside.errors import RunError
from loopside.shipped import shipped


def write_configuration(folder: Path, ports: Mapping[str, int], http_port: int) -> Path:
    """Join the plants' shipped configurations into one file, which other commands can be given."""
    joined: dict[str, Any] = {"version": 1, "devices": {}, "loops": {}}
    for plant, port in ports.items():
        part = yaml.safe_load((shipped("config") / f"{plant}.yaml").read_text(encoding="utf-8"))
        scan_key = {"scan": SCRIPTS[plant].scan} if SCRIPTS[plant].scan else {}
        joined["loops"] |= {name: loop | scan_key for name, loop in part["loops"].items()}
        joined["devices"][plant] = part["devices"][plant] | {
            "endpoint": f"opc.tcp://127.0.0.1:{port}",
            "time_scale": SCRIPTS[plant].time_scale,
        }
    joined["history"] = {"keep": "1d"}
    joined["http"] = {"listen": f"127.0.0.1:{http_port}"}
    path = folder / "demo.yaml"
    heading = "# `loopside demo` writes this file anew at each start.\n"
    try:
        if path.exists() and not path.read_bytes().startswith(heading.strip().encode()):
            raise RunError(f"{path} is not the demo's own file: move it, or give another --folder")
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(heading + yaml.safe_dump(joined, sort_keys=False), encoding="utf-8")
    except OSError as error:
        raise RunError(f"cannot write {path} ({error.strerror}): give another --folder") from None
    return path


@contextlib.asynccontextmanager
async def plants_running(ports: Mapping[str, int]) -> AsyncIterator[None]:
    """Each plant ends when its standard input closes, so not even `kill -9` leaves one behind."""
    processes = []
    try:
        for plant, port in ports.items():
            processes.append(await _start(plant, port))
        for plant, process in zip(ports, processes, strict=True):
            await _until_ready(plant, process)
        yield
    finally:
        for process in processes:
            await process.communicate(b"\n")


async def _start(plant: str, port: int) -> asyncio.subprocess.Process:
    return await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "loopside", "plant", plant, "--until-stdin-closes"),
        *("--port", str(port), "--time-scale", str(SCRIPTS[plant].time_scale)),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
        start_new_session=True,  # Ctrl-C is for us: the runtime stops before its plants do
    )


async def _until_ready(plant: str, process: asyncio.subprocess.Process) -> None:
    assert process.stdout
    line = b""
    async for line in process.stdout:
        if b" ready at " in line:
            return
    reason = line.decode(errors="replace").strip().removeprefix("error: ")
    raise RunError(f"the {plant} did not start: {reason}")
