"""Every controller of a scenario on every plant, with the figures of each run."""

import csv
import math
from dataclasses import dataclass
from typing import Any, TextIO

import numpy as np

from loopside.arrays import Floats
from loopside.commission.scenario.load import Scenario
from loopside.commission.scenario.plant import NOMINAL
from loopside.commission.simulation.divergence import Divergence, divergence, upset_size
from loopside.commission.simulation.engine import Trends, simulate_plants
from loopside.commission.simulation.figures import Window, figures, windows
from loopside.control import Margins, margins
from loopside.control.delay_line import MAX_DELAY_SCANS
from loopside.escaping import for_spreadsheet
from loopside.loops import Mode

FigureValues = dict[str, float | None]


@dataclass(frozen=True)
class Run:
    """One controller on one plant."""

    controller: str
    plant: str
    trends: Trends
    column: int
    figures: FigureValues
    by_window: tuple[FigureValues, ...]
    divergence: Divergence
    upset_size: float
    margins: Margins | None
    """At rest: on the plant, or for a nominal plant that is not linear, on the loop's model."""

    @property
    def pv(self) -> Floats:
        return self.trends.pv[:, self.column]

    @property
    def output(self) -> Floats:
        return self.trends.output[:, self.column]

    @property
    def delay(self) -> float:
        return float(self.trends.delay[self.column])

    @property
    def faulted(self) -> float:
        return float(self.trends.faulted[self.column])


@dataclass(frozen=True)
class Study:
    scenario: Scenario
    windows: tuple[Window, ...]
    runs: tuple[Run, ...]

    def label(self, run: Run) -> str:
        return f"{run.controller}, {run.plant}" if len(self.scenario.plants) > 1 else run.controller

    def warnings(self) -> list[str]:
        """A sentence for each run whose figures would mislead without it."""
        found = []
        for run in self.runs:
            if run.divergence:
                found.append(f"{self.label(run)} diverges: {run.divergence.reason}.")
            elif run.margins and not run.margins.stable and self.scenario.loop.mode is Mode.AUTO:
                found.append(
                    f"{self.label(run)} is unstable by linear analysis, though this run is too "
                    "short or too quiet to be sure that it diverges."
                )
            elif run.faulted:
                found.append(
                    f"{self.label(run)} held its output for {run.faulted:g} s, "
                    "on a fault such as a PV that was out of range, frozen or wild."
                )
        return found

    def summary(self) -> dict[str, Any]:
        """For JSON. A lone run's keys also stand at the top."""
        runs = [
            {
                "controller": run.controller,
                "plant": run.plant,
                **run.figures,
                "diverged": bool(run.divergence),
                "divergence": run.divergence.name.lower() if run.divergence else None,
                "events": [
                    {"at": window.at, "event": ", ".join(map(str, window.events)), **found}
                    for window, found in zip(self.windows, run.by_window, strict=True)
                ],
            }
            for run in self.runs
        ]
        lone = runs[0] if len(runs) == 1 else {}
        return {"title": self.scenario.title, **lone, "warnings": self.warnings(), "runs": runs}

    def write_csv(self, file: TextIO) -> None:
        """A row for each scan of each run. A value that has overflowed is left blank."""
        writer = csv.writer(file, lineterminator="\n")
        several = len(self.runs) > 1
        writer.writerow(["time", "setpoint", "pv", "output", *["controller", "plant"] * several])
        for run in self.runs:
            names = [for_spreadsheet(run.controller), for_spreadsheet(run.plant)] * several
            trends = (run.trends.time, run.trends.setpoint, run.pv, run.output)
            writer.writerows(
                [*(f"{value:.12g}" if math.isfinite(value) else "" for value in row), *names]
                for row in zip(*(trend.tolist() for trend in trends), strict=True)
            )


def study(scenario: Scenario) -> Study:
    parts = tuple(windows(scenario))
    runs = []
    for plant, trends in simulate_plants(scenario, None, list(scenario.plants)).items():
        found = [figures(trends, parts, window) for window in (None, *parts)]
        divergences = divergence(scenario, trends, plant)
        size = upset_size(scenario, trends, plant)
        for column, controller in enumerate(scenario.loops):
            diverged = Divergence(divergences[column])
            whole, *each = (some.of(column) for some in found)
            if diverged is Divergence.RUNAWAY:  # its figures would only measure the run's length
                whole = dict.fromkeys(whole)
            linear = _margins(scenario, controller, plant, float(trends.delay[column]))
            runs.append(
                Run(controller, plant, trends, column, whole, tuple(each), diverged, size, linear)
            )
    return Study(scenario, parts, tuple(runs))


def _margins(scenario: Scenario, controller: str, plant: str, delay: float) -> Margins | None:
    design = scenario.loops[controller].design
    model = scenario.plants[plant].model
    if model:
        usable = model.delay.longest <= MAX_DELAY_SCANS * scenario.period
    else:
        usable = plant == NOMINAL and design.model is not None
    seen = scenario.seen(plant)
    with np.errstate(all="ignore"):
        return margins(design, delay, seen) if usable and math.isfinite(delay) else None
