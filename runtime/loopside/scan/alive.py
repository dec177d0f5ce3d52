"""Watches the PLC's counter and its server's state. A stopped PLC serves old values as Good."""

import math

from loopside.scan.journal import Journal
from loopside.scan.spec import DeviceSpec

SERVER_STATE_CURE = (
    "Start the PLC. As a last resort, if its server never says Running, "
    "give the device `checks: {server_state: off}`"
)


class AliveCounter:
    """Any change counts, so the counter may wrap. With no `node`, the program always runs."""

    def __init__(self, device: DeviceSpec, journal: Journal) -> None:
        self.node = device.alive
        self._timeout = device.alive_timeout
        self._checks_server = device.checks_server_state
        self._journal = journal
        self._announced = False
        self._server_state: str | None = None
        self.reset()

    def reset(self) -> None:
        """A new session may find the PLC in any state."""
        self._value = math.nan
        self._since: float | None = None
        self.counting = self.node is None
        """True while the counter has been seen to move within the timeout."""

    @property
    def running(self) -> bool:
        return self.counting and self._server_state is None

    def see_server(self, state: str | None) -> None:
        """Take `TagSet.server_state`."""
        if state == self._server_state or not self._checks_server:
            return
        self._server_state = state
        if state:
            message = (
                f"the server's state is {state}, not Running: its values count as stale. "
                f"{SERVER_STATE_CURE}"
            )
            self._journal.note("plc_stopped", message, abnormal=True)
        else:
            self._journal.note("plc_running", "the server's state is Running again")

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
            self.counting = True
            self._announced = False
        elif now - self._since >= self._timeout:
            if not self._announced:
                fault = "cannot be read" if math.isnan(value) else "stands still"
                message = f"the PLC's alive counter {fault}: its values count as stale"
                self._journal.note("plc_stopped", message, abnormal=True)
            self.counting = False
            self._announced = True
