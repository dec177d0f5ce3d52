"""What the reader tells the user: its choices, the rows that it dropped, and its refusals."""

from collections.abc import Sequence

import numpy as np

from loopside.arrays import Ints
from loopside.errors import InputError
from loopside.escaping import for_terminal

_MOST_RUNS = 5
_MOST_NAMES = 30


class Notes:
    def __init__(self, source: object) -> None:
        self._source = source
        self._choices: dict[str, None] = {}
        self._said: dict[str, None] = {}
        self._dropped: dict[str, Ints] = {}

    def chose(self, clause: str) -> None:
        """A routine choice. They share one line, so that the other notes stand out."""
        self._choices[clause] = None

    def say(self, sentence: str) -> None:
        self._said[sentence] = None

    def drop(self, lines: Ints, reason: str) -> None:
        if lines.size:
            earlier = self._dropped.get(reason, lines[:0])
            self._dropped[reason] = np.union1d(earlier, lines)

    def refusal(self, message: str, line: int | None = None) -> InputError:
        place = self._source if line is None else f"{self._source}:{line}"
        return InputError(for_terminal(f"{place}: {message}"))

    def drops(self) -> list[str]:
        return [
            f"Dropped {counted(len(lines), 'row')} ({condensed(lines)}): {reason}."
            for reason, lines in self._dropped.items()
        ]

    def sentences(self) -> tuple[str, ...]:
        routine = [f"Read with {', '.join(self._choices)}."] if self._choices else []
        return tuple(map(for_terminal, [*routine, *self._said, *self.drops()]))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def condensed(lines: Ints) -> str:
    """Rising line numbers, as `lines 3, 7-9 and 12 more`."""
    runs = np.split(lines, np.flatnonzero(np.diff(lines) > 1)[:_MOST_RUNS] + 1)
    shown = [f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs[:_MOST_RUNS]]
    rest = f" and {len(runs[-1])} more" if len(runs) > _MOST_RUNS else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(shown)}{rest}"


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Sequence[str]) -> str:
    shown = [f"{number} {quoted(name)}" for number, name in enumerate(names, 1) if name]
    rest = f" and {len(shown) - _MOST_NAMES} more" if len(shown) > _MOST_NAMES else ""
    return ", ".join(shown[:_MOST_NAMES]) + rest
