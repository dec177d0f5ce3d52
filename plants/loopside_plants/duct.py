"""Plug flow: what leaves a duct is what entered it one duct's length of travel ago."""

import numpy as np

from loopside_plants.plant import Floats

_RESOLUTION = 1024
_SLOTS = _RESOLUTION + 4  # and the marks at or past either end


class Duct:
    """One duct for each copy of a plant, at first filled with `contents`.

    The flow carries marks: the distance travelled when each entered, and the inlet's value
    then. The outlet is interpolated between the two marks around it. The newest mark stays at
    the inlet until the one before is 1/1024 of the length away, so a ring of fixed size holds
    them all, however slow the flow and however short the steps.
    """

    def __init__(self, length: float, contents: Floats) -> None:
        self._length = length
        self._spacing = length / _RESOLUTION
        # The rings lie end to end in flat arrays, which numpy indexes fastest.
        slots = np.arange(len(contents) * _SLOTS).reshape(-1, _SLOTS)
        self._following = np.roll(slots, -1, axis=1).ravel()
        self._travel = np.zeros(slots.size)
        self._value = np.repeat(contents, _SLOTS)
        self._leaving = slots[:, 0].copy()
        self._newest = slots[:, 1].copy()
        self._travel[self._leaving] = -length
        self._travelled = np.zeros(len(contents))
        self._gap = np.full(len(contents), float(length))  # between the two newest marks

    def flow(self, distance: Floats, inlet: Floats) -> None:
        """Move on by `distance`, which is not negative, while the inlet ramps to `inlet`."""
        released = self._gap >= self._spacing
        self._newest = np.where(released, self._following[self._newest], self._newest)
        self._gap[released] = 0.0
        self._gap += distance
        self._travelled += distance
        self._travel[self._newest] = self._travelled
        self._value[self._newest] = inlet

        outlet = self._travelled - self._length
        while True:
            following = self._following[self._leaving]
            passed = self._travel[following] < outlet
            if not np.count_nonzero(passed):
                return
            np.copyto(self._leaving, following, where=passed)

    def outlet(self) -> Floats:
        """The value that is leaving each duct now."""
        ahead = self._leaving
        behind = self._following[self._leaving]
        travel = self._travel[ahead]
        value = self._value[ahead]
        share = (self._travelled - self._length - travel) / (self._travel[behind] - travel)
        return value + share * (self._value[behind] - value)
