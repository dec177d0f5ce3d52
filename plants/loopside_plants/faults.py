"""Faults of the field, injected into the simulated PLC. No I/O, and no clock."""

import contextlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial
from typing import Any

from loopside_plants.plc import Plc
from loopside_plants.points import UNBOUNDED, Point, within


class FaultKind(Enum):
    BAD_QUALITY = "BadQuality"
    """Every PV has the status BadSensorFailure."""
    STUCK_SENSOR = "StuckSensor"
    """Every PV keeps its value and stays Good, while the process and the program go on."""
    FROZEN = "Frozen"
    """As in STOP: values stand still and stay Good, and writes are accepted but do nothing."""
    DROPPED_LINK = "DroppedLink"
    """Every connection is cut, and new ones are turned away."""


@dataclass(frozen=True)
class Fault:
    kind: FaultKind
    at: float
    """Seconds of the clock after the start."""
    lasts: float


class FaultyPlc:
    """A `Plc` with faults: those of a timetable, and those that its `switches` start.

    The process goes on behind a frozen program. It hears no heartbeat, so its outputs fall back.
    """

    def __init__(self, plc: Plc, timetable: Iterable[Fault], now: float) -> None:
        self._plc = plc
        self._now = now
        self.time_scale = plc.time_scale
        self._due = sorted(timetable, key=lambda fault: fault.at, reverse=True)
        self._start = now
        self._ends = dict.fromkeys(FaultKind, -math.inf)
        self._frozen_values: dict[str, Any] = {}
        self._stuck_values: dict[str, float] = {}
        self._written: set[str] = set()
        self.points = {name: self._freezable(point) for name, point in plc.points.items()}
        self.switches = [
            Point(
                f"Fault.{kind.value}",
                "Real seconds for which this fault lasts. Write some to start it, and 0 to end it",
                partial(self.left, kind),
                partial(self._inject, kind),
            )
            for kind in FaultKind
        ]

    def left(self, kind: FaultKind) -> float:
        """Seconds for which a fault will go on; zero if it is absent."""
        return max(self._ends[kind] - self._now, 0.0)

    def run_until(self, now: float) -> None:
        while self._due and self._start + self._due[-1].at <= now:
            fault = self._due.pop()
            self._advance_to(max(self._start + fault.at, self._now))
            self._inject(fault.kind, max(fault.lasts, self.left(fault.kind)))
        self._advance_to(now)

    def cycle(self, now: float) -> None:
        self.run_until(now)
        if not self._frozen_values:
            self._plc.cycle(now)

    def _advance_to(self, now: float) -> None:
        self._plc.run_until(now)
        self._now = now
        self._follow_freeze()

    def _inject(self, kind: FaultKind, seconds: float) -> None:
        self._ends[kind] = self._now + within((0, math.inf), seconds)
        self._follow_freeze()

    def _follow_freeze(self) -> None:
        points = self._plc.points
        if not self.left(FaultKind.STUCK_SENSOR):
            self._stuck_values.clear()
        elif not self._stuck_values:
            self._stuck_values = {name: each.get() for name, each in points.items() if each.is_pv}
        if self.left(FaultKind.FROZEN):
            self._frozen_values = self._frozen_values or {
                name: point.get() for name, point in points.items()
            }
        elif self._frozen_values:
            for name, point in points.items():
                if name in self._written and point.set:
                    with contextlib.suppress(ValueError):
                        point.set(self._frozen_values[name])
            self._frozen_values.clear()
            self._written.clear()

    def _freezable(self, point: Point) -> Point:
        def get() -> float:
            value: float = self._frozen_values[point.name] if self._frozen_values else point.get()
            return self._stuck_values.get(point.name, value)

        def set_(value: float) -> None:
            if self._frozen_values:
                self._frozen_values[point.name] = within(UNBOUNDED, value)
                self._written.add(point.name)
            elif point.set:
                point.set(value)

        return replace(point, get=get, set=set_ if point.set else None)
