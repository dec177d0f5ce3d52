"""A loop's state in each mode and condition: the one table of its behaviour.

A loop may go from any entry to any other on any scan, and needs no code for the passage. Whenever
it is not in control, its controller tracks the output in force, and takes over from there.
"""

import numpy as np

from loopside.arrays import Mask
from loopside.loops.states import Mode, NamedEnum, State


class Condition(NamedEnum):
    """Where several hold, the highest counts."""

    HEALTHY = 0
    FAULT = 1
    NO_PERMIT = 2
    NO_CONTACT = 3
    """The output in force is unknown, or the PLC's program is not seen to run."""
    SAFE_DUE = 4
    """A fault has lasted its time, the policy is `safe`, and the output can be written."""
    HANDBACK_DUE = 5
    STOPPING = 6
    STOPPING_SAFE = 7
    NOT_OWNER = 8


_S = State
_C = Condition
_TABLE = {
    #                   auto             manual        shadow
    _C.HEALTHY:       (_S.CONTROLLING, _S.MANUAL,   _S.SHADOWING),
    _C.FAULT:         (_S.HOLDING,     _S.MANUAL,   _S.SHADOWING),
    _C.NO_PERMIT:     (_S.TRACKING,    _S.TRACKING, _S.SHADOWING),
    _C.NO_CONTACT:    (_S.WAITING,     _S.WAITING,  _S.SHADOWING),
    _C.SAFE_DUE:      (_S.SAFE,        None,        None),  # a fault's time runs only in auto
    _C.HANDBACK_DUE:  (_S.HANDED_BACK, None,        None),
    _C.STOPPING:      (_S.WAITING,     _S.WAITING,  _S.SHADOWING),
    _C.STOPPING_SAFE: (_S.SAFE,        _S.SAFE,     _S.SHADOWING),
    _C.NOT_OWNER:     (_S.STANDBY,     _S.STANDBY,  _S.STANDBY),
}  # fmt: skip

STATES = np.array([[_TABLE[case][mode] or _S.WAITING for mode in Mode] for case in Condition])
"""Indexed by condition and mode."""


def _among(*states: State) -> Mask:
    return np.array([state in states for state in State])


# Each is indexed by state.
WRITES = _among(_S.CONTROLLING, _S.MANUAL, _S.SAFE)
WRITES_BACK = _among(_S.TRACKING, _S.HANDED_BACK)
"""While the permit is withheld, so that the command's tag is right when the permit returns."""
RETRIES = _among(_S.HOLDING, _S.HANDED_BACK)
"""After a refused write, since only another write can show that the fault has cleared."""
COMPUTES = _among(_S.CONTROLLING, _S.SHADOWING)
IN_CHARGE = _among(_S.CONTROLLING, _S.HOLDING)
READY = _among(_S.CONTROLLING, _S.MANUAL, _S.TRACKING)
"""The heartbeat moves, unless a loop in auto has a fault."""
KEEPS_THE_OUTPUT = _among(_S.HOLDING, _S.SAFE)
"""The heartbeat goes on if it moved before, and does not begin to."""
