"""Judges the tunings of a valid configuration: refuses the unstable, warns of the fragile."""

import math
import time
from collections.abc import Iterator, Sequence

from loopside.config.load import Config
from loopside.config.reader import quoted
from loopside.control import Design, Margins, margins_over_range
from loopside.errors import InputError
from loopside.loops import CheckSpec, LoopSpec
from loopside.opcua.security import CredentialError
from loopside.scan import DeviceSpec
from loopside.scan.expiry import expiry_warning

FRAGILE_MS = 2.0
FRAGILE_DELAY_SHARE = 0.2
"""A real plant's delay is easily off by this much."""
SLOW_SCAN_DEGREES = 10.0
"""The phase that holding the output may cost at the crossover."""
SLOW_HEARTBEAT = 2.0
"""Seconds of the clock."""
_MAX_REFUSALS = 20
_UNTUNED = "it has no controller, so it runs in shadow or manual alone. Add `controller` for auto."


def check_config(config: Config, *, running: Config | None = None) -> dict[str, list[str]]:
    """Each loop's warnings, or an `InputError` that names the loops unstable on their own model.

    It also refuses certificates, keys and secrets that cannot be read, which loading leaves alone.
    It passes over those that the `running` configuration has too: only their device fails.
    """
    refusals = list(_unusable_credentials(config, running))
    warnings = {}
    for name, spec in config.loops.items():
        figures = margins_over_range(spec.design, spec.plant) if spec.has_controller else []
        if unstable := [each for each in figures if not each.stable]:
            where = f" at a delay of {unstable[0].delay:.3g} s" if len(figures) > 1 else ""
            refusals.append(
                f"{config.locate('loops', name, 'controller')}: the loop is unstable on its own "
                f"model{where}. {_stabilising_cure(spec.design)}"
            )
        warnings[name] = list(cautions(spec, figures)) if spec.has_controller else [_UNTUNED]
        if spec.pv.range is None:
            warnings[name].append(
                "the PV has no range, so a failed sensor may pass for a sound one. Add pv.range."
            )
    for device in config.devices.values():
        for name, warning in _handshake_cautions(device.spec):
            warnings[name].append(warning)
    for name, warning in _shared_tags(config):
        warnings[name].append(warning)
    if refusals:
        raise InputError("\n".join(refusals[:_MAX_REFUSALS]))
    return warnings


def expiring_certificates(config: Config) -> Iterator[str]:
    """A warning for each certificate file that will soon run out."""
    for name, device in config.devices.items():
        if device.security:
            from loopside.opcua.expiries import read_expiries

            for key, expiry in read_expiries(device.security).items():
                if warning := expiry_warning(expiry, time.time()):
                    place = config.locate("devices", name, "security", *key.split("."))
                    yield f"{place}: {warning}"


def _shared_tags(config: Config) -> Iterator[tuple[str, str]]:
    """A block that was copied and only half edited follows another loop's output."""
    first: dict[tuple[str, str], tuple[str, str]] = {}
    for device in config.devices.values():
        for spec in device.spec.loops:
            for role, node in (("readback", spec.output.readback), ("permit", spec.output.permit)):
                if node:
                    loop, job = first.setdefault((device.server, node), (spec.name, role))
                    if loop != spec.name:
                        cure = "Unless that is meant, give each output its own."
                        yield spec.name, f"its {role} is also the {job} of {quoted(loop)}. {cure}"


def _unusable_credentials(config: Config, running: Config | None) -> Iterator[str]:
    in_use = {device.security for device in running.devices.values()} if running else set()
    for name, device in config.devices.items():
        if device.security and device.security not in in_use:
            from loopside.opcua.credentials import read_credentials

            try:
                read_credentials(device.security)
            except CredentialError as error:
                yield f"{config.locate('devices', name, 'security', *error.key)}: {error}"
    if config.history.password:
        try:
            config.history.password.reveal()
        except ValueError as error:
            yield f"{config.locate('history', 'password')}: {error}"


def _handshake_cautions(device: DeviceSpec) -> Iterator[tuple[str, str]]:
    fastest = min((spec.design.period for spec in device.loops), default=0.0)
    for spec in device.loops:
        output = spec.output
        period = (spec.design.period if output.heartbeat else fastest) / device.time_scale
        if output.permit and not (output.heartbeat or device.heartbeat):
            yield spec.name, "it waits for a permit, and sends no heartbeat. Add `heartbeat`."
        elif output.permit and period > SLOW_HEARTBEAT:
            slow = f"the heartbeat moves only every {period:g} s"
            yield spec.name, f"{slow}. The PLC's timeout must be longer: a simulator's is 3 s."
        if output.permit and not output.readback:
            yield spec.name, "it cannot follow the PLC without a permit. Add `output.readback`."


def cautions(spec: LoopSpec, figures: Sequence[Margins]) -> Iterator[str]:
    """What a user should know of a stable tuning."""
    design = spec.design
    if not figures:
        yield _no_model_caution(spec.checks)
        return
    if (ms := max(each.ms for each in figures)) > FRAGILE_MS:
        cure = "Detune it."
        if design.model and design.model.unstable:
            cure = "An unstable plant may allow no better: make sure of the model."
        yield f"fragile: Ms is {ms:.2f}, above {FRAGILE_MS:g}. {cure}"
    worst = min(figures, key=lambda each: each.delay_margin / (each.delay or math.ulp(1)))
    if worst.delay_margin < FRAGILE_DELAY_SHARE * worst.delay:
        yield (
            f"fragile: it goes unstable if the delay is off by {worst.delay_margin:.2g} s in "
            f"{worst.delay:.3g} s. Detune it, unless the delay is known much better than that."
        )
    crossover = max(each.crossover for each in figures)
    longest = 2 * math.radians(SLOW_SCAN_DEGREES) / crossover if crossover else math.inf
    if lambda_ := _lambda(design, figures[0].delay):
        longest = min(longest, lambda_ / 2)
    if design.period > longest:
        yield (
            f"the scan of {design.period:g} s is slow for this tuning. "
            f"Scan every {longest:.2g} s or less, or detune it."
        )


def _no_model_caution(checks: CheckSpec) -> str:
    unchecked = "it has no model, so its stability is not checked"
    keys = {"a frozen PV": "frozen_pv", "a loop break": "loop_break"}
    missing = {fault: key for fault, key in keys.items() if getattr(checks, key) is None}
    if not missing:
        return f"{unchecked}. Add `model`."
    faults = " or ".join(missing)
    cure = " and ".join(f"`checks.{key}`" for key in missing.values())
    return f"{unchecked}, and {faults} goes unnoticed. Add `model`, or state {cure}."


def _lambda(design: Design, delay: float) -> float:
    """The closed loop's time constant, or zero if the tuning does not state one."""
    return float(design.tuning(delay).get("lambda", 0)) if design.units.get("lambda") == "s" else 0


def _stabilising_cure(design: Design) -> str:
    if design.model and design.model.unstable:
        return "An unstable plant needs enough gain, and not too much: try {type: smc}."
    if _lambda(design, design.delay.longest):
        return "Lengthen lambda, or scan faster."
    return "Check the sign of the controller's gain against the model's, and lower it."
