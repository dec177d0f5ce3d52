"""Text from a user or a server, made harmless for where it goes. For HTML, use `html.escape`."""

import re

CONTROL_CHARACTER = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
"""What can move a terminal's cursor, break a line or reorder it. No name may hold one."""

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
# Where a semicolon is the list separator, a spreadsheet starts a new cell after each.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@])")


def for_terminal(text: str) -> str:
    """One line for a terminal or a log. What cannot be seen is spelt out, as in Python."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def for_spreadsheet(text: str) -> str:
    """A CSV cell that no spreadsheet takes for a formula, nor a terminal for a command."""
    if _NUMBER.fullmatch(text):
        return text
    return _FORMULA.sub(r"\1'", CONTROL_CHARACTER.sub(" ", text))


def for_database(text: str) -> str:
    """Without a NUL or half a surrogate pair, either of which would fail a whole transaction."""
    return text.replace("\0", "\N{REPLACEMENT CHARACTER}").encode(errors="replace").decode()


def for_metric_label(text: str) -> str:
    """What stands between a label's quotes in Prometheus's text format."""
    return text.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
