"""What scans report. `loopside.history` stores it and `loopside.monitor` shows it."""

from dataclasses import dataclass
from typing import Protocol, Self

from loopside.arrays import Floats, Ints
from loopside.loops import LoopBank


@dataclass(frozen=True)
class ScanRecord:
    """One scan of the loops that share a device and a period. Its arrays never change."""

    time: float
    """The scan's deadline on the wall clock, in seconds since 1970 UTC. It can step backwards."""
    device: str
    period: float
    """Wall-clock seconds between scans."""
    loops: tuple[str, ...]
    setpoint: Floats
    """NaN, here and below, where there is no value."""
    pv: Floats
    output: Floats
    applied: Floats
    """The output in force in the PLC when the scan began."""
    delay: Floats
    mode: Ints
    """Values of `loopside.loops.Mode`."""
    quality: Ints
    """Values of `loopside.loops.Quality`."""

    @classmethod
    def of(cls, bank: LoopBank, time: float, device: str, period: float) -> Self:
        view = bank.view
        return cls(
            time=time,
            device=device,
            period=period,
            loops=bank.names,
            setpoint=view.setpoint,
            pv=view.pv,
            output=view.output,
            applied=view.applied,
            delay=view.delay,
            mode=view.mode,
            quality=view.quality,
        )


@dataclass(frozen=True)
class Event:
    """One change of state."""

    time: float
    kind: str
    """A short fixed word to filter by, such as `connected` or `fault`."""
    message: str
    device: str | None = None
    loop: str | None = None
    old: str | None = None
    new: str | None = None
    abnormal: bool = False


class Recorder(Protocol):
    """Is called on the scan's path, so it returns at once and never raises."""

    def record(self, scan: ScanRecord) -> None: ...

    def event(self, event: Event) -> None: ...
