"""`loopside check`: validates a configuration, and prints each loop's tuning and margins."""

from typing import Annotated

import typer

from loopside.cli.options import AsJson, ConfigFile
from loopside.cli.printing import print_json


def check(
    config: ConfigFile,
    online: Annotated[
        bool, typer.Option("--online", help="Also check every tag against its server.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Validate a configuration, and show each loop's tuning and margins. It never writes."""
    from loopside.cli.online_results import describe_device, print_device, raise_failures
    from loopside.cli.tunings import describe, print_loop
    from loopside.commission.survey import check_online
    from loopside.config import check_config, load_config
    from loopside.config.checking import expiring_certificates
    from loopside.config.controller_types import name_clashes

    loaded = load_config(config)
    warnings = check_config(loaded)
    loops = {
        name: describe(spec.design, spec.plant, warnings[name])
        for name, spec in loaded.loops.items()
    }
    expiring = list(expiring_certificates(loaded))
    for warning in (*name_clashes(), *expiring):
        typer.echo(f"warning: {warning}", err=True)
    results = check_online(loaded) if online else {}
    devices = {name: describe_device(loaded, name, each) for name, each in results.items()}
    if as_json:
        print_json({"loops": loops} | ({"devices": devices} if online else {}))
    else:
        for name, loop in loops.items():
            print_loop(name, loop, loaded.loops[name].design.units)
        for name, device in devices.items():
            print_device(name, device)
    raise_failures(loaded, devices)
    if not as_json:
        count = sum(len(each["warnings"]) for each in (*loops.values(), *devices.values()))
        count += len(expiring)
        noted = f", with {count} warning{'s' * (count > 1)}." if count else "."
        typer.echo(f"{config} is valid{noted}")
