"""`loopside steptest`: moves a live loop's output, and records the response."""

import contextlib
import csv
import difflib
import itertools
import math
import re
import shlex
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, TextIO

import typer

from loopside.cli.options import AsJson, ConfigFile, seconds
from loopside.cli.printing import print_json
from loopside.cli.remote import NoRuntimeError, Remote
from loopside.cli.steptest_display import Report, plan_lines, say, showing_progress
from loopside.cli.stopping import StopRequest
from loopside.errors import InputError, RunError

_SHAPES = ("step", "doublet", "prbs")
_RENEW_EVERY = 0.2
_BLOCKED_FOR = 10.0
"""Seconds after which the command leaves the runtime to wait for the PLC alone."""

_LOST: Report = {
    "phase": "lost",
    "completed": False,
    "blocked": False,
    "outcome": None,
    "restored": False,
    "reason": "the runtime has stopped, or does not answer",
}

_Bounds = tuple[float, float] | None
_Time = str | None


def steptest(
    config: ConfigFile,
    loop: Annotated[str, typer.Argument(help="The loop's name.")],
    shape: Annotated[str, typer.Option(metavar="S", help="step, doublet or prbs.")] = "step",
    size: Annotated[
        float | None, typer.Option(metavar="U", help="The move. By default 5% of the range.")
    ] = None,
    duration: Annotated[
        _Time, typer.Option(metavar="D", help="Plant time. By default, until the PV settles.")
    ] = None,
    pv_range: Annotated[
        _Bounds, typer.Option(metavar="LOW HIGH", help="Stop if the PV heads out of this.")
    ] = None,
    output_range: Annotated[
        _Bounds, typer.Option(metavar="LOW HIGH", help="Refuse a plan that leaves this.")
    ] = None,
    max_duration: Annotated[
        _Time, typer.Option(metavar="D", help="The longest wait to settle. By default 2h.")
    ] = None,
    baseline: Annotated[
        _Time, typer.Option(metavar="D", help="How long to record before the first move.")
    ] = None,
    bit_time: Annotated[_Time, typer.Option(metavar="D", help="A PRBS's shortest pulse.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Chooses the PRBS.")] = 0,
    file: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE", help="A new file for the record.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask for confirmation.")] = False,
    as_json: AsJson = False,
) -> None:
    """Move a live loop's output within bounds, record the response, and restore the loop."""
    from loopside.cli.temporary_runtime import TemporaryRuntime

    if shape.lower() not in _SHAPES:
        raise InputError(f"--shape must be step, doublet or prbs, not {shape!r}")
    if not all(map(math.isfinite, (size or 0, *(pv_range or ()), *(output_range or ())))):
        raise InputError("--size, --pv-range and --output-range must be finite numbers")
    wanted = {
        "loop": loop,
        "shape": shape.lower(),
        "size": size,
        "duration": seconds("--duration", duration),
        "max_duration": seconds("--max-duration", max_duration),
        "baseline": seconds("--baseline", baseline),
        "bit_time": seconds("--bit-time", bit_time),
        "seed": seed,
        "pv_range": pv_range,
        "output_range": output_range,
    }
    if file and file.exists():
        raise InputError(f"{file} exists, and is never overwritten. Choose another with --csv.")
    if not yes and not (sys.stdin and sys.stdin.isatty()):
        raise InputError("a step test moves the plant, and there is no terminal to ask: add --yes")

    temporary = result = None
    try:
        try:
            remote = Remote(config)
        except NoRuntimeError:
            temporary = TemporaryRuntime(config, loop)
            remote = temporary.reach()
        wanted |= _agree(remote, wanted, temporary.neighbours if temporary else None, yes=yes)
        file = file or _unused_name(loop)
        with _new_file(file) as stream:
            result = _follow(remote, wanted, stream)
        if temporary and result["phase"] == "lost":
            temporary.replace()
    finally:
        if temporary:
            temporary.release(wait=not (result and result["blocked"]))
    _conclude(result, file, temporary.pid if temporary else None, as_json)


def _agree(remote: Remote, wanted: Report, neighbours: list[str] | None, *, yes: bool) -> Report:
    """Show the plan, and once it is confirmed return what holds the test to it."""
    if wanted["loop"] not in (names := list(remote.status["loops"])):
        nearest = difflib.get_close_matches(wanted["loop"], names, n=10, cutoff=0)
        raise InputError(f"no loop {wanted['loop']!r} is running: choose from {', '.join(nearest)}")
    offer = remote.post("/api/steptests", wanted | {"dry_run": True})
    for line in plan_lines(offer["plan"], offer["loop"], neighbours):
        say(line)
    if not yes and not _confirmed():
        raise RunError("not confirmed: nothing was moved")
    return {key: offer["plan"][key] for key in ("origin", "size")}


def _confirmed() -> bool:
    """What was typed before the plan was shown is no answer to it."""
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)
    return typer.confirm("Start the test?", err=True)


def _follow(remote: Remote, wanted: Report, stream: TextIO) -> Report:
    """Start the test, and renew its lease until it has ended. Each row is saved as it comes."""
    request = StopRequest()
    table = csv.writer(stream, lineterminator="\n")
    started = remote.post("/api/steptests", wanted)
    table.writerow(("time", "setpoint", "pv", "output"))
    route = f"/api/steptests/{started['id']}"
    count = 0
    unblocked = time.monotonic()
    with showing_progress(started["plan"], started["loop"]) as show:
        while True:
            try:
                progress = remote.post(route, {"since": count, "abort": request.made}, 30)
            except (InputError, RunError):
                progress = _LOST
                break
            table.writerows([round(row[0], 6), *row[1:]] for row in progress["rows"])
            stream.flush()
            show(progress)
            if (count := count + len(progress["rows"])) < progress["count"]:
                continue
            unblocked = unblocked if progress["blocked"] else time.monotonic()
            if progress["outcome"] or time.monotonic() - unblocked > _BLOCKED_FOR:
                break
            time.sleep(_RENEW_EVERY)
    return {"loop": wanted["loop"], "plan": started["plan"], **progress, "rows": count}


def _conclude(result: Report, file: Path, temporary: int | None, as_json: bool) -> None:
    outcome = result["outcome"]
    if result["blocked"]:
        who = (
            f"the runtime (process {temporary}, for up to an hour)" if temporary else "the runtime"
        )
        outcome = f"THE OUTPUT IS NOT YET RESTORED: {who} will do that once the PLC lets it"
    elif not outcome:
        outcome = "CHECK THE OUTPUT: a runtime that was killed restores it when it next starts"
        if temporary:
            outcome = "another was started to restore the output: CHECK THAT IT HAS"
    name = str(file) if not str(file).startswith("-") else f"./{file}"
    following = f"loopside identify {shlex.quote(name)}" if result["rows"] else None
    if as_json:
        kept = {key: result[key] for key in ("loop", "plan", "completed", "reason", "rows")}
        restored = result["restored"]
        more = {"restored": restored, "outcome": outcome, "csv": str(file), "next": following}
        print_json(kept | more)
    elif result["completed"] and result["restored"]:
        typer.echo(f"Completed: {result['reason']}; {outcome}.")
    if not as_json and following:
        typer.echo(f"Wrote {result['rows']:,} rows to {file}. Next:\n{following}")
    if not result["completed"]:
        raise RunError(f"the test was aborted: {result['reason']}; {outcome}")
    if not result["restored"]:
        raise RunError(f"the test completed, but the output is not back: {outcome}")


def _unused_name(loop: str) -> Path:
    stem = re.sub(r"\W+", "-", loop).strip("-")[:60] or "loop"
    suffixes = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    names = (Path(f"{stem}-steptest{suffix}.csv") for suffix in suffixes)
    return next(name for name in names if not name.exists())


@contextlib.contextmanager
def _new_file(file: Path) -> Iterator[TextIO]:
    """It is removed again if the test was refused, and so nothing was written."""
    try:
        stream = file.open("x", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"cannot make {file} ({error.strerror}). Choose another --csv.") from None
    try:
        with stream:
            yield stream
    except OSError as error:
        raise RunError(
            f"cannot write {file} ({error.strerror}). The runtime aborts the test by itself."
        ) from None
    finally:
        if file.is_file() and not file.stat().st_size:
            file.unlink()
