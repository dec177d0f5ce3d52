"""Who may connect to a simulated PLC."""

import hmac
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.internal_session import InternalSession
from asyncua.server.server import Server
from asyncua.server.user_managers import UserManager
from asyncua.ua.status_codes import StatusCodes
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding

_POLICIES = [
    ua.SecurityPolicyType[f"{policy}_{mode}"]
    for policy in ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
    for mode in ("Sign", "SignAndEncrypt")
]


@dataclass(frozen=True)
class Access:
    """With neither `login` nor `users`, a trusted client needs no user."""

    certificate: x509.Certificate
    key: rsa.RSAPrivateKey = field(repr=False)
    application_uri: str
    clients: Sequence[x509.Certificate]
    login: tuple[str, str] | None = field(default=None, repr=False)
    """A user name and its password."""
    users: Sequence[x509.Certificate] = ()


def secure(server: Server, access: Access) -> None:
    """Offer the current policies alone, to the given clients and users alone."""
    inner: Any = server.iserver
    inner.certificate = access.certificate
    inner.private_key = access.key
    server.set_security_policy(_POLICIES)
    tokens: list[Any] = [ua.UserNameIdentityToken] if access.login else []
    tokens += [ua.X509IdentityToken] if access.users else []
    server.set_identity_tokens(tokens or [ua.AnonymousIdentityToken])
    inner.set_user_manager(_Users(access))
    clients = _encoded(access.clients)
    create = inner.create_session

    # asyncua opens an unsecured channel whatever it offers, and its certificate validator sees
    # only what a client claims. So the channel's own certificate is judged, at activation.
    def create_guarded(*arguments: Any, **options: Any) -> InternalSession:
        session = create(*arguments, **options)
        activate = session.activate_session

        def activate_if_trusted(params: ua.ActivateSessionParameters, peer: bytes | None) -> Any:
            if peer not in clients:
                raise ServiceError(StatusCodes.BadCertificateUntrusted)
            return activate(params, peer)

        session.activate_session = activate_if_trusted
        guarded: InternalSession = session
        return guarded

    inner.create_session = create_guarded
    # asyncua hands a live session to a new channel before it has judged that channel.
    inner.lookup_external_session = lambda _token: None


class _Users(UserManager):
    """Nobody is an administrator."""

    def __init__(self, access: Access) -> None:
        self._login = access.login
        self._users = _encoded(access.users)

    def get_user(
        self,
        iserver: object,
        username: str | None = None,
        password: str | None = None,
        certificate: Any = None,
    ) -> User | None:
        if isinstance(password, str) and self._login:
            name, secret = self._login
            known = hmac.compare_digest(password.encode(), secret.encode()) and username == name
        elif username is None and password is None and self._users:
            known = certificate in self._users
        else:
            known = not self._login and not self._users
        return User(UserRole.User, username) if known else None


def _encoded(certificates: Sequence[x509.Certificate]) -> set[bytes]:
    return {certificate.public_bytes(Encoding.DER) for certificate in certificates}
