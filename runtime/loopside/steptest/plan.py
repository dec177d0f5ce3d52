"""From what a user asks for to a plan that fits the loop. Times are plant seconds."""

from dataclasses import dataclass
from typing import Literal

from loopside.errors import InputError
from loopside.loops.spec import LoopSpec, Range

Shape = Literal["step", "doublet", "prbs"]

DEFAULT_SHARE = 0.05
"""The default size, as a share of the output's range."""
DEFAULT_LONGEST = 7200.0
MAX_SCANS = 1_000_000
NEAR = 0.1
"""How far the output may be from the plan's origin at the start, as a share of the size."""


@dataclass(frozen=True)
class Request:
    """None asks for the default."""

    shape: Shape = "step"
    size: float | None = None
    duration: float | None = None
    max_duration: float | None = None
    baseline: float | None = None
    bit_time: float | None = None
    seed: int = 0
    pv_range: Range | None = None
    output_range: Range | None = None
    origin: float | None = None
    """The output from which the user agreed to start."""


@dataclass(frozen=True)
class Plan:
    shape: Shape
    origin: float
    size: float
    duration: float | None
    """From the first move. None goes on until the PV has settled."""
    max_duration: float
    baseline: float
    bit_time: float | None
    seed: int
    pv_range: Range
    output_range: Range

    def levels(self, origin: float) -> tuple[float, ...]:
        up, down = origin + self.size, origin - self.size
        return (up,) if self.shape == "step" else (up, down)

    def moved_away(self, output: float) -> str | None:
        """Why a test from this output would not be the one that was agreed, if it would not."""
        if abs(output - self.origin) <= NEAR * abs(self.size):
            return None
        return (
            f"the output has moved from {self.origin:.5g} to {output:.5g} since the plan was "
            "made. Start again once it is steady, or from manual"
        )

    def out_of_bounds(self, origin: float, pv: float) -> str | None:
        """Why it cannot start from this output and this PV, if it cannot."""
        low, high = self.output_range
        rounding = 1e-9 * abs(self.size)
        if not low <= origin <= high:
            return f"the output is {origin:.5g}, outside {low:g} to {high:g}. Widen --output-range"
        for level in self.levels(origin):
            if not low - rounding <= level <= high + rounding:
                return (
                    f"the output would go from {origin:.5g} to {level:.5g}, outside {low:g} to "
                    f"{high:g}. Change --size, or start from another output"
                )
        low, high = self.pv_range
        if not low <= pv <= high:
            return f"the PV is {pv:.5g}, outside {low:g} to {high:g}. Widen --pv-range"
        return None


def make_plan(spec: LoopSpec, wanted: Request, origin: float, pv: float, resolution: float) -> Plan:
    """Raises `InputError`. `resolution` is the smallest move that the output's tag can make."""
    try:
        _check_model(spec, wanted)
        limits = _bounds("--output-range", wanted.output_range, spec.output.range)
        longest, baseline = _times(wanted, spec.design.period)
        plan = Plan(
            shape=wanted.shape,
            origin=origin if wanted.origin is None else wanted.origin,
            size=_size(spec, wanted, limits[1] - origin, resolution),
            duration=wanted.duration,
            max_duration=longest,
            baseline=baseline,
            bit_time=wanted.bit_time,
            seed=wanted.seed,
            pv_range=_pv_bounds(spec, wanted.pv_range),
            output_range=limits,
        )
        if reason := plan.moved_away(origin) or plan.out_of_bounds(origin, pv):
            raise ValueError(reason)
    except ValueError as fault:
        raise InputError(f"{spec.name}: {fault}.") from None
    return plan


def _check_model(spec: LoopSpec, wanted: Request) -> None:
    model = spec.design.model
    if model and model.unstable:
        raise ValueError(
            "its model is unstable, so it would run away under a step test. "
            "Leave it in auto, and step its set point instead"
        )
    if model and model.integrating and wanted.duration is None:
        raise ValueError("its model integrates, so the PV will not settle. Give --duration")


def _size(spec: LoopSpec, wanted: Request, headroom: float, resolution: float) -> float:
    low, high = spec.output.range
    if wanted.size is None:
        size = max(DEFAULT_SHARE * (high - low), resolution)
        return size if size <= headroom else -size
    if abs(wanted.size) < resolution * (1 - 1e-9):
        raise ValueError(f"--size would not move the output. Give {resolution:.3g} or more")
    return wanted.size


def _bounds(flag: str, given: Range | None, configured: Range) -> Range:
    low, high = given or configured
    if not low < high:
        raise ValueError(f"{flag} runs from {low:g} to {high:g}. Give the lower bound first")
    if high <= configured[0] or low >= configured[1]:
        raise ValueError(f"{flag} misses the loop's range. Give bounds that lie within it")
    return max(low, configured[0]), min(high, configured[1])


def _pv_bounds(spec: LoopSpec, given: Range | None) -> Range:
    if given:
        return _bounds("--pv-range", given, spec.pv.range or given)
    ends = zip((spec.alarms.low, spec.alarms.high), spec.pv.range or (None, None), strict=True)
    low, high = (end if alarm is None else alarm for alarm, end in ends)
    if low is None or high is None:
        raise ValueError("its PV has no range. Give --pv-range LOW HIGH")
    return low, high


def _times(wanted: Request, period: float) -> tuple[float, float]:
    """The longest that the moves may last, and the baseline."""
    if wanted.bit_time is not None and wanted.shape != "prbs":
        raise ValueError("--bit-time is for a PRBS. Add --shape prbs")
    if wanted.duration is not None and wanted.max_duration is not None:
        raise ValueError("--max-duration is for a test with no --duration. Give one of them")
    for flag, time, scans in (
        ("--duration", wanted.duration, 3),
        ("--max-duration", wanted.max_duration, 3),
        ("--baseline", wanted.baseline, 3),
        ("--bit-time", wanted.bit_time, 1),
    ):
        if time is not None and not scans * period * (1 - 1e-9) <= time <= MAX_SCANS * period:
            raise ValueError(
                f"{flag} must last {scans} to {MAX_SCANS:,} scans. "
                f"Give {scans * period:g}s to {MAX_SCANS * period:g}s"
            )
    usual = min(max(DEFAULT_LONGEST, 1000 * period), MAX_SCANS * period)
    baseline = max(10 * period, wanted.duration / 10) if wanted.duration else max(20 * period, 10)
    return wanted.duration or wanted.max_duration or usual, wanted.baseline or baseline
