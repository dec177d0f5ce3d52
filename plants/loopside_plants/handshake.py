"""The PLC's side of the handshake: whose value reaches an actuator."""

import math

TIMEOUT = 3.0
"""Seconds for which the heartbeat may stand still."""
STEADY_TIME = 0.5
STEADY_BEATS = 3
"""A heartbeat is steady once it has moved this often, over at least STEADY_TIME seconds."""


class Handshake:
    """Applies the runtime's command while its heartbeat is steady, and else the local value.

    Whenever `permit` changes, the command is overwritten with the local value. So only a command
    written under the present permit is ever applied, and the permit's return moves nothing.

    With no `timeout` it needs no heartbeat, and obeys unless the operator has taken over.

    Times are seconds on any clock that never goes back. Call `watch` before acting at a new time.
    """

    def __init__(
        self, local: float, limits: tuple[float, float], timeout: float | None = TIMEOUT
    ) -> None:
        self.local = local
        self.command = local
        self.taken_over = False
        self.heartbeat = 0
        self.expires = -math.inf
        """When the heartbeat will have stood still for too long."""
        self._limits = limits
        self._timeout = timeout
        self._steady = False
        self._beats = 0
        self._first_beat = 0.0

    @property
    def permit(self) -> bool:
        return not self.taken_over if self._timeout is None else self._steady

    @property
    def applied(self) -> float:
        low, high = self._limits
        return min(max(self.command if self.permit else self.local, low), high)

    def watch(self, now: float) -> None:
        """Drop the permit if the heartbeat has timed out."""
        if now >= self.expires:
            self._withdraw()

    def beat(self, count: int, now: float) -> None:
        """Take a write of the heartbeat. Any change is a beat, so the counter may wrap."""
        self.watch(now)
        if count == self.heartbeat or self._timeout is None:
            return
        self.heartbeat = count
        self.expires = now + self._timeout
        if self.permit or self.taken_over:
            return
        if self._beats == 0:
            self._first_beat = now
        self._beats += 1
        if self._beats >= STEADY_BEATS and now - self._first_beat >= STEADY_TIME:
            self.command = self.local
            self._steady = True

    def take_over(self, wanted: bool) -> None:
        """Set the operator's switch. After its release the heartbeat must prove steady anew."""
        self.taken_over = wanted
        if wanted:
            self._withdraw()

    def _withdraw(self) -> None:
        if self._steady:
            self.command = self.local
        self._steady = False
        self._beats = 0
