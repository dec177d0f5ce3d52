"""The HTTP server. It has its own thread and event loop, so no request can hold up a scan."""

import asyncio
import errno
import functools
import socket
from collections.abc import Collection
from typing import Self

from aiohttp import web

from loopside.errors import RunError
from loopside.monitor.connections import Connections
from loopside.monitor.protocols import MonitoredRuntime
from loopside.monitor.routes import application
from loopside.workers import WorkerThread

BACKLOG = 1024
"""Connections that may wait to be accepted. They take none of the process's files."""
_LOOK_EVERY = 1.0


class HttpServer:
    """A context manager. Entering takes the port, or raises `RunError`."""

    def __init__(
        self,
        runtime: MonitoredRuntime,
        token: str,
        host: str,
        port: int,
        names: Collection[str] = (),
    ) -> None:
        self._application = functools.partial(application, runtime, token, (host, *names))
        self._host = host
        self._port = port
        self._thread = WorkerThread("http", lambda: asyncio.run(self._serve()), essential=True)

    def __enter__(self) -> Self:
        self._listener = self._listen()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._thread.stop()
        self._listener.close()

    def _listen(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self._host else socket.AF_INET
        try:
            return socket.create_server((self._host, self._port), family=family, backlog=BACKLOG)
        except OSError as error:
            where = f"port {self._port} on {self._host}"
            if error.errno == errno.EADDRINUSE:
                raise RunError(
                    f"{where} is taken: stop what uses it, or choose another in http.listen"
                ) from None
            raise RunError(
                f"cannot listen at {where} ({error.strerror}): correct http.listen"
            ) from None

    async def _serve(self) -> None:
        connections = Connections()
        app = self._application()
        app.middlewares.insert(0, connections.follow)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await runner.setup()
        assert runner.server
        try:
            async with asyncio.TaskGroup() as tasks:
                accepting = tasks.create_task(connections.accept(self._listener, runner.server))
                while not await asyncio.to_thread(self._thread.stopping.wait, _LOOK_EVERY):
                    connections.close_idle(asyncio.get_running_loop().time())
                accepting.cancel()
        finally:
            await runner.cleanup()
            connections.close_all()
