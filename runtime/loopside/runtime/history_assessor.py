"""Assesses a loop from the history, over a stretch and at a spacing that suit its dynamics."""

import math
from dataclasses import dataclass, replace

import numpy as np

from loopside.diagnosis import (
    NO_HARRIS,
    Assessment,
    Known,
    Pause,
    Samples,
    assess,
    no_pause,
    with_findings,
)
from loopside.history.spaced import SpacedReader
from loopside.loops import LoopSpec

NO_ROWS = "Cannot tell: the history has no rows of this loop in that time."
_AT_ONCE = 125
"""Rows in one query. Turning more into numbers would keep the scans from the GIL."""


@dataclass(frozen=True)
class HistoryAssessor:
    spec: LoopSpec
    time_scale: float
    every: float | None
    """Seconds of the clock between stored rows, if not every scan is stored."""
    rows: int
    """The most that one reading takes."""

    @property
    def known(self) -> Known:
        spec = self.spec
        return Known(
            model=spec.plant or spec.design.model,
            scan=spec.design.period,
            pv_range=spec.pv.range,
            output_range=spec.output.range,
            pv_unit=spec.pv.unit,
            output_unit=spec.output.unit,
            inner=spec.outer is not None,
        )

    @property
    def spacing(self) -> float:
        """Seconds of the clock between stored rows."""
        return max(self.spec.design.period / self.time_scale, self.every or 0.0)

    def steps(self) -> tuple[float, float]:
        """Seconds of the clock: one that shows the fastest cycle, and one for the slowest."""
        if (model := self.known.model) is None:
            return self.spacing, max(10 * self.spacing, 2 / self.time_scale)
        lags = [abs(lag) for lag in model.lags]
        whole = model.delay.longest + sum(lags)
        fine = (model.delay.shortest + sum(lags[0 if model.integrating else 1 :])) / 3
        fine = min(fine, lags[0] / 20) if lags else fine
        coarse = whole / (2 if model.integrating else 8)
        return self._whole_rows(fine / self.time_scale), self._whole_rows(coarse / self.time_scale)

    def assess(
        self,
        reader: SpacedReader,
        since: float,
        until: float,
        *,
        whole: bool = False,
        latest: bool = False,
        pause: Pause = no_pause,
    ) -> tuple[Assessment, Samples | None]:
        """Up to the last row before `until`, and only with `whole` surely back to `since`.

        The samples' times are the plant's seconds up to that last row, so they end at zero.
        """
        extent = reader.extent(self.spec.name, since, until)
        if extent is None:
            return Assessment(notes=(NO_ROWS,)), None
        stored = extent[1] - extent[0]
        fine, coarse = self.steps()
        if whole:
            coarse = self.spacing * math.ceil(stored / (self.rows - 1) / self.spacing)

        def look(step: float) -> tuple[Assessment, Samples]:
            samples = self._read(reader, extent, step, pause)
            return assess(samples, self.known, latest=latest, pause=pause), samples

        close, near = look(fine)
        if stored <= fine * self.rows or coarse <= fine or (close.oscillating and not whole):
            return close, near
        wide, far = look(coarse)
        # A fast cycle is aliased in the wide view, and a slow one is cut short in the close one.
        if close.oscillating or (close.score > wide.score and not wide.oscillating):
            return close, near
        own = {finding.kind for finding in wide.findings}
        more = [each for each in close.findings if each.kind == "mismatch" and each.kind not in own]
        # The index depends on the spacing, so it is always the close view's.
        notes = [note for note in wide.notes if not note.startswith(NO_HARRIS)]
        notes += [note for note in close.notes if note.startswith(NO_HARRIS)]
        wide = replace(wide, harris=close.harris, notes=tuple(notes))
        return with_findings(wide, [*wide.findings, *more]), far

    def _whole_rows(self, step: float) -> float:
        return self.spacing * max(1, round(step / self.spacing))

    def _read(
        self, reader: SpacedReader, extent: tuple[float, float], step: float, pause: Pause
    ) -> Samples:
        first, last = extent
        count = min(self.rows, int((last - first) / step + 1e-3) + 1)
        start = last - (count - 1) * step - self.spacing / 2
        parts = []
        for done in range(0, count, _AT_ONCE):
            pause()
            more = min(_AT_ONCE, count - done)
            parts.append(reader.spaced(self.spec.name, start + done * step, step, more))
        pause()
        rows = np.concatenate(parts)
        time, pv, output, setpoint, delay, auto = rows[np.diff(rows[:, 0], append=np.inf) > 0].T
        samples = Samples((time - last) * self.time_scale, pv, output, setpoint, None, auto > 0)
        return replace(samples, delay=delay) if self.spec.design.model else samples
