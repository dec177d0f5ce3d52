"""The figures of merit of a run, for every design at once."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from loopside.arrays import Floats, Ints
from loopside.commission.scenario.events import Event, first_scan
from loopside.commission.scenario.load import Scenario
from loopside.commission.simulation.engine import Trends

BAND = 0.02
_SETTLED_SHARE = 0.05
"""The share of a window's end that the PV must spend in the band, not merely passing through."""


@dataclass(frozen=True)
class Figures:
    """An element for each design, NaN where there is no such figure. e is set point less PV."""

    rise: Floats
    """Seconds from 10% to 90% of a set-point step."""
    settling: Floats
    """Seconds from the step until the PV stays within 2% of the step's size."""
    overshoot: Floats
    """Percent of the step."""
    iae: Floats
    """The integral of |e|."""
    ise: Floats
    """The integral of e^2."""
    itae: Floats
    """The integral of t |e|, with t from the window's start."""
    tv: Floats
    """The sum of the output's moves, the first included."""
    peak: Floats
    """The largest |e|."""

    def of(self, column: int) -> dict[str, float | None]:
        """One design's figures by name, with None for any that is not a finite number."""
        found = {field.name: float(getattr(self, field.name)[column]) for field in fields(self)}
        return {name: value if np.isfinite(value) else None for name, value in found.items()}


@dataclass(frozen=True)
class Window:
    """From the scan that sees some events up to the scan that sees the next."""

    at: float
    first: int
    last: int
    events: tuple[Event, ...] = ()


def windows(scenario: Scenario) -> list[Window]:
    """Events that one scan sees share a window. The end of a pulse begins none."""
    groups: dict[int, list[Event]] = {}
    for event in scenario.events:
        groups.setdefault(first_scan(event.at, scenario.period), []).append(event)
    ends = [*groups, scenario.scans][1:]
    return [
        Window(events[0].at, first, last, tuple(events))
        for (first, events), last in zip(groups.items(), ends, strict=True)
    ]


def figures(trends: Trends, parts: Sequence[Window], window: Window | None = None) -> Figures:
    """The figures of one of the `parts`, or by default of the whole run.

    The whole run's rise, settling and overshoot are those of its first set-point step.
    """
    span = window or Window(0.0, 0, len(trends.time) - 1)
    steps = [part for part in ([window] if window else parts) if _is_step(trends, part)]
    with np.errstate(all="ignore"):
        found = _totals(trends, span)
        if not steps:
            return found
        rise, settling, overshoot = _step(trends, steps[0], parts)
    return replace(found, rise=rise, settling=settling, overshoot=overshoot)


def _totals(trends: Trends, window: Window) -> Figures:
    """By trapezoids, with the set point and offset of each period held to its end."""
    held = slice(window.first, window.last)
    ahead = slice(window.first + 1, window.last + 1)
    target = trends.setpoint[held, None]
    jump = (trends.offset[ahead] - trends.offset[held])[:, None]
    start, end = np.abs(target - trends.pv[held]), np.abs(target - trends.pv[ahead] + jump)
    half = (trends.time[1] - trends.time[0]) / 2
    before = trends.output[window.first - 1] if window.first else trends.rest_output
    stop = None if window.last == len(trends.time) - 1 else window.last
    output = trends.output[window.first : stop]
    none = np.full(trends.pv.shape[1], np.nan)
    return Figures(
        rise=none,
        settling=none,
        overshoot=none,
        iae=half * (start + end).sum(axis=0),
        ise=half * (start**2 + end**2).sum(axis=0),
        itae=half
        * ((trends.time[held] - window.at) @ start + (trends.time[ahead] - window.at) @ end),
        tv=np.abs(output[0] - before) + np.abs(np.diff(output, axis=0)).sum(axis=0),
        peak=np.maximum(start, end).max(axis=0),
    )


def _before(trends: Trends, window: Window) -> float:
    return float(trends.setpoint[window.first - 1]) if window.first else trends.rest_pv


def _is_step(trends: Trends, window: Window) -> bool:
    """Stating the PV at rest, as nearly as a person writes it, is no step."""
    old, new = _before(trends, window), float(trends.setpoint[window.first])
    stated = any(event.setpoint is not None for event in window.events)
    return stated and abs(new - old) > (1e-4 if old == trends.rest_pv else 0) * abs(old)


def _step(trends: Trends, window: Window, parts: Sequence[Window]) -> Floats:
    """Rise, settling and overshoot, as three rows.

    An event that comes before the PV has risen is part of the step, which then runs on to the
    next. A change of the set point always ends it.
    """
    old = _before(trends, window)
    target = trends.setpoint[window.first]
    changes = np.flatnonzero(trends.setpoint[window.first :] != target)
    limit = window.first + int(changes[0]) if changes.size else len(trends.time) - 1
    ends = sorted({min(part.last, limit) for part in parts if part.last > window.first})
    found = np.full((3, trends.pv.shape[1]), np.nan)
    for last in ends:
        pending = np.isnan(found[0])
        if not pending.any():
            break
        pv = trends.pv[window.first : last + 1, pending]
        pv[-1] -= trends.offset[last] - trends.offset[last - 1]
        time = trends.time[window.first : last + 1] - window.at
        found[:, pending] = step_figures(time, (pv - old) / (target - old))
    return found


def step_figures(time: Floats, progress: Floats) -> tuple[Floats, Floats, Floats]:
    """Rise, settling and overshoot of columns that should go from 0 to 1, between the samples."""
    columns = np.arange(progress.shape[1])

    def crossing(values: Floats, after: Ints, level: float | Floats) -> Floats:
        before = np.maximum(after - 1, 0)
        low, high = values[before, columns], values[after, columns]
        share = np.divide(level - low, high - low, out=np.zeros_like(low), where=after > 0)
        return np.asarray(time[before] + share * (time[after] - time[before]))

    def reaches(level: float) -> Floats:
        past = progress >= level
        return np.where(past.any(axis=0), crossing(progress, past.argmax(axis=0), level), np.nan)

    error = progress - 1
    outside = ~(np.abs(error) <= BAND)
    inside_from = np.where(outside.any(axis=0), len(time) - outside[::-1].argmax(axis=0), 0)
    edge = BAND * np.sign(error[inside_from - 1, columns])
    settling = crossing(error, np.minimum(inside_from, len(time) - 1), edge)
    settled = (inside_from < len(time)) & (settling <= (1 - _SETTLED_SHARE) * time[-1])
    overshoot = 100 * np.maximum(error.max(axis=0), 0)
    return reaches(0.9) - reaches(0.1), np.where(settled, settling, np.nan), overshoot
