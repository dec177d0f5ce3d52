"""`loopside tune`: finds a controller's settings, and prints the block to paste."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from loopside.cli.options import AsJson, ReportFile
from loopside.cli.printing import print_json, print_table
from loopside.cli.saving import check_targets, save
from loopside.errors import InputError

if TYPE_CHECKING:
    from loopside.commission.tuning import Problem, Tuned


def _flag(metavar: str, purpose: str) -> Any:
    """Flags are text, since they are read as the keys of a scenario's `tune` are."""
    return typer.Option(metavar=metavar, help=purpose)


def tune(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A scenario; with --loop, a configuration.")
    ],
    loop: Annotated[str | None, _flag("NAME", "Tune this loop, on its own model.")] = None,
    controller: Annotated[
        str | None,
        _flag("TYPE", "imc, pi, pid, fof, smc or a plugin. By default, rank all that suit."),
    ] = None,
    method: Annotated[
        str | None, _flag("NAME", "rule (the default), swarm, evolution or descent.")
    ] = None,
    ms: Annotated[
        str | None, _flag("X", "The most Ms on any plant: by default 1.8, or 4 if unstable.")
    ] = None,
    overshoot: Annotated[str | None, _flag("P", "The most overshoot: by default 10%.")] = None,
    tv_weight: Annotated[
        str | None, _flag("W", "Minimise IAE x TV^W: by default 0.1. More gives a calmer output.")
    ] = None,
    seed: Annotated[str | None, _flag("S", "Of a search: by default 0.")] = None,
    population: Annotated[str | None, _flag("N", "Of a search: by default 50.")] = None,
    iterations: Annotated[str | None, _flag("N", "Of a search: by default 50.")] = None,
    report: ReportFile = None,
    as_json: AsJson = False,
) -> None:
    """Find a controller's settings offline, and print the `controller:` block to paste."""
    problem = _problem(file, loop)
    flags = {
        "controller": controller,
        "method": method,
        "ms": ms,
        "overshoot": overshoot,
        "tv_weight": tv_weight,
        "seed": seed,
        "population": population,
        "iterations": iterations,
    }
    problem = problem.with_options(problem.options.with_flags(flags))
    check_targets(file, {"--report": report})
    tuned = _with_progress(problem)
    if as_json:
        print_json(tuned.summary())
    else:
        _show(tuned)
    if report:
        from loopside.commission.report.tuning import tuning_report

        page = tuning_report(tuned)
        save(report, lambda target: target.write(page))
    if tuned.interrupted or not tuned.best.meets_bounds:
        raise typer.Exit(1)


def _problem(file: Path, loop: str | None) -> "Problem":
    from loopside.commission.tuning import problem_of_loop, problem_of_scenario
    from loopside.config.reader import read_yaml

    document = read_yaml(file)
    loops = document.names("loops")
    if loop is None and len(loops) > 1:
        raise InputError(f"{file} has {len(loops)} loops. Name the one to tune with --loop.")
    if loop is not None and not loops and document.names("plant"):
        raise InputError(f"--loop: {file} is a scenario, which has one loop. Leave the flag out.")
    if loop is None and not loops:
        return problem_of_scenario(file)
    return problem_of_loop(file, loops[0] if loop is None else loop)


def _with_progress(problem: "Problem") -> "Tuned":
    from rich.console import Console
    from rich.progress import Progress

    from loopside.commission import tuning

    quiet = not sys.stderr.isatty()
    with Progress(console=Console(stderr=True), transient=True, disable=quiet) as bar:
        task = bar.add_task("tuning", total=1)
        return tuning.tune(
            problem, lambda what, share: bar.update(task, description=what, completed=share)
        )


def _show(tuned: "Tuned") -> None:
    from loopside.commission.tuning.result import LEGEND

    typer.echo("\n".join([tuned.problem.scenario.title, *tuned.aim(), ""]))
    print_table(*tuned.table())
    typer.echo(f"\n{LEGEND}")
    for name, why in tuned.left_out.items():
        typer.echo(f"{name} is left out: {why}")
    if len(tuned.ranking) > 1:
        typer.echo("For the block of another, name it with --controller.")
    typer.echo(f"\n{tuned.yaml()}")
    if warnings := tuned.warnings():
        typer.secho("\n" + "\n".join(warnings), fg="red")
