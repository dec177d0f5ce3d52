"""Modes, limits and fault policy around a controller. No I/O and no clock."""

from loopside.loops.bank import LoopBank
from loopside.loops.blocks.cascade import LoopDirectory
from loopside.loops.changes import Change
from loopside.loops.commands import Command
from loopside.loops.driver import Driver, LoopState
from loopside.loops.readings import Readings, Signal
from loopside.loops.settings import OperatorSettings, settings_of
from loopside.loops.spec import (
    AlarmSpec,
    CheckSpec,
    FaultPolicy,
    FeedforwardSpec,
    LoopSpec,
    OutputSpec,
    PvSpec,
    Scale,
    signal_rows,
)
from loopside.loops.states import Alarm, Fault, Mode, NamedEnum, Quality, State, WriteResult
from loopside.loops.tag_type import TagType
from loopside.loops.view import BankView

__all__ = [
    "Alarm",
    "AlarmSpec",
    "BankView",
    "Change",
    "CheckSpec",
    "Command",
    "Driver",
    "Fault",
    "FaultPolicy",
    "FeedforwardSpec",
    "LoopBank",
    "LoopDirectory",
    "LoopSpec",
    "LoopState",
    "Mode",
    "NamedEnum",
    "OperatorSettings",
    "OutputSpec",
    "PvSpec",
    "Quality",
    "Readings",
    "Scale",
    "Signal",
    "State",
    "TagType",
    "WriteResult",
    "settings_of",
    "signal_rows",
]
