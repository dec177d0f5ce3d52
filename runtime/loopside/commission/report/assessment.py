"""The report of an assessment: the loops, worst first, each with its findings and its trend."""

from collections.abc import Iterator, Sequence

from loopside.commission.assessment import HEADINGS, Assessed
from loopside.commission.report.chart import Line, Panel, chart, titled
from loopside.commission.report.page import Html, heading, page, paragraph, table
from loopside.diagnosis import Samples


def assessment_report(title: str, loops: Sequence[Assessed]) -> str:
    blocks = []
    if len(loops) > 1:
        troubled = sum(bool(loop.found.findings) for loop in loops)
        untold = sum(not loop.found.span for loop in loops)
        text = f"Loops with findings: {troubled} of {len(loops)}, worst first."
        blocks.append(paragraph(text + f" Too little data to assess: {untold}." * bool(untold)))
    blocks.append(table(HEADINGS, [loop.row() for loop in loops], text_columns=2))
    for loop in loops:
        if loop.found.findings or loop.samples is not None or len(loops) == 1:
            blocks += _section(loop)
    return page(f"Assessment of {title}", blocks)


def _section(loop: Assessed) -> Iterator[Html]:
    yield heading(loop.name)
    for finding in loop.found.findings:
        yield paragraph(finding.sentence, abnormal=True)
        yield paragraph(f"What to do: {finding.advice}")
    if loop.found.span and not loop.found.findings:
        yield paragraph("Nothing was found wrong.")
    yield from map(paragraph, loop.found.notes)
    if loop.samples is not None:
        yield _trend(loop, loop.samples)
    if loop.reading:
        yield paragraph(" ".join(loop.reading))


def _trend(loop: Assessed, samples: Samples) -> Html:
    measured = [Line("PV", samples.time, samples.pv)]
    if samples.setpoint is not None:
        measured.append(Line("set point", samples.time, samples.setpoint, None, held=True))
    panels = [
        Panel(titled("PV", loop.known.pv_unit), measured),
        Panel(
            titled("Output", loop.known.output_unit),
            [Line("output", samples.time, samples.output, 1)],
        ),
    ]
    return chart(loop.axis, panels)
