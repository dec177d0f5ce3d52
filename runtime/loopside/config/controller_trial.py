"""Tries out another package's controller, so that a fault in it shows before any loop runs."""

from functools import lru_cache

import numpy as np

from loopside.control import Design, Inputs, controller_for, margins_over_range


@lru_cache(maxsize=4096)
def try_out(design: Design, declared: type[Design]) -> None:
    """Use all that a run, a reload and `check` use. Whatever the controller raises is passed on."""
    if type(design) is not declared:
        raise TypeError(f"its settings must return a {declared.__name__} from `tune`")
    rows = np.arange(2)
    ones = np.ones(len(rows))
    inputs = Inputs(
        setpoint=ones,
        pv=ones,
        applied=ones,
        tracking=rows == 0,
        speed=ones * design.delay.speeds[0],
        rounding=0 * ones,
        signals=dict.fromkeys(design.signals, ones),
    )
    old, new = (controller_for([design] * len(rows)) for _ in range(2))
    old.step(inputs)
    new.adopt(old, rows, rows)
    new.step(inputs)
    design.tuning(design.delay.longest)
    margins_over_range(design)
