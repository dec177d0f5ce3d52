"""Reads files of any size and encoding with care, and makes new ones survive a power cut."""

import codecs
import errno
import os
from pathlib import Path

MAX_BYTES = 16_000_000


class TooLargeError(OSError):
    """A file is over its reader's limit."""


def read_bounded(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The whole of a file or a pipe, or `OSError`. It reads no further than the limit."""
    with path.open("rb") as file:
        size = path.stat().st_size  # zero for a pipe
        if size <= limit and len(data := file.read(size or limit + 1)) <= limit:
            return data
    raise TooLargeError(errno.EFBIG, f"it is larger than {limit:,} bytes")


def sniff_encoding(data: bytes) -> str:
    """UTF-32, UTF-16 or UTF-8 where the bytes show it, and otherwise Windows's cp1252."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):  # the first begins as UTF-16's
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no mark, UTF-16 shows by the zero beside each ASCII character. Other zeros are padding.
    head = data[:400].rstrip(b"\0")
    excess = head[0::2].count(0) - head[1::2].count(0)
    if abs(excess) > len(head) / 4 or (0 in head[:2] and abs(excess) > 1):
        return "utf-16-be" if excess > 0 else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode(data: bytes) -> str:
    """Text with no byte order mark. U+FFFD stands for whatever cannot be decoded."""
    return data.decode(sniff_encoding(data), "replace").removeprefix("\ufeff")


def sync_folder(path: Path) -> None:
    """Put a folder's new names on the disk, which Windows cannot. Raises `OSError`."""
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
