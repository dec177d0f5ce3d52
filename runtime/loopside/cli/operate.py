"""`loopside status`, `set` and `reload`: operating a runtime that runs."""

import difflib
import math
from typing import Annotated, Any
from urllib.parse import quote

import typer

from loopside.cli.options import AsJson, ConfigFile
from loopside.cli.printing import print_json, print_table, quantity
from loopside.cli.remote import Remote
from loopside.errors import InputError
from loopside.escaping import for_terminal

_MODES = ("auto", "manual", "shadow")
_RELOAD_WAIT = 600.0


def status(config: ConfigFile, as_json: AsJson = False) -> None:
    """Show the devices and loops of a running runtime."""
    found = Remote(config).status
    if as_json:
        print_json(found)
        return
    for name, device in found["devices"].items():
        program = "" if device["running"] else ", but its program is not seen to run"
        typer.echo(f"{name}: {f'connected{program}' if device['connected'] else 'NOT CONNECTED'}")
        if "role" in device:
            typer.echo(f"{name}: {_role(device)}")
    for problem in found.get("problems", ()):  # an older runtime gives none
        typer.echo(f"PROBLEM: {for_terminal(problem)}")
    print_table(
        ("loop", "mode", "state", "set point", "PV", "output", "trouble"),
        (
            (
                name,
                loop["mode"],
                f"step test: {loop['steptest']}" if loop.get("steptest") else loop["state"],
                quantity(loop["setpoint"], loop["pv_unit"]),
                quantity(loop["pv"], loop["pv_unit"]),
                quantity(loop["output"], loop["output_unit"]),
                ", ".join(filter(None, [loop["fault"], *(f"{a} alarm" for a in loop["alarms"])])),
            )
            for name, loop in found["loops"].items()
        ),
    )
    for name, loop in found["loops"].items():
        if reason := loop.get("mode_reason"):
            typer.echo(f"{name} is in {loop['mode']} until `loopside set --mode`: {reason}")


def _role(device: dict[str, Any]) -> str:
    said = [f"this runtime is the {device['role']}"]
    if device["role"] == "standby" and device["owner"]:
        said.append(f"the last known owner is {device['owner']}")
    return "; ".join(filter(None, [*said, device["hindrance"]]))


def set_(
    config: ConfigFile,
    loop: Annotated[str, typer.Argument(help="The loop's name.")],
    setpoint: Annotated[float | None, typer.Option(metavar="X", help="The set point.")] = None,
    mode: Annotated[str | None, typer.Option(metavar="M", help="auto, manual or shadow.")] = None,
    output: Annotated[float | None, typer.Option(metavar="U", help="The manual output.")] = None,
    as_json: AsJson = False,
) -> None:
    """Change a running loop's set point, mode or manual output."""
    if setpoint is None and mode is None and output is None:
        raise InputError("nothing to set: give --setpoint, --mode or --output")
    if mode is not None and mode.lower() not in _MODES:
        raise InputError(f"--mode must be auto, manual or shadow, not {mode!r}")
    if not all(math.isfinite(value or 0) for value in (setpoint, output)):
        raise InputError("--setpoint and --output must be finite numbers")
    remote = Remote(config)
    if loop not in (names := list(remote.status["loops"])):
        nearest = difflib.get_close_matches(loop, names, n=10, cutoff=0)
        raise InputError(f"no loop {loop!r} is running: choose from {', '.join(nearest)}")
    wanted = {"setpoint": setpoint, "mode": mode, "output": output}
    _report(remote.post(f"/api/loops/{quote(loop, safe='')}", wanted), as_json, "nothing changed")


def reload(config: ConfigFile, as_json: AsJson = False) -> None:
    """Make a running runtime read its configuration again. A bad file changes nothing."""
    outcome = Remote(config).post("/api/reload", {}, _RELOAD_WAIT)
    _report(outcome, as_json, "reloaded: no loop changed")


def _report(outcome: dict[str, Any], as_json: bool, otherwise: str) -> None:
    if as_json:
        print_json(outcome)
        return
    lines = [f"{change['loop']}: {change['message']}" for change in outcome["changes"]]
    typer.echo("\n".join(lines) or otherwise)
    if outcome["warning"]:
        typer.echo(f"warning: {outcome['warning']}", err=True)
