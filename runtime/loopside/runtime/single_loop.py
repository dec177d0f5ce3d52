"""A configuration cut down to one loop, for a step test while no runtime runs."""

import socket
from dataclasses import replace

from loopside.config import Config
from loopside.config.reader import quoted, suggestion
from loopside.config.services import Http
from loopside.errors import InputError
from loopside.loops import Mode


def check_runs_alone(config: Config, loop: str) -> None:
    """Raises `InputError` unless the loop can run without the others."""
    if loop not in config.loops:
        cure = suggestion(loop, config.loops)
        raise InputError(f"{config.path}: no loop is {quoted(loop)}. {cure}")
    shared = (device.spec for device in config.devices.values() if device.spec.standby)
    if any(spec.name == loop for device in shared for spec in device.loops):
        raise InputError(
            f"{loop}: its device has a standby, so only the device's owner may test it. "
            "Run the test where the owner runs, or start `loopside run` first."
        )
    if config.loops[loop].output.inner:
        raise InputError(
            f"{loop}: it moves the set point of another loop, which must be in control. "
            "Start `loopside run` first."
        )


def only_one_loop(config: Config, loop: str) -> Config:
    """The loop is in shadow, so that only a test writes. The API takes a free port on loopback."""
    check_runs_alone(config, loop)
    spec = replace(config.loops[loop], mode=Mode.SHADOW)
    devices = {
        name: replace(device, spec=replace(device.spec, loops=(spec,)))
        for name, device in config.devices.items()
        if any(each.name == loop for each in device.spec.loops)
    }
    with socket.create_server((Http.host, 0)) as probe:
        http = Http(port=probe.getsockname()[1])
    return replace(config, loops={loop: spec}, devices=devices, http=http)


def sharing_the_heartbeat(config: Config, loop: str) -> list[str]:
    """The other loops whose outputs the PLC may hand over when this one's device beats."""
    return [
        spec.name
        for device in config.devices.values()
        if device.spec.heartbeat and any(each.name == loop for each in device.spec.loops)
        for spec in device.spec.loops
        if spec.name != loop and not (spec.output.inner or spec.output.heartbeat)
    ]
