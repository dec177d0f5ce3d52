"""The `loopside` command: one thin module for each subcommand."""

import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from loopside.cli.accept import accept
from loopside.cli.assess import assess
from loopside.cli.browse import browse
from loopside.cli.certificate import certificate
from loopside.cli.check import check
from loopside.cli.demo import demo
from loopside.cli.export import export
from loopside.cli.identify import identify
from loopside.cli.init import init
from loopside.cli.operate import reload, set_, status
from loopside.cli.plant import plant
from loopside.cli.run import run
from loopside.cli.simulate import simulate
from loopside.cli.steptest import steptest
from loopside.cli.tune import tune
from loopside.errors import InputError, RunError

app = typer.Typer(
    help="Model-based control loops beside a PLC, over OPC UA.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

for command in (
    demo,
    plant,
    browse,
    init,
    steptest,
    run,
    check,
    status,
    set_,
    reload,
    accept,
    certificate,
    export,
    simulate,
    identify,
    tune,
    assess,
):
    app.command(command.__name__.rstrip("_"))(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"loopside {version('loopside')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Model-based control loops beside a PLC, over OPC UA."""


def main() -> None:
    """Exit with status 0 when done, 1 after a failure while running, 2 on bad input."""
    # The matrices are tiny. Threads that spin while they wait for work would only delay a scan.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="loopside")
    except (InputError, RunError) as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
