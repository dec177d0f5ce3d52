"""Scores candidates, all at once.

    objective = the geometric mean, over the plants, of IAE * TV^weight

A change of units, or of the gain's size or sign, multiplies every objective alike. The bounds on Ms
and overshoot hold on the worst plant.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from loopside.arrays import Floats
from loopside.commission.scenario.load import MAX_SAMPLES
from loopside.commission.simulation import divergence, figures, simulate_plants, windows
from loopside.commission.tuning.blocks import rounded
from loopside.commission.tuning.problem import Problem
from loopside.control import Design, DesignError
from loopside.control.keys import Block

UNUSABLE = 1e4
"""The cost of a tuning that is unstable, or that diverges."""
_PENALTY = 8
"""What a search pays for each 1% over the bound on Ms, in percent of the objective."""
_OVERSHOOT_POINTS = 50
"""Of overshoot past its bound, which weigh as much as a factor of e in Ms."""
_NO_OVERSHOOT = 0.005
"""Percent: it is printed as zero."""


@dataclass(frozen=True)
class Trial:
    """A tuning and its figures. Those that an unusable one lacks are NaN."""

    block: Block
    ms: float = math.inf
    """On the worst plant. Infinite if it is unstable."""
    iae: float = math.nan
    """On the nominal plant, as are `tv` and `settling`."""
    tv: float = math.nan
    settling: float = math.nan
    overshoot: float = math.nan
    """On the worst plant."""
    worst_iae: float = math.nan
    objective: float = math.nan
    excess: float = math.inf
    """How far it is outside the bounds."""

    @property
    def usable(self) -> bool:
        return math.isfinite(self.excess)

    @property
    def meets_bounds(self) -> bool:
        return not self.excess

    @property
    def cost(self) -> float:
        """What a search minimises. It may cross a bound, at a price."""
        return math.log(self.objective) + _PENALTY * self.excess if self.usable else UNUSABLE

    @property
    def rank(self) -> tuple[bool, float]:
        """Lower is better. No gain makes up for a broken bound."""
        return not self.meets_bounds, self.cost


def evaluate(problem: Problem, blocks: Sequence[Block]) -> list[Trial]:
    """A trial of each block, once rounded. Only those that are stable are simulated."""
    trials = [Trial(rounded(block)) for block in blocks]
    stable = {}
    for index, trial in enumerate(trials):
        with suppress(DesignError):
            if math.isfinite(ms := problem.ms_of(trial.block)):
                stable[index] = problem.design(trial.block, problem.scenario.period)
                trials[index] = replace(trial, ms=ms)
    run = simulated(problem, [trials[index] for index in stable], list(stable.values()))
    for index, trial in zip(stable, run, strict=True):
        trials[index] = trial
    return trials


def simulated(problem: Problem, trials: Sequence[Trial], designs: Sequence[Design]) -> list[Trial]:
    """Trials that have their Ms, with the rest of their figures."""
    scenario = problem.scenario
    most = max(1, MAX_SAMPLES // (scenario.scans * len(scenario.plants)))
    if len(designs) > most:
        parts = [slice(first, first + most) for first in range(0, len(designs), most)]
        return [each for part in parts for each in simulated(problem, trials[part], designs[part])]
    if not designs:
        return []
    events = windows(scenario)
    with np.errstate(all="ignore"):
        runs = simulate_plants(scenario, designs, list(scenario.plants))
        found = [figures(trends, events) for trends in runs.values()]
        diverged = np.array([divergence(scenario, run, plant) > 0 for plant, run in runs.items()])
        iae = np.array([each.iae for each in found])
        tails = [_tail(run.setpoint[:, None] - run.pv, scenario.duration) for run in runs.values()]
        tv = np.array([each.tv for each in found])
        logs = _log(iae + tails) + problem.options.tv_weight * _log(tv)
        objective = np.exp(logs.mean(axis=0))
        overshoot = np.fmax.reduce([each.overshoot for each in found])
        ms = np.array([trial.ms for trial in trials])
        over = np.fmax(overshoot - max(problem.options.overshoot, _NO_OVERSHOOT), 0)
        excess = np.log(np.maximum(ms / problem.ms, 1)) + over / _OVERSHOOT_POINTS
    unusable = diverged.any(axis=0) | ~((objective > 0) & np.isfinite(objective + excess))
    # A controller that diverges on a perturbed plant may be the one in service, on the nominal.
    nominal = np.where(diverged[0], np.nan, [iae[0], tv[0], found[0].settling])
    worst = np.where(unusable, np.nan, [overshoot, iae.max(axis=0), objective])
    rows = np.vstack([ms, nominal, worst, np.where(unusable, np.inf, excess)]).T.tolist()
    return [Trial(trial.block, *row) for trial, row in zip(trials, rows, strict=True)]


def _tail(error: Floats, duration: float) -> Floats:
    """A guess at the IAE that the run's end cuts off, or a search would hide a slow mode there."""
    return np.asarray(np.abs(error[-max(len(error) // 20, 1) :].mean(axis=0)) * duration / 2)


def _log(values: Floats) -> Floats:
    """An output that never moves, as at a limit, has no TV."""
    return np.log(np.maximum(values, 1e-100))
