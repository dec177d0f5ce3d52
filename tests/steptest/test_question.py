"""The question that comes before a step test, at a terminal."""

import os
import pty
import sys

import pytest
import typer

from loopside.cli.steptest import _confirmed


@pytest.mark.parametrize(
    ("early", "answer", "confirmed"),
    [(b"y\n", b"n\n", False), (b"y", b"\n", False), (b"n\n", b"y\n", True)],
)
def test_only_what_is_typed_after_the_question_counts(monkeypatch, early, answer, confirmed):
    keyboard, terminal = pty.openpty()
    ask = typer.confirm

    def ask_and_answer(*arguments, **options):
        os.write(keyboard, answer)
        return ask(*arguments, **options)

    with os.fdopen(keyboard, "rb", buffering=0) as screen, os.fdopen(terminal) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        monkeypatch.setattr(typer, "confirm", ask_and_answer)
        os.write(keyboard, early)
        screen.read(1)  # the echo shows that the terminal has it
        assert _confirmed() == confirmed
