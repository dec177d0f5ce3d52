"""All loops, worst first. They are ranked as arrays, and only one page is put into words."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from loopside.diagnosis import Assessment
from loopside.loops import BankView
from loopside.monitor.console.concerns import Concern, concerns, reasons, silence
from loopside.monitor.protocols import MonitoredRuntime
from loopside.monitor.status import loop_status

PAGE = 250


class Panel(NamedTuple):
    """The loops of one scan group, at one moment."""

    device: str
    view: BankView
    silent: str | None


def overview(runtime: MonitoredRuntime, search: str, page: int, now: float) -> dict[str, Any]:
    """The loops with every word of `search` in their name or their device's.

    Equals stay in the order in which they are scanned, so rows move only when something happens.
    """
    assessments = runtime.assessments
    panels = [
        Panel(scanner.spec.name, group.view, silence(group, now))
        for scanner in runtime.scanners
        for group in scanner.groups
    ]
    places = [(panel, row) for panel in panels for row in range(len(panel.view.specs))]
    ranked = [concerns(panel.view, panel.silent, assessments) for panel in panels]
    levels = np.concatenate([np.zeros(0, dtype=np.int64), *ranked])
    names = [spec.name for panel in panels for spec in panel.view.specs]
    scores = np.array([assessments[name].score if name in assessments else 0.0 for name in names])
    order = np.lexsort((-scores, -levels)).tolist()
    if words := search.casefold().split():
        texts = [
            f"{name} {panel.device}".casefold()
            for name, (panel, _) in zip(names, places, strict=True)
        ]
        for word in words:
            order = [index for index in order if word in texts[index]]
    first = min(page, max(len(order) - 1, 0) // PAGE) * PAGE
    counts = np.bincount(levels, minlength=len(Concern)).tolist()
    return {
        "total": len(names),
        "counts": {str(concern): counts[concern] for concern in Concern},
        "matches": len(order),
        "first": first,
        "page_size": PAGE,
        "loops": [
            summary(panel, row, Concern(levels[index]), assessments)
            for index in order[first : first + PAGE]
            for panel, row in [places[index]]
        ],
    }


def summary(
    panel: Panel, row: int, concern: Concern, assessments: Mapping[str, Assessment]
) -> dict[str, Any]:
    spec = panel.view.specs[row]
    assessment = assessments.get(spec.name)
    return {
        "name": spec.name,
        **loop_status(panel.device, panel.view, row),
        "pv_range": spec.pv.range,
        "concern": str(concern),
        "reasons": reasons(panel.view, row, panel.silent),
        "finding": assessment.findings[0].sentence if assessment and assessment.findings else None,
    }
