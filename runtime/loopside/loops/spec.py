"""Everything that defines a loop. Times are seconds; node ids are opaque text here."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

from loopside.control import Design, Model
from loopside.loops.no_controller import NoDesign
from loopside.loops.readings import Signal
from loopside.loops.states import Mode

Range = tuple[float, float]


@dataclass(frozen=True)
class Scale:
    """value = zero + per_count * what the tag holds."""

    per_count: float = 1.0
    zero: float = 0.0

    @classmethod
    def between(cls, raw: Range, scaled: Range) -> "Scale":
        per_count = (scaled[1] - scaled[0]) / (raw[1] - raw[0])
        return cls(per_count, scaled[0] - per_count * raw[0])

    def counts(self, value: float) -> float:
        return (value - self.zero) / self.per_count


@dataclass(frozen=True)
class PvSpec:
    node: str = ""
    range: Range | None = None
    unit: str = ""
    scale: Scale = Scale()
    filter: float = 0.0
    accept_uncertain: bool = False
    accept_forced: bool = False

    @property
    def span(self) -> float:
        """The width of `range`; zero if there is none."""
        return self.range[1] - self.range[0] if self.range else 0.0


@dataclass(frozen=True)
class OutputSpec:
    range: Range
    node: str = ""
    """Empty where there is an `inner` loop."""
    unit: str = ""
    rate: float | None = None
    """The fastest move, in output units a second."""
    readback: str | None = None
    permit: str | None = None
    heartbeat: str | None = None
    """A heartbeat for this output alone."""
    scale: Scale = Scale()
    """Of the output's tag and of its readback."""
    safe: float | None = None
    inner: str | None = None
    """The loop whose set point this output is, in a cascade."""

    @property
    def span(self) -> float:
        return self.range[1] - self.range[0]

    @property
    def plausible(self) -> Range:
        """The PLC may apply more than we would, but a number beyond these is a failed read."""
        low, high = self.range
        margin = 3 * max(high - low, abs(low), abs(high))
        return low - margin, high + margin


@dataclass(frozen=True)
class FeedforwardSpec:
    """gain (lead s + 1) / (lag s + 1) exp(-delay s), from a measured load to the output."""

    node: str
    gain: float
    lead: float = 0.0
    lag: float = 0.0
    delay: float = 0.0
    range: Range | None = None


@dataclass(frozen=True)
class FaultPolicy:
    """What follows once a fault has held the output for `after` seconds."""

    action: Literal["hold", "safe", "handback"] = "hold"
    after: float = 10.0


@dataclass(frozen=True)
class AlarmSpec:
    low: float | None = None
    high: float | None = None
    deviation: float | None = None
    deadband: float = 0.0
    delay: float = 0.0


@dataclass(frozen=True)
class CheckSpec:
    """Checks of the plant against the model. None takes a figure from it, and infinity is off."""

    frozen_pv: float | None = None
    """Seconds for which a PV may stand still after the output has moved."""
    valve_band: float | None = None
    """How far the output may move before the PV must answer."""
    loop_break: float | None = None
    """Seconds for which the output may stay at a limit while the PV comes no nearer."""
    loop_break_action: Literal["alarm", "fault"] = "alarm"
    jump: float | None = None
    """The largest step between two readings of the PV."""


@dataclass(frozen=True)
class LoopSpec:
    name: str
    design: Design = field(compare=False)
    """The tuned controller, which also holds the model and the scan period."""
    pv: PvSpec
    output: OutputSpec
    mode: Mode = Mode.AUTO
    setpoint: float | None = None
    """None starts the loop at its PV, unless a node or an outer loop gives the set point."""
    setpoint_node: str | None = None
    outer: str | None = None
    setpoint_range: Range | None = None
    setpoint_ramp: float | None = None
    """In PV units a second."""
    velocity: str | None = None
    """The node of the speed that a transport delay follows."""
    feedforward: FeedforwardSpec | None = None
    fault: FaultPolicy = FaultPolicy()
    alarms: AlarmSpec = AlarmSpec()
    stop: Literal["hold", "safe"] = "hold"
    checks: CheckSpec = CheckSpec()
    controller_nodes: tuple[tuple[str, str], ...] = ()
    """The name and the node of each of the design's `signals`."""
    browse_names: tuple[tuple[str, str], ...] = ()
    """Nodes, each with the browse name that it must have."""

    @property
    def has_controller(self) -> bool:
        """Without one, a loop can be in shadow or manual alone."""
        return not isinstance(self.design, NoDesign)

    @property
    def remote(self) -> bool:
        """True if the set point is not an operator's to change."""
        return bool(self.setpoint_node or self.outer)

    @property
    def setpoint_source(self) -> str | None:
        """Where a remote set point comes from, in words."""
        if self.outer:
            return f"the loop {self.outer}"
        return self.setpoint_node and f"the tag {self.setpoint_node}"

    @property
    def setpoint_limits(self) -> Range:
        return self.setpoint_range or (-math.inf, math.inf)

    @property
    def plant(self) -> Model | None:
        """What the controller acts on, where that is more than its model: the PV's filter too."""
        model = self.design.model
        return model.behind(self.pv.filter) if model and self.pv.filter else None

    def nodes(self) -> dict[str, str]:
        """The node of each signal that the loop has, by the signal's name."""
        given = {
            Signal.PV: self.pv.node,
            Signal.OUTPUT: self.output.node,
            Signal.READBACK: self.output.readback,
            Signal.PERMIT: self.output.permit,
            Signal.SPEED: self.velocity,
            Signal.SETPOINT: self.setpoint_node,
            Signal.FEEDFORWARD: self.feedforward.node if self.feedforward else None,
        }
        own = {f"controller.{name}": node for name, node in self.controller_nodes}
        return {str(signal): node for signal, node in given.items() if node} | own

    def same_as(self, other: "LoopSpec") -> bool:
        mine, theirs = ((d.settings, d.model, d.period) for d in (self.design, other.design))
        return self == other and mine == theirs

    def same_process_as(self, other: "LoopSpec") -> bool:
        """True if both measure and move the same things, in the same units."""
        mine, theirs = (
            (replace(s.pv, range=None, unit="", filter=0), s.output.node, s.output.scale)
            for s in (self, other)
        )
        return mine == theirs


def signal_rows(specs: Iterable[LoopSpec]) -> dict[str, int]:
    """The row of a bank's `Readings` for each name that its loops' `nodes` use."""
    names = [*map(str, Signal), *(name for spec in specs for name in spec.nodes())]
    return {name: row for row, name in enumerate(dict.fromkeys(names))}
