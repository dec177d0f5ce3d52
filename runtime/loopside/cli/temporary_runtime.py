"""The runtime that `steptest` starts when none runs. It is a process of its own, so that it
restores the loop however the command ends: its standard input closes, and it then stops.
"""

import asyncio
import contextlib
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

from loopside.cli.logs import logging_to
from loopside.cli.remote import NoRuntimeError, Remote
from loopside.cli.stopping import StopRequest
from loopside.errors import InputError, RunError

WAITS_FOR_PLC = 3600.0
"""Seconds for which it outlives the command, if the PLC is away."""
CONTACT_WITHIN = 20.0
"""Seconds."""
ENDS_WITHIN = 30.0
"""Seconds."""


class TemporaryRuntime:
    """Raises `InputError` if the configuration or the loop will not do."""

    def __init__(self, path: Path, loop: str) -> None:
        from loopside.config import load_config
        from loopside.runtime.single_loop import check_runs_alone, sharing_the_heartbeat

        config = load_config(path)
        check_runs_alone(config, loop)
        self._path = path
        self._loop = loop
        self.neighbours = sharing_the_heartbeat(config, loop)
        self.log = config.state.path / "steptest.log"
        self._start()

    @property
    def pid(self) -> int:
        return self._process.pid

    def reach(self) -> Remote:
        """Once it has read the loop, and undone what an earlier test may have left."""
        limit = None
        while self._process.poll() is None:
            with contextlib.suppress(NoRuntimeError):
                remote = Remote(self._path)
                limit = limit or time.monotonic() + CONTACT_WITHIN
                loop = remote.status["loops"].get(self._loop)
                if not loop or (loop["scans"] and not (loop["steptest"] or _is_away(loop))):
                    return remote
                if time.monotonic() > limit:
                    raise RunError(f"{self._loop} is not ready for a test: {self._last_error()}")
            time.sleep(0.1)
        kind = InputError if self._process.returncode == 2 else RunError
        raise kind(self._last_error())

    def release(self, *, wait: bool = True) -> None:
        """Let it end, which it does once the loop is restored."""
        assert self._process.stdin
        self._process.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(ENDS_WITHIN if wait else 0)

    def replace(self) -> None:
        """If it has died, start another, which puts the output back."""
        self.release()
        if self._process.poll() is not None:
            self._start()

    def _start(self) -> None:
        # Out of the terminal's reach: Ctrl-C and a closed window are for the command alone.
        flags = getattr(subprocess, "DETACHED_PROCESS", 0)
        command = [sys.executable, "-P", "-m", __name__, str(self._path), self._loop]
        try:
            self.log.parent.mkdir(parents=True, exist_ok=True)
            with self.log.open("ab") as log:
                self._logged = log.tell()
                self._process = subprocess.Popen(
                    command,
                    stdin=subprocess.PIPE,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                    creationflags=flags,
                )
        except OSError as error:
            raise RunError(
                f"cannot start a runtime with its state in {self.log.parent} ({error.strerror}): "
                f"name a folder that can be written with `state:` in {self._path}"
            ) from None

    def _last_error(self) -> str:
        text = self.log.read_bytes()[self._logged :].decode(errors="replace").strip()
        _, found, error = f"\n{text}".rpartition("\nerror: ")
        return error if found else f"{text.rpartition(chr(10))[2]} (see {self.log})"


def _is_away(loop: dict[str, object]) -> bool:
    return loop["fault"] in ("disconnected", "plc_stopped")


def _serve(path: Path, loop: str) -> None:
    request = StopRequest()

    from loopside.config import load_config
    from loopside.runtime import Runtime

    async def control(runtime: Runtime) -> None:
        events = asyncio.get_running_loop()

        def outlive_the_command() -> None:
            while os.read(0, 1024):
                pass
            ending = runtime.stop_once_restored("its command has ended", WAITS_FOR_PLC)
            with contextlib.suppress(RuntimeError):  # it has stopped already
                asyncio.run_coroutine_threadsafe(ending, events)

        request.then(runtime.stop)
        threading.Thread(target=outlive_the_command, daemon=True).start()
        await runtime.run()

    with logging_to(), Runtime(load_config(path), only=loop) as runtime:
        asyncio.run(control(runtime))


if __name__ == "__main__":
    try:
        _serve(Path(sys.argv[1]), sys.argv[2])
    except (InputError, RunError) as failure:
        sys.stderr.write(f"error: {failure}\n")
        sys.exit(2 if isinstance(failure, InputError) else 1)
