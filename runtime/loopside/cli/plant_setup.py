"""From the arguments of `loopside plant` to the PLC that it serves."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import typer

from loopside.cli.options import seconds
from loopside.errors import InputError
from loopside_plants import PLANTS, Stiction
from loopside_plants.faults import Fault, FaultKind
from loopside_plants.plc import Plc
from loopside_plants.wiring import plant_plc

_KINDS = {kind.name.lower().replace("_", "-"): kind for kind in FaultKind}


@dataclass(frozen=True)
class Settings:
    time_scale: float | None
    noise: float
    seed: int
    band: float
    """Of the stiction, in percent of the output's range, as is `jump`."""
    jump: float

    def __post_init__(self) -> None:
        if not 0 <= self.band <= 100:
            raise InputError(f"--stiction must be a percentage from 0 to 100, not {self.band:g}")
        if not 0 <= self.jump <= self.band:
            raise InputError(
                f"--slip must be from 0 to --stiction, {self.band:g}, not {self.jump:g}"
            )

    def stiction(self, limits: tuple[float, float]) -> Stiction | None:
        """An actuator with no limits is taken to span 1."""
        span = limits[1] - limits[0]
        percent = (span if math.isfinite(span) else 1) / 100
        return Stiction(self.band * percent, self.jump * percent) if self.band else None

    def scale(self, default: float, fastest: float, what: str) -> float:
        scale = default if self.time_scale is None else self.time_scale
        if not 0 < scale <= fastest:
            raise InputError(
                f"--time-scale must be above 0 and at most {fastest:g} for {what}, not {scale:g}"
            )
        return scale


@dataclass(frozen=True)
class Simulator:
    name: str
    title: str
    plc: Plc
    port: int | None = None


def set_up(name: str, device: str | None, settings: Settings, *, secured: bool) -> Simulator:
    if kind := PLANTS.get(name.lower()):
        if device is not None:
            raise InputError("--device goes with a configuration file. Remove it.")
        stiction = settings.stiction(kind.tags[kind.actuator].range)
        plant = kind(noise=settings.noise, seed=settings.seed, stiction=stiction)
        scale = settings.scale(1, kind.fastest, f"the {kind.name}")
        return Simulator(kind.name, kind.name, plant_plc(plant, scale))
    if name.lower().endswith((".yaml", ".yml")) or os.path.isfile(name):  # noqa: PTH113 - no OSError
        return _rehearsal(Path(name), device, settings, secured=secured)
    raise InputError(
        f"there is no plant {name!r}: choose from {', '.join(PLANTS)}, or give a configuration file"
    )


def _rehearsal(path: Path, wanted: str | None, settings: Settings, *, secured: bool) -> Simulator:
    from loopside.commission.rehearsal import plan_loops, to_address
    from loopside.commission.survey import chosen_device
    from loopside.config import load_config
    from loopside.config.load import MIN_SCAN
    from loopside_plants.rehearsal import Plan, rehearsal_plc

    config = load_config(path)
    name = chosen_device(config.locate("devices"), config.devices, wanted)
    device = config.devices[name]
    loops = plan_loops(config, name, settings.stiction)
    fastest = round(min(loop.scan for loop in loops) / MIN_SCAN, 6)
    stated = device.spec.time_scale
    scale = settings.scale(stated, max(fastest, stated), "these scans")
    if scale != stated:
        _note(f"to run against this, give the device `time_scale: {scale:.9g}`.")
    if device.security and not secured:
        _note("the device asks for security: add --certificate, --key and --trust here.")
    for loop in loops:
        if loop.inner and loop.inner not in {each.name for each in loops}:
            _note(f"the PV of {loop.name} stays at rest: its inner loop is on another device.")
    alive, heartbeat = map(to_address, (device.spec.alive, device.spec.heartbeat))
    plan = Plan(loops, alive, heartbeat, scale, settings.noise, settings.seed)
    return Simulator("rehearsal", name, rehearsal_plc(plan), urlsplit(device.endpoint).port)


def timetable(flags: Iterable[str]) -> list[Fault]:
    faults = []
    for flag in flags:
        kind, *times = flag.split(":")
        if kind.lower() not in _KINDS or len(times) != 2:
            raise InputError(
                f"--fault takes KIND:AT:FOR, as in frozen:30s:10s, not {flag!r}. "
                f"The kinds are {', '.join(_KINDS)}."
            )
        at, lasts = (seconds("--fault", time) or 0.0 for time in times)
        faults.append(Fault(_KINDS[kind.lower()], at, lasts))
    return faults


def _note(text: str) -> None:
    typer.echo(f"note: {text}", err=True)
