"""The report of an identification: the model, its fit, and what it leaves over."""

from loopside.commission.identification import Identified
from loopside.commission.report.chart import Line, Panel, chart
from loopside.commission.report.page import heading, listing, page, paragraph, table
from loopside.commission.trends import Trend


def identification_report(title: str, trend: Trend, found: Identified) -> str:
    def titled(role: str) -> str:
        name = trend.names.get(role, role)
        unit = trend.units.get(role)
        return f"{name} ({unit})" if unit and unit not in name else name

    time = found.record.time
    measured = Line("measured", time, found.record.output, None)
    residual = Line("measured less model", time, found.record.output - found.modelled, 2)
    panels = [
        Panel(titled("output"), [measured, Line("model", time, found.modelled)]),
        Panel("Residual", [residual], level=0),
        Panel(titled("input"), [Line("input", time, found.record.input, 1, held=True)]),
    ]
    blocks = [
        paragraph(" ".join(found.description())),
        *(paragraph(warning, abnormal=True) for warning in found.warnings),
        table(*found.table()),
        listing(found.block()),
        heading("Fit"),
        paragraph("A shape in the residual is something that the model does not explain."),
        chart("Time from the first row (s)", panels),
    ]
    if trend.notes:
        blocks += [heading("How the trend was read"), *map(paragraph, trend.notes)]
    return page(f"Model from {title}", blocks)
