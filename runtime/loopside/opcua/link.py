"""The way to one OPC UA server."""

import asyncio
import logging
from collections.abc import Sequence
from urllib.parse import urlsplit

from asyncua.client.client import Client

from loopside.opcua import statuses
from loopside.opcua.binding import Tag, Unusable, bind
from loopside.opcua.connection import ChannelRefusedError, Connection
from loopside.opcua.expiries import read_expiries
from loopside.opcua.secure_client import RETRY_UNTRUSTED, SecureClient, secure_client
from loopside.opcua.security import Login, PinnedCertificate, Security
from loopside.opcua.services import Services
from loopside.opcua.tag_set import OpcUaTagSet
from loopside.scan.link import LinkError, Session, TagSet

DEFAULT_PORT = 4840
RETRY_LOGIN_FIRST = 30.0
RETRY_LOGIN_LONGEST = 900.0
"""Seconds after a refused user. The wait doubles, since PLCs lock an account that keeps failing."""
_WE_ARE_REFUSED = ("BadCertificate", "BadSecurityChecksFailed")
_USER_REFUSED = ("BadUser", "BadIdentity")


class OpcUaLink:
    """Implements `loopside.scan.link.Link`. `timeout` is the seconds allowed for each request.

    It connects to `endpoint` as given, never to the host name that the server advertises.
    """

    def __init__(
        self, endpoint: str, *, timeout: float = 2.0, security: Security | None = None
    ) -> None:
        if not timeout > 0:
            raise ValueError(f"the timeout must be above zero, not {timeout}")
        self._endpoint = endpoint
        self._timeout = timeout
        self._security = security
        self._login_wait = RETRY_LOGIN_FIRST
        self._server_expiry: float | None = None
        silence_asyncua()

    async def open(self) -> Session:
        return _Session(await self.connect())

    async def connect(self) -> Services:
        """A fresh session's services. The caller closes their connection."""
        connection = Connection(await self._client(), self._timeout)
        try:
            await connection.open()
        except LinkError as error:
            raise self._refusal(connection, error) from error.__cause__
        self._login_wait = RETRY_LOGIN_FIRST
        try:
            services = Services(connection)
            await services.learn_limits()
        except BaseException:
            await connection.close()
            raise
        return services

    async def expiries(self) -> dict[str, float]:
        """Under `server` is the certificate that the server last showed, unless a file pins it."""
        if self._security is None:
            return {}
        expiries = await asyncio.to_thread(read_expiries, self._security)
        if self._server_expiry and not isinstance(self._security.server, PinnedCertificate):
            expiries["server"] = self._server_expiry
        return expiries

    def explain(self, status: int) -> str:
        return statuses.explain(status)

    async def _client(self) -> Client:
        """A fresh client, with the identity and security that it presents."""
        url = full_url(self._endpoint)
        if self._security:
            secure = await secure_client(url, self._timeout, self._security)
            self._server_expiry = secure.server_expiry
            client: Client = secure
        else:
            client = Client(url, timeout=self._timeout)
            client.application_uri = "urn:loopside:runtime"
        client.name = client.description = "loopside"
        client.product_uri = "urn:loopside"
        return client

    def _refusal(self, connection: Connection, error: LinkError) -> LinkError:
        """A failed handshake, with the cure and the wait that suit it."""
        client = connection.client
        cause = error.__cause__
        if not (self._security and isinstance(client, SecureClient) and connection.greeted):
            return error
        status = statuses.explain(getattr(cause, "code", 0))
        if client.logging_in and self._security.user and status.startswith(_USER_REFUSED):
            wait = self._login_wait
            self._login_wait = min(2 * wait, RETRY_LOGIN_LONGEST)
            what = "name and password" if isinstance(self._security.user, Login) else "certificate"
            return LinkError(
                f"{error}; check the user's {what}. Attempts are spaced out, up to "
                f"{RETRY_LOGIN_LONGEST / 60:g} min apart, so that the account is not locked",
                retry_after=wait,
            )
        # Many servers hang up on a certificate that they do not know, and give no reason.
        hung_up = isinstance(cause, ConnectionError) and not client.logging_in
        if hung_up or isinstance(cause, ChannelRefusedError) or status.startswith(_WE_ARE_REFUSED):
            return LinkError(
                f"{error}; the server may not trust our certificate yet: add "
                f"{self._security.ours.certificate} to its trusted clients",
                retry_after=0.0 if hung_up else RETRY_UNTRUSTED,
            )
        return error


def silence_asyncua() -> None:
    """Whatever asyncua would log reaches the caller once, as a LinkError or a status."""
    logger = logging.getLogger("asyncua")
    if logger.level == logging.NOTSET:
        logger.setLevel(logging.CRITICAL + 1)


class _Session:
    def __init__(self, services: Services) -> None:
        self._services = services

    async def bind(self, nodes: Sequence[str], known: TagSet | None = None) -> TagSet:
        tags: dict[str, Tag | Unusable] = {}
        namespaces: dict[str, int] = {}
        if isinstance(known, OpcUaTagSet):
            tags, namespaces = known.reusable(self._services)
        if new := [node for node in nodes if node not in tags]:
            found, indexes = await bind(self._services, new)
            tags |= zip(new, found, strict=True)
            namespaces = indexes | namespaces  # an index that has moved since is then noticed
        return OpcUaTagSet(self._services, nodes, [tags[node] for node in nodes], namespaces)

    def check(self) -> None:
        self._services.connection.check()

    async def close(self) -> None:
        await self._services.connection.close()


def full_url(endpoint: str) -> str:
    """The endpoint with its port stated, or LinkError."""
    # The endpoint is not quoted back, since a mistaken one may hold a password.
    malformed = "the endpoint must look like opc.tcp://HOST:PORT, with no user name or password"
    try:
        url = urlsplit(endpoint)
        port = url.port
    except ValueError:
        raise LinkError(malformed) from None
    if url.scheme != "opc.tcp" or not url.hostname or "@" in url.netloc:
        raise LinkError(malformed)
    if port is None:
        url = url._replace(netloc=f"{url.netloc.removesuffix(':')}:{DEFAULT_PORT}")
    return url.geturl()
