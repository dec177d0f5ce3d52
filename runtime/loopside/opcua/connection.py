"""The life of one socket, secure channel and session.

asyncua's `connect` would start a watchdog that drops the connection after a stall of a second.
So this module does the handshake, the keep-alive and the channel's renewal itself.
"""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from loopside.opcua.statuses import reason
from loopside.scan.link import LinkError

T = TypeVar("T")

SESSION_TIMEOUT = 10.0
"""Seconds for which a server keeps a session that we could not close."""
_SHORTEST_INTERVAL = 0.1
"""Seconds. A server that grants a lifetime of zero must not be flooded."""


class TooManyOperationsError(LinkError):
    """The server refused a whole request for its size. The session lives on."""


class ChannelRefusedError(Exception):
    """The cause of a LinkError, when the server answered OpenSecureChannel with a fault."""


class Connection:
    """Sends one request at a time. After one failure, every later request fails unsent."""

    def __init__(self, client: Client, timeout: float) -> None:
        self.client = client
        self.greeted = False
        """True once an OPC UA server has answered."""
        self._timeout = timeout
        self._lock = asyncio.Lock()
        self._in_flight: asyncio.Task[Any] | None = None
        self._background: list[asyncio.Task[None]] = []
        self._failure = ""
        self._session_asked_for = False
        self._last_used = 0.0

    async def open(self) -> None:
        """Shake hands. Whatever ends this early, nothing is left open."""
        self.client.session_timeout = round(1000 * max(SESSION_TIMEOUT, 3 * self._timeout))
        try:
            await self.open_channel()
            self._session_asked_for = True
            await self.request(self.client.create_session)
            await self.request(self.client.activate_session)
        except BaseException:
            await self.close()
            raise
        self._background = [
            asyncio.create_task(self._keep_alive(), name="OPC UA keep-alive"),
            asyncio.create_task(self._renew_channel(), name="OPC UA channel renewal"),
        ]

    async def open_channel(self) -> None:
        """The first half of `open`, which is all that discovery needs."""
        await self.request(self.client.connect_socket)
        await self.request(self.client.send_hello)
        self.greeted = True
        await self.request(self._secure_channel)

    async def _secure_channel(self, *, renew: bool = False) -> None:
        try:
            await self.client.open_secure_channel(renew=renew)
        except AssertionError:  # asyncua cannot decode a fault here, and loses its status
            raise ChannelRefusedError("the server refused the secure channel") from None

    async def request(self, send: Callable[[], Awaitable[T]]) -> T:
        """Wait for the request before, then for the answer.

        A request cannot be taken back. If its caller is cancelled it keeps the lock until it is
        answered, so that a later Read sees what a cancelled Write did.
        """
        await self._lock.acquire()
        if self._failure:
            self._lock.release()
            raise LinkError(self._failure)
        self._in_flight = task = asyncio.create_task(self._exchange(send), name="OPC UA request")
        task.add_done_callback(self._release)
        await asyncio.wait([task])
        if task.cancelled():
            raise self.fail("the request was abandoned")
        return task.result()

    def check(self) -> None:
        """Raises `LinkError` if a request has failed, or the other end has hung up."""
        protocol = self.client.uaclient.protocol
        if self._failure or protocol is None or protocol.transport is None:
            raise self.fail("the connection was closed")

    def fail(self, why: str) -> LinkError:
        """Bar further requests, and return the error to raise. The first reason stands."""
        self._failure = self._failure or why
        return LinkError(self._failure)

    async def close(self) -> None:
        """Give the session back if the server answers within the timeout, and drop the socket."""
        self.fail("the session is closed")
        for task in self._background:
            task.cancel()
        try:
            if self._session_asked_for:
                with contextlib.suppress(Exception):
                    await self._close_session()
        finally:
            await self._drop()

    async def _exchange(self, send: Callable[[], Awaitable[T]]) -> T:
        try:
            return await send()
        except Exception as error:
            why = reason(error, self._timeout)
            if getattr(error, "code", None) == StatusCodes.BadTooManyOperations:
                raise TooManyOperationsError(why) from error
            raise self.fail(why) from error

    def _release(self, task: asyncio.Task[Any]) -> None:
        if not task.cancelled():
            task.exception()  # Its caller may be gone; `_failure` keeps the reason.
        self._lock.release()

    def note_use(self) -> None:
        """Put off the keep-alive: the server has just heard from this session."""
        self._last_used = asyncio.get_running_loop().time()

    async def _keep_alive(self) -> None:
        clock = asyncio.get_running_loop().time
        idle = max(min(self.client.session_timeout / 1000, SESSION_TIMEOUT) / 3, _SHORTEST_INTERVAL)
        state = [ua.NodeId(ua.Int32(ObjectIds.Server_ServerStatus_State))]
        self.note_use()
        with contextlib.suppress(LinkError):
            while True:
                if (wait := self._last_used + idle - clock()) > 0:
                    await asyncio.sleep(wait)
                    continue
                await self.request(
                    lambda: self.client.uaclient.read_attributes(state, AttributeIds.Value)
                )
                self.note_use()

    async def _renew_channel(self) -> None:
        # At half of the token's life, since the renewal may have to wait for its turn.
        with contextlib.suppress(LinkError):
            while True:
                lifetime = self.client.secure_channel_timeout / 1000
                await asyncio.sleep(max(lifetime / 2, _SHORTEST_INTERVAL))
                await self.request(lambda: self._secure_channel(renew=True))

    async def _close_session(self) -> None:
        # The request in flight has its own timeout. If it is CreateSession, its answer holds the
        # token without which the session cannot be closed.
        async with self._lock, asyncio.timeout(self._timeout):
            await self.client.close_session()
            await self.client.close_secure_channel()

    async def _drop(self) -> None:
        tasks = [task for task in (*self._background, self._in_flight) if task is not None]
        for task in tasks:
            task.cancel()
        self._abort_socket()
        if tasks:
            await asyncio.wait(tasks)
        self._abort_socket()  # A connect may have succeeded as it was cancelled.
        await asyncio.sleep(0)  # The event loop closes the socket on its next pass.

    def _abort_socket(self) -> None:
        # Unlike `close`, `abort` does not wait to deliver a Write that is still in our buffer.
        protocol = self.client.uaclient.protocol
        if protocol is not None and protocol.transport is not None:
            protocol.transport.abort()
