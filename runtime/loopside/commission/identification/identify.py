"""From a record to a model, with its intervals and warnings."""

from dataclasses import replace

import numpy as np

from loopside.arrays import Floats
from loopside.commission.identification.choice import choose
from loopside.commission.identification.fitting import Fit, Form
from loopside.commission.identification.noise import Noise
from loopside.commission.identification.outliers import outliers, spike_warning
from loopside.commission.identification.record import Record, Scaled
from loopside.commission.identification.result import CONFIDENCE, Identified, Intervals
from loopside.commission.identification.starts import two_point
from loopside.commission.identification.symptoms import has_feedback
from loopside.commission.identification.warnings import warnings_for
from loopside.errors import InputError

_EVIDENCE = 25.0
"""The chi-squared that a response must reach. Noise offers about 15 at the luckiest delay."""
_EVIDENCE_FROM_JITTER = 400.0
"""An input that looks like white noise counts as a test signal only if it fixes the gain to 10%."""
_NO_RESPONSE = (
    "the output shows no response to the input that stands out from noise and disturbances. "
    "Check the two columns, or make a larger move."
)
_CLOSED_LOOP = (
    "the input follows the output, as in a closed loop, so the trend shows the controller and "
    "not the process. Put the loop in manual and step the input, or use loopside steptest."
)


def identify(record: Record, model: str = "auto", method: str = "output-error") -> Identified:
    """`model` is auto, fopdt, sopdt or integrating; `method` is output-error or two-point.

    Raises InputError where the record holds no answer.
    """
    dropped = outliers(record)
    data = Scaled.of(record, ~dropped)
    spikes = spike_warning(record, dropped)
    record = record.only(~dropped) if spikes else record
    closed = has_feedback(record.input, data.output)
    try:
        found, recorded = _fitted(record, data, model, method)
    except InputError as error:
        raise InputError(" ".join([_CLOSED_LOOP if closed else str(error), *spikes])) from None
    return replace(found, warnings=(*spikes, *warnings_for(found, recorded, closed=closed)))


def _fitted(record: Record, data: Scaled, model: str, method: str) -> tuple[Identified, float]:
    """The model, and the seconds for which the response was recorded."""
    if method == "two-point":
        fit, recorded = _by_two_points(data, model)
    else:
        fit = choose(data, model)
        recorded = 1 - float(data.moves.time[0])
    noise = Noise(fit.jacobian(data), fit.residual)
    if method != "two-point":
        _require_response(record, data, fit, noise)
    elif abs(fit.weights[0]) * np.abs(data.moves.level).max() < fit.residual.std():
        raise InputError(_NO_RESPONSE)

    gain_unit = data.output_span / data.input_span / (data.seconds if fit.form.integrating else 1)
    found = Identified(
        record=record,
        modelled=record.output - fit.residual * data.output_span,
        method=method,
        gain=float(fit.weights[0] * gain_unit),
        lags=tuple((fit.form.lags_of(fit.shape) * data.seconds).tolist()),
        delay=float(fit.shape[0] * data.seconds) if fit.shape[0] > 1e-3 * data.spacing else 0.0,
        integrating=fit.form.integrating,
        fit=float(100 * (1 - np.sqrt(fit.squares / len(data.time)) / data.output.std())),
        intervals=None if method == "two-point" else _intervals(data, fit, noise, gain_unit),
        drift=float(fit.weights[2] * data.output_span / data.seconds) if fit.form.drift else None,
        warm_up=fit.form.warm_up,
    )
    return found, recorded * data.seconds


def _by_two_points(data: Scaled, model: str) -> tuple[Fit, float]:
    if model not in ("auto", "fopdt"):
        raise InputError(f"the two-point method gives a first order, not {model}. Drop --method.")
    if not (step := two_point(data)):
        raise InputError(
            "the two-point method needs a step that is held until the output settles. "
            "Choose a window around one, or drop --method."
        )
    form = Form(1)
    weights = np.array([step.gain, step.offset])
    shape = np.clip(step.shape, *form.bounds(data))
    return Fit(form, shape, weights, data.output - form.columns(data, shape) @ weights), step.held


def _require_response(record: Record, data: Scaled, fit: Fit, noise: Noise) -> None:
    """An input that only jitters has not moved, and any gain would be made of noise."""
    columns = fit.form.columns(data, fit.shape)
    forced = columns[:, 0] * fit.weights[0]
    others = columns[:, 1:]
    forced -= others @ np.linalg.lstsq(others, forced)[0]
    given = (record.input - record.first_input) / data.input_span
    jitters = np.diff(given).var() > given.var() and len(np.unique(given)) > 3
    if forced @ forced < (_EVIDENCE_FROM_JITTER if jitters else _EVIDENCE) * noise.along(forced):
        raise InputError(_NO_RESPONSE)


def _intervals(data: Scaled, fit: Fit, noise: Noise, gain_unit: float) -> Intervals:
    def interval(draws: Floats) -> tuple[float, float]:
        low, high = np.quantile(draws, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
        return float(low), float(high)

    errors = noise.errors()
    count = len(fit.shape)
    shapes = np.clip(fit.shape + errors[:count].T, *fit.form.bounds(data)).T
    return Intervals(
        gain=interval((fit.weights[0] + errors[count]) * gain_unit),
        lags=tuple(interval(lag * data.seconds) for lag in fit.form.lags_of(shapes)),
        delay=interval(shapes[0] * data.seconds),
    )
