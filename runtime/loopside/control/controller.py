"""What all controllers share: starting, holding, and taking over without a bump."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import numpy as np

from loopside.arrays import Complexes, Floats, Ints, Mask
from loopside.control.delay_line import TransportDelay
from loopside.control.keys import keys_of
from loopside.control.model import Delay, Model
from loopside.control.rows import Stateful, column
from loopside.control.tuner import Tuner

CATCH_UP = 10
"""Integrals and filters make up for at most this many missed scans. Models make up for all."""
SHORTEST_FADE = 20
"""In scans."""
FAILURES_ALLOWED = 2
"""A law whose answer is not finite starts afresh. One that needs more new starts is `failing`."""
_FORGIVEN_A_SCAN = 0.05


class Settings(Protocol):
    """A controller as the user wrote it down: a frozen dataclass, with a `Key` on each field."""

    def tune(self, model: Model | None, period: float, span: float) -> "Design": ...

    def __hash__(self) -> int: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(ABC):
    """One loop's controller, tuned for a model and a scan period. It has no state.

    A subclass declares a type of controller, and is what an entry point names.
    """

    name: ClassVar[str]
    """Its `type` in a file."""
    settings_type: ClassVar[type[Settings]]
    """Declares its keys."""
    tuner: ClassVar[type[Tuner]] = Tuner
    """Declares its tuning rules and its search space."""
    signals: ClassVar[tuple[str, ...]] = ()
    """The extra measured tags that the law needs. A file gives each as `NAME: {node: ID}`."""

    settings: Settings
    model: Model | None
    period: float
    balance_time: float = 0.0
    """Seconds over which a difference from the output in force is faded in."""
    setpoint_filter: float = 0.0
    timeout: float = np.inf
    """Seconds without a PV after which the controller's state is no longer valid."""

    @property
    def delay(self) -> Delay:
        return self.model.delay if self.model else Delay()

    @property
    def units(self) -> dict[str, str]:
        """Of the parameters in `tuning`. By default each has the unit of the key of its name."""
        keys = {name: each.key for name, each in keys_of(self.settings_type).items()}
        return {name: "s" if key.is_time else key.unit for name, key in keys.items()}

    @classmethod
    @abstractmethod
    def controller(cls, designs: Sequence[Any]) -> "Controller":
        """A controller that steps these designs, all of this class and one period, together."""

    @abstractmethod
    def tuning(self, delay: float) -> dict[str, float | str]:
        """The parameters in force at a delay, by their names in a configuration."""

    @abstractmethod
    def feedback(self, z: Complexes, delay: float) -> tuple[Complexes, Complexes]:
        """(N, D) of the linear law D(z) u = -N(z) pv. Both are stable, and D(inf) is 1."""


@dataclass(slots=True)
class Inputs:
    """What a controller is told on one scan."""

    setpoint: Floats
    pv: Floats
    """NaN where it is bad, which holds the output."""
    applied: Floats
    """The output that was really in force since the last step; NaN while that is unknown."""
    tracking: Mask
    """True where the answer must be `applied`, ready to take over from there."""
    speed: Floats
    """What a transport delay follows; NaN where there is none."""
    rounding: Floats
    """The part of the last demand that the output's type could not express."""
    scans: int = 1
    """Scan periods since the last step."""
    signals: Mapping[str, Floats] = field(default_factory=dict)
    """The design's `signals` by name; NaN where one is bad, which holds the output."""

    def of(self, rows: Ints) -> "Inputs":
        """The inputs of some of the loops."""
        return Inputs(
            self.setpoint[rows],
            self.pv[rows],
            self.applied[rows],
            self.tracking[rows],
            self.speed[rows],
            self.rounding[rows],
            self.scans,
            {name: values[rows] for name, values in self.signals.items()},
        )


@dataclass(slots=True)
class ControllerInputs:
    """`Inputs` made safe for a control law: every number is finite."""

    setpoint: Floats
    pv: Floats
    """The last good one, as is each of `signals`."""
    signals: Mapping[str, Floats]
    measured: Mask
    """True where the PV, the signals, the set point and the output in force are all good."""
    gap: Floats
    """Scans since the good PV before this one."""
    applied: Floats
    rounding: Floats
    clipped: Floats
    """The part of the last demand that a limit kept from the plant."""
    tracking: Mask
    released: Mask
    """True where a set point that a limit kept out of reach has just come back across the PV."""
    scans: int


class Controller(Stateful, ABC):
    """n loops of one kind and scan period, stepped together. No element touches another.

    An element starts at rest, at its first good PV and the output found in force.
    """

    STATE: ClassVar[tuple[str, ...]] = (
        *("_transport", "_started", "_takeover_due", "_gap", "_pv", "_applied", "_target"),
        *("_signals", "_demand", "_offset", "_fading", "_failures"),
    )
    VELOCITY_FORM: ClassVar[bool] = False
    """True if `_law` returns a move from the output in force, and not the demand itself."""

    def __init__(self, designs: Sequence[Design]) -> None:
        count = len(designs)
        self.period = designs[0].period
        self._transport = TransportDelay([design.delay for design in designs], self.period)
        balance = column(design.balance_time for design in designs) / self.period
        self._balance = np.maximum(np.ceil(balance), SHORTEST_FADE)
        self._timeout = column(design.timeout for design in designs) / self.period
        lag = column(design.setpoint_filter for design in designs)
        self._smooths = bool(lag.any())
        self._target_pole = np.exp(-self.period / np.maximum(lag, 1e-6 * self.period))
        self._started: Mask = np.zeros(count, dtype=bool)
        self._takeover_due: Mask = np.zeros(count, dtype=bool)
        self._gap = np.zeros(count)
        self._pv = np.zeros(count)
        self._signal_names = designs[0].signals
        self._signals = np.zeros((count, len(self._signal_names)))
        self._applied = np.zeros(count)
        self._target = np.zeros(count)
        self._demand = np.zeros(count)
        self._offset = np.zeros(count)
        self._fading = np.zeros(count)
        self._failures = np.zeros(count)
        self.residual = np.full(count, np.nan)
        """The PV less the model's prediction of it, where the law runs a model."""

    @property
    def delay(self) -> Floats:
        """Each loop's present delay in seconds; NaN until a speed is known."""
        if not self._transport.varies:
            return self._transport.seconds
        return np.where(self._transport.follows & ~self._started, np.nan, self._transport.seconds)

    @property
    def failing(self) -> Mask:
        """True where the law's answer keeps being NaN or infinite, which holds the output."""
        return self._failures > FAILURES_ALLOWED

    def step(self, given: Inputs) -> Floats:
        """The demanded outputs, before any limit. Each is finite wherever `applied` is."""
        with np.errstate(all="ignore"):
            now = self._made_finite(given)
            self._transport.advance(given.speed, given.scans)
            self._advance(now)
            if not self._started.all():
                self._start_waiting(now, given)
            now.setpoint = self._smooth(now)
            law = self._law(now)
            demand = self._fade(self._after_move(law, now) if self.VELOCITY_FORM else law, now)
        failed = self._started & ~np.isfinite(demand)
        self._started &= ~failed
        self._failures = np.maximum(self._failures - _FORGIVEN_A_SCAN, 0) + failed
        controlling = now.measured & self._started & ~now.tracking
        self._demand = np.where(controlling, demand, now.applied)
        return np.where(controlling, demand, given.applied)

    def restart(self, which: Mask) -> None:
        """Some elements forget their past, and start at rest as they did at first."""
        self._started = self._started & ~which
        self._failures = self._failures * ~which

    @abstractmethod
    def _start(self, which: Mask, pv: Floats, output: Floats) -> None:
        """Put some elements at rest, whatever their state held."""

    def _advance(self, now: ControllerInputs) -> None:
        """Let `now.scans` periods pass under `now.applied`, if the law runs a model."""

    @abstractmethod
    def _law(self, now: ControllerInputs) -> Floats:
        """Take in the PV where it is measured, and compute the demand."""

    def _made_finite(self, given: Inputs) -> ControllerInputs:
        known = np.isfinite(given.applied)
        measured = known & np.isfinite(given.pv) & np.isfinite(given.setpoint)
        if self._signal_names:
            signals = np.column_stack([given.signals[name] for name in self._signal_names])
            measured &= np.isfinite(signals).all(axis=1)
            self._signals = np.where(measured[:, None], signals, self._signals)
        self._applied = np.where(known, given.applied, self._applied)
        self._pv = np.where(measured, given.pv, self._pv)
        gap = self._gap + given.scans
        self._gap = gap * ~measured
        self._started &= (gap <= self._timeout) | (gap == 1)
        takeover_due = self._takeover_due | given.tracking | ~self._started
        self._takeover_due = takeover_due & ~measured
        setpoint = np.where(measured, given.setpoint, self._target)
        clipped = self._demand - self._applied - given.rounding
        released = (self._target - self._pv) * np.sign(setpoint - self._pv) <= 0
        if released.any():
            released &= (setpoint != self._target) & (np.abs(clipped) > 1e-3 * np.abs(self._demand))
        return ControllerInputs(
            setpoint=setpoint,
            pv=self._pv,
            signals={name: self._signals[:, i] for i, name in enumerate(self._signal_names)},
            measured=measured,
            gap=gap,
            applied=self._applied,
            rounding=given.rounding,
            clipped=clipped,
            released=released,
            tracking=takeover_due & measured,
            scans=given.scans,
        )

    def _start_waiting(self, now: ControllerInputs, given: Inputs) -> None:
        ready = now.measured & (np.isfinite(given.speed) | ~self._transport.follows)
        which = ready & ~self._started
        if which.any():
            self._transport.start(which, given.speed)
            self._start(which, now.pv, now.applied)
            self._target = np.where(which, now.pv, self._target)
            self._started |= which

    def _smooth(self, now: ControllerInputs) -> Floats:
        """The set point behind its filter, which starts from the PV on taking over.

        It does so too on release from a limit: the PV never went to the set point that was out of
        reach, so the filter must not start from there.
        """
        if not self._smooths:
            self._target = now.setpoint
            return self._target
        target = np.where(now.tracking | now.released, now.pv, self._target)
        left = self._target_pole ** min(now.scans, CATCH_UP)
        self._target = now.setpoint + (target - now.setpoint) * left
        return np.asarray(self._target)

    def _after_move(self, move: Floats, now: ControllerInputs) -> Floats:
        """The output in force holds the last offset of `_fade`, which must not be added again."""
        carried = np.where(now.tracking, 0.0, now.rounding - self._offset)
        return np.asarray(now.applied + carried + move)

    def _fade(self, law: Floats, now: ControllerInputs) -> Floats:
        """Join the law to the output in force by an offset that runs down to zero.

        After missed scans or a bad PV, the move that fell due is spread over as many scans.
        """
        resumed = now.measured & (now.gap > 1)
        if resumed.any() or now.tracking.any():
            self._offset = np.where(resumed | now.tracking, self._demand - law, self._offset)
            self._offset = np.where(now.tracking, now.applied - law, self._offset)
            spread = np.maximum(self._fading, np.minimum(now.gap, self._balance))
            self._fading = np.where(resumed, spread, self._fading)
            self._fading = np.where(now.tracking, self._balance, self._fading)
        elif not self._fading.any():
            return law
        left = np.maximum(self._fading - ~now.tracking, 0)
        self._offset = np.where(left > 0, self._offset * left / self._fading, 0.0)
        self._fading = left
        return np.asarray(law + self._offset)


def controller_for(designs: Sequence[Design]) -> Controller:
    """One controller for designs of one class and period."""
    return designs[0].controller(designs)
