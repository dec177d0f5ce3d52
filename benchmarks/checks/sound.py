"""Sound loops that are awkward in every way that might pass for a fault."""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.checks.field import CONTROLLERS, REST_PV, Field, Process
from loopside.arrays import Mask
from loopside.loops import Alarm, Fault

STABLE = [
    Process("stable", gain, lag, delay)
    for gain, lag, delay in [(2, 20, 4), (-0.5, 60, 6), (1, 8, 24), (3, 30, 15), (-1, 3, 2)]
]
KINDS = {
    "gain, lag and delay off": STABLE,
    "coarse sensor": STABLE,
    "slow sensor": STABLE,
    "perfectly steady PV": STABLE,
    "sticky valve": STABLE,
    "load beyond the actuator": STABLE,
    "unreachable set point": STABLE,
    "drifting load": STABLE,
    "integrating": [Process("integrating", 1, 50, 4), Process("integrating", -2, 100, 10)],
    "unstable": [Process("unstable", 1, 100, 2), Process("unstable", -2, 200, 5)],
}


@dataclass(frozen=True)
class Result:
    """Each array has an element for each loop."""

    kind: np.typing.NDArray[np.str_]
    tripped: Mask
    """It had a fault."""
    false_alarm: Mask
    """It had an alarm that was not true."""
    loop_break: Mask
    """It had the loop-break alarm, with its output truly at a limit and its PV truly away."""
    left_range: Mask
    """Its true PV left the sensor's range. From then on it is not sound, and is not judged."""


def study(count: int, seed: int, scans: int) -> Result:
    """Every process is up to 50% off its model, and a third are 50% off in all three figures."""
    random = np.random.default_rng(seed)
    kind = np.resize(list(KINDS), count)
    models = [KINDS[each][random.integers(len(KINDS[each]))] for each in kind]
    errors = random.uniform(0.5, 1.5, (count, 3))
    errors[::3] = random.choice([0.5, 1.5], errors[::3].shape)
    truths = [
        replace(model, gain=model.gain * gain, lag=model.lag * lag, delay=model.delay * delay)
        for model, (gain, lag, delay) in zip(models, errors.tolist(), strict=True)
    ]
    specs = [
        model.loop(str(row), random.choice(CONTROLLERS), ranged=row % 7 > 0, readback=row % 3 == 1)
        for row, model in enumerate(models)
    ]
    field = Field(specs, truths, seed)
    reach = 100 * np.abs([model.gain for model in models])
    lag = np.array([model.lag for model in models])

    def often(name: str) -> Mask:
        """The loops of that kind, and one in five of the others."""
        return np.asarray((kind == name) | (random.random(count) < 0.2))

    steady = kind == "perfectly steady PV"
    field.noise = reach * random.choice([0, 0, 1e-4, 2e-3], count) * ~steady
    field.resolution = reach * random.choice([1e-3, 1e-2, 2e-2], count) * often("coarse sensor")
    slow = often("slow sensor")
    field.interval = np.where(slow, random.integers(2, 11, count), 1)
    field.sensor_lag = slow * random.uniform(0, 0.25, count) * np.minimum(lag, 20)
    field.band = random.uniform(1, 8, count) * often("sticky valve")
    drift = (kind == "drifting load") * random.uniform(-40, 40, count) / scans

    tripped, false_alarm, loop_break, left_range = np.zeros((4, count), dtype=bool)
    saturated_at = np.full(count, -np.inf)
    for scan in range(scans):
        if scan % 300 == 100:
            moving = ~steady | (scan > scans / 2)
            step = random.choice([-0.2, -0.05, 0.01, 0.05, 0.2], count)
            step[kind == "unstable"] /= 2
            step[kind == "unreachable set point"] *= 6
            field.change_setpoint(moving, REST_PV + reach * step)
        if scan % 300 == 250:
            size = np.where(kind == "load beyond the actuator", 80, 8) * ~steady
            field.load = np.where(drift, field.load, size * random.uniform(-1, 1, count))
        field.load += drift
        field.scan()
        view = field.bank.view
        left_range |= (field.true_pv <= field.low) | (field.true_pv >= field.high)
        left_range |= np.abs(field.true_pv - REST_PV) > 10 * reach
        tripped |= (view.fault != Fault.NONE) & ~left_range
        saturated_at[np.abs(field.tag - 50) > 45] = scan
        true_break = view.alarms[:, Alarm.LOOP_BREAK] & (scan - saturated_at < 30)
        loop_break |= true_break & ~left_range
        false_alarm |= (view.alarms.sum(axis=1) > true_break) & ~left_range
    return Result(kind, tripped, false_alarm, loop_break, left_range)
