"""Phrases that many messages share."""

import difflib
from collections.abc import Collection

from loopside.escaping import for_terminal

_LONGEST_QUOTE = 80
_MOST_CHOICES = 16


def printable(text: str) -> str:
    """The user's text, short and with its control characters spelt out."""
    if len(text) > _LONGEST_QUOTE:
        text = text[:_LONGEST_QUOTE] + "..."
    return for_terminal(text)


def quoted(text: str) -> str:
    return f"'{printable(text)}'"


def nearest(word: str, choices: Collection[str]) -> str | None:
    """The choice that `word` may be a misspelling of."""
    by_lower = {choice.lower(): choice for choice in choices}
    matches = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.65)
    return by_lower[matches[0]] if matches else None


def one_of(choices: Collection[str]) -> str:
    shown = [printable(choice) for choice in list(choices)[:_MOST_CHOICES]]
    if len(shown) == 1:
        return f"Use {shown[0]}."
    return f"Use one of: {', '.join(shown)}{', ...' if len(choices) > len(shown) else '.'}"


def suggestion(word: str, choices: Collection[str]) -> str:
    """The cure for a word that is not among the choices."""
    match = nearest(word, choices)
    return f"Did you mean {quoted(match)}?" if match else one_of(choices)


def decimal_comma(text: str) -> str:
    return (
        f"{quoted(text)} has a comma in a number. "
        "Write decimals with a point, as in 1.5, and thousands with no separator."
    )
