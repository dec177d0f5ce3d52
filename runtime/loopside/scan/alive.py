"""Watches the counter that the PLC's program drives. A stopped PLC serves old values as Good."""

import math

from loopside.scan.journal import Journal


class AliveCounter:
    """Any change counts, so the counter may wrap. With no `node`, the program always runs."""

    def __init__(self, node: str | None, timeout: float, journal: Journal) -> None:
        self.node = node
        self._timeout = timeout
        self._journal = journal
        self._announced = False
        self.reset()

    def reset(self) -> None:
        """A new session may find the PLC in any state."""
        self._value = math.nan
        self._since: float | None = None
        self.running = self.node is None
        """True while the counter has been seen to move within the timeout."""

    def see(self, value: float, now: float) -> None:
        """Take a reading, which is NaN if it is bad."""
        moved = value != self._value and not math.isnan(value + self._value)
        if moved or self._since is None:
            self._since = now
        if not math.isnan(value):
            self._value = value
        if moved:
            if self._announced:
                self._journal.note("plc_running", "the PLC's alive counter moves again")
            self.running = True
            self._announced = False
        elif now - self._since >= self._timeout:
            if not self._announced:
                fault = "cannot be read" if math.isnan(value) else "stands still"
                message = f"the PLC's alive counter {fault}: its values count as stale"
                self._journal.note("plc_stopped", message, abnormal=True)
            self.running = False
            self._announced = True
