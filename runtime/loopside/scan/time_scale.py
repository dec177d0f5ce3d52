"""Checks that a server's time runs as fast as its device's `time_scale` says."""

import math

import numpy as np

from loopside.errors import InputError
from loopside.scan.journal import Journal
from loopside.scan.link import LinkError, Session

TIME_SCALE_NODE = "nsu=urn:loopside:simulator;s=TimeScale"
"""Every loopside simulator serves this, and no other server does."""


class TimeScaleCheck:
    """On a wrong time scale, every lag and delay of every model is wrong by that factor.

    A finding is announced once, however many sessions in a row repeat it.
    """

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._finding = ""

    async def accepts(self, session: Session, ours: float, *, first: bool) -> bool:
        """Whether the session may be used. A mismatch in the `first` raises `InputError`."""
        theirs = await _served(session)
        if math.isclose(ours, 1 if theirs is None else theirs, rel_tol=1e-7):
            self._finding = ""
        elif theirs is None:
            self._announce(
                f"time_scale is {ours:.9g}, but this server is NOT A LOOPSIDE SIMULATOR. On a real"
                f" process every model and tuning is wrong by a factor of {ours:.9g}: unless the"
                " server really runs at that speed, stop now and remove time_scale"
            )
        else:
            self._announce(
                f"time_scale is {ours:.9g}, but the simulator runs at {theirs:.9g}, so nothing is"
                f" written: give the device time_scale: {theirs:.9g}, or start the simulator with"
                f" --time-scale {ours:.9g}"
            )
            if first:
                raise InputError(f"devices.{self._journal.device}: {self._finding}")
            return False
        return True

    def _announce(self, finding: str) -> None:
        if finding != self._finding:
            self._journal.note("time_scale", finding, abnormal=True)
        self._finding = finding


async def _served(session: Session) -> float | None:
    """The simulator's time scale, or None from any other server."""
    tags = await session.bind([TIME_SCALE_NODE])
    if tags.info[0].type is None:
        return None
    values, _ = await tags.read(np.array([True]))
    if not math.isfinite(values[0]):
        raise LinkError("the simulator does not give its time scale")
    return float(values[0])
