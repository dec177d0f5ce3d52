"""Plain parameters of a rehearsal. Times are plant seconds."""

from dataclasses import dataclass

from loopside_plants.linear_model import LinearParameters
from loopside_plants.points import Address, Channel
from loopside_plants.stiction import Stiction


@dataclass(frozen=True)
class Transport:
    """The response is carried over `distance` at a tag's speed."""

    speed: Channel
    distance: float


@dataclass(frozen=True)
class Load:
    """A tag's departure from rest is added to the process's input, through `path`."""

    measured: Channel
    path: LinearParameters


@dataclass(frozen=True)
class LoopPlan:
    """PV - its rest = model (output - its rest + load)."""

    name: str
    scan: float
    model: LinearParameters
    pv: Channel
    output: Channel
    """That of an outer loop has no address."""
    readback: Address | None = None
    permit: Address | None = None
    heartbeat: Address | None = None
    """With none, the PLC always obeys."""
    setpoint: Channel | None = None
    transport: Transport | None = None
    load: Load | None = None
    inner: str | None = None
    """The loop whose PV is this process's input."""
    stiction: Stiction | None = None
    signals: tuple[tuple[str, Channel], ...] = ()
    """Other tags that the controller reads, by name. They do not act on the process."""


@dataclass(frozen=True)
class Plan:
    loops: tuple[LoopPlan, ...]
    """An inner loop comes before its outer loop."""
    alive: Address | None = None
    heartbeat: Address | None = None
    time_scale: float = 1.0
    noise: float = 0.0
    """The standard deviation of white noise on each PV, in its unit."""
    seed: int = 0
