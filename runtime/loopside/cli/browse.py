"""`loopside browse`: a server's tags, with ids that are ready to paste."""

from typing import TYPE_CHECKING, Annotated

import typer

from loopside.cli.options import AsJson, DeviceName
from loopside.cli.printing import print_json

if TYPE_CHECKING:
    from loopside.opcua.entries import Tree

Server = Annotated[
    str,
    typer.Argument(
        metavar="ENDPOINT",
        help="opc.tcp://HOST:PORT, or a configuration file, for its device's security.",
    ),
]
Root = Annotated[str | None, typer.Option(metavar="ID", help="Look only under this node.")]
Limit = Annotated[int, typer.Option(min=1, max=1_000_000, help="The most nodes to look at.")]
MOST_NODES = 20_000


def browse(
    endpoint: Server,
    search: Annotated[
        str, typer.Option(metavar="TEXT", help="Show only tags with all of these words.")
    ] = "",
    device: DeviceName = None,
    root: Root = None,
    limit: Limit = MOST_NODES,
    as_json: AsJson = False,
) -> None:
    """List a server's tags, with their ids, types, values, units and ranges. It never writes."""
    from loopside.commission.survey import Target, as_data, as_lines, matching

    tree = Target.of(endpoint, device).tree(limit, root)
    entries = matching(tree.entries, search)
    if as_json:
        print_json({"tags": [as_data(e) for e in entries if e.type], "complete": tree.complete})
    elif entries:
        typer.echo("\n".join(as_lines(entries)))
    else:
        typer.echo(f"No tag matches, among {len(tree.entries)} nodes." if search else "No tags.")
    warn_of_gaps(tree)


def warn_of_gaps(tree: "Tree") -> None:
    from loopside.escaping import for_terminal

    if tree.refused:
        first = for_terminal(tree.refused[0])
        typer.echo(
            f"warning: {len(tree.refused)} node(s) would not open, such as {first}.", err=True
        )
    if not tree.complete:
        cure = "Look under one folder with --root ID, or raise --limit."
        typer.echo(
            f"warning: stopped at the limit of {len(tree.entries):,} nodes. {cure}", err=True
        )
