"""The state of every device and loop, as plain data."""

import math
import time
from collections.abc import Iterator
from typing import Any

from loopside.loops import Alarm, BankView, Fault, Mode, Quality, State
from loopside.monitor.protocols import MonitoredRuntime
from loopside.scan import DeviceScanner, ScanGroup
from loopside.workers import all_workers

_NUMBERS = ("pv", "setpoint", "target", "output", "applied", "delay")


def status(runtime: MonitoredRuntime) -> dict[str, Any]:
    scanners = runtime.scanners
    return {
        "instance": runtime.instance,
        "folder_id": runtime.folder_id,
        "devices": {scanner.spec.name: _device(scanner) for scanner in scanners},
        "loops": {
            name: loop
            for scanner in scanners
            for group in scanner.groups
            for name, loop in _loops(scanner.spec.name, group)
        },
        "history": {"backlog": runtime.history.backlog, "lost": runtime.history.lost},
        "problems": problems(runtime, time.monotonic()),
    }


def problems(runtime: MonitoredRuntime, now: float) -> list[str]:
    """What is wrong with the runtime itself, or keeps it from a device that answers."""
    failures = (worker.problem(now) for worker in all_workers())
    of_devices = (text for scanner in runtime.scanners for text in _device_problems(scanner))
    return [*filter(None, failures), *runtime.storage_problems, *of_devices]


def _device_problems(scanner: DeviceScanner) -> Iterator[str]:
    name = scanner.spec.name
    if changed := scanner.changed_tags:
        more = f" (and {len(changed) - 1} more)" if changed[1:] else ""
        cure = "See `loopside check CONFIG --online`."
        yield f"{name}: {changed[0]}{more} is not the tag that was meant, and is not used. {cure}"
    if contested := scanner.contested:
        cure = "Is another runtime running? The last resort is `checks: {other_writer: off}`."
        yield f"{name}: somebody else counts the heartbeat {contested[0]}. {cure}"


def _device(scanner: DeviceScanner) -> dict[str, Any]:
    connected = scanner.connection.connected
    running = connected and scanner.alive.running
    return {
        "connected": connected,
        "running": running,
        "changed_tags": scanner.changed_tags,
        "contested_heartbeats": scanner.contested,
        **scanner.gate.status,
    }


def _loops(device: str, group: ScanGroup) -> Iterator[tuple[str, dict[str, Any]]]:
    view = group.view
    counts = {"scans": group.scans, "overruns": group.overruns}
    for row, spec in enumerate(view.specs):
        yield spec.name, loop_status(device, view, row) | counts


def loop_status(device: str, view: BankView, row: int) -> dict[str, Any]:
    spec = view.specs[row]
    return {
        "device": device,
        "mode": str(Mode(view.mode[row])),
        "mode_reason": view.mode_reasons.get(spec.name),
        "state": str(State(view.state[row])),
        "quality": str(Quality(view.quality[row])),
        "fault": str(Fault(view.fault[row])) if view.fault[row] else None,
        "alarms": [str(alarm) for alarm in Alarm if view.alarms[row, alarm]],
        **{field: finite(getattr(view, field).item(row)) for field in _NUMBERS},
        "pv_unit": spec.pv.unit,
        "output_unit": spec.output.unit,
        "setpoint_range": spec.setpoint_range,
        "output_range": spec.output.range,
        "steptest": str(view.drivers[row]) if row in view.drivers else None,
        "remote": spec.remote,
    }


def finite(value: float) -> float | None:
    """JSON has no NaN and no infinity."""
    return value if math.isfinite(value) else None
