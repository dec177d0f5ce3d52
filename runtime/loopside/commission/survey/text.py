"""A server's text, as it is written in a YAML file."""

import re

from loopside.escaping import for_terminal

_PLAIN = re.compile(r"[A-Za-z][\w=;:/.%+-]*(?<!:)", re.ASCII)
_KEYWORDS = frozenset({"null", "true", "false", "yes", "no", "on", "off"})


def as_yaml(text: str) -> str:
    """A scalar that reads back as `text`, also inside braces."""
    if _PLAIN.fullmatch(text) and text.lower() not in _KEYWORDS:
        return text
    if text.isprintable():
        return "'" + text.replace("'", "''") + "'"
    return '"' + for_terminal(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def span(ends: tuple[float, float]) -> str:
    return f"[{ends[0]:.12g}, {ends[1]:.12g}]"
