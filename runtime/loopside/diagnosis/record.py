"""A loop's trend on an even grid, and what else is known of the loop."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from loopside.arrays import Floats, Ints, Mask
from loopside.diagnosis.signals import averaged, despiked, noise

if TYPE_CHECKING:  # it would import scipy
    from loopside.control import Model

FEWEST = 60
"""Samples. Nothing is told from fewer."""
_MOST = 131_072
_NEGLIGIBLE = 1e-3
"""Of the PV's range: no transmitter is better."""
_ROUNDING = 1e-6
"""Of the PV's size: a few steps of a 32-bit float."""


@dataclass(frozen=True)
class Known:
    """What a configuration or the user tells of a loop. All of it is optional."""

    delay: float | None = None
    model: "Model | None" = None
    scan: float = 0.0
    """Seconds between the output's moves. A trend with longer steps misses some."""
    pv_range: tuple[float, float] | None = None
    output_range: tuple[float, float] | None = None
    pv_unit: str = ""
    output_unit: str = ""
    inner: bool = False
    """The set point comes from an outer loop, and so answers to this loop's disturbances."""
    in_samples: bool = False
    """The trend has no clock, so its times count samples."""

    def duration(self, time: float) -> str:
        if self.in_samples:
            return f"{time:.0f} samples" if time >= 100 else f"{time:.3g} samples"
        units = ((86400, "d"), (3600, "h"), (60, "min"))
        size, unit = next((each for each in units if time >= 5 * each[0]), (1, "s"))
        return f"{time / size:.3g} {unit}"

    def pv(self, value: float) -> str:
        return f"{float(f'{value:.3g}'):g} {self.pv_unit}".strip()

    def output(self, value: float) -> str:
        return f"{float(f'{value:.3g}'):g} {self.output_unit}".strip()


@dataclass(frozen=True, eq=False)
class Samples:
    """Rows at rising times, in seconds, evenly spaced or not. NaN is a missing value."""

    time: Floats
    pv: Floats
    output: Floats
    """As it was applied."""
    setpoint: Floats | None = None
    delay: Floats | None = None
    auto: Mask | None = None
    """By default every row is taken to be in auto."""

    def stretches(self) -> list[Ints]:
        """The usable rows, oldest first, parted by each gap and each spell out of auto."""
        auto = np.ones(len(self.time), bool) if self.auto is None else self.auto
        usable = auto & np.isfinite(self.pv) & np.isfinite(self.output)
        if self.setpoint is not None:
            usable &= np.isfinite(self.setpoint)
        rows = np.flatnonzero(usable)
        if len(rows) < 2:
            return []
        steps = np.diff(self.time[rows])
        # A historian that compresses leaves long steps which are no gaps.
        gap = max(10 * np.quantile(steps, 0.9), 0.02 * len(steps) * np.median(steps))
        parted = (steps > gap) | (np.diff(np.cumsum(~auto)[rows]) > 0)
        return np.split(rows, np.flatnonzero(parted) + 1)


@dataclass(frozen=True, eq=False)
class Record:
    step: float
    pv: Floats
    output: Floats
    setpoint: Floats | None
    delay: Floats | None
    known: Known

    @classmethod
    def of(cls, samples: Samples, rows: Ints, known: Known) -> "Record":
        time = samples.time[rows] - samples.time[rows[0]]
        steps = np.diff(time)
        usual = np.quantile(steps, 0.5, method="lower")
        count = min(round(time[-1] / np.mean(steps[np.abs(steps - usual) <= usual])), 4 * len(rows))
        grid = np.linspace(0, time[-1], count + 1)
        block = count // _MOST + 1

        jitter_only = count == len(steps) and np.ptp(steps) < 0.5 * usual

        def even(values: Floats) -> Floats:
            return averaged(values if jitter_only else np.interp(grid, time, values), block)

        setpoint = None if samples.setpoint is None else even(samples.setpoint[rows])
        delay = None if known.delay is None else even(np.full(len(rows), known.delay))
        if delay is None and samples.delay is not None:
            stored = np.isfinite(own := samples.delay[rows])
            delay = even(np.interp(time, time[stored], own[stored])) if stored.any() else None
        pv, output = (even(despiked(values[rows])) for values in (samples.pv, samples.output))
        return cls(float(grid[1]) * block, pv, output, setpoint, delay, known)

    def __len__(self) -> int:
        return len(self.pv)

    def since(self, start: int) -> "Record":
        """From that sample on."""
        setpoint, delay = (x if x is None else x[start:] for x in (self.setpoint, self.delay))
        return replace(
            self, pv=self.pv[start:], output=self.output[start:], setpoint=setpoint, delay=delay
        )

    @cached_property
    def error(self) -> Floats:
        """With no set point, the PV's mean stands in for it."""
        return np.asarray((self.pv.mean() if self.setpoint is None else self.setpoint) - self.pv)

    @cached_property
    def noise(self) -> float:
        return noise(self.pv)

    @cached_property
    def negligible(self) -> float:
        """An error that is of no concern, whatever its shape."""
        low, high = self.known.pv_range or (0.0, 0.0)
        return max(_NEGLIGIBLE * (high - low), _ROUNDING * float(np.abs(self.pv).max()))

    @cached_property
    def regulating(self) -> bool:
        """True if the set point is known, and its moves are small beside the error."""
        return self.setpoint is not None and bool(self.setpoint.std() <= 0.2 * self.error.std())

    @cached_property
    def stepped(self) -> bool:
        """True if the set point mostly rests, as a person's or a recipe's does."""
        return self.setpoint is not None and bool(np.mean(np.diff(self.setpoint) == 0) >= 0.5)

    @cached_property
    def response_time(self) -> float | None:
        """The model's delay and lags together, in seconds."""
        model = self.known.model
        if model is None:
            return None
        delay = model.delay.longest if self.delay is None else float(self.delay.max())
        return delay + sum(map(abs, model.lags)) + self.step
