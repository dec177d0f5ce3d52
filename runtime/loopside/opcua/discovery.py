"""Asks a server what security it offers. Anyone could forge the answer, so it proves nothing."""

from dataclasses import dataclass

from asyncua import ua
from asyncua.client.client import Client
from cryptography import x509

from loopside.escaping import for_terminal
from loopside.opcua.certificates import parse_certificates
from loopside.opcua.connection import Connection
from loopside.opcua.security import MODES, POLICIES

_USERS = {
    ua.UserTokenType.Anonymous: "anonymous",
    ua.UserTokenType.UserName: "user name",
    ua.UserTokenType.Certificate: "user certificate",
}


@dataclass(frozen=True)
class Endpoint:
    policy: str
    mode: str
    users: tuple[str, ...]
    chain: tuple[x509.Certificate, ...]
    """The server's certificate and then its issuers; empty if it sent none that can be read."""

    @property
    def usable(self) -> bool:
        return self.policy in POLICIES and self.mode in MODES and bool(self.chain)


async def discover(url: str, timeout: float) -> list[Endpoint]:
    """The offers, the best first, or LinkError. It opens no session and sends no credential."""
    connection = Connection(Client(url, timeout=timeout), timeout)
    try:
        await connection.open_channel()
        endpoints = await connection.request(connection.client.get_endpoints)
        await connection.request(connection.client.close_secure_channel)
    finally:
        await connection.close()
    return sorted(dict.fromkeys(map(_endpoint, endpoints)), key=_rank)


def policy_name(uri: str | None) -> str:
    """Safe to print, whatever the server sent."""
    return for_terminal((uri or "").rpartition("#")[2][:40])


def _endpoint(endpoint: ua.EndpointDescription) -> Endpoint:
    try:
        chain = parse_certificates(endpoint.ServerCertificate or b"")
    except (ValueError, x509.InvalidVersion):
        chain = []
    kinds = {token.TokenType for token in endpoint.UserIdentityTokens or ()}
    return Endpoint(
        policy=policy_name(endpoint.SecurityPolicyUri),
        mode=endpoint.SecurityMode.name.rstrip("_"),
        users=tuple(name for kind, name in _USERS.items() if kind in kinds),
        chain=tuple(chain),
    )


def _rank(offer: Endpoint) -> tuple[int, int]:
    if not offer.usable:
        return len(MODES), 0
    return MODES.index(offer.mode), POLICIES.index(offer.policy)
