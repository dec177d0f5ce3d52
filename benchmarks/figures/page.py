"""Fills page.md with the tables, and writes it as docs/figures.md."""

import math
from pathlib import Path
from string import Template

from benchmarks import shared
from benchmarks.figures.measure import NOISE, measure, overshoot_by_present_speed, run
from benchmarks.figures.table import TABLES, Row, Table

HEADINGS = {
    "rise": "Rise, s",
    "settling": "Settling, s",
    "overshoot": "Overshoot, %",
    "iae": "IAE",
    "kc": "Kc",
    "ms": "Ms",
    "phase_margin": "Phase margin, degrees",
    "iae:hours": "IAE, degF h",
    "peak:late": "Largest error after 15 h, degF",
    "iae:0": "IAE, step",
    "iae:1": "Load IAE",
    "iae:2": "IAE, noise",
    "tv:2": "TV, noise",
    "tv:noise": "TV a second under noise",
}


def main() -> None:
    template = Template(Path(__file__).with_name("page.md").read_text(encoding="utf-8"))
    page = template.substitute(
        {name: _table(table) for name, table in TABLES.items()},
        noise=NOISE,
        present_speed=f"{overshoot_by_present_speed():.0f}",
        fof_rise=f"{measure('rise', 'pot', 'fof-0.1'):.2f}",
        printed=_printed(),
    )
    (shared.ROOT / "docs" / "figures.md").write_text(page, encoding="utf-8", newline="\n")
    print("Wrote docs/figures.md.")


def _table(table: Table) -> str:
    headings = HEADINGS | dict(table.headings)
    return shared.markdown(
        ["Case", *(headings[figure] for figure in table.figures)],
        ([_case(row), *(_cell(row, figure) for figure in table.figures)] for row in table.rows),
    )


def _case(row: Row) -> str:
    return row.case + (" (diverges)" if run(*row.run).divergence else "")


def _cell(row: Row, figure: str) -> str:
    ours = measure(figure, *row.run)
    text = "-"
    if math.isfinite(ours):
        text = f"{ours:.2f}" if figure == "overshoot" else f"{float(f'{ours:.4g}'):g}"
    others = [
        f"{mark} {source[figure]:g}"
        for mark, source in (("P", row.paper), ("R", row.reference))
        if figure in source
    ]
    note = " †" if figure in row.explained else ""
    return f"**{text}** ({', '.join(others)}){note}" if others else text


def _printed() -> str:
    """Ali's own gains. An unstable loop has no Ms."""
    rows = []
    for name in ("g1", "g2", "g3"):
        for surface in ("pid", "pidpi"):
            cells = [f"{name.upper()}, `{surface}`"]
            for plant in ("nominal", "perturbed"):
                key = f"ali-{name}-printed", f"smc-{surface}", plant
                iae = measure("iae:1", *key)
                ms = measure("ms", *key)
                cells.append(f"{iae:.3g}, Ms {ms:.3g}" if math.isfinite(ms) else "unstable")
            rows.append(cells)
    return shared.markdown(["Printed gains", "Load IAE, nominal", "Perturbed"], rows)
