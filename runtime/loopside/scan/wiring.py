"""Which tag carries which signal of which loop."""

from collections.abc import Iterator, Sequence

import numpy as np

from loopside.arrays import Floats, Ints, Mask
from loopside.loops import LoopSpec, Quality, Readings, Signal, signal_rows
from loopside.scan.heartbeats import Heartbeats
from loopside.scan.link import TagInfo
from loopside.scan.qualities import forced, severities
from loopside.scan.spec import DeviceSpec

_HANDSHAKE = (Signal.OUTPUT, Signal.READBACK, Signal.PERMIT)
_MAY_BE_FORCED = (*_HANDSHAKE, Signal.SETPOINT)
"""A forced command is still the command. A forced measurement measures nothing."""


class Wiring:
    """`nodes` has each tag once. The heartbeats come last, so that they follow the outputs.

    Only the device's fastest group is given the device's `alive` and `heartbeat`.
    """

    def __init__(self, specs: Sequence[LoopSpec], device: DeviceSpec, fastest: bool) -> None:
        alive = device.alive if fastest else None
        heartbeat = device.heartbeat if fastest else None
        self._specs = specs
        self._counters = {"alive": alive, "heartbeat": heartbeat}
        self.has_own_heartbeat: Mask = np.array(
            [spec.output.heartbeat is not None for spec in specs]
        )
        beats = [node for node in (*(s.output.heartbeat for s in specs), heartbeat) if node]
        used = [spec.nodes() for spec in specs]
        signals = [node for nodes in used for node in nodes.values()]
        counters = [alive, *beats] if alive else beats
        self.nodes = tuple(dict.fromkeys([*signals, *counters]))
        self._place = {node: place for place, node in enumerate(self.nodes)}
        self.alive = self._place[alive] if alive else None
        self.heartbeat = self._place[heartbeat] if heartbeat else None
        places = np.array([self._place[node] for node in beats], dtype=int)
        self.heartbeats = Heartbeats(beats, places, specs[0].design.period, device)
        # A signal that a loop lacks points one past the end, where a blank is put.
        rows = signal_rows(specs)
        self._from_program = [row for row in rows.values() if row not in _HANDSHAKE]
        self._places = np.full((len(rows), len(specs)), len(self.nodes))
        for row, nodes in enumerate(used):
            for signal, node in nodes.items():
                self._places[rows[signal], row] = self._place[node]
        self._outputs = self._places[Signal.OUTPUT]
        self._measured = np.tile([not spec.pv.accept_forced for spec in specs], (len(rows), 1))
        self._measured[list(_MAY_BE_FORCED)] = False
        self._always = np.zeros(len(self.nodes) + 1, dtype=bool)
        self._always[np.delete(self._places, Signal.OUTPUT, axis=0)] = True
        self._always[[self._place[node] for node in counters]] = True

    def wanted(self, outputs: Mask) -> Mask:
        """The tags to read: every input and counter, and these loops' outputs."""
        wanted = self._always.copy()
        wanted[self._outputs[outputs]] = True
        return wanted[:-1]

    def readings(self, values: Floats, statuses: Ints, running: bool) -> Readings:
        quality = np.append(severities(statuses), Quality.BAD)[self._places]
        if (overridden := forced(statuses)).any():
            quality[np.append(overridden, False)[self._places] & self._measured] = Quality.FORCED
        if not running:
            quality[self._from_program] = Quality.STALE
        return Readings(np.append(values, np.nan)[self._places], quality, running)

    def for_device(self, by_heartbeat: Mask) -> bool:
        """The element for the device's heartbeat, or False if this scan does not carry that."""
        return self.heartbeat is not None and bool(by_heartbeat[-1])

    def for_loops(self, by_heartbeat: Mask, for_device: bool) -> Mask:
        """True for each loop where that holds of its own heartbeat or of the device's."""
        loops = np.full(len(self._specs), for_device)
        loops[self.has_own_heartbeat] |= by_heartbeat[: self.has_own_heartbeat.sum()]
        return loops

    def missing(self, quality: Quality) -> Readings:
        return Readings.missing(len(self._specs), quality, len(self._places))

    def by_tag(self, writes: Floats, engaged: Mask, device_engaged: bool) -> Floats:
        """The loops' writes and the heartbeats that are due, with NaN for the other tags."""
        values = np.full(len(self.nodes) + 1, np.nan)
        values[self._outputs] = writes
        if count := len(self.heartbeats.nodes):
            self.heartbeats.beat(
                values, np.append(engaged[self.has_own_heartbeat], device_engaged)[:count]
            )
        return values[:-1]

    def by_loop(self, statuses: Ints) -> Ints:
        """The status of each loop's write."""
        return np.asarray(np.append(statuses, 0)[self._outputs])

    def output_info(self, info: Sequence[TagInfo]) -> list[TagInfo]:
        padded = [*info, TagInfo(None)]
        return [padded[place] for place in self._outputs.tolist()]

    def unusable(self, info: Sequence[TagInfo]) -> Iterator[tuple[str | None, str]]:
        """(loop, problem) for each tag that cannot be used. The device's own have no loop."""
        owners: list[tuple[str | None, dict[str, str | None]]] = [(None, self._counters)]
        for spec in self._specs:
            owners.append((spec.name, {**spec.nodes(), "heartbeat": spec.output.heartbeat}))
        for owner, nodes in owners:
            for role, node in nodes.items():
                if node and (problem := info[self._place[node]].problem):
                    yield owner, f"{role} {node}: {problem}"
