"""The reasons not to trust a model, each as a sentence with its cure."""

from collections.abc import Iterator

import numpy as np

from loopside.arrays import Floats
from loopside.commission.identification.result import Identified
from loopside.commission.identification.symptoms import (
    is_clipped,
    starts_backwards,
    stops_short,
    white_noise,
)

_POOR_FIT = 70.0
_MISFIT = 0.15
"""The share of the output's variation that may be left over, apart from white noise."""
_UNCERTAIN = 0.25
_SETTLING_LAGS = {"output-error": 3, "two-point": 4}
"""The two-point method takes the last value for the final one, so it needs longer."""


def warnings_for(found: Identified, recorded: float, *, closed: bool) -> Iterator[str]:
    """`recorded` is the length of the response, in seconds; `closed` is of the loop."""
    record = found.record
    span = np.ptp(record.output)
    output, modelled = (
        (values - record.output[0]) / span for values in (record.output, found.modelled)
    )
    if closed:
        yield (
            "The input follows the output, as in a closed loop, which biases the model. "
            "Test in manual."
        )
        if any(np.mean(record.input == end) > 0.05 for end in _ends(record.input)):
            yield "The input is saturated for a time. Check that the actuator followed it."
    limits = [
        end
        for end in _ends(record.output)
        if is_clipped(output, modelled, (end - record.output[0]) / span)
    ]
    if not limits and stops_short(record.time, output, modelled):
        limits = [float(np.median(record.output[-5:]))]
    if limits:
        yield (
            f"The output looks saturated at {' and '.join(f'{end:.4g}' for end in limits)}, "
            "where a linear process would go on. Make smaller moves, away from the limit."
        )
    if not closed and _is_inverse(found, output, modelled):
        yield (
            "The output first moves against the gain. That is an inverse response, which the "
            "model can show only as a longer delay. Tune gently, and keep that delay."
        )
    needed = found.delay + _SETTLING_LAGS[found.method] * sum(found.lags)
    if recorded < needed:
        yield (
            f"The {'slope' if found.integrating else 'output'} has not settled: "
            f"the trend follows it for {recorded:.4g} s of the "
            f"{needed:.4g} s that it needs, so the gain and lag are extrapolated. "
            f"Test for longer{'' if found.integrating else ', or try --model integrating'}."
        )
    residual = output - modelled
    misfit = residual.var() - white_noise(residual) ** 2
    if found.fit < _POOR_FIT or misfit > _MISFIT**2 * output.var():
        yield (
            f"The fit is poor, at {found.fit:.0f}%. Look in the report for noise, a disturbance "
            "or a response of another shape; then make larger moves, or choose a window."
        )
    yield from _uncertainty(found)


def _is_inverse(found: Identified, output: Floats, modelled: Floats) -> bool:
    """Judged from the first move of any size, while the model waits out its delay."""
    record = found.record
    moved = record.input - record.first_input
    first = int(np.argmax(np.abs(moved) > 0.1 * np.abs(moved).max()))
    last = int(np.searchsorted(record.time, record.time[first] + found.delay, side="right"))
    way = np.sign(found.gain) * np.sign(moved[first])
    return starts_backwards(way * output, way * modelled, first, last)


def _uncertainty(found: Identified) -> Iterator[str]:
    spacing = float(np.median(np.diff(found.record.time)))
    if not found.integrating and sum(found.lags) < spacing:
        yield (
            f"The lag is shorter than the {spacing:.3g} s between samples, so it is hard to tell "
            "from the delay. Sample faster."
        )
    if found.intervals:
        low, high = found.intervals.gain
        if (high - low) / 2 > _UNCERTAIN * abs(found.gain):
            yield (
                f"The gain is uncertain: it may be anything from {low:.3g} to {high:.3g}. "
                "Make larger, longer or more moves."
            )


def _ends(values: Floats) -> tuple[float, float]:
    return float(values.min()), float(values.max())
