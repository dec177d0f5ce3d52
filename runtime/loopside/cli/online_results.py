"""What `check --online` found, as data and as text."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import typer

from loopside.commission.survey import DeviceResult
from loopside.config import Config
from loopside.errors import InputError, RunError
from loopside.escaping import for_terminal


def describe_device(config: Config, name: str, result: DeviceResult) -> dict[str, Any]:
    def located(*, errors: bool) -> list[str]:
        chosen = (finding for finding in result.findings if finding.error == errors)
        return [f"{config.locate(*each.key)}: {for_terminal(each.message)}" for each in chosen]

    return {
        "endpoint": config.devices[name].endpoint,
        "unreachable": for_terminal(result.unreachable) or None,
        "tags": len({entry.node for entry in result.tags.values()}),
        "limits": result.limits,
        "scans": [asdict(timing) for timing in result.timings],
        "errors": located(errors=True),
        "warnings": located(errors=False),
    }


def print_device(name: str, device: Mapping[str, Any]) -> None:
    found = "cannot be reached" if device["unreachable"] else f"{device['tags']} usable tags"
    typer.echo(f"{name} at {device['endpoint']}: {found}")
    for scan in device["scans"]:
        typer.echo(
            f"  a scan of {1000 * scan['period']:g} ms needs about {1000 * scan['round_trip']:.1f} "
            f"ms, in {scan['read_calls']} Read and {scan['write_calls']} Write call(s)"
        )
    for warning in device["warnings"]:
        typer.echo(f"  warning: {warning}")
    typer.echo()


def raise_failures(config: Config, devices: Mapping[str, Mapping[str, Any]]) -> None:
    """A wrong configuration outranks a device that is away."""
    errors = [error for device in devices.values() for error in device["errors"]]
    away = [
        f"{config.locate('devices', name, 'endpoint')}: {device['unreachable']}"
        for name, device in devices.items()
        if device["unreachable"]
    ]
    if errors or away:
        raise (InputError if errors else RunError)("\n".join(errors + away))
