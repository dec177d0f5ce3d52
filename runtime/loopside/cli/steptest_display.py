"""What `steptest` shows: the plan, and then its progress. Both go to standard error."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import typer

from loopside.cli.printing import quantity

Report = dict[str, Any]

_PHASES = {
    "waiting": "waiting for the permit",
    "baseline": "recording the baseline",
    "moving": "moving the output",
    "restoring": "restoring the output",
    "ended": "ended",
}


def say(line: str) -> None:
    """A terminal that has gone must not end a test's record."""
    with contextlib.suppress(OSError):
        typer.echo(line, err=True)


def plan_lines(plan: Report, loop: Report, neighbours: Sequence[str] | None) -> Iterator[str]:
    """`neighbours` is None unless the command has started the runtime."""

    def amounts(values: Sequence[float], signal: str, between: str = " to ") -> str:
        numbers = between.join(f"{value:.5g}" for value in values)
        return f"{numbers} {loop[f'{signal}_unit']}".strip()

    length = f"until the PV has settled, for at most {plan['max_duration']:g} s"
    if plan["duration"]:
        length = f"for {plan['duration']:g} s"
    scale_note = f" (plant time, at {loop['time_scale']:g}x)" if loop["time_scale"] != 1 else ""
    origin = quantity(loop["output"], loop["output_unit"])
    (low, high) = plan["pv_range"]
    yield f"Step test of {loop['name']}: a {plan['shape']} of {amounts([plan['size']], 'output')}"
    yield (
        f"  output  from {origin} to {amounts(loop['levels'], 'output', ' and ')}, "
        f"within {amounts(plan['output_range'], 'output')}"
    )
    yield (
        f"  PV      now {amounts([loop['pv']], 'pv')}; the test stops if it heads out of "
        f"{amounts(plan['pv_range'], 'pv')}"
    )
    yield f"  time    a baseline of {plan['baseline']:g} s, then {length}{scale_note}"
    if neighbours is not None:
        yield "No runtime runs, so one is started for this loop alone, and ends with the test."
        yield f"THE TEST WRITES TO THE PLC. It then puts {origin} back, and stops writing."
    elif loop["mode"] == "shadow":
        yield "The loop is in shadow, but THE TEST WRITES TO THE PLC."
        yield f"It then puts {origin} back, and the loop goes back to shadow."
    else:
        yield f"The loop is in manual meanwhile. It then goes back to {origin}, in {loop['mode']}."
    if not loop["permit"]:
        yield "It first waits for the PLC's permit."
    if neighbours:
        yield (
            f"warning: the device's heartbeat will move, so the PLC may also hand over the "
            f"outputs of {', '.join(neighbours)}, which nothing writes. Keep them in local control."
        )
    if loop["expected"] and not all(low <= value <= high for value in loop["expected"]):
        reach = amounts(loop["expected"], "pv", " and ")
        yield f"warning: the model expects the PV to come to rest at {reach}. Try a smaller --size."
    yield "With a delay, the PV goes on moving after a stop, and may pass its bounds."


@contextlib.contextmanager
def showing_progress(plan: Report, loop: Report) -> Iterator[Callable[[Report], None]]:
    """A bar on a terminal; elsewhere a line for each phase, and for each minute of the clock."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = BarColumn(20), TextColumn("{task.description}", markup=False)
    bar = Progress(*columns, console=Console(stderr=True), transient=True)
    task = bar.add_task("", total=plan["duration"] and plan["baseline"] + plan["duration"])
    latest = [0, None, loop["pv"], loop["output"]]
    shown = None
    terminal = sys.stderr.isatty()

    def show(progress: Report) -> None:
        nonlocal latest, shown
        latest = progress["rows"][-1] if progress["rows"] else latest
        line = (
            f"{progress['time']:7.1f} s  {_PHASES[progress['phase']]}: "
            f"PV {quantity(latest[2], loop['pv_unit'])}, "
            f"output {quantity(latest[3], loop['output_unit'])}"
        )
        bar.update(task, completed=progress["time"], description=line)
        stage = progress["phase"], progress["time"] / loop["time_scale"] // 60
        if stage != shown and not terminal:
            say(line)
        shown = stage

    with bar if terminal else contextlib.nullcontext():
        yield show
