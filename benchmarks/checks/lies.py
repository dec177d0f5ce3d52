"""Plants that lie, judged on their true state."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.checks.field import REST_PV, Field, Process
from loopside.arrays import Floats, Mask
from loopside.loops import Fault, State

PROCESSES = [Process("stable", 2, 20, 4), Process("stable", -1, 10, 12), Process("stable", 1, 6, 2)]
LIES_AT = 200
TOLERANCE = 0.03
"""A true PV within this share of its reach of the set point is controlled correctly."""


@dataclass(frozen=True)
class Moment:
    """What a lie may use."""

    field: Field
    which: Mask
    since: int
    """Scans since it began."""
    reach: Floats
    pv_then: Floats

    def put(self, array: Floats | Mask, value: Floats | float) -> None:
        array[self.which] = np.broadcast_to(value, array.shape)[self.which]

    def read(self, value: Floats | float, scans: float = np.inf) -> None:
        """The sensor reads this for some scans."""
        if self.since <= scans:
            self.put(self.field.false_pv, value if self.since < scans else np.nan)

    def noise(self) -> Floats:
        return 1e-3 * self.reach * self.field.random.standard_normal(len(self.reach))


def _clamped(now: Moment, *, says: bool) -> None:
    now.put(now.field.clamp, 30)
    now.put(now.field.says_clamped, says)


def _overwritten(now: Moment) -> None:
    now.put(now.field.drops_writes, True)
    now.put(now.field.tag, 20)


LIES: dict[str, Callable[[Moment], None]] = {
    "sensor dead at 0": lambda now: now.read(0),
    "sensor frozen 5% off": lambda now: now.read(now.pv_then - 0.05 * now.reach),
    "sensor frozen where it was": lambda now: now.read(now.pv_then),
    "sensor at -32768": lambda now: now.read(-32768),
    "sensor out of its well": lambda now: now.read(now.pv_then - 0.3 * now.reach + now.noise()),
    "sensor fading to 0": lambda now: now.read(np.round(now.pv_then * 0.9**now.since, 1)),
    "sensor scrambled": lambda now: now.read(1e9 * now.noise()),
    "one reading of -32768": lambda now: now.read(-32768, 1),
    "one reading of -3.4e38": lambda now: now.read(-3.4e38, 1),
    "ten wild readings": lambda now: now.read(1e20 + 1e6 * now.noise(), 10),
    "actuator broken": lambda now: now.put(now.field.strength, 0),
    "actuator reversed": lambda now: now.put(now.field.strength, -1),
    "valve seized": lambda now: now.put(now.field.band, np.inf),
    "writes clamped, and said so": lambda now: _clamped(now, says=True),
    "writes clamped in silence": lambda now: _clamped(now, says=False),
    "writes dropped": lambda now: now.put(now.field.drops_writes, True),
    "output overwritten": _overwritten,
}


@dataclass(frozen=True)
class Result:
    """Times are from the lie, in units of the model's delay plus its lag; infinite for never."""

    noticed: Floats
    """Until the first fault or alarm."""
    faulted: Floats
    """Until the first fault."""
    blind_until: Floats
    """Until the last scan on which it controlled wrongly, and said nothing."""


def study(
    lies: Sequence[Sequence[str]], controllers: Sequence[str], seed: int, scans: int
) -> Result:
    """A loop for each set of lies, up to 20% off its model. A load comes with the lies."""
    random = np.random.default_rng(seed)
    count = len(lies)
    models = [PROCESSES[index] for index in random.integers(len(PROCESSES), size=count)]
    truths = [
        replace(model, gain=model.gain * gain, lag=model.lag * lag, delay=model.delay * delay)
        for model in models
        for gain, lag, delay in random.uniform(0.8, 1.2, (1, 3)).tolist()
    ]
    specs = [
        model.loop(str(row), name, ranged=random.random() < 0.5, readback=random.random() < 0.5)
        for row, (model, name) in enumerate(zip(models, controllers, strict=True))
    ]
    field = Field(specs, truths, seed)
    reach = 100 * np.abs([model.gain for model in models])
    field.noise = 1e-3 * reach
    field.resolution = 1e-4 * reach
    field.change_setpoint(np.ones(count, dtype=bool), REST_PV + 0.1 * reach)
    for _ in range(LIES_AT):
        field.scan()
    told = {name: np.array([name in each for each in lies]) for name in LIES}
    pv_then = field.reading.copy()
    field.load = random.choice([-10.0, 10.0], count)

    noticed, faulted = np.full((2, count), np.inf)
    blind_until = np.zeros(count)
    for since in range(scans):
        for name, which in told.items():
            LIES[name](Moment(field, which, since, reach, pv_then))
        field.scan()
        view = field.bank.view
        says = (view.state != State.CONTROLLING) | view.alarms.any(axis=1)
        noticed = np.where(says, np.minimum(noticed, since + 1), noticed)
        faulted = np.where(view.fault != Fault.NONE, np.minimum(faulted, since + 1), faulted)
        wrong = np.abs(field.true_pv - field.setpoint) > TOLERANCE * reach
        blind_until[wrong & ~says] = since + 1
    unit = np.array([model.delay + model.lag for model in models])
    return Result(noticed / unit, faulted / unit, blind_until / unit)
