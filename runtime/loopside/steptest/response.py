"""What a test's PV shows so far. Each question costs the same however long the test has run."""

import math
from array import array

SETTLED_WITHIN = 0.02
"""As a share of the PV's largest move."""
_WINDOW_SHARE = 0.15
_FEWEST = 3
_SIGNIFICANT = 4.0
"""Standard deviations."""


class Response:
    """`add` each scan's PV, and call `begin` between the baseline and the first move."""

    def __init__(self) -> None:
        self._times = array("d", [0])
        self._sums = array("d", [0])
        self._first = self._last = math.nan
        self._resolution = math.inf
        self._squares = self._rest = self._noise = self._swing = 0.0
        self._began = math.inf
        self.dead_time: float | None = None
        """From the first move until the PV left the baseline's noise."""

    @property
    def count(self) -> int:
        return len(self._sums) - 1

    def add(self, time: float, pv: float) -> None:
        if not self.count:
            self._first = pv
        elif pv != self._last:
            self._resolution = min(self._resolution, abs(pv - self._last))
        self._last = pv
        change = pv - self._first
        self._times.append(self._times[-1] + time)
        self._sums.append(self._sums[-1] + change)
        self._squares += change * change
        if time > self._began:
            moved = abs(self._mean(self._sums, _FEWEST) - self._rest)
            self._swing = max(self._swing, moved)
            if self.dead_time is None and moved > _SIGNIFICANT * self._noise + 1e-9 * abs(pv):
                self.dead_time = time - self._began

    def begin(self, time: float) -> None:
        self._began = time
        self._rest = self._sums[-1] / self.count
        self._noise = math.sqrt(max(0.0, self._squares / self.count - self._rest**2))

    def ahead(self, horizon: float, period: float) -> float:
        """The PV in `horizon` seconds, on its trend less what noise could explain of that."""
        width = min(max(_FEWEST, round(horizon / period / 8)), self.count // 2)
        if width < _FEWEST:
            return self._last
        rise, run = (
            self._mean(sums, width) - self._mean(sums, width, width)
            for sums in (self._sums, self._times)
        )
        significant = max(0.0, abs(rise) - _SIGNIFICANT * self._noise * math.sqrt(2 / width))
        return self._last + math.copysign(significant, rise) / run * horizon

    def settled(self, since: int) -> bool:
        """True if the PV has moved, and three means over the last 45% of the time agree.

        `since` is `count` at the last move. A PV that has moved by only a few steps of its
        sensor's resolution may be between two of them, and so has not settled.
        """
        width = int(_WINDOW_SHARE * (self.count - since))
        if (
            width < _FEWEST
            or self.dead_time is None
            or self._swing < _SIGNIFICANT * self._resolution
        ):
            return False
        means = [self._mean(self._sums, width, back * width) for back in range(3)]
        uncertainty = self._noise / math.sqrt(width)
        return max(means) - min(means) + uncertainty < SETTLED_WITHIN * self._swing

    def _mean(self, sums: "array[float]", width: int, back: int = 0) -> float:
        end = self.count - back
        start = max(0, end - width)
        return (sums[end] - sums[start]) / (end - start)
