"""Runs the `loopside` command and other programs as a user would.

Where it can, `loopside` is forked from a server that has done its imports. To test what happens in
a new interpreter, pass `fresh=True`.
"""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from support.forked import ForkedProcess, can_fork

LOOPSIDE = [sys.executable, "-m", "loopside"]
CHECKOUT = Path(__file__).resolve().parents[2]


def free_port():
    """A port that a server may take, but that the system gives to nobody else for a minute."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = listener.getsockname()
        if os.name == "posix":
            with socket.create_connection(address):
                listener.accept()[0].close()  # the end that closes first stays in TIME_WAIT
        return address[1]


def wait_for(condition, what, timeout=60, interval=0.05):
    """The first true result of `condition`. The timeout only ends a test that has failed."""
    start = time.monotonic()
    while not (result := condition()):
        waited = time.monotonic() - start
        assert waited < timeout, f"gave up waiting for {what}"
        time.sleep(min(0.005 + waited / 4, interval))
    return result


def loopside(*arguments, timeout=120, fresh=False, **options):
    """Run a command to its end."""
    command = [*LOOPSIDE, *map(str, arguments)]
    if fresh or not can_fork(options):
        return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
    with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
        process = ForkedProcess(command[1:], stdout, stderr, **options)
        try:
            process.wait(timeout)
        finally:
            process.kill()
            process.wait()
        stdout.seek(0)
        stderr.seek(0)
        return subprocess.CompletedProcess(
            command, process.returncode, stdout.read(), stderr.read()
        )


class Background:
    """A running program whose output can be read at any time. Otherwise it is like a `Popen`."""

    def __init__(self, process, log):
        self._process = process
        self.log = log

    def __getattr__(self, name):
        return getattr(self._process, name)

    @property
    def output(self):
        return self.log.read_text(errors="replace")

    def wait_for_output(self, text, timeout=60):
        def printed():
            ended = self.poll() is not None
            found = text in self.output
            assert found or not ended, f"ended without printing {text!r}:\n{self.output}"
            return found

        wait_for(printed, repr(text), timeout)


def _start(command, output, fresh, options):
    if command[: len(LOOPSIDE)] == LOOPSIDE and not fresh and can_fork(options):
        return ForkedProcess(command[1:], output, output, **options)
    return subprocess.Popen(command, stdout=output, stderr=output, **options)


@contextlib.contextmanager
def background(*command, fresh=False, **options):
    """Start a program, and end it on the way out."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "output")
        with log.open("wb") as file:
            process = Background(_start(list(map(str, command)), file, fresh, options), log)
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(15)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
            print(process.output)
