"""YAML text -> mappings and lists that remember their lines.

Every scalar stays text, and the key that it belongs to decides what it means. So YAML 1.1's
guesses (`no` is false, `010` is 8, `1:30` is 90, `1e-3` is a word) are never made.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn, TypeAlias, cast

import yaml

MAX_DEPTH = 20
MAX_VALUES = 1_000_000
"""Counted with every alias expanded."""
MAX_SCALAR = 4096

Key: TypeAlias = tuple[str | int, ...]
Value: TypeAlias = "Table | Items | str | None"
Report: TypeAlias = Callable[[int, Key, str], None]

_TOO_DEEP = f"is nested past the limit of {MAX_DEPTH} levels. Flatten it."
_NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_CURLY_QUOTES = tuple("\u2018\u2019\u201a\u201c\u201d\u201e")
_WHOLE_PART = re.compile(r"[-+\u2212]?[\d.]*\d")
_FRACTION = re.compile(r"\d+([eE][-+]?\d+)? *[a-zA-Z]*")


class Table(dict[str, Value]):
    """A mapping, with the line of each key."""

    __slots__ = ("lines",)

    def __init__(self) -> None:
        self.lines: dict[str, int] = {}

    def put(self, name: str, value: Value, line: int) -> None:
        self[name] = value
        self.lines[name] = line


class Items(list[Value]):
    """A list, with the line of each item."""

    __slots__ = ("lines", "split")

    def __init__(self) -> None:
        self.lines: list[int] = []
        self.split: str | None = None
        """Two items that may be one number with a decimal comma, such as `1,5s`."""


@dataclass(eq=False)
class TreeError(Exception):
    """A fault after which the rest of the file cannot be read."""

    line: int
    key: Key
    message: str


@dataclass(frozen=True)
class _Anchored:
    value: Value
    count: int
    height: int


def parse(text: str, report: Report) -> Value:
    """The tree of one YAML document. Faults that leave the rest readable go to `report`."""
    loader = yaml.CSafeLoader(text) if yaml.__with_libyaml__ else yaml.SafeLoader(text)
    try:
        return _Builder(cast("Callable[[], yaml.Event]", loader.get_event), report).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error) from None
    finally:
        loader.dispose()


def _syntax_error(error: yaml.MarkedYAMLError) -> TreeError:
    mark = error.problem_mark
    context = error.context or ""
    if "nesting" in (error.problem or ""):  # libyaml looks ahead, and has a limit of its own
        return TreeError(mark.line + 1 if mark else 1, (), _TOO_DEEP)
    if "flow" in context:
        mark = error.context_mark
        cure = "Close the bracket, separate its items with commas, and put node ids in quotes."
    elif "quoted" in context:
        mark = error.context_mark
        cure = "Close the quotes, and use 'single quotes' around text with a backslash."
    elif "simple key" in context:
        mark = error.context_mark
        cure = "Write `key: value`, with a space after the colon."
    else:
        cure = (
            "Check the indentation and the space after each colon, here and on the line above, "
            "and put quotes around text that has `: ` or begins with a symbol."
        )
    return TreeError(mark.line + 1 if mark else 1, (), f"not valid YAML ({error.problem}). {cure}")


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1


def _split_number(before: yaml.Event | None, after: yaml.Event) -> str | None:
    """The text of two neighbours in brackets, if they read as one number with a comma in it."""
    if (
        isinstance(before, yaml.ScalarEvent)
        and isinstance(after, yaml.ScalarEvent)
        and not (before.style or after.style)
        and before.end_mark
        and after.start_mark
        and before.end_mark.line == after.start_mark.line
        and before.end_mark.column + 1 == after.start_mark.column
        and _WHOLE_PART.fullmatch(before.value)
        and _FRACTION.fullmatch(after.value)
    ):
        return f"{before.value},{after.value}"
    return None


class _Builder:
    """Builds from the parser's events, so that a limit stops the reading where it is passed."""

    def __init__(self, next_event: Callable[[], yaml.Event], report: Report) -> None:
        self._next = next_event
        self._report = report
        self._anchors: dict[str | None, _Anchored] = {}
        self._count = 0
        self._deepest = 0

    def document(self) -> Value:
        root: Value = None
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, ())
                if root is None:
                    root = value
                elif value is not None:
                    _refuse(event, (), "a second YAML document starts here. Remove the `---`.")
        return root

    def _value(self, event: yaml.Event, key: Key) -> Value:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, key)
        assert isinstance(event, yaml.ScalarEvent | yaml.CollectionStartEvent)
        if event.tag and event.tag != "tag:yaml.org,2002:str":
            _refuse(event, key, "has a YAML tag. Remove it, or quote text that begins with `!`.")
        count_before = self._count
        deepest_before = self._deepest
        self._deepest = 0
        self._count_values(event, key, count=1, height=0)
        value: Value
        if isinstance(event, yaml.ScalarEvent):
            text = self._text(event, key)
            value = None if text in _NULLS and not event.style else text
        elif isinstance(event, yaml.MappingStartEvent):
            value = self._table(key)
        else:
            value = self._items(key)
        if event.anchor:
            height = self._deepest - len(key)
            self._anchors[event.anchor] = _Anchored(value, self._count - count_before, height)
        self._deepest = max(deepest_before, self._deepest)
        return value

    def _alias(self, event: yaml.AliasEvent, key: Key) -> Value:
        if not (anchored := self._anchors.get(event.anchor)):
            # The name is not repeated: a password that starts with * looks like an alias.
            _refuse(event, key, "no anchor of this name ends above the alias. Define it first.")
        self._count_values(event, key, anchored.count, anchored.height)
        return anchored.value

    def _count_values(self, event: yaml.Event, key: Key, count: int, height: int) -> None:
        self._count += count
        self._deepest = max(self._deepest, len(key) + height)
        if self._deepest > MAX_DEPTH:
            _refuse(event, key, _TOO_DEEP)
        if self._count > MAX_VALUES:
            limit = f"the limit of {MAX_VALUES:,} values, counting what aliases repeat"
            _refuse(event, key, f"takes the file past {limit}. Split the file.")

    def _text(self, event: yaml.ScalarEvent, key: Key) -> str:
        text: str = event.value
        if len(text) > MAX_SCALAR:
            _refuse(event, key, f"is past the limit of {MAX_SCALAR} characters. Shorten it.")
        if not event.style and text.startswith(_CURLY_QUOTES):
            self._report(_line(event), key, 'has curly quotes. Use straight ones: "..."')
        return text

    def _items(self, key: Key) -> Items:
        items = Items()
        previous = None
        while not isinstance(event := self._next(), yaml.SequenceEndEvent):
            items.split = items.split or _split_number(previous, event)
            items.append(self._value(event, (*key, len(items))))
            items.lines.append(_line(event))
            previous = event
        return items

    def _table(self, key: Key) -> Table:
        table = Table()
        previous = None
        previous_name = ""
        while not isinstance(event := self._next(), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                _refuse(event, key, "has a key that is not plain text. Write `key: value`.")
            name = self._text(event, key)
            first = self._next()
            value = self._value(first, (*key, name))
            if value is None and (number := _split_number(previous, event)):
                table[previous_name] = number  # rejoined, for the schema to refuse as one value
            elif name in table:
                message = f"is repeated from line {table.lines[name]}. Remove or rename one."
                self._report(_line(event), (*key, name), message)
            else:
                table.put(name, value, _line(event))
            previous = first
            previous_name = name
        if "<<" in table:
            self._merge(table, key)
        return table

    def _merge(self, table: Table, key: Key) -> None:
        """YAML's `<<`: the table's own keys win, and then those of the earlier sources."""
        sources = table.pop("<<")
        line = table.lines.pop("<<")
        for source in sources if isinstance(sources, Items) else [sources]:
            if not isinstance(source, Table):
                self._report(line, (*key, "<<"), "can only merge keys. Write `<<: *anchor`.")
                continue
            taken = {name.lower() for name in table}
            for name, value in source.items():
                if name.lower() not in taken:
                    table.put(name, value, source.lines[name])


def _refuse(event: yaml.Event, key: Key, message: str) -> NoReturn:
    raise TreeError(_line(event), key, message)
