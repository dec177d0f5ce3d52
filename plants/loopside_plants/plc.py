"""The simulated PLC: a tag table, and a handshake for each output. No I/O, and no clock.

`wiring` connects it to a shipped plant, and `rehearsal` to a user's own tags and models.
"""

from collections.abc import Callable, Sequence
from functools import partial

from loopside_plants.handshake import Handshake
from loopside_plants.points import Address, Channel, Point

_ALIVE_WRAPS_AT = 2**31


class Plc:
    """Runs a process `time_scale` times faster than the clock, and the handshakes by the clock.

    `advance` lets that many seconds of plant time pass, under what the `outputs` apply.
    Times are seconds on any clock that never goes back.
    """

    def __init__(
        self,
        advance: Callable[[float], None],
        outputs: Sequence[Handshake],
        time_scale: float,
        now: float,
    ) -> None:
        self.time_scale = float(time_scale)
        self.points: dict[str, Point] = {}
        self._by_address: dict[Address, Point] = {}
        self._advance = advance
        self._outputs = outputs
        self._now = now
        self._alive = 0

    def run_until(self, now: float) -> None:
        """Bring everything to the present. Points are read and set at that moment."""
        timeouts = {output.expires for output in self._outputs if output.permit}
        for end in (*sorted(end for end in timeouts if self._now < end < now), now):
            self._advance((end - self._now) * self.time_scale)
            self._now = end
            for output in self._outputs:
                output.watch(end)

    def cycle(self, now: float) -> None:
        """The periodic task, which alone counts `Alive` up."""
        self.run_until(now)
        self._alive = (self._alive + 1) % _ALIVE_WRAPS_AT

    def read(self, address: Address) -> float:
        return self._by_address[address].get()

    def add(self, point: Point) -> None:
        """Of two points with one address, the first counts."""
        if point.address is None or self._by_address.setdefault(point.address, point) is point:
            self.points[point.name] = point

    def add_alive(self, address: Address | None = None, served_as: str = "") -> None:
        description = "Counted up by the PLC program"
        self.add(Point("Alive", description, lambda: self._alive, None, address, served_as))

    def add_heartbeat(
        self,
        name: str,
        outputs: Sequence[Handshake],
        address: Address | None = None,
        served_as: str = "",
    ) -> None:
        """The counter on which the permits of these outputs depend."""
        count = 0

        def beat(written: int) -> None:
            nonlocal count
            count = written
            for output in outputs:
                output.beat(written, self._now)

        self.add(Point(name, "Counted up by the runtime", lambda: count, beat, address, served_as))

    def add_command(self, name: str, description: str, output: Handshake, channel: Channel) -> None:
        """It accepts any finite value, which is applied within the output's limits."""
        set_command = partial(setattr, output, "command")
        self.add(channel.point(name, description, lambda: output.command, set_command))

    def add_readback(
        self, name: str, description: str, output: Handshake, channel: Channel
    ) -> None:
        self.add(channel.point(name, description, lambda: output.applied))

    def add_permit(self, name: str, output: Handshake, address: Address | None = None) -> None:
        description = "True while the PLC obeys the runtime"
        self.add(Point(name, description, lambda: output.permit, address=address))

    def add_take_over(self, name: str, output: Handshake) -> None:
        description = "The operator's switch: true withholds the permit"
        self.add(Point(name, description, lambda: output.taken_over, output.take_over))
