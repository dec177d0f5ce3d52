"""Weighs the evidence for a sticky valve.

The limits on the shapes are He and others' (2007). Those on the fit of a valve lie above what
seeded loops with a sound valve reach: `python -m benchmarks diagnosis`.
"""

from dataclasses import dataclass

import numpy as np

from loopside.diagnosis.hammerstein import ValveFit, fit_valve
from loopside.diagnosis.record import Record
from loopside.diagnosis.shapes import Shape, has_sawtooth, quadrature, shape_of
from loopside.diagnosis.signals import Pause, resolution, spread

_ANGULAR = 0.6
_UNDECIDED = 0.5
_ROUND = 0.4
_MARGINAL = 0.65
"""A lower index needs the fit's support."""
_PLAIN = 0.7
"""Above this index, `_LOAD_GAIN` is doubled."""
_CLEAN = 0.1
"""A shape counts only if it leaves less than this share of the variance."""
_WEAK = 0.04
_FAIR = 0.08
_STRONG = 0.3
"""Shares of the linear model's error."""
_SIGNIFICANT = 20.0
_NEAR_GAIN = 0.06
_NEAR_EVIDENCE = 12.0
"""A fit that reaches both is a near miss."""
_LOAD_GAIN = 0.125
"""Of the valve's error. A triangular load that removes more explains the cycle better."""
_TOOTH_WIDTHS = (4, 8, 16, 32, 64)
_FEWEST_SAMPLES = 10
"""In a cycle, for it to have a shape."""
_AT_REST = 0.2
"""A loop whose usual error is less, of its deviation, comes to rest between upsets."""
_IN_STEP = 45.0
"""Degrees between the output and the PV."""


@dataclass(frozen=True)
class ValveResult:
    sticky: bool | None
    reason: str = ""
    """A clause: the evidence, or why there is no telling."""
    band: float | None = None


def check_valve(record: Record, period: float, *, regular: bool, pause: Pause) -> ValveResult:
    """`period` is in samples. A valve may also stick at uneven times, which is not `regular`."""
    for name, values in (("PV", record.pv), ("output", record.output)):
        if spread(values) < 2.5 * resolution(values) or not spread(values):
            return ValveResult(None, f"the {name} moves by only a step or two of its resolution")
    teeth = not regular and _is_sawtooth(record, pause)
    if not (regular or teeth) and np.median(np.abs(record.error)) < _AT_REST * record.error.std():
        return ValveResult(False)
    fit = fit_valve(record.output, record.pv, period, pause, regular=regular)
    output = shape_of(record.output, period)
    pause()
    pv = shape_of(record.error, period)
    pause()
    apart = quadrature(record.output, record.error, period)
    pause()
    shaped = period >= _FEWEST_SAMPLES
    shown = _angular(output, pv, apart) if shaped else []
    clean = shaped and output.misfit < _CLEAN
    if shown or (clean and output.triangle > _UNDECIDED and apart > 60):
        needed = _WEAK
    elif (clean and output.triangle < _ROUND) or (not regular and output.misfit > 2 * _CLEAN):
        # The square wave of a neighbour's valve helps the fit too, but leaves the output round.
        # So do steps of the load, but they leave it no cycle.
        needed = _STRONG
    else:
        needed = _FAIR
    index = max(output.triangle, pv.square if apart > _IN_STEP else pv.triangle)
    fits = _passes(fit, needed)
    if fits or (shown and index >= _MARGINAL):
        if fit.gain < _STRONG and fit.load_gain > _LOAD_GAIN * (1 if index < _PLAIN else 2):
            return ValveResult(None, "a load that ramps up and down explains the cycle better")
        return ValveResult(
            True, "; ".join(shown + [_explains(fit)] * fits), fit.band if fits else None
        )
    if teeth:
        return _check_sawtooth(record, period, fit, pause)
    return _free_or_unknown(
        fit, angular=bool(shown), blurred=regular and not shaped and apart > _IN_STEP
    )


def _free_or_unknown(fit: ValveFit, *, angular: bool, blurred: bool) -> ValveResult:
    """The valve counts as free only if no sign of sticking remains."""
    if angular:
        return ValveResult(None, "the cycle is a little angular, but no sticky valve explains it")
    if _passes(fit, _FAIR):
        return ValveResult(None, "the PV moves in jerks, but those may come from outside the loop")
    if fit.gain >= _NEAR_GAIN and fit.evidence >= _NEAR_EVIDENCE:
        return ValveResult(None, "a valve that sticks explains the PV only a little better")
    if blurred:
        return ValveResult(None, "a cycle has too few samples to show its shape")
    return ValveResult(False)


def _is_sawtooth(record: Record, pause: Pause) -> bool:
    if record.stepped and not record.regulating:
        return False  # the set point's steps move the output suddenly too
    for width in _TOOTH_WIDTHS:
        pause()
        if len(record) > 20 * width and has_sawtooth(record.output, width):
            return True
    return False


def _check_sawtooth(record: Record, period: float, fit: ValveFit, pause: Pause) -> ValveResult:
    """Slips are brief beside the time between them, so a closer look may find the valve."""
    teeth = "the output ramps and falls back in teeth"
    if not _passes(fit, _FAIR):
        fit = fit_valve(record.output, record.pv, period / 3, pause)
    if _passes(fit, _FAIR):
        return ValveResult(True, f"{teeth}; {_explains(fit)}", fit.band)
    return ValveResult(None, f"{teeth}, as behind a valve that sticks, but no such valve fits")


def _explains(fit: ValveFit) -> str:
    return f"a valve that sticks explains the PV {fit.gain:.0%} better than a free one"


def _angular(output: Shape, pv: Shape, apart: float) -> list[str]:
    """The phase tells a level, whose PV moves in step with the output, from other processes."""
    pv_form, pv_index = ("square", pv.square) if apart > _IN_STEP else ("triangle", pv.triangle)
    return [
        f"the {name} is a {form} wave (index {index:.2f}; a sine is under {_ROUND})"
        for name, form, index, misfit in (
            ("output", "triangle", output.triangle, output.misfit),
            ("PV", pv_form, pv_index, pv.misfit),
        )
        if index >= _ANGULAR and misfit < _CLEAN
    ]


def _passes(fit: ValveFit, gain: float) -> bool:
    return fit.gain >= gain and fit.evidence >= _SIGNIFICANT
