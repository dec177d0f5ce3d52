"""Reads the files and secrets that a `Security` points to."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field

from loopside.opcua import certificates
from loopside.opcua.certificates import KeyPair
from loopside.opcua.security import CredentialError, KeyFiles, Login, Security
from loopside.opcua.trust import Trust, read_trust


@dataclass(frozen=True)
class Password:
    name: str
    text: str = field(repr=False)


@dataclass(frozen=True)
class Credentials:
    ours: KeyPair
    application_uri: str
    trust: Trust
    user: Password | KeyPair | None


def read_credentials(security: Security) -> Credentials:
    """Raises CredentialError."""
    ours = _key_pair(security.ours)
    with _errors_at("certificate"):
        uri = certificates.application_uri(ours.certificate)
    with _errors_at("server"):
        trust = read_trust(security.server)
    user: Password | KeyPair | None = None
    if isinstance(security.user, Login):
        with _errors_at("user", "password"):
            user = Password(security.user.name, security.user.password.reveal())
    elif security.user:
        user = _key_pair(security.user, "user")
    return Credentials(ours, uri, trust, user)


def _key_pair(files: KeyFiles, *under: str) -> KeyPair:
    with _errors_at(*under, "certificate"):
        certificate = certificates.read_certificate(files.certificate)
    with _errors_at(*under, "key"):
        return certificates.read_key(files.key, certificate)


@contextlib.contextmanager
def _errors_at(*key: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise CredentialError(key, str(error)) from None
