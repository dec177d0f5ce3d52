"""The words that describe a loop. Arrays hold their numbers; users see their names."""

from enum import EnumType, IntEnum
from typing import Self


class _FastLookupType(EnumType):
    """numpy probes each operand's type for hooks. Python 3.11's enums take 1 us to deny each."""

    __getattr__ = type.__getattribute__


class NamedEnum(IntEnum, metaclass=_FastLookupType):
    """An enumeration that prints as its name in lower case."""

    def __str__(self) -> str:
        return self.name.lower()

    @classmethod
    def named(cls, name: object) -> Self:
        """The member that prints as `name`, or `ValueError`."""
        for member in cls:
            if name is member or name == str(member):
                return member
        raise ValueError(f"it must be one of {', '.join(map(str, cls))}")


class Mode(NamedEnum):
    """What the operator has asked for, from the most active to the least."""

    AUTO = 0
    MANUAL = 1
    SHADOW = 2


class Quality(NamedEnum):
    """How far the PV can be trusted."""

    GOOD = 0
    UNCERTAIN = 1
    BAD = 2
    OUT_OF_RANGE = 3
    STALE = 4
    DISCONNECTED = 5
    FORCED = 6


class Fault(NamedEnum):
    """Why a loop cannot control. Where several hold, the highest counts."""

    NONE = 0
    NO_SETPOINT = 1
    LOOP_BREAK = 2
    CONTROLLER_FAILED = 3
    BAD_SIGNAL = 4
    PV_FROZEN = 5
    PV_JUMP = 6
    BAD_PV = 7
    BAD_SPEED = 8
    NO_FLOW = 9
    WRITE_REFUSED = 10
    BAD_OUTPUT = 11
    OTHER_WRITER = 12
    PLC_STOPPED = 13
    DISCONNECTED = 14


class State(NamedEnum):
    """What a loop does on a scan."""

    WAITING = 0
    """Writes nothing, because it does not know what the PLC applies."""
    CONTROLLING = 1
    HOLDING = 2
    """Leaves the output where it is."""
    MANUAL = 3
    TRACKING = 4
    """Follows the PLC's own value, and writes it back."""
    SHADOWING = 5
    SAFE = 6
    """Takes the output to its safe value."""
    HANDED_BACK = 7
    """Withholds the heartbeat, so that the PLC takes over."""
    STANDBY = 8
    """Follows the output in force and writes nothing, because it does not own the device."""


class Alarm(NamedEnum):
    LOW = 0
    HIGH = 1
    DEVIATION = 2
    BAD_SETPOINT = 3
    BAD_FEEDFORWARD = 4
    SETPOINT_LIMITED = 5
    OVERRIDDEN = 6
    LOOP_BREAK = 7
    FLAT_PV = 8


class WriteResult(NamedEnum):
    """What the PLC said of a write."""

    ACCEPTED = 0
    QUALIFIED = 1
    """Accepted, with a remark. The tag may hold something else."""
    CLAMPED = 2
    REFUSED = 3
