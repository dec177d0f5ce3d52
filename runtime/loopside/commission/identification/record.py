"""The samples that a model is fitted to."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from loopside.arrays import Floats, Mask
from loopside.commission.identification.response import Moves
from loopside.errors import InputError

MIN_ROWS = 12


@dataclass(frozen=True)
class Record:
    """Finite samples at rising times, in seconds. Each input holds until the next sample."""

    time: Floats
    input: Floats
    output: Floats
    before: float | None = None
    """The input ahead of the first sample, where that sample is already part of a step."""

    @property
    def first_input(self) -> float:
        return float(self.input[0]) if self.before is None else self.before

    def between(self, start: float | None, end: float | None) -> Self:
        """Both ends count. A window that begins at a step keeps that step."""
        first = 0 if start is None else int(np.searchsorted(self.time, start - 1e-9))
        last = None if end is None else int(np.searchsorted(self.time, end + 1e-9))
        before = float(self.input[first - 1]) if first else self.before
        rows = slice(first, last)
        return type(self)(self.time[rows], self.input[rows], self.output[rows], before)

    def only(self, kept: Mask) -> Self:
        return type(self)(self.time[kept], self.input[kept], self.output[kept], self.first_input)


@dataclass(frozen=True)
class Scaled:
    """A record whose time, input and output each span 1, so that no size or unit matters."""

    time: Floats
    output: Floats
    moves: Moves
    spacing: float
    """The median time between samples."""
    seconds: float
    input_span: float
    output_span: float

    @classmethod
    def of(cls, record: Record, kept: Mask | slice = slice(None)) -> Self:
        """Takes the output of the `kept` rows, and the input's moves from every row.

        Raises InputError for a record that holds no answer.
        """
        if (rows := len(record.time)) < MIN_ROWS:
            raise InputError(
                f"there are {rows} rows to fit, and a model needs {MIN_ROWS} or more. "
                "Use a longer trend or a wider window."
            )
        inputs = np.concatenate([[record.first_input], record.input])
        if not np.ptp(inputs[:-1]):
            raise InputError(
                f"the input does not move: it stays at {inputs[0]:g}. Step it, or widen the "
                "window. If the trend begins at the step, give the earlier value with "
                "--input-before."
            )
        measured = record.output[kept]
        if not np.ptp(measured):
            raise InputError(
                f"the output does not move: it stays at {measured[0]:g}. "
                "Check the column and the sensor, or make a larger step."
            )
        seconds, input_span, output_span = (
            float(np.ptp(values)) for values in (record.time, inputs, measured)
        )
        time = (record.time - record.time[0]) / seconds
        output = (measured - measured[0]) / output_span
        steps = np.diff(inputs) / input_span
        moves = Moves(time[steps != 0], steps[steps != 0])
        spacing = float(np.median(np.diff(time)))
        return cls(time[kept], output, moves, spacing, seconds, input_span, output_span)

    @property
    def longest_delay(self) -> float:
        """Leaves some of the response in the record."""
        return 0.95 * (1 - float(self.moves.time[0]))
