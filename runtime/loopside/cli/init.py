"""`loopside init`: writes a starting configuration from what a server says of its tags."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from loopside.cli.browse import MOST_NODES, Limit, Root, Server, warn_of_gaps
from loopside.cli.options import DeviceName
from loopside.errors import InputError


def init(
    endpoint: Server,
    pv: Annotated[
        str | None, typer.Option(metavar="TAG", help="The measurement: an id or a unique name.")
    ] = None,
    output: Annotated[
        str | None, typer.Option(metavar="TAG", help="The actuator: an id or a unique name.")
    ] = None,
    file: Annotated[Path, typer.Option(help="The file to make.")] = Path("loopside.yaml"),
    device: DeviceName = None,
    root: Root = None,
    limit: Limit = MOST_NODES,
) -> None:
    """Write a starting configuration, in shadow mode. It never writes to the server."""
    from loopside.cli.tag_choice import choose_tag
    from loopside.commission.survey import Target, starter

    taken = InputError(f"{file} exists, and is never overwritten. Choose another with --file.")
    if file.exists():
        raise taken
    target = Target.of(endpoint, device)
    if target.security and target.folder and target.folder.resolve() != file.parent.resolve():
        raise InputError(f"--file must be beside {endpoint}, whose security has relative paths.")
    tree = target.tree(limit, root)
    warn_of_gaps(tree)
    moved = choose_tag(tree, "output", output)
    measured = choose_tag(tree, "pv", pv, taken=moved)
    loop, text = starter(target, tree.entries, measured, moved)
    try:
        with file.open("x", encoding="utf-8") as made:
            made.write(text)
    except FileExistsError:
        raise taken from None
    except OSError as error:
        raise InputError(
            f"cannot write {file} ({error.strerror}). Choose another --file."
        ) from None
    typer.echo(f"Wrote {file}: the loop {loop}, in shadow and with no controller yet.")
    if not moved.range:
        typer.echo("The server gives the output no range: put its real limits in `output.range`.")
    typer.echo(f"Read it, then run: loopside check {shlex.quote(str(file))} --online")
