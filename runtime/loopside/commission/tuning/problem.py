"""What is to be tuned: a scenario, the model to design on, and the bounds to keep."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from loopside.commission.scenario.load import Scenario, load_scenario
from loopside.commission.scenario.plant import NOMINAL
from loopside.commission.scenario.tune import TuneOptions
from loopside.commission.tuning.blocks import feedback_part, settings_of
from loopside.control import Delay, Design, DesignError, Model, design, margins
from loopside.control.delay_line import MAX_DELAY_SCANS
from loopside.control.keys import Block
from loopside.errors import InputError
from loopside.loops import Mode

DEFAULT_MS = 1.8
DEFAULT_UNSTABLE_MS = 4.0


@dataclass(frozen=True)
class Problem:
    scenario: Scenario
    model: Model
    """The loop's, or for want of one the nominal plant's."""
    period: float
    """The loop's real scan. The scenario's may be longer, to keep a slow plant's run short."""
    place: str
    """Begins a message about the input."""
    notes: tuple[str, ...] = ()

    @property
    def options(self) -> TuneOptions:
        return self.scenario.tune

    def with_options(self, options: TuneOptions) -> "Problem":
        return replace(self, scenario=replace(self.scenario, tune=options))

    @property
    def ms(self) -> float:
        return self.options.ms or (DEFAULT_UNSTABLE_MS if self.model.unstable else DEFAULT_MS)

    @property
    def span(self) -> float:
        low, high = self.scenario.loop.output.range
        return high - low

    @property
    def has_model(self) -> bool:
        """Without one in the loop, only a PID with plain gains can be pasted there."""
        return any(loop.design.model for loop in self.scenario.loops.values())

    @property
    def has_step(self) -> bool:
        return any(event.setpoint is not None for event in self.scenario.events)

    def design(self, block: Block, period: float | None = None) -> Design:
        """For the real scan by default. Raises DesignError."""
        try:
            with np.errstate(over="raise", divide="raise", invalid="raise"):
                return design(settings_of(block), self.model, period or self.period, self.span)
        except DesignError:
            raise
        except (ValueError, ArithmeticError):
            cure = "it needs numbers too large or too small to compute with. Check the model."
            raise DesignError(("controller",), cure) from None

    def ms_of(self, block: Block, enough: float = math.inf) -> float:
        """As `worst_ms`. Blocks that differ only in their set-point path share the work."""
        return self.worst_ms(self.design(feedback_part(block)), enough)

    def worst_ms(self, tuned: Design, enough: float = math.inf) -> float:
        """Over the plants and the delay's range. Infinite if the loop is unstable on any.

        It looks no further than the first Ms above `enough`.
        """
        worst = 0.0
        with np.errstate(all="ignore"):
            for delay, plant in self._cases:
                believed = delay if tuned.delay.follows_speed else tuned.delay.longest
                found = margins(tuned, believed, plant)
                if not (found.stable and math.isfinite(found.ms)):
                    return math.inf
                if (worst := max(worst, found.ms)) > enough:
                    break
        return worst

    @cached_property
    def _cases(self) -> list[tuple[float, Model]]:
        """Each linear plant at rest, and the delay that a controller then believes.

        The model stands in for a plant that is not linear, and for the rest of a speed's range.
        """
        scenario = self.scenario
        delay = self.model.delay
        tag = next((loop.velocity for loop in scenario.loops.values() if loop.velocity), None)
        cases = []
        for name, case in scenario.plants.items():
            if plant := scenario.seen(name):
                speed = np.clip(case.build(1).read(tag)[0], *delay.speeds) if tag else 1.0
                cases.append((float(delay.fixed + delay.distance / speed), plant))
        if delay.follows_speed or not scenario.seen(NOMINAL):
            lag = scenario.loop.pv.filter
            model = self.model.behind(lag) if lag else self.model
            for each in delay.spread(5).tolist():
                cases.append((each, replace(model, delay=Delay(each))))
        # The longest delay first, since it is the likeliest to break a bound.
        return sorted(dict.fromkeys(cases), key=lambda case: -case[1].delay.longest)


def problem_of_scenario(path: Path) -> Problem:
    """Raises InputError."""
    scenario = load_scenario(path, needs_controller=False)
    models = [loop.design.model for loop in scenario.loops.values()]
    model = next(filter(None, [*models, scenario.plants[NOMINAL].model]), None)
    if model is None:
        raise InputError(
            f"{path}: loop.model: is missing, and the plant is not linear. "
            "Add it, with its gain, lags and delay."
        )
    if not any(e.setpoint is not None or e.load or e.offset or e.tags for e in scenario.events):
        raise InputError(
            f"{path}: events: nothing upsets the loop, so one tuning is as good as another. "
            "Add a step, as in `- {at: 0s, setpoint: 1}`, or a `load`."
        )
    for name, case in scenario.plants.items():
        if case.model and case.model.delay.longest > MAX_DELAY_SCANS * scenario.period:
            raise InputError(
                f"{path}: the delay of the plant {name} is past the limit of "
                f"{MAX_DELAY_SCANS:,} scans. Use a longer scan."
            )
    loops = {name: replace(loop, mode=Mode.AUTO) for name, loop in scenario.loops.items()}
    return Problem(replace(scenario, loops=loops), model, scenario.period, str(path))
