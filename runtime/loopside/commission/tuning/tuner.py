"""Tunes each controller by rule, and then by search from there."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from loopside.arrays import Floats
from loopside.commission.tuning.candidates import Candidates
from loopside.commission.tuning.problem import Problem
from loopside.commission.tuning.result import Tuned
from loopside.commission.tuning.searches import SEARCHES
from loopside.commission.tuning.trials import Trial, evaluate, simulated
from loopside.config.controller_types import tuning_forms
from loopside.control import DesignError
from loopside.errors import InputError, RunError

Progress = Callable[[str, float], object]
"""Is told what is being tuned, and the share of all the work that is done."""


def tune(problem: Problem, progress: Progress = lambda *_: None) -> Tuned:
    """After Ctrl-C, the best so far. Raises RunError if no tuning is stable."""
    work = _TuningRun(problem, progress)
    interrupted = False
    try:
        work.run()
    except KeyboardInterrupt:
        interrupted = True
    ranked = sorted(work.best.items(), key=lambda item: item[1].rank)
    if not (usable := {name: trial for name, trial in ranked if trial.usable}):
        if interrupted:
            raise RunError("interrupted before any stable tuning was found")
        cure = (
            "Try --method evolution"
            if problem.options.method == "rule"
            else "Try a larger --population"
        )
        raise RunError(
            f"{problem.place}: no tuning was found that is stable, and does not diverge, on every "
            f"plant. {cure}, another controller, or smaller perturbations and upsets."
        )
    left_out = work.unsuited | {
        name: "no stable tuning was found." for name, trial in ranked if not trial.usable
    }
    return Tuned(problem, usable, work.before, left_out, work.unsearched, interrupted)


@dataclass
class _TuningRun:
    """Keeps what has been found, so that an interruption loses nothing."""

    problem: Problem
    progress: Progress
    best: dict[str, Trial] = field(default_factory=dict)
    before: dict[str, Trial] = field(default_factory=dict)
    unsuited: dict[str, str] = field(default_factory=dict)
    unsearched: dict[str, str] = field(default_factory=dict)

    def run(self) -> None:
        options = self.problem.options
        in_file = [
            loop.design.name for loop in self.problem.scenario.loops.values() if loop.has_controller
        ]
        self._by_rule(
            [options.controller]
            if options.controller
            else dict.fromkeys([*tuning_forms(), *in_file])
        )
        self._evaluate_present()
        if options.method in SEARCHES:
            for done, name in enumerate(list(self.best)):
                self._search(name, done)

    def _by_rule(self, names: Iterable[str]) -> None:
        problem = self.problem
        candidates = []
        for name in names:
            self.progress(f"{name} by rule", 0)
            try:
                candidates += [(name, block) for block in Candidates(problem, name).starts()]
            except DesignError as error:
                self.unsuited[name] = str(error)
        if not candidates:
            raise InputError(
                "\n".join(
                    f"{problem.place}: {n} does not suit: {why}" for n, why in self.unsuited.items()
                )
            )
        self.progress("simulating", 0)
        trials = evaluate(problem, [block for _, block in candidates])
        for (name, _), trial in zip(candidates, trials, strict=True):
            self._keep(name, trial)

    def _evaluate_present(self) -> None:
        problem = self.problem
        loops = {name: loop for name, loop in problem.scenario.loops.items() if loop.has_controller}
        designs = [loop.design for loop in loops.values()]
        real = [each.settings.tune(each.model, problem.period, problem.span) for each in designs]
        trials = [Trial({}, problem.worst_ms(each)) for each in real]
        self.before = dict(zip(loops, simulated(problem, trials, designs), strict=True))
        for (name, loop), trial in zip(loops.items(), trials, strict=True):
            if loop.controller_nodes:  # two of one type may measure different tags
                alone = replace(problem, scenario=replace(problem.scenario, loops={name: loop}))
                [self.before[name]] = simulated(alone, [trial], [loop.design])

    def _search(self, name: str, done: int) -> None:
        problem = self.problem
        options = self.problem.options
        try:
            space = Candidates(problem, name).space(self.best[name].block)
        except DesignError as error:
            if self.best[name].usable:
                self.unsearched[name] = str(error)
            return
        calls = 0

        def cost(points: Floats) -> Floats:
            nonlocal calls
            trials = evaluate(problem, [space.block(point) for point in points])
            for trial in trials:
                self._keep(name, trial)
            calls += 1
            share = (done + min(calls / options.iterations, 1)) / len(self.best)
            self.progress(f"{name} by {options.method}", share)
            return np.array([trial.cost for trial in trials])

        random = np.random.default_rng(options.seed)
        SEARCHES[options.method](cost, space, options.population, options.iterations, random)

    def _keep(self, name: str, trial: Trial) -> None:
        """Among unusable ones, the least Ms is the best place for a search to start."""
        old = self.best.get(name)
        if old is None or (*trial.rank, trial.ms) < (*old.rank, old.ms):
            self.best[name] = trial
