"""The report of a simulation: figures, trends, and the open loop's Bode plot."""

import math

import numpy as np

from loopside.arrays import Floats
from loopside.commission.report.chart import Line, Panel, chart, titled
from loopside.commission.report.page import Html, heading, page, paragraph, table
from loopside.commission.scenario.plant import NOMINAL
from loopside.commission.simulation import Divergence, Run, Study, figure_tables, number
from loopside.control import Margins, open_loop

_DECADES = 2
"""Of the Bode plot, on either side of the crossovers."""


def simulation_report(study: Study) -> str:
    scenario = study.scenario
    whole, *events = figure_tables(study)
    blocks = [
        paragraph(
            f"Simulated for {scenario.duration:g} s at a scan of {scenario.period:g} s, "
            f"on the {scenario.plants[NOMINAL].kind.name} plant."
        ),
        *(paragraph(warning, abnormal=True) for warning in study.warnings()),
        table(whole.header, whole.rows),
        paragraph(
            "Rise (10 to 90%), settling (into 2%) and overshoot are those of the first set-point "
            "step. The PV is shown and judged without measurement noise."
        ),
        heading("Trends"),
        trend_chart(study),
        *_open_loop(study),
    ]
    for event in events:
        blocks += [heading(event.title), table(event.header, event.rows)]
    return page(scenario.title, blocks)


def _line(study: Study, run: Run, x: Floats, y: Floats, *, held: bool = False) -> Line:
    """A colour for each controller, and a dash for each plant; with one controller, both."""
    plant = list(study.scenario.plants).index(run.plant)
    colour = run.column if len(study.scenario.loops) > 1 else plant
    return Line(study.label(run), x, y, colour, plant, held)


def trend_chart(study: Study) -> Html:
    first = study.runs[0].trends
    unit, seconds = ("h", 3600) if study.scenario.duration >= 4 * 3600 else ("s", 1)
    time = first.time / seconds
    pvs = [Line("set point", time, first.setpoint, None, held=True)]
    pvs += [_line(study, run, time, run.pv) for run in study.runs]
    outputs = [_line(study, run, time, run.output, held=True) for run in study.runs]
    return chart(
        f"Time ({unit})",
        [
            Panel(titled("PV", study.scenario.loop.pv.unit), pvs, _pv_range(study)),
            Panel(titled("Output", study.scenario.loop.output.unit), outputs),
        ],
        marks=[window.at / seconds for window in study.windows if window.at],
    )


def _pv_range(study: Study) -> tuple[float, float] | None:
    """Where a run goes far away, the range of the others, so that it does not flatten them."""
    sound = [run.pv for run in study.runs if run.divergence is not Divergence.RUNAWAY]
    if len(sound) == len(study.runs):
        return None
    first = study.runs[0]
    shown = np.concatenate([first.trends.setpoint, [first.trends.rest_pv], *sound])
    room = (0.3 if sound else 3) * first.upset_size
    return float(shown.min() - room), float(shown.max() + room)


def _open_loop(study: Study) -> list[Html]:
    judged = [(run, run.margins) for run in study.runs if run.margins]
    if not judged:
        return [heading("Open loop"), paragraph("There is no linear model to draw it from.")]
    on = "the plant" if study.scenario.plants[NOMINAL].model else "the loop's model of the plant"
    header = ["Run", "Ms", "Mt", "Gain margin", "Phase margin (deg)", "Delay margin (s)"]
    return [
        heading("Open loop"),
        paragraph(f"The controller times {on}: at rest, sampled, and without limits."),
        _bode(study, judged),
        table(header, [[study.label(run), *_margin_cells(found)] for run, found in judged]),
    ]


def _margin_cells(found: Margins) -> list[str]:
    if not found.stable:
        return ["unstable", *"----"]
    values = (found.ms, found.mt, found.gain_margin, found.phase_margin, found.delay_margin)
    return [number(value, 3) if math.isfinite(value) else "unlimited" for value in values]


def _bode(study: Study, judged: list[tuple[Run, Margins]]) -> Html:
    scenario = study.scenario
    nyquist = math.pi / scenario.period
    crossovers = [found.crossover for _, found in judged if found.crossover] or [nyquist / 100]
    highest = min(0.999 * nyquist, max(crossovers) * 10 ** (_DECADES - 0.5))
    frequencies = np.geomspace(min(crossovers) / 10**_DECADES, highest, 2000)
    gains = []
    phases = []
    for run, found in judged:
        design = scenario.loops[run.controller].design
        with np.errstate(all="ignore"):
            loop = open_loop(design, frequencies, run.delay, scenario.seen(run.plant))
            gain = 20 * np.log10(np.abs(loop))
            phase = np.degrees(np.unwrap(np.angle(loop)))
        # On the turn that puts the crossover nearest to -180 degrees.
        phase -= 360 * np.round((np.interp(found.crossover, frequencies, phase) + 179) / 360)
        gains.append(_line(study, run, frequencies, gain))
        phases.append(_line(study, run, frequencies, phase))
    panels = [
        Panel("Gain (dB)", gains, level=0),
        Panel("Phase (deg)", phases, (-370, 10), level=-180, tick=90),
    ]
    return chart("Frequency (rad/s)", panels, log_x=True)
