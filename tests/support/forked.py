"""Starts the fork server, and asks it for processes. See `fork_server.py`.

Run as a script, it stands in for `python -u -c CODE`, which is how pytest-xdist starts a worker.
"""

import contextlib
import json
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

ADDRESS_VARIABLE = "LOOPSIDE_FORK_SERVER"


def _interpreter_settings(environment):
    """The variables that Python reads only as it starts."""
    return {k: v for k, v in environment.items() if k.startswith(("PYTHON", "LANG", "LC_"))}


_SERVER_SETTINGS = _interpreter_settings(os.environ)


@contextlib.contextmanager
def fork_server():
    """Serves this process and its children. It imports nothing until its first request."""
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        address = f"{folder}/socket"
        listener.bind(address)
        listener.listen()
        number = listener.fileno()
        command = [sys.executable, "-P", Path(__file__).with_name("fork_server.py"), str(number)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[number]):
            listener.close()
            os.environ[ADDRESS_VARIABLE] = address
            try:
                yield
            finally:
                del os.environ[ADDRESS_VARIABLE]


def can_fork(options):
    """Whether a forked process can honour these options of `subprocess.Popen`."""
    return (
        ADDRESS_VARIABLE in os.environ
        and options.keys() <= {"stdin", "cwd", "env"}
        and _interpreter_settings(options.get("env") or os.environ) == _SERVER_SETTINGS
    )


class ForkedProcess:
    """Python with these arguments. It has as much of `subprocess.Popen` as the tests use."""

    def __init__(self, arguments, stdout, stderr, stdin=None, cwd=None, env=None):
        self.args = arguments
        self.returncode = None
        self.stdin = None
        request = {
            "arguments": arguments,
            "folder": str(Path(cwd or ".").absolute()),
            "environment": {k: os.fspath(v) for k, v in (env or os.environ).items()},
        }
        with contextlib.ExitStack() as ours, socket.socket(socket.AF_UNIX) as connection:
            if stdin == subprocess.PIPE:
                stdin, writing_end = os.pipe()
                ours.callback(os.close, stdin)
                self.stdin = os.fdopen(writing_end, "wb")
            elif stdin in (None, subprocess.DEVNULL):
                stdin = ours.enter_context(Path(os.devnull).open())
            streams = [s if isinstance(s, int) else s.fileno() for s in (stdin, stdout, stderr)]
            connection.connect(os.environ[ADDRESS_VARIABLE])
            socket.send_fds(connection, [b"\n"], streams)
            connection.sendall(json.dumps(request).encode() + b"\n")
            self._answers = connection.makefile("rb", buffering=0)
        self.pid = self._answer()

    def poll(self):
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.wait(0)
        return self.returncode

    def wait(self, timeout=None):
        if self.returncode is None:
            if not select.select([self._answers], [], [], timeout)[0]:
                raise subprocess.TimeoutExpired(self.args, timeout)
            with self._answers:
                self.returncode = self._answer()
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def _answer(self):
        line = self._answers.readline()
        assert line, "the fork server has ended: its error is in pytest's own output"
        return int(line)


if __name__ == "__main__":
    sys.exit(ForkedProcess(sys.argv[-2:], sys.stdout, sys.stderr, sys.stdin).wait())
