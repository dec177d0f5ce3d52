"""Tries out another package's controller, so that a fault in it shows before any loop runs.

A law may be nonlinear, scheduled, or not at rest when it starts. So each response is taken as the
difference from a row that was left alone, and only what no sound law does is refused.
"""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any

import numpy as np

from loopside.arrays import Floats, Ints
from loopside.config.controller_types import summary
from loopside.control import (
    Controller,
    ControllerInputs,
    Design,
    DesignError,
    Inputs,
    controller_for,
    margins_over_range,
)

Range = tuple[float, float]

SIGNAL_LEVELS = (1.0, 0.5, 1000.0)
"""No file gives a signal's range, so it is enough that the law is sound at one of these."""
GAIN_TOLERANCE = 3.0
"""The factor by which a linear law may differ from a `feedback` that only approximates it."""

_SCANS = 10
_SCANS_ALONE = 3
_STEP = 0.01
"""Of the PV's span."""
_FAR_STEP = 0.2
_Z = 2.0
"""Where the law is compared with `feedback`. Here a z-transform needs only the first few scans."""
_ROWS = np.arange(9)
_OTHER, _REST, _SETPOINT, _TAKEOVER, _FAR_REST, _FAR_PV, _GAP_REST, _GAP, _PV = _ROWS


class _LawError(DesignError):
    def __init__(self, controller: Controller, message: str) -> None:
        law = inspect.unwrap(type(controller)._law)
        code = getattr(law, "__code__", None)
        place = f" See {code.co_filename}:{code.co_firstlineno}." if code else ""
        super().__init__(("controller", "type"), message + place)


@dataclass(frozen=True)
class _Script:
    """What each row is told, by scan and row. The plant takes each demand, and does not respond."""

    setpoint: Floats
    pv: Floats
    first_output: Floats
    step: float
    noise: float
    """A move of the output that is too small to tell from rounding."""


@lru_cache(maxsize=4096)
def try_out(design: Design, declared: type[Design], pv: Range | None, output: Range) -> None:
    """Use all that a run, a reload and `check` use. Whatever the controller raises is passed on."""
    if type(design) is not declared:
        raise TypeError(f"its settings must return a {declared.__name__} from `tune`")
    try:
        _try_law(design, _neighbour(design, output), _script(pv or (0.0, 100.0), output))
    except ArithmeticError as error:  # the caller would blame the file's numbers
        raise DesignError(("controller", "type"), f"it failed with {summary(error)}.") from None
    design.tuning(design.delay.longest)
    margins_over_range(design)


def _try_law(design: Design, neighbour: Design, script: _Script) -> None:
    errors = []
    for level in SIGNAL_LEVELS if design.signals else SIGNAL_LEVELS[:1]:
        try:
            return _try_at(level, design, neighbour, script)
        except _LawError as error:
            errors.append(error)
    raise errors[0]


def _try_at(level: float, design: Design, neighbour: Design, script: _Script) -> None:
    def run(controller: Controller, rows: Ints, scans: range, output: Floats) -> Floats:
        outputs = []
        speed = np.full(len(rows), design.delay.speeds[0])
        signal = level * np.where(rows == _OTHER, 1.01, 1.0)
        for scan in scans:
            given = Inputs(
                setpoint=script.setpoint[scan, rows],
                pv=script.pv[scan, rows],
                applied=output,
                tracking=np.full(len(rows), scan == 0),
                speed=speed,
                rounding=np.zeros(len(rows)),
                signals=dict.fromkeys(design.signals, signal),
            )
            output = controller.step(given)
            outputs.append(output)
        return np.array(outputs)

    designs = [neighbour if row == _OTHER else design for row in _ROWS]
    together = _watched(designs)
    outputs = run(together, _ROWS, range(_SCANS), script.first_output)
    last = _ROWS[-1:]
    single = _watched([design])
    alone = run(single, last, range(_SCANS_ALONE), script.first_output[last])
    if not np.allclose(alone, outputs[:_SCANS_ALONE, last], rtol=1e-6, atol=script.noise):
        raise _LawError(
            together,
            "its law answers differently for a loop alone and beside others. "
            "Compute each row from that row's own design and inputs.",
        )
    _check_rest(together, outputs)
    _check_feedback(together, design, outputs, script)
    _check_joins(together, outputs, script)
    single.adopt(together, np.arange(1), last)
    run(single, last, range(_SCANS - 1, _SCANS), outputs[-1, last])


@lru_cache(maxsize=64)
def _script(pv_range: Range, output_range: Range) -> _Script:
    """Every row takes over on scan 0, and most get a step on scan 1."""
    share = np.full(len(_ROWS), 0.5)
    share[_OTHER] = 0.45
    share[[_FAR_REST, _FAR_PV]] = 0.3
    span = pv_range[1] - pv_range[0]
    step = _STEP * span
    pv = np.tile(pv_range[0] + share * span, (_SCANS, 1))
    setpoint = pv.copy()
    setpoint[:, [_OTHER, _TAKEOVER]] += step
    setpoint[1:, [_SETPOINT, _GAP]] += step
    pv[1:, _PV] += step
    pv[1:, _FAR_PV] += _FAR_STEP * span
    pv[1:3, [_GAP_REST, _GAP]] = np.nan
    low, high = output_range
    noise = 1e-9 * max(abs(low), abs(high))
    return _Script(setpoint, pv, low + share * (high - low), step, noise)


def _neighbour(design: Design, output: Range) -> Design:
    """The design with slightly different keys, or itself if those are refused."""
    with suppress(Exception):
        settings: Any = design.settings
        keys = {
            field.name: getattr(settings, field.name) for field in fields(settings) if field.init
        }
        less = {name: 0.99 * value for name, value in keys.items() if isinstance(value, float)}
        tuned = replace(settings, **less).tune(design.model, design.period, output[1] - output[0])
        if isinstance(tuned, type(design)):
            return tuned
    return design


def _watched(designs: Sequence[Design]) -> Controller:
    """A controller whose inputs are read-only, and whose every answer is checked."""
    controller = controller_for(designs)
    if not isinstance(controller, Controller):
        raise TypeError("its design's `controller` must return a Controller")
    if not hasattr(controller, "_started"):
        name = type(controller).__name__
        raise _LawError(controller, f"`{name}.__init__` must call `super().__init__(designs)`.")
    advance = controller._advance
    law = controller._law

    def checked_law(now: ControllerInputs) -> Floats:
        demand = _read_only(law, now)
        if demand is None:
            raise _LawError(controller, "its `_law` returns nothing. Add the missing `return`.")
        if not isinstance(demand, np.ndarray) or demand.shape != now.pv.shape:
            raise _LawError(controller, "its `_law` must return an array, a number for each loop.")
        if not np.isfinite(demand).all():
            raise _LawError(controller, "its `_law` returns NaN or infinity from finite inputs.")
        return demand

    vars(controller).update(_law=checked_law, _advance=lambda now: _read_only(advance, now))
    return controller


_INPUTS = [field.name for field in fields(ControllerInputs)]


def _read_only(method: Callable[[ControllerInputs], object], now: ControllerInputs) -> object:
    """For this call only: a law may keep one of the arrays, and change it on a later scan."""
    given = [*(getattr(now, name) for name in _INPUTS), *now.signals.values()]
    arrays = [each for each in given if isinstance(each, np.ndarray)]
    for array in arrays:
        array.setflags(write=False)
    try:
        return method(now)
    except ValueError as error:
        if "read-only" in str(error):
            error.args = ("it changes an array of `now` in place. Make a new array instead",)
        raise
    finally:
        for array in arrays:
            array.setflags(write=True)


def _check_rest(controller: Controller, outputs: Floats) -> None:
    """A velocity form that returns the demand would double the output on every scan."""
    resting = outputs[:, [_REST, _FAR_REST]]
    if controller.VELOCITY_FORM and np.abs(resting[-1]).max() > 10 * np.abs(resting[0]).max():
        raise _LawError(
            controller,
            "its output runs away with no error. With `VELOCITY_FORM`, `_law` returns the move "
            "alone, without `now.applied`.",
        )


def _check_feedback(
    controller: Controller, design: Design, outputs: Floats, script: _Script
) -> None:
    """The sign must agree. So must the size, if the law is linear and reads no signal."""
    near = _transform(outputs[:, _PV] - outputs[:, _REST])
    far = _transform(outputs[:, _FAR_PV] - outputs[:, _FAR_REST])
    with np.errstate(all="ignore"):
        on_pv, own = design.feedback(np.array([_Z], dtype=complex), design.delay.longest)
        stated = float(np.ravel(-on_pv / own)[0].real) * script.step
    if not np.isfinite(stated) or abs(stated) <= script.noise:
        return
    if all(move * np.sign(stated) <= script.noise for move in (near, far)) and (
        max(abs(near), abs(far)) > script.noise
    ):
        raise _LawError(
            controller,
            "its law moves the output the opposite way to what `feedback` says, so its margins "
            "would be false. Mend the sign of one: `feedback` gives D(z) u = -N(z) pv.",
        )
    linear = abs(near) > script.noise and np.isclose(far / near, _FAR_STEP / _STEP, rtol=1e-3)
    if linear and not design.signals and not 1 / GAIN_TOLERANCE < near / stated < GAIN_TOLERANCE:
        raise _LawError(
            controller,
            f"its law moves the output {near / stated:.2g} times as far as `feedback` says, so "
            "its margins would be false. Make the two agree.",
        )


def _check_joins(controller: Controller, outputs: Floats, script: _Script) -> None:
    """After a takeover or a bad PV, an error must move the output as it does in auto."""
    in_auto = outputs[:, _SETPOINT] - outputs[:, _REST]
    way = np.sign(_transform(in_auto))
    size = np.abs(in_auto).max() + script.noise
    taken_over = way * (outputs[:, _TAKEOVER] - outputs[:, _REST])
    resumed = way * (outputs[:, _GAP] - outputs[:, _GAP_REST])
    # A derivative's kick may come back once after a gap. Only an offset that adds up goes further.
    if taken_over.min() < (way * in_auto).min() - 0.05 * size or resumed.min() < -size:
        raise _LawError(
            controller,
            "its law moves against a standing error after a takeover or a bad PV. If it returns "
            "`now.applied + move`, set `VELOCITY_FORM = True` in its class and return the move "
            "alone. If it keeps the last error, set that to the present one where `now.tracking`.",
        )


def _transform(response: Floats) -> float:
    """The z-transform of the response to a step on scan 1, over that of a unit step."""
    weights = _Z ** -np.arange(1.0, _SCANS)
    return float(response[1:] @ weights / weights.sum())
