"""X.509 certificates and their keys: read, judged and made (OPC UA part 6, section 6.2)."""

import functools
import ipaddress
import os
import re
import socket
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import quote

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from loopside.files import TooLargeError, read_bounded
from loopside.opcua.security import KeyFiles

MAX_BYTES = 1_000_000
LIFETIME = timedelta(days=3650)
_KEY_BITS = range(2048, 4097)
_PEM = b"-----BEGIN"


@dataclass(frozen=True)
class KeyPair:
    certificate: x509.Certificate
    key: rsa.RSAPrivateKey = field(repr=False)


def read_bytes(path: Path) -> bytes:
    """Like every reader here, it raises ValueError with the cure."""
    try:
        return read_bounded(path, MAX_BYTES)
    except TooLargeError:
        raise ValueError(
            f"{path} is over the limit of 1 MB. Check that it is the right file."
        ) from None
    except OSError as error:
        raise ValueError(
            f"{path} cannot be read ({error.strerror}). Check the path and its permissions."
        ) from None


def parse_certificates(data: bytes) -> list[x509.Certificate]:
    """One certificate or a chain, in PEM or in DER, where they simply follow one another."""
    if not data.startswith(b"\x30\x82"):
        return x509.load_pem_x509_certificates(data)
    chain = []
    while data:
        end = 4 + int.from_bytes(data[2:4])
        chain.append(x509.load_der_x509_certificate(data[:end]))
        data = data[end:]
    return chain


def read_certificates(path: Path) -> list[x509.Certificate]:
    data = read_bytes(path)
    try:
        return parse_certificates(data)
    except (ValueError, x509.InvalidVersion):
        raise ValueError(f"{path} is not a certificate. Give one in DER or PEM.") from None


def read_certificate(path: Path) -> x509.Certificate:
    """The file's first certificate, which must be fit for use today."""
    certificate = read_certificates(path)[0]
    if fault := why_unusable(certificate):
        raise ValueError(f"{path} {fault}.")
    return certificate


def read_key(path: Path, certificate: x509.Certificate) -> KeyPair:
    data = read_bytes(path)
    try:
        key = _parse_key(data)
    except TypeError:
        raise ValueError(
            f"{path} has a passphrase. Remove it, and let only the file's owner read it."
        ) from None
    except (ValueError, UnsupportedAlgorithm):
        raise ValueError(f"{path} is not a private key. Give one in PEM or DER.") from None
    if not isinstance(key, rsa.RSAPrivateKey) or key.public_key() != certificate.public_key():
        raise ValueError(
            f"{path} is not this certificate's key. Give the two that belong together."
        )
    return KeyPair(certificate, key)


@functools.lru_cache(maxsize=32)
def _parse_key(data: bytes) -> object:
    """Cached, since checking an RSA key takes long enough to delay a scan."""
    if _PEM in data:
        return serialization.load_pem_private_key(data, None)
    return serialization.load_der_private_key(data, None)


def why_unusable(certificate: x509.Certificate) -> str | None:
    """Why the current policies cannot use this certificate today, and the cure."""
    now = datetime.now(UTC)
    if now > (end := certificate.not_valid_after_utc):
        return f"expired on {end:%Y-%m-%d}; renew it, or correct this computer's clock"
    if now < (start := certificate.not_valid_before_utc):
        return f"is not valid until {start:%Y-%m-%d %H:%M} UTC; check the clocks of both machines"
    key = certificate.public_key()
    if not isinstance(key, rsa.RSAPublicKey) or key.key_size not in _KEY_BITS:
        return "does not have an RSA key of 2048 to 4096 bits; replace it with one that does"
    return None


def fingerprint(certificate: x509.Certificate) -> str:
    return certificate.fingerprint(hashes.SHA256()).hex(":").upper()


def thumbprint(certificate: x509.Certificate) -> str:
    """The SHA-1 digest that most PLC tools show. For people to compare, never to trust by."""
    return certificate.fingerprint(hashes.SHA1()).hex(":").upper()


def alternative_names(certificate: x509.Certificate) -> x509.SubjectAlternativeName:
    try:
        return certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return x509.SubjectAlternativeName([])


def application_uri(certificate: x509.Certificate) -> str:
    """Servers refuse a client that presents any other."""
    for uri in alternative_names(certificate).get_values_for_type(x509.UniformResourceIdentifier):
        return uri
    raise ValueError("names no application URI. Make one with `loopside certificate`.")


def host_name(host: str) -> x509.IPAddress | x509.DNSName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host.encode("idna").decode().lower())


def make(name: str, hosts: Sequence[str] = ()) -> KeyPair:
    """A self-signed application certificate, good for a client, a user or a simulator."""
    machine = re.sub(r"[^a-z0-9.-]", "-", socket.gethostname().lower())
    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    public = key.public_key()
    subject = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, name),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "loopside"),
        ]
    )
    uri = x509.UniformResourceIdentifier(f"urn:{machine}:loopside:{quote(name)}")
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_cert_sign=True,  # required of a self-signed certificate
        key_agreement=False,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    purposes = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    start = datetime.now(UTC) - timedelta(days=2)  # a PLC's clock may be behind
    certificate = (
        x509.CertificateBuilder(subject, subject, public, x509.random_serial_number())
        .not_valid_before(start)
        .not_valid_after(start + LIFETIME)
        .add_extension(
            x509.SubjectAlternativeName([uri, *map(host_name, [machine, *hosts])]), False
        )
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), True)
        .add_extension(usage, True)
        .add_extension(x509.ExtendedKeyUsage(purposes), False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(public), False)
        .sign(key, hashes.SHA256())
    )
    return KeyPair(certificate, key)


def save(pair: KeyPair, files: KeyFiles) -> None:
    """Write both files or neither, and replace none. Only its owner can read the key."""
    key = pair.key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    certificate = pair.certificate.public_bytes(serialization.Encoding.DER)
    made = []
    try:
        for path, data, mode in ((files.key, key, 0o600), (files.certificate, certificate, 0o644)):
            with open(path, "xb", opener=functools.partial(os.open, mode=mode)) as file:
                made.append(path)
                file.write(data)
    except OSError:
        for path in made:
            path.unlink()
        raise
