"""What an OPC UA status says of a value (OPC 10000-4, StatusCode)."""

import numpy as np

from loopside.arrays import Ints, Mask
from loopside.loops import Quality
from loopside.scan.link import BAD

_BY_SEVERITY = np.array([Quality.GOOD, Quality.UNCERTAIN, Quality.BAD, Quality.BAD])
_CONSTANT = 0x0300
"""Both limit bits. One alone is a sound sensor at an end of its range."""
_NOT_FROM_THE_SENSOR = {
    "GoodLocalOverride": 0x0096,
    "GoodEdited": 0x00DC,
    "GoodEdited_DependentValueChanged": 0x0116,
    "GoodEdited_DominantValueChanged": 0x0117,
    "GoodEdited_DominantValueChanged_DependentValueChanged": 0x0118,
    "UncertainSubstituteValue": 0x4091,
    "UncertainSimulatedValue": 0x4209,
}
_FORCED = np.zeros(1 << 16, dtype=bool)
"""By the upper half of a status."""
_FORCED[list(_NOT_FROM_THE_SENSOR.values())] = True


def severities(statuses: Ints) -> Ints:
    """Each status's `Quality`: good, uncertain or bad."""
    return np.asarray(_BY_SEVERITY[statuses >> 30])


def forced(statuses: Ints) -> Mask:
    """True where somebody has put a value in the place of the measurement."""
    constant = ((statuses & _CONSTANT) == _CONSTANT) & (statuses < BAD)
    return np.asarray(_FORCED[statuses >> 16] | constant)
