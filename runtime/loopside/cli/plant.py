"""`loopside plant`: one simulated plant as an OPC UA server."""

import contextlib
import errno
import logging
import math
import os
import re
import signal
import threading
from typing import Annotated, NoReturn

import typer

from loopside.cli import plant_access
from loopside.cli.options import DeviceName
from loopside.errors import InputError, RunError


def plant(
    name: Annotated[
        str, typer.Argument(help="dryer, pot, cumene, cstr, or a configuration file to rehearse.")
    ],
    port: Annotated[
        int | None,
        typer.Option(min=1, max=65535, help="The TCP port: 4840 to 4843, or the device's."),
    ] = None,
    device: DeviceName = None,
    time_scale: Annotated[
        float | None,
        typer.Option(help="Run this many times faster than life: 1, or as the device says."),
    ] = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    noise: Annotated[float, typer.Option(help="Standard deviation of noise on the PV.")] = 0,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the noise.")] = 0,
    stiction: Annotated[
        float, typer.Option(help="The valve's deadband plus stickband, in percent of its range.")
    ] = 0,
    slip: Annotated[
        float | None,
        typer.Option(help="Its jump on breaking free, in percent: half of --stiction."),
    ] = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND:AT:FOR",
            help="bad-quality, stuck-sensor, frozen or dropped-link, as in frozen:30s:10s. "
            "Repeatable.",
        ),
    ] = None,
    certificate: plant_access.Certificate = None,
    key: plant_access.Key = None,
    trust: plant_access.Trust = None,
    user: plant_access.User = None,
    password_env: plant_access.PasswordEnv = None,
    password_file: plant_access.PasswordFile = None,
    trust_user: plant_access.TrustUser = None,
    until_stdin_closes: Annotated[bool, typer.Option("--until-stdin-closes", hidden=True)] = False,
) -> None:
    """Serve a simulated plant and its PLC over OPC UA."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _switch_off)
    if until_stdin_closes:
        threading.Thread(target=_switch_off_when_stdin_closes, daemon=True).start()
    _check(host, noise)
    login = plant_access.read_login(user, password_env, password_file)
    access = plant_access.read_access(certificate, key, trust or (), login, trust_user or ())

    from loopside.cli.plant_setup import Settings, set_up, timetable

    faults = timetable(fault or ())
    settings = Settings(time_scale, noise, seed, stiction, stiction / 2 if slip is None else slip)
    simulator = set_up(name, device, settings, secured=access is not None)

    import asyncio

    from loopside_plants.address_space import AddressTakenError
    from loopside_plants.server import PORTS, serve

    def announce(endpoint: str) -> None:
        typer.echo(f"{simulator.title} ready at {endpoint}")

    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
    port = port or simulator.port or PORTS[simulator.name]
    try:
        asyncio.run(serve(simulator.name, simulator.plc, host, port, announce, access, faults))
    except AddressTakenError as error:
        raise InputError(f"{name}: {error}. Rehearse with another id.") from None
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise RunError(
                f"port {port} on {host} is taken: stop what uses it, or choose another with --port"
            ) from error
        raise RunError(
            f"cannot serve on {host} port {port} ({error.strerror}): check --host and --port"
        ) from error


def _check(host: str, noise: float) -> None:
    if not 0 <= noise < math.inf:
        raise InputError(f"--noise must be a finite number, 0 or more, not {noise:g}")
    if not _is_host(host):
        raise InputError(f"--host must be an address or a name, such as 127.0.0.1, not {host!r}")


def _is_host(text: str) -> bool:
    """An empty host must not pass: to a socket it means every interface."""
    import ipaddress

    with contextlib.suppress(ValueError):
        ipaddress.ip_address(text)
        return True
    return re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}", text, re.ASCII) is not None


def _switch_off(*_: object) -> NoReturn:
    """A simulator has nothing to save, so it ends at once, even in asyncua's slow start."""
    os._exit(0)


def _switch_off_when_stdin_closes() -> None:
    with contextlib.suppress(OSError):
        while os.read(0, 4096):
            pass
    _switch_off()
