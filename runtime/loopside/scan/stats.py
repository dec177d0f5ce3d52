"""How punctual a device's scans are, and how its server answers."""

from bisect import bisect_left
from dataclasses import dataclass, field

BOUNDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5)
"""The buckets' upper bounds, in seconds of the clock. A last bucket takes the rest."""


class Durations:
    """A histogram. One thread adds to it, and any may read it."""

    def __init__(self) -> None:
        self.counts = [0] * (len(BOUNDS) + 1)
        self.total = 0.0

    def add(self, seconds: float) -> None:
        self.counts[bisect_left(BOUNDS, seconds)] += 1
        self.total += max(seconds, 0)  # a timer may fire a clock tick early


@dataclass
class CommStats:
    lateness: Durations = field(default_factory=Durations)
    """From each scan's deadline to its start."""
    reads: Durations = field(default_factory=Durations)
    """The round trips of those that were answered."""
    writes: Durations = field(default_factory=Durations)
    failed_reads: int = 0
    """Not answered, or too late to be used."""
    failed_writes: int = 0
    """Not answered, or refused for an output or a heartbeat."""
