"""The one bounded read, the one encoding sniffer, and the escaping of text."""

import os
from pathlib import Path

import pytest

from loopside import escaping
from loopside.files import TooLargeError, decode, read_bounded, sniff_encoding

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@pytest.mark.parametrize("text", ["state: größe °C\n", "# " + "温度" * 200 + "\nstate: a\n"])
def test_text_comes_back_from_every_unicode_encoding(text):
    assert {name: decode(text.encode(name)) for name in UNICODE} == dict.fromkeys(UNICODE, text)


def test_what_is_not_unicode_is_taken_for_windows_text():
    assert decode("größe °C".encode("cp1252")) == "größe °C"
    assert decode(b"a\x81") == "a\N{REPLACEMENT CHARACTER}"


@pytest.mark.parametrize("data", [b"", b"a: 1\n" + bytes(500), bytes(301) + b"1,2\n", b"1\0,2,3\n"])
def test_padding_and_a_stray_zero_are_not_taken_for_utf_16(data):
    assert sniff_encoding(data) == "utf-8"


def test_a_file_may_be_as_large_as_the_limit_and_no_larger(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(b"12345")
    assert read_bounded(path, 5) == b"12345"
    with pytest.raises(TooLargeError, match="larger than 4 bytes"):
        read_bounded(path, 4)


@pytest.mark.skipif(os.name != "posix", reason="needs /dev/zero")
def test_a_stream_with_no_end_is_refused():
    with pytest.raises(TooLargeError):
        read_bounded(Path("/dev/zero"), 100)


@pytest.mark.parametrize(
    ("escape", "text", "expected"),
    [
        (escaping.for_terminal, "°C\n\x1b[2J\u202e\ud800", r"°C\n\x1b[2J\u202e\ud800"),
        (escaping.for_spreadsheet, "\u202e=1;@a\nb", "' =1;'@a b"),
        (escaping.for_spreadsheet, "-1.5e3", "-1.5e3"),
        (escaping.for_database, "°C\0\ud800", "°C\ufffd?"),
        (escaping.for_metric_label, 'a"\\\n', r"a\"\\\n"),
    ],
)
def test_text_is_harmless_where_it_goes(escape, text, expected):
    assert escape(text) == expected
