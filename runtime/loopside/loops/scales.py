"""How far and how fast a loop's PV can move, as far as its configuration tells."""

import math
from dataclasses import dataclass
from typing import Self

from loopside.loops.spec import LoopSpec

_BANDS = 10
"""With no gain to tell it, the PV's reach is taken as this many proportional bands."""


@dataclass(frozen=True)
class Scales:
    """A rough first-order picture of the process. What is not known is NaN."""

    gain: float = math.nan
    """Without its sign; for an integrating process, in PV units a second for each output unit."""
    direction: float = 0.0
    """The way in which the PV first goes for good when the output rises."""
    integrating: bool = False
    lag: float = math.nan
    """The longest."""
    hidden_delay: float = 0.0
    """The other lags, and any inverse response. For a small move they act as dead time."""
    time: float = math.nan
    """Every lag, and the longest dead time."""
    reach: float = math.nan
    """The move of the PV that the output's whole range can cause."""
    span: float = math.nan
    """`reach`, or the width of `pv.range` if that is less."""
    speed: float = math.inf
    """The fastest that the output's whole range can move the PV, in PV units a second."""

    @classmethod
    def of(cls, spec: LoopSpec) -> Self:
        design = spec.design
        width = spec.pv.span or math.inf
        if not (model := design.model):
            kc = design.tuning(0.0).get("kc")
            band = spec.output.span / abs(kc) if kc and not isinstance(kc, str) else math.nan
            reach = _BANDS * band
            return cls(reach=reach, span=width if spec.pv.range else reach)
        lag, *shorter = [abs(each) for each in model.lags] or [0.0]
        hidden = sum(shorter) + sum(abs(lead) for lead in model.leads if lead.real < 0)
        time = design.delay.longest + hidden + lag + design.period
        # A second integrator is counted as the gain that it has reached after that time.
        gain = abs(model.gain) * time ** max(model.integrating - 1, 0)
        effect = gain * spec.output.span
        unstable_poles = sum(each.real < 0 for each in model.lags)
        if model.integrating:
            reach = spec.pv.span or effect * _BANDS * time
            speed = effect
        else:
            reach = effect
            boost = max([lag, *(abs(lead) for lead in model.leads)]) / lag if lag else math.inf
            speed = effect * boost / (lag or 1.0)
        return cls(
            gain=gain,
            direction=math.copysign(1, model.gain) * (-1) ** unstable_poles,
            integrating=bool(model.integrating),
            lag=lag,
            hidden_delay=hidden,
            time=time,
            reach=reach,
            span=min(reach, width),
            speed=speed,
        )
