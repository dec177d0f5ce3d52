"""A scenario's events, laid out over its scans."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from loopside.arrays import Floats
from loopside.commission.scenario.events import Event, Noise, first_scan
from loopside.commission.scenario.load import Scenario

_LEAST_CYCLES = 20
_LONGEST_DRAW = 2**22


@dataclass(frozen=True)
class Upset:
    """The plant's inputs from one moment on."""

    early: float
    """Seconds before the scan that it is filed under."""
    load: float
    tags: Mapping[str, float]


def levels(scenario: Scenario, pick: Callable[[Event], float | None], rest: float) -> Floats:
    """On each scan, the value of the latest event that is in force and gives one."""
    values = np.full(scenario.scans + 1, rest)
    for event in scenario.events:
        if (value := pick(event)) is not None:
            values[_span(scenario, event)] = value
    return values


def noise(scenario: Scenario) -> Floats:
    """The error of measurement on each scan."""
    values = np.zeros(scenario.scans + 1)
    for event in scenario.events:
        if event.noise:
            span = _span(scenario, event)
            values[span] = band_limited(event.noise, len(values[span]), scenario.period)
    return values


def band_limited(noise: Noise, count: int, period: float) -> Floats:
    """Gaussian noise with no mean, and a flat spectrum that ends at the bandwidth.

    A burst of only a few cycles is the start of a longer draw, which has the stated rms.
    """
    cycles = _LEAST_CYCLES * 2 * math.pi / period / noise.bandwidth
    length = max(count, 2 * _LEAST_CYCLES, math.ceil(min(cycles, _LONGEST_DRAW)))
    spectrum = np.fft.rfft(np.random.default_rng(noise.seed).normal(size=length))
    frequencies = 2 * math.pi * np.fft.rfftfreq(length, period)
    spectrum[(frequencies == 0) | (frequencies > max(noise.bandwidth, frequencies[1]))] = 0
    draw = np.fft.irfft(spectrum, length)
    return np.asarray(draw[:count] / draw.std() * noise.rms)


def moments(scenario: Scenario, events: list[Event]) -> list[float]:
    """The times within the run at which any of these begins or ends, in order."""
    times = {time for event in events for time in (event.at, event.until)}
    return sorted(time for time in times if time < scenario.duration)


def upsets(scenario: Scenario, rest: Mapping[str, float]) -> dict[int, list[Upset]]:
    """Changes of load and tags, by the first scan at or after each. `rest` has the tags' values."""
    events = [event for event in scenario.events if event.load is not None or event.tags]
    found = defaultdict(list)
    for time in moments(scenario, events):
        load = 0.0
        tags = dict(rest)
        for event in events:
            if event.at <= time < event.until:
                load = load if event.load is None else event.load
                tags |= event.tags
        scan = first_scan(time, scenario.period)
        early = round(scan - time / scenario.period, 6) * scenario.period
        found[scan].append(Upset(max(early, 0.0), load, tags))
    return dict(found)


def _span(scenario: Scenario, event: Event) -> slice:
    ends = event.until < scenario.duration
    stop = first_scan(event.until, scenario.period) if ends else None
    return slice(first_scan(event.at, scenario.period), stop)
