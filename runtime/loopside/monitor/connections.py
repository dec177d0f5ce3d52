"""Accepts HTTP connections, and keeps them from using up the files that control needs."""

import asyncio
import logging
import socket
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from aiohttp import web
from aiohttp.typedefs import Handler

log = logging.getLogger("loopside")

MOST = 256
SHARE_OF_FILES = 1 / 4
IDLE_LIMIT = 30.0
"""Seconds in which a client must send a whole request, or take some of its answer."""
_ACCEPT_AGAIN_AFTER = 0.1


def allowed() -> int:
    """How many connections may be open, under the process's present limit of files."""
    if sys.platform == "win32":
        return MOST
    import resource

    files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return MOST if files == resource.RLIM_INFINITY else min(MOST, int(files * SHARE_OF_FILES))


@dataclass(eq=False)
class _Connection:
    socket: socket.socket
    client: str
    active_at: float
    transport: asyncio.Transport
    unsent: int = 0
    request: web.Request | None = None

    @property
    def being_answered(self) -> bool:
        """True while the client waits for us, and not we for the client."""
        return self.request is not None and self.request.content.is_eof()

    @property
    def changes_something(self) -> bool:
        return self.being_answered and self.request is not None and self.request.method == "POST"


class Connections:
    """At the limit a newcomer displaces an old connection, so that no client can lock others out.

    asyncio's own server cannot do this: it accepts all that wait before it asks the protocol.
    """

    def __init__(self) -> None:
        self._open: dict[asyncio.BaseTransport | None, _Connection] = {}

    async def accept(
        self, listener: socket.socket, protocol: Callable[[], asyncio.Protocol]
    ) -> None:
        """Run until cancelled."""
        loop = asyncio.get_running_loop()
        listener.setblocking(False)
        while True:
            try:
                accepted, address = await loop.sock_accept(listener)
                await self._serve(accepted, address[0], protocol)
            except ConnectionError:
                continue  # the client has already gone
            except OSError as error:
                if listener.fileno() < 0:
                    raise
                log.warning("cannot accept an HTTP connection (%s)", error.strerror)
                self._make_room(len(self._open) // 2)
                await asyncio.sleep(_ACCEPT_AGAIN_AFTER)

    async def _serve(
        self, accepted: socket.socket, client: str, protocol: Callable[[], asyncio.Protocol]
    ) -> None:
        loop = asyncio.get_running_loop()
        try:
            self._make_room(allowed() - 1)
            transport, _ = await loop.connect_accepted_socket(protocol, accepted)
        except Exception:
            accepted.close()
            raise
        self._open[transport] = _Connection(accepted, client, loop.time(), transport)

    @web.middleware
    async def follow(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """A middleware that notes which connections have a request."""
        connection = self._open.get(request.transport)
        if connection:
            connection.request = request
        try:
            return await handler(request)
        except ConnectionError:  # it was closed in mid-request, which needs no traceback
            raise web.HTTPRequestTimeout from None
        finally:
            if connection:
                connection.request = None
                connection.active_at = asyncio.get_running_loop().time()

    def close_idle(self, now: float) -> None:
        """Bytes that trickle in do not count as activity, and bytes that go out do."""
        self._forget_closed()
        for connection in list(self._open.values()):
            unsent = connection.transport.get_write_buffer_size()
            if connection.being_answered or unsent != connection.unsent:
                connection.active_at = now
            connection.unsent = unsent
            if now - connection.active_at > IDLE_LIMIT:
                self._close(connection)

    def close_all(self) -> None:
        for connection in list(self._open.values()):
            self._close(connection)

    def _make_room(self, keep: int) -> None:
        """The client with the most connections loses its oldest. A change under way goes last."""
        self._forget_closed()
        while len(self._open) > max(keep, 0):
            self._close(victim := self._least_needed())
            log.warning("too many HTTP connections: closing the oldest from %s", victim.client)

    def _least_needed(self) -> _Connection:
        held = Counter(connection.client for connection in self._open.values())
        return min(
            self._open.values(),
            key=lambda each: (each.changes_something, -held[each.client], each.active_at),
        )

    def _close(self, connection: _Connection) -> None:
        connection.transport.abort()  # `close` would wait for a client that does not read
        del self._open[connection.transport]

    def _forget_closed(self) -> None:
        self._open = {key: each for key, each in self._open.items() if each.socket.fileno() >= 0}
