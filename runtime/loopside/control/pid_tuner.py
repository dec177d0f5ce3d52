"""The rules and the search space by which `tune` finds a PI or a PID."""

import math
from functools import partial

import numpy as np

from loopside.arrays import Floats
from loopside.control.keys import Block
from loopside.control.tuner import SearchSpace, Tuner, TuningRule


class PidTuner(Tuner):
    forms = ("pi", "pid")
    needs_model = False

    def rules(self) -> list[TuningRule]:
        if self.model.unstable or self.model.integrating > 1:
            leads = (0,) if self.form == "pi" else (0.3, 1, 3)
            return [partial(self._by_crossover, lead) for lead in leads]
        names = ["simc-pi"] if self.form == "pi" else ["simc-pid", "imc"][: 1 + self.model.stable]
        return [partial(self._by_name, name) for name in names]

    def setpoint_variants(self, block: Block, time: float) -> list[Block]:
        return [{**block, "setpoint_weight": weight} for weight in (1, 0.8, 0.6, 0.3, 0)]

    def space(self, start: Block) -> SearchSpace:
        gains = self._plain_gains(start)
        td = gains["td"] or self.model.delay.longest / 4 + self.period
        derivative = self.form == "pid"

        def block(x: Floats) -> Block:
            factors = np.exp(x).tolist()
            found = {"kc": gains["kc"] * factors[0], "ti": gains["ti"] * factors[1]}
            if derivative:
                found["td"] = td * factors[2]
                found["derivative_filter"] = max(start.get("derivative_filter", 10) * factors[3], 1)
            if self.has_step:
                weight = start.get("setpoint_weight", 1) + x[-1] / 3
                found["setpoint_weight"] = min(max(weight, 0), 1)
            return found

        return SearchSpace.about_origin(block, 2 + 2 * derivative + self.has_step)

    def _plain_gains(self, block: Block) -> Block:
        tuning = self.tuning(block)
        return {key: tuning[key] for key in ("kc", "ti", "td")}

    def _by_name(self, rule: str, time: float) -> Block:
        block = {"rule": rule, "lambda": time}
        return block if self.has_model else self._plain_gains(block)

    def _by_crossover(self, lead: float, time: float) -> Block:
        """Where no published rule applies: a loop gain of 1 at 1 / time, with a slow integral."""
        s = 1j / time
        ti = (8 + 2 * lead) * time
        td = lead * time
        size = abs((1 + 1 / (ti * s) + td * s) * self.model.rational(np.array([s]))[0])
        sign = math.copysign(1, self.model.gain * np.prod(np.array(self.model.lags)).real)
        filtered = {"derivative_filter": 10 * lead**2} if lead > 1 else {}
        return {"kc": sign / size, "ti": ti, "td": td, **filtered}
