"""`loopside run`: the runtime."""

import asyncio
import signal
import sys
from collections.abc import Callable

from loopside.cli.interpreter import tune_interpreter
from loopside.cli.logs import logging_to
from loopside.cli.options import ConfigFile, RunFor, seconds
from loopside.cli.stopping import StopRequest


def run(config: ConfigFile, duration: RunFor = None) -> None:
    """Control the loops of a configuration until SIGTERM or Ctrl-C. SIGHUP reloads it."""
    request = StopRequest()
    _on_hangup(lambda: None)  # or it would end a runtime that is still starting
    limit = seconds("--duration", duration)

    from loopside.config import load_config
    from loopside.runtime import Runtime

    async def control(runtime: Runtime) -> None:
        request.then(runtime.stop)
        _on_hangup(lambda: runtime.reload("on SIGHUP"))
        await runtime.run(limit)

    with logging_to(), Runtime(load_config(config)) as runtime:
        tune_interpreter()
        asyncio.run(control(runtime))


def _on_hangup(act: Callable[[], object]) -> None:
    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, lambda *_: act())
