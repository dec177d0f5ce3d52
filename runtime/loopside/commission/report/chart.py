"""Charts of panels above one another, on one x axis, drawn by plotly.js."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from loopside.arrays import Floats
from loopside.commission.report.page import Html
from loopside.peaks import thin

_COLOURS = ("#1f5f99", "#c77c1a", "#2e8467", "#8a5a9e", "#5aa7cf", "#8a6a48", "#b8508a", "#77802a")
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
_AXIS = {"gridcolor": "#ececec", "linecolor": "#999", "zeroline": False, "automargin": True}
_CONFIG = {
    "responsive": True,
    "displaylogo": False,
    "modeBarButtons": [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
}
_GAP = 0.05


@dataclass(frozen=True)
class Line:
    """Lines of one name share an entry of the legend."""

    name: str
    x: Floats
    y: Floats
    colour: int | None = 0
    """A place in the palette. None is the grey of a reference, such as the set point."""
    dash: int = 0
    held: bool = False
    """Drawn as steps: each value holds until the next."""


@dataclass(frozen=True)
class Panel:
    title: str
    lines: Sequence[Line]
    range: tuple[float, float] | None = None
    """What is shown at first; by default everything."""
    level: float | None = None
    """Marked with a rule across the panel."""
    tick: float | None = None


def chart(
    x_title: str, panels: Sequence[Panel], *, log_x: bool = False, marks: Sequence[float] = ()
) -> Html:
    """`marks` are places on the x axis. Long lines are thinned, and keep their peaks."""
    rule = {"type": "line", "layer": "between", "line": {"color": "#bbb", "width": 1}}
    shapes = [rule | {"x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1} for x in marks]
    layout: dict[str, Any] = {
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#333"},
        "margin": {"l": 70, "r": 15, "t": 30, "b": 50},
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "tracegroupgap": 0},
        "hoverlabel": {"namelength": -1},
        "shapes": shapes,
        "xaxis": _axis(x_title)
        | {"anchor": f"y{len(panels)}" if len(panels) > 1 else "y"}
        | ({"type": "log", "dtick": 1, "exponentformat": "power"} if log_x else {}),
    }
    traces: list[dict[str, Any]] = []
    for index, panel in enumerate(panels):
        number = str(index + 1) if index else ""
        share = (1 + _GAP) / len(panels)
        domain = [max(0.0, 1 + _GAP - (index + 1) * share), 1 - index * share]
        shown = {"domain": domain, "range": panel.range, "dtick": panel.tick}
        layout[f"yaxis{number}"] = _axis(panel.title) | shown
        if panel.level is not None:
            across = {"xref": "paper", "x0": 0, "x1": 1, "y0": panel.level, "y1": panel.level}
            shapes.append(rule | across | {"yref": f"y{number}"})
        for line in panel.lines:
            is_new = all(trace["legendgroup"] != line.name for trace in traces)
            traces.append(_trace(line) | {"yaxis": f"y{number}", "showlegend": is_new})
    figure = json.dumps({"data": traces, "layout": layout, "config": _CONFIG}, allow_nan=False)
    inert = figure.replace("<", "\\u003c")
    return Html(
        f'<div class="chart" style="height: {100 + 240 * len(panels)}px"></div>'
        f'<script type="application/json">{inert}</script>'
    )


def titled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _axis(title: str) -> dict[str, Any]:
    return _AXIS | {"title": {"text": _text(title)}, "exponentformat": "e"}


def _text(text: str) -> str:
    """plotly.js reads tags and entities in every label."""
    return escape(text, quote=False)


def _trace(line: Line) -> dict[str, Any]:
    kept = thin(line.y)
    return {
        "name": _text(line.name),
        "legendgroup": line.name,
        "mode": "lines",
        "x": _numbers(line.x[kept]),
        "y": _numbers(line.y[kept]),
        "line": {
            "color": "#888" if line.colour is None else _COLOURS[line.colour % len(_COLOURS)],
            "dash": _DASHES[line.dash % len(_DASHES)],
            "width": 1 if line.colour is None else 1.6,
            "shape": "hv" if line.held else "linear",
        },
    }


def _numbers(values: Floats) -> list[float | None]:
    """Short, and with a gap for what cannot be drawn."""
    return [
        float(f"{value:.12g}") if math.isfinite(value) and abs(value) < 1e100 else None
        for value in values.tolist()
    ]
