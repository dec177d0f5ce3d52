"""Decides whether a server's certificate is the one that the configuration means."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from cryptography import x509
from cryptography.x509 import verification

from loopside.opcua import certificates
from loopside.opcua.security import Fingerprint, PinnedCertificate, ServerIdentity, TrustFolder

_CERTIFICATE_SUFFIXES = (".der", ".cer", ".crt", ".pem")


class Trust(Protocol):
    def why_untrusted(self, chain: Sequence[x509.Certificate], host: str) -> str | None:
        """Why the first of the chain is not to be trusted at this host, and the cure."""


def read_trust(server: ServerIdentity) -> Trust:
    """Raises ValueError with the cure."""
    match server:
        case Fingerprint(digest):
            return _Pin(digest.hex(":").upper())
        case PinnedCertificate(file):
            return _Pin(certificates.fingerprint(certificates.read_certificate(file)))
        case TrustFolder(folder):
            return _Folder(folder)


def listed_certificates(folder: Path) -> list[x509.Certificate]:
    """Those of a trust folder. Raises ValueError with the cure."""
    files = _files(folder, _CERTIFICATE_SUFFIXES)
    if not files:
        raise ValueError(
            f"{folder} has no certificate. Put the server's or its authority's there, "
            f"as a file that ends in {', '.join(_CERTIFICATE_SUFFIXES)}."
        )
    return [each for file in files for each in certificates.read_certificates(file)]


def _files(folder: Path, suffixes: Sequence[str]) -> list[Path]:
    try:
        files = sorted(file for file in folder.iterdir() if not file.name.startswith("."))
    except OSError as error:
        raise ValueError(
            f"{folder} cannot be read ({error.strerror}). Give a folder of certificates."
        ) from None
    return [file for file in files if file.suffix.lower() in suffixes]


class _Pin(NamedTuple):
    fingerprint: str

    def why_untrusted(self, chain: Sequence[x509.Certificate], host: str) -> str | None:
        if (shown := certificates.fingerprint(chain[0])) == self.fingerprint:
            return None
        return (
            f"has changed, or another machine answers at {host}: its fingerprint is {shown}; "
            "if the PLC's own tool shows the same, update security.server"
        )


class _Folder:
    """Servers' own certificates, authorities, and the authorities' revocation lists."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._listed = listed_certificates(folder)
        self._revocations = [_read_crl(file) for file in _files(folder, (".crl",))]

    def why_untrusted(self, chain: Sequence[x509.Certificate], host: str) -> str | None:
        path = [chain[0]] if chain[0] in self._listed else self._path(chain)
        if not path:
            return (
                f"is neither in {self._folder} nor issued by a valid authority there: its "
                f"fingerprint is {certificates.fingerprint(chain[0])}; if the PLC's own tool "
                "shows the same, add it or its authority to that folder"
            )
        if any(map(self._revoked, path)):
            return "is revoked, or its authority is; give the server a new one"
        # An authority vouches for many PLCs, and only the name tells them apart.
        if chain[0] not in self._listed and not _names(chain[0], host):
            return f"was not issued for {host}; use a host that it names in the endpoint, or pin it"
        return None

    def _path(self, chain: Sequence[x509.Certificate]) -> list[x509.Certificate]:
        """From the server up to an authority in the folder (RFC 5280), or empty."""
        anchors = [
            each
            for each in self._listed
            if each.issuer == each.subject or all(o.subject != each.issuer for o in self._listed)
        ]
        if not anchors:
            return []
        # The web's rules on extensions are not those of OPC UA.
        any_extensions = verification.ExtensionPolicy.permit_all()
        authority = any_extensions.require_present(
            x509.BasicConstraints, verification.Criticality.AGNOSTIC, None
        )
        verifier = (
            verification.PolicyBuilder()
            .store(verification.Store(anchors))
            .extension_policies(ca_policy=authority, ee_policy=any_extensions)
            .build_client_verifier()
        )
        try:
            return verifier.verify(chain[0], [*chain[1:], *self._listed]).chain
        except verification.VerificationError:
            return []

    def _revoked(self, certificate: x509.Certificate) -> bool:
        return any(
            crl.get_revoked_certificate_by_serial_number(certificate.serial_number) is not None
            for crl in self._revocations
            if crl.issuer == certificate.issuer
        )


def _names(certificate: x509.Certificate, host: str) -> bool:
    names = certificates.alternative_names(certificate)
    hosts = [*names.get_values_for_type(x509.DNSName), *names.get_values_for_type(x509.IPAddress)]
    return str(certificates.host_name(host).value) in (str(each).lower() for each in hosts)


def _read_crl(file: Path) -> x509.CertificateRevocationList:
    data = certificates.read_bytes(file)
    try:
        return (x509.load_pem_x509_crl if b"-----BEGIN" in data else x509.load_der_x509_crl)(data)
    except ValueError:
        raise ValueError(f"{file} is not a revocation list. Give one in DER or PEM.") from None
