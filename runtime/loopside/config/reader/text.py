"""A file as an editor saved it -> the text that its author saw."""

import re
from pathlib import Path

from loopside import files
from loopside.errors import InputError

_WIDE_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")
_INVISIBLE = re.compile("[\u200b\u2060\ufeff]")
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")
_TAB_INDENT = re.compile(r"^ *+\t[ \t]*+[^#\n]", re.MULTILINE)
_SPACE_INDENT = re.compile(r"^\t*+ ++\t[ \t]*+[^#\n]|^ [ \t]*+[^#\n]", re.MULTILINE)


def read_text(path: Path) -> str:
    """The file's text, with plain spaces and line feeds. Every line keeps its number."""
    text = _decode(_read_bytes(path), path).rstrip("\x00\x1a")  # padding, and DOS's end of file
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = _WIDE_SPACE.sub(" ", _INVISIBLE.sub("", text))
    if found := _FORBIDDEN.search(text):
        raise InputError(
            f"{path}:{_line(text, found.start())}: has the control character "
            f"U+{ord(found[0]):04X}. Remove it, and save the file as plain text in UTF-8."
        )
    return _without_tabs(text, path)


def _read_bytes(path: Path) -> bytes:
    try:
        return files.read_bounded(path)
    except files.TooLargeError:
        raise InputError(
            f"{path}: is larger than the limit of {files.MAX_BYTES // 1_000_000} MB. "
            "Check that it is the right file, or split it."
        ) from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Give the path of a readable YAML file."
        ) from None


def _decode(data: bytes, path: Path) -> str:
    encoding = files.sniff_encoding(data)
    if encoding == "cp1252" and not data.decode("utf-8", "ignore").isascii():
        encoding = "utf-8"  # part of it is, so the mixture is refused and not garbled
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(encoding)
        raise InputError(
            f"{path}:{_line(before, len(before))}: has a character in an unknown encoding. "
            "Type it again, and save the file as plain text in UTF-8."
        ) from None


def _without_tabs(text: str, path: Path) -> str:
    """Tabs become spaces, unless the nesting would depend on the width of a tab."""
    if "\t" not in text:
        return text
    if (tab := _TAB_INDENT.search(text)) and _SPACE_INDENT.search(text):
        raise InputError(
            f"{path}:{_line(text, tab.start())}: is indented with a tab, in a file that also "
            "indents with spaces, so its depth is unclear. Replace the tabs with spaces."
        )
    text = re.sub(r"^\t+", lambda tabs: "    " * len(tabs[0]), text, flags=re.MULTILINE)
    return text.replace("\t", " ")


def _line(text: str, index: int) -> int:
    return text.count("\n", 0, index) + 1
