"""Chooses the rows that `every` keeps."""

from dataclasses import replace

import numpy as np

from loopside.scan import ScanRecord


class Downsampler:
    """Keeps one scan in each `every` seconds, and each row whose mode or quality has changed."""

    def __init__(self, every: float | None) -> None:
        self._every = every or 0.0
        self._groups: dict[tuple[str, float], tuple[ScanRecord, float]] = {}
        """For each device and period, the last scan and the time at which the next is due."""

    def thin(self, scan: ScanRecord) -> ScanRecord | None:
        """The part of the scan to store, if any."""
        if self._every <= scan.period:
            return scan
        group = (scan.device, scan.period)
        last, due = self._groups.get(group, (None, scan.time))
        # The scan nearest to the due time is taken, so jitter below half a period changes nothing.
        if (
            last is None
            or last.loops != scan.loops
            or not last.time < scan.time < due + scan.period
        ):
            due = scan.time  # a first scan, a gap or a step of the clock starts a new grid
        elif scan.time < due - scan.period / 2:
            self._groups[group] = (scan, due)
            return _changes(last, scan)
        self._groups[group] = (scan, due + self._every)
        return scan


def _changes(last: ScanRecord, scan: ScanRecord) -> ScanRecord | None:
    changed = np.flatnonzero((scan.mode != last.mode) | (scan.quality != last.quality))
    if not changed.size:
        return None
    return replace(
        scan,
        loops=tuple(scan.loops[index] for index in changed.tolist()),
        setpoint=scan.setpoint[changed],
        pv=scan.pv[changed],
        output=scan.output[changed],
        applied=scan.applied[changed],
        delay=scan.delay[changed],
        mode=scan.mode[changed],
        quality=scan.quality[changed],
    )
