"""Writes Prometheus's text format for arrays that have an element for each loop.

prometheus_client makes several objects for each sample, and escapes its labels anew at each
scrape. That takes seven to ten times the CPU, and for many loops sets off the garbage collector,
which stops every thread. `python -m benchmarks scrape` measures both ways.
"""

import operator
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from loopside.arrays import Floats, Mask
from loopside.escaping import for_metric_label
from loopside.loops import LoopSpec

PIECE = 500
"""Lines made at one stroke. No other thread runs meanwhile, so it is under a millisecond's work."""


def heading(name: str, kind: str, meaning: str) -> str:
    return f"# HELP {name} {meaning}\n# TYPE {name} {kind}\n"


def _label(name: str, value: object) -> str:
    """Escaped for Prometheus, and then for the % operator."""
    return f'{name}="{for_metric_label(str(value))}"'.replace("%", "%%")


class LoopLines:
    """Keeps the loops' labels from one scrape to the next."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self._banks: Sequence[Sequence[LoopSpec]] = ()
        self._labels: list[str] = []
        self._descriptions: list[str] = []

    def follow(self, devices: Sequence[str], banks: Sequence[Sequence[LoopSpec]]) -> None:
        """From now on an array is of these banks' loops, end to end. Each bank has a device."""
        if len(banks) == len(self._banks) and all(map(operator.is_, banks, self._banks)):
            return
        self._banks = banks
        self.names = [spec.name for bank in banks for spec in bank]
        self._labels = [_label("loop", name) for name in self.names]
        self._descriptions = [
            f"{_label('loop', spec.name)},{_label('device', device)},"
            f"{_label('pv_unit', spec.pv.unit)},{_label('output_unit', spec.output.unit)}"
            for device, bank in zip(devices, banks, strict=True)
            for spec in bank
        ]

    def samples(self, name: str, values: Floats, **labels: object) -> Iterator[str]:
        """A line for each value that is finite."""
        finite = np.isfinite(values)
        return _lines(name, _among(self._labels, finite), values[finite], labels)

    def flags(self, name: str, raised: Mask, **labels: object) -> Iterator[str]:
        """A line with the value 1 wherever a flag is raised."""
        return _lines(name, _among(self._labels, raised), None, labels)

    def descriptions(self, name: str) -> Iterator[str]:
        return _lines(name, self._descriptions, None, {})


def _among(labels: list[str], chosen: Mask) -> list[str]:
    if chosen.all():
        return labels
    return list(compress(labels, chosen.tolist())) if chosen.any() else []


def _lines(
    name: str, own: list[str], values: Floats | None, shared: dict[str, object]
) -> Iterator[str]:
    start = name + "{"
    more = "".join(f",{_label(*pair)}" for pair in shared.items())
    end = more + ("} 1\n" if values is None else "} %r\n")
    for first in range(0, len(own), PIECE):
        part = slice(first, first + PIECE)
        numbers = () if values is None else tuple(values[part].tolist())
        yield (start + (end + start).join(own[part]) + end) % numbers
