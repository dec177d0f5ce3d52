"""`loopside simulate`: runs a scenario offline, and reports its figures."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from loopside.cli.options import AsJson, ReportFile
from loopside.cli.printing import print_json
from loopside.cli.saving import check_targets, save

if TYPE_CHECKING:
    from loopside.commission.simulation import Study


def simulate(
    scenario: Annotated[Path, typer.Argument(metavar="SCENARIO", help="The scenario file.")],
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the trends.")] = None,
    report: ReportFile = None,
    as_json: AsJson = False,
) -> None:
    """Run a scenario offline, on the code that `run` uses, and report its figures."""
    from loopside.commission.scenario.load import load_scenario
    from loopside.commission.simulation import study

    loaded = load_scenario(scenario)
    check_targets(scenario, {"--csv": csv, "--report": report})
    result = study(loaded)
    if csv:
        save(csv, result.write_csv)
    if report:
        from loopside.commission.report import simulation_report

        page = simulation_report(result)
        save(report, lambda file: file.write(page))
    if as_json:
        print_json(result.summary())
    else:
        _show(result)


def _show(result: "Study") -> None:
    """Plain columns, so that no narrow terminal cuts a number short."""
    from loopside.commission.simulation import figure_tables

    typer.echo(result.scenario.title)
    for title, header, rows in figure_tables(result):
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        typer.secho(f"\n{title}", bold=True)
        for name, *cells in (header, *rows):
            typer.echo("  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]))
    if warnings := result.warnings():
        typer.secho("\n" + "\n".join(warnings), fg="red")
