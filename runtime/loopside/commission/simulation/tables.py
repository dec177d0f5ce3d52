"""A study's figures as text, for the terminal and the report alike."""

from typing import NamedTuple

from loopside.commission.simulation.study import FigureValues, Run, Study

_FIGURES = {
    "rise": "Rise (s)",
    "settling": "Settling (s)",
    "overshoot": "Overshoot (%)",
    "iae": "IAE",
    "ise": "ISE",
    "itae": "ITAE",
    "tv": "TV",
    "peak": "Peak",
}


class FigureTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    """Each starts with the run's name."""


def figure_tables(study: Study) -> list[FigureTable]:
    """The whole run, then each event's window unless that would say the same."""

    def table(title: str, found: list[FigureValues], keys: list[str]) -> FigureTable:
        pairs = zip(study.runs, found, strict=True)
        rows = [[_name(study, run), *(_cell(key, own[key]) for key in keys)] for run, own in pairs]
        return FigureTable(title, ["Run", *(_FIGURES[key] for key in keys)], rows)

    tables = [table("Whole run", [run.figures for run in study.runs], list(_FIGURES))]
    if [window.first for window in study.windows] == [0]:
        return tables
    for index, window in enumerate(study.windows):
        steps = any(event.setpoint is not None for event in window.events)
        title = f"From {window.at:g} s: {', '.join(map(str, window.events))}"
        found = [run.by_window[index] for run in study.runs]
        tables.append(table(title, found, list(_FIGURES)[0 if steps else 3 :]))
    return tables


def number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "-"
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e7 else f"{value:.{digits}g}"


def _name(study: Study, run: Run) -> str:
    return study.label(run) + (" (diverges)" if run.divergence else "")


def _cell(key: str, value: float | None) -> str:
    return number(round(value, 2) if value and key == "overshoot" else value)
