"""Asks a type of controller for blocks: by its rules, and for a search."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from loopside.commission.tuning.blocks import block_of, rounded
from loopside.commission.tuning.problem import Problem
from loopside.config.controller_types import controller_type, tuning_forms
from loopside.control import DesignError, SearchSpace
from loopside.control.keys import Block, keys_of
from loopside.control.tuner import FEWEST_SCANS, TuningRule

_COARSE = 1.5
"""The ratio between two times while looking for the bound on Ms."""
_FINE = 1.005
"""The ratio to which the bound is then found."""
_SLOWER = (1, 1.2, 1.5, 2.2, 4)


class Candidates:
    """The blocks of one controller, such as `pi`. Raises DesignError if it does not suit."""

    def __init__(self, problem: Problem, form: str) -> None:
        self._problem = problem
        kind = controller_type(tuning_forms().get(form, form))
        loops = (loop for loop in problem.scenario.loops.values() if type(loop.design) is kind)
        present = next(loops, None)
        if kind.tuner.needs_model and not problem.has_model:
            raise DesignError(("model",), f"{form} needs a `model` in the loop. Add it.")
        if kind.signals and not present:
            raise DesignError(
                ("controller",),
                f"it measures {', '.join(kind.signals)}, which only a scenario's plant can give. "
                "Tune a scenario that has a controller of this type.",
            )
        self._type = kind.name
        self._signals = {
            name: {"node": node} for name, node in (present.controller_nodes if present else ())
        }
        self._tuner = kind.tuner(
            form=form,
            model=problem.model,
            has_model=problem.has_model,
            period=problem.scenario.period,
            has_step=problem.has_step,
            present=block_of(present.design.settings) if present else {},
            searched=[
                name for name, each in keys_of(kind.settings_type).items() if each.key.search
            ],
            tuning=lambda block: problem.design(self._whole(block)).tuning(
                problem.model.delay.longest
            ),
        )

    def starts(self) -> list[Block]:
        """Each rule at the bound on Ms, and gentler, in case that overshoots.

        With no rule, a search starts from the file's own keys, or from the defaults.
        """
        if not (rules := self._tuner.rules()):
            if self._problem.options.method == "rule":
                raise DesignError(("controller",), "it has no rule. Use --method evolution.")
            self._tuner.space(self._tuner.present)  # says why, if there is nothing to search
            return [self._whole(self._tuner.present)]
        blocks: list[Block] = []
        refusals = []
        for rule in rules:
            try:
                tightest = self._tightest(rule)
            except DesignError as error:
                refusals.append(error)
                continue
            for time in (tightest * factor for factor in _SLOWER):
                step = self._problem.has_step
                blocks += self._tuner.setpoint_variants(rule(time), time) if step else [rule(time)]
        if not blocks:
            raise refusals[0]
        return [self._whole(block) for block in blocks]

    def space(self, start: Block) -> SearchSpace:
        space = self._tuner.space(start)
        return replace(space, block=lambda point: self._whole(space.block(point)))

    def _whole(self, block: Block) -> Block:
        return {"type": self._type, **block, **self._signals}

    def _tightest(self, rule: TuningRule) -> float:
        """The shortest time that keeps Ms; or, if none does, the time of the least Ms."""
        bound = self._problem.ms
        refusals = []

        def ms(time: float, enough: float = math.inf) -> float:
            try:
                return self._problem.ms_of(rounded(self._whole(rule(time))), enough)
            except DesignError as error:
                refusals.append(error)
                return math.inf

        tried: dict[float, float] = {}
        for time in self._times():
            tried[time] = ms(time, bound)
            if tried[time] <= bound:
                break
        else:
            if len(refusals) == len(tried):
                raise refusals[0]
            # An unstable plant has a narrow valley of Ms, which a coarse step can pass over.
            near = (min(tried, key=ms) * _COARSE ** np.linspace(-1, 1, 17)).tolist()
            tried = {time: ms(time) for time in near if time >= min(tried)}
            time = min(tried, key=lambda time: max(tried[time], bound))
            if tried[time] > bound:
                return time
        short = max((each for each in tried if each < time), default=time)
        while time / short > _FINE:
            middle = math.sqrt(short * time)
            short, time = (short, middle) if ms(middle, bound) <= bound else (middle, time)
        return time

    def _times(self) -> Iterator[float]:
        model = self._problem.model
        scenario = self._problem.scenario
        lags = sum(map(abs, (*model.lags, *model.leads))) + scenario.loop.pv.filter
        time = max(FEWEST_SCANS * scenario.period, model.delay.shortest / 20)
        while time < 300 * (model.delay.longest + lags + scenario.period):
            yield time
            time *= _COARSE
