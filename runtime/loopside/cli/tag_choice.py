"""Chooses a loop's tag for `init`: by its flag, as the only candidate, or by asking the user."""

import sys
from collections.abc import Sequence

import typer

from loopside.commission.survey.choosing import Role, candidates, find
from loopside.commission.survey.listing import as_lines
from loopside.config.reader import quoted
from loopside.errors import InputError
from loopside.opcua import canonical_node_id
from loopside.opcua.entries import Entry, Tree

_MOST_LISTED = 30


def choose_tag(tree: Tree, role: Role, given: str | None, taken: Entry | None = None) -> Entry:
    offered = [entry for entry in candidates(tree.entries, role) if entry is not taken]
    if given is not None:
        return _usable(find(tree.entries, given), role, given, taken, offered)
    if not sys.stdin or not sys.stdin.isatty():
        if len(offered) == 1 and tree.complete:
            return offered[0]
        raise InputError(f"give --{role}, with a tag's name or id. {_listed(offered)}")
    typer.echo(_listed(offered))
    while True:
        only = ".".join(offered[0].path) if len(offered) == 1 else ""
        default = only if only and only.isprintable() else None
        answer = typer.prompt(f"The {role}'s name or id", default=default)
        try:
            return _usable(find(tree.entries, answer), role, answer, taken, offered)
        except InputError as error:
            typer.echo(str(error))


def _usable(
    found: Sequence[Entry],
    role: Role,
    given: str,
    taken: Entry | None,
    offered: Sequence[Entry],
) -> Entry:
    name = f"--{role}: {quoted(given)}"
    if not found:
        raise InputError(f"{name} is no tag of this server. {_listed(offered)}")
    if len(found) > 1:
        raise InputError(f"{name} names {len(found)} tags: give more of its path. {_listed(found)}")
    (entry,) = found
    if entry.number is None:
        raise InputError(f"{name} has the type {entry.type}. Name a tag that holds one number.")
    if entry is taken:
        raise InputError(f"{name} is the output too. Name the measurement.")
    if role == "output" and not entry.writable:
        raise InputError(f"{name} is read-only for this user. {_listed(offered)}")
    try:
        canonical_node_id(entry.node)
    except ValueError as error:
        raise InputError(f"{name} has an id that no configuration can hold: {error}") from None
    return entry


def _listed(entries: Sequence[Entry]) -> str:
    if not entries:
        return "No tag is a likely one: see `loopside browse`."
    lines = ["The candidates:", *as_lines(entries[:_MOST_LISTED], indent=False)]
    if (more := len(entries) - _MOST_LISTED) > 0:
        lines.append(f"and {more:,} more: see `loopside browse --search TEXT`")
    return "\n".join(lines)
