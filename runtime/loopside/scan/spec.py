"""Everything that defines the scanning of a device."""

from dataclasses import dataclass

from loopside.loops import LoopSpec


@dataclass(frozen=True)
class DeviceSpec:
    name: str
    loops: tuple[LoopSpec, ...]
    heartbeat: str | None = None
    alive: str | None = None
    alive_timeout: float = 3.0
    """Seconds of the clock for which `alive` may stand still."""
    time_scale: float = 1.0
    """Plant seconds in one second of the clock. Loops are specified in plant seconds."""
    standby: bool = False
    """True if other runtimes scan this device too, and only its owner may write."""
    listen: float = 0.5
    """The least seconds for which a heartbeat must stand still before this runtime counts it."""
    checks_server_state: bool = True
    """True if a server whose state is not Running counts as a stopped PLC."""
    checks_other_writer: bool = True
    """True if a heartbeat that somebody else counts stops the writes that it serves."""
    endpoint: str = ""
    """Of its server, under which the tags' identities are remembered."""
