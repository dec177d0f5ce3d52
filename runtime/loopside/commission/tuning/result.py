"""What `tune` found, as text and JSON."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from loopside.commission.simulation import Study, number, study
from loopside.commission.tuning.blocks import as_yaml
from loopside.commission.tuning.problem import Problem
from loopside.commission.tuning.trials import Trial

_FIGURES = ("ms", "overshoot", "worst_iae", "iae", "tv", "settling", "objective")
_HEADER = ("Ms", "Overshoot (%)", "Worst IAE", "IAE", "TV", "Settling (s)", "Objective")
_HIGH_TRAVEL = 0.01
"""Of the output's range, each scan."""
LEGEND = (
    "Ms and overshoot are on the worst plant; IAE, TV and settling on the nominal. "
    "The objective is relative to the first tuning after."
)


@dataclass(frozen=True)
class Tuned:
    problem: Problem
    ranking: Mapping[str, Trial]
    """Each controller's best tuning, the best first. All are stable."""
    before: Mapping[str, Trial]
    """The controllers that the file has."""
    left_out: Mapping[str, str]
    """Why each of the other controllers is."""
    unsearched: Mapping[str, str]
    """Why a controller has only its rule's tuning, though a search was asked for."""
    interrupted: bool

    @property
    def controller(self) -> str:
        return next(iter(self.ranking))

    @property
    def best(self) -> Trial:
        return self.ranking[self.controller]

    def yaml(self, controller: str | None = None) -> str:
        return as_yaml(self.ranking[controller or self.controller].block)

    def aim(self) -> list[str]:
        """What was sought, and on what."""
        problem = self.problem
        options = problem.options
        plants = len(problem.scenario.plants)
        overshoot = f" and overshoot at most {options.overshoot:g}%" if problem.has_step else ""
        return [
            f"By {options.method}: the least IAE x TV^{options.tv_weight:g}, with Ms at most "
            f"{problem.ms:g}{overshoot}, on {plants} plant{'s' * (plants > 1)}.",
            *problem.notes,
        ]

    def warnings(self) -> list[str]:
        found = [f"{name} is tuned by rule alone: {why}" for name, why in self.unsearched.items()]
        if self.interrupted:
            found.append("Interrupted: this is the best so far.")
        if broken := self._broken(self.best):
            rule = self.problem.options.method == "rule"
            found.append(
                f"No tuning was found within the bounds. This is the nearest, and it breaks the "
                f"bound on {' and '.join(broken)}. Loosen that, or try "
                + ("--method evolution." if rule else "another controller or more --iterations.")
            )
        if any(each.meets_bounds and each.rank < self.best.rank for each in self.before.values()):
            found.append("A tuning that the file already has does better, within the bounds.")
        if (move := self.best.tv / self.problem.scenario.scans / self.problem.span) > _HIGH_TRAVEL:
            found.append(
                f"The output moves by {move:.0%} of its range on an average scan, which would wear "
                "a valve. Raise --tv-weight, or give the PV a `filter`."
            )
        if not self.problem.has_step:
            found.append("The scenario has no set-point step, so overshoot was not judged.")
        elif math.isnan(self.best.overshoot):
            found.append("The set point never leaves the PV's rest, so overshoot was not judged.")
        elif math.isnan(self.best.settling):
            found.append(
                "The set-point step does not settle in the time that it has. "
                "Check that the output can reach it, and that the run is long enough."
            )
        return found

    def table(self) -> tuple[list[str], list[list[str]]]:
        """The header and the rows: before, then after, best first."""
        named = [(_before(name), trial) for name, trial in self.before.items()]
        named += [(f"after: {name}", trial) for name, trial in self.ranking.items()]
        rows = [[name, self._status(trial), *self._cells(trial)] for name, trial in named]
        return ["Tuning", "Bounds", *_HEADER], rows

    def summary(self) -> dict[str, Any]:
        """For JSON. Times are seconds."""

        def described(name: str, trial: Trial) -> dict[str, Any]:
            block = {"controller": dict(trial.block)} if trial.block else {}
            status = {"stable": trial.usable, "meets_bounds": trial.meets_bounds}
            return {"name": name, **block, **status, **{k: getattr(trial, k) for k in _FIGURES}}

        return {
            "title": self.problem.scenario.title,
            **described(self.controller, self.best),
            "yaml": self.yaml(),
            "interrupted": self.interrupted,
            "warnings": self.warnings(),
            "options": asdict(self.problem.options) | {"ms": self.problem.ms},
            "before": [described(*each) for each in self.before.items()],
            "ranking": [described(*each) for each in self.ranking.items()],
            "left_out": dict(self.left_out),
        }

    def study(self) -> Study:
        """The runs of the controllers before, and of the best one after."""
        scenario = self.problem.scenario
        loops = {_before(name): scenario.loops[name] for name in self.before}
        design = self.problem.design(self.best.block, scenario.period)
        loops[f"after: {self.controller}"] = scenario.loop_with(design)
        return study(replace(scenario, loops=loops))

    def _broken(self, trial: Trial) -> list[str]:
        if trial.meets_bounds:
            return []
        overshoots = trial.overshoot > self.problem.options.overshoot
        return ["Ms"] * (trial.ms > self.problem.ms) + ["overshoot"] * overshoots

    def _status(self, trial: Trial) -> str:
        if not trial.usable:
            return "diverges" if math.isfinite(trial.ms) else "unstable"
        return "met" if trial.meets_bounds else f"breaks {', '.join(self._broken(trial))}"

    def _cells(self, trial: Trial) -> list[str]:
        shown = {key: getattr(trial, key) for key in _FIGURES}
        shown["overshoot"] = round(trial.overshoot, 2)
        shown["objective"] = round(trial.objective / self.best.objective, 3)
        return [number(value if math.isfinite(value) else None) for value in shown.values()]


def _before(name: str) -> str:
    return f"before: {name}" if name else "before"
