"""The HTTP server. It has its own thread and event loop, so no request can hold up a scan."""

import asyncio
import errno
import socket
import threading
from collections.abc import Collection
from concurrent.futures import Future
from typing import Self

from aiohttp import web

from loopside.errors import RunError
from loopside.monitor.routes import application
from loopside.monitor.watched import Watched


class HttpServer:
    """A context manager. Entering takes the port, or raises `RunError`."""

    def __init__(
        self, runtime: Watched, token: str, host: str, port: int, names: Collection[str] = ()
    ) -> None:
        self._app = application(runtime, token, (host, *names))
        self._host = host
        self._port = port
        self._ending: Future[None] = Future()

    def __enter__(self) -> Self:
        listener = self._listen()
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._serve(listener)), name="http", daemon=True
        )
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ending.set_result(None)
        self._thread.join()

    def _listen(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self._host else socket.AF_INET
        try:
            return socket.create_server((self._host, self._port), family=family)
        except OSError as error:
            where = f"port {self._port} on {self._host}"
            if error.errno == errno.EADDRINUSE:
                raise RunError(
                    f"{where} is taken: stop what uses it, or choose another in http.listen"
                ) from None
            raise RunError(
                f"cannot listen at {where} ({error.strerror}): correct http.listen"
            ) from None

    async def _serve(self, listener: socket.socket) -> None:
        runner = web.AppRunner(self._app, access_log=None, shutdown_timeout=1)
        await runner.setup()
        try:
            await web.SockSite(runner, listener).start()
            await asyncio.wrap_future(self._ending)
        finally:
            await runner.cleanup()
