"""One loop in full: its state, its diagnosis, and its tuning with the margins."""

from dataclasses import asdict
from typing import Any, NamedTuple

from loopside.control import margins_over_range
from loopside.loops import BankView
from loopside.monitor.console.concerns import Concern, concerns, silence
from loopside.monitor.console.overview import Panel, summary
from loopside.monitor.protocols import MonitoredRuntime
from loopside.monitor.status import finite
from loopside.scan import DeviceSpec, ScanGroup


class Place(NamedTuple):
    device: DeviceSpec
    group: ScanGroup
    view: BankView
    row: int


def find(runtime: MonitoredRuntime, name: str) -> Place | None:
    for scanner in runtime.scanners:
        for group in scanner.groups:
            view = group.view
            for row, spec in enumerate(view.specs):
                if spec.name == name:
                    return Place(scanner.spec, group, view, row)
    return None


def faceplate(runtime: MonitoredRuntime, name: str, now: float) -> dict[str, Any] | None:
    if not (place := find(runtime, name)):
        return None
    device, group, view, row = place
    spec = view.specs[row]
    assessments = runtime.assessments
    silent = silence(group, now)
    concern = Concern(concerns(view, silent, assessments)[row])
    assessment = assessments.get(name)
    model = spec.design.model
    return summary(Panel(device.name, view, silent), row, concern, assessments) | {
        "period": group.period,
        "time_scale": device.time_scale,
        "has_controller": spec.has_controller,
        "runs_away": bool(model and (model.unstable or model.integrating)),
        "setpoint_source": spec.setpoint_source,
        "limits": {"low": spec.alarms.low, "high": spec.alarms.high},
        "assessment": assessment and assessment.as_json(),
    }


def tuning(runtime: MonitoredRuntime, place: Place) -> dict[str, Any]:
    """At the delay in force, with the margins over the delay's range. None is "no bound"."""
    spec = place.view.specs[place.row]
    if not spec.has_controller:
        return {"type": None, "parameters": {}, "units": {}, "margins": [], "cautions": []}
    design = spec.design
    delay = finite(float(place.view.delay[place.row]))
    parameters = design.tuning(design.delay.longest if delay is None else delay)
    return {
        "type": design.name,
        "scan": design.period,
        "parameters": {
            key: value if isinstance(value, str) else finite(value)
            for key, value in parameters.items()
        },
        "units": design.units,
        "margins": [
            {key: finite(float(value)) for key, value in asdict(each).items()}
            for each in margins_over_range(design, spec.plant)
        ],
        "cautions": runtime.cautions(spec),
    }
