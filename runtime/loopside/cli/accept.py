"""`loopside accept`: takes the tags that a PLC download has changed as the right ones."""

from typing import Annotated

import typer

from loopside.cli.options import ConfigFile
from loopside.errors import InputError, RunError
from loopside.escaping import for_terminal


def accept(
    config: ConfigFile,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask for confirmation.")] = False,
) -> None:
    """Show the ids that now name other tags, and accept them. A running runtime then uses them."""
    from loopside.commission.survey.changes import changed_tags
    from loopside.config import load_config
    from loopside.scan import KnownTags

    loaded = load_config(config)
    known = KnownTags(loaded.state.tags)
    changes, unreachable = changed_tags(loaded, known)
    if unreachable and known.damaged:
        raise RunError("\n".join([*unreachable, f"{known.path} is damaged: reach every device."]))
    for change in changes:
        was = f"was {change.was}" if change.was else "what it was is not known"
        line = f"{change.address[1]} is now {change.now}; {was}"
        typer.echo(f"{loaded.locate(*change.key)}: {for_terminal(line)}")
    if changes or known.damaged:
        if not (yes or typer.confirm("Is each the right tag? Loops will use them at once")):
            raise InputError("nothing was accepted. Correct the ids, and reload.")
        try:
            known.accept({change.address: change.now for change in changes})
        except OSError as error:
            raise RunError(f"cannot save {known.path} ({error.strerror})") from None
        typer.echo("accepted")
    elif not unreachable:
        typer.echo("no tag has changed")
    if unreachable:
        raise RunError("\n".join(unreachable))
