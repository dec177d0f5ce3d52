"""A client that talks only to a server that it trusts, and never shows a password."""

import asyncio
import dataclasses
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlsplit

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies
from cryptography import x509

from loopside.opcua import certificates
from loopside.opcua.credentials import Credentials, Password, read_credentials
from loopside.opcua.discovery import Endpoint, discover, policy_name
from loopside.opcua.security import POLICIES, CredentialError, Security
from loopside.scan.link import LinkError

RETRY_UNTRUSTED = 5.0
"""Seconds between attempts while one side does not trust the other."""

_POLICIES: dict[str, Any] = {
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
    "Aes128_Sha256_RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "Aes256_Sha256_RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
}


async def secure_client(url: str, timeout: float, security: Security) -> "SecureClient":
    """A client for the server at `url`, once its certificate has passed; else LinkError.

    The files are read anew each time, so a renewed certificate or password needs no restart.
    """
    try:
        credentials = await asyncio.to_thread(read_credentials, security)
    except CredentialError as error:
        place = ".".join(("security", *error.key))
        raise LinkError(f"{place}: {error}", retry_after=RETRY_UNTRUSTED) from None
    chain = _chosen(await discover(url, timeout), security).chain
    host = urlsplit(url).hostname or ""
    if fault := certificates.why_unusable(chain[0]) or credentials.trust.why_untrusted(chain, host):
        raise LinkError(f"the server's certificate {fault}", retry_after=RETRY_UNTRUSTED)
    return SecureClient(url, timeout, security, credentials, chain[0])


def _chosen(offers: Sequence[Endpoint], security: Security) -> Endpoint:
    usable = [offer for offer in offers if offer.usable]
    for offer in usable:
        if (offer.policy, offer.mode) == (security.policy, security.mode):
            return offer
    others = ", ".join(f"{offer.policy} with {offer.mode}" for offer in usable)
    raise LinkError(
        f"the server does not offer {security.policy} with {security.mode}; enable that on the "
        f"server{others and f', or choose one of {others}'}",
        retry_after=RETRY_UNTRUSTED,
    )


class SecureClient(Client):
    """The channel is keyed to `server`, so only the holder of that certificate's key can answer."""

    def __init__(
        self,
        url: str,
        timeout: float,
        security: Security,
        credentials: Credentials,
        server: x509.Certificate,
    ) -> None:
        super().__init__(url, timeout=timeout)
        self.credentials = credentials
        self.server_expiry = server.not_valid_after_utc.timestamp()
        self.application_uri = credentials.application_uri
        mode = ua.MessageSecurityMode[security.mode]
        self.security_policy = _POLICIES[security.policy](
            server, credentials.ours.certificate, credentials.ours.key, mode
        )
        self.uaclient.set_security(self.security_policy)
        self.logging_in = False
        """True once the two applications have accepted each other."""

    async def activate_session(self, *_: object, **__: object) -> ua.ActivateSessionResult:
        self.logging_in = True
        user = self.credentials.user
        if user is None:
            return await super().activate_session()
        if isinstance(user, Password):
            return await super().activate_session(user.name, user.text)
        self.user_private_key = user.key
        return await super().activate_session(certificate=user.certificate)

    def server_policy(self, token_type: ua.UserTokenType) -> ua.UserTokenPolicy:
        """How to present the user. asyncua would take the first way, even one in the clear."""
        ways = [
            dataclasses.replace(
                way, SecurityPolicyUri=way.SecurityPolicyUri or ua.String(self.security_policy.URI)
            )
            for way in self._policy_ids
            if way.TokenType == token_type
        ]
        if not ways:
            raise LinkError(
                f"the server admits no user of the kind {token_type.name}; change security.user "
                "to a kind that `loopside certificate ENDPOINT` lists"
            )
        for way in ways:
            if policy_name(way.SecurityPolicyUri) in POLICIES:
                return way
        encrypted = self.security_policy.Mode == ua.MessageSecurityMode.SignAndEncrypt
        if token_type == ua.UserTokenType.UserName and not encrypted:
            raise LinkError(
                "the server wants the password in the clear or under a deprecated policy, so it "
                "was not sent; use `mode: SignAndEncrypt`"
            )
        return ways[0]
