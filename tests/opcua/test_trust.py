from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding

from loopside.opcua import certificates
from loopside.opcua.security import TrustFolder
from loopside.opcua.trust import read_trust

KEYS = {name: rsa.generate_private_key(65537, 2048) for name in ("root", "site", "plc")}
NOW = datetime.now(UTC)
DAY = timedelta(days=1)


def named(name):
    return x509.Name.from_rfc4514_string(f"CN={name}")


def issue(name, by, *, authority=False, days=(-9, 9), signer=None):
    builder = x509.CertificateBuilder(
        named(by), named(name), KEYS[name].public_key(), x509.random_serial_number()
    )
    return (
        builder.not_valid_before(NOW + days[0] * DAY)
        .not_valid_after(NOW + days[1] * DAY)
        .add_extension(x509.BasicConstraints(authority, None), True)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(name.upper())]), False)
        .sign(KEYS[signer or by], hashes.SHA256())
    )


ROOT = issue("root", "root", authority=True)
SITE = issue("site", "root", authority=True)
PLC = issue("plc", "site")


def rejection(folder, listed, chain, host="plc"):
    (folder / "listed.pem").write_bytes(b"".join(c.public_bytes(Encoding.PEM) for c in listed))
    sent = certificates.parse_certificates(b"".join(c.public_bytes(Encoding.DER) for c in chain))
    return read_trust(TrustFolder(folder)).why_untrusted(sent, host)


@pytest.mark.parametrize(
    ("listed", "chain"),
    [([ROOT], [PLC, SITE]), ([ROOT, SITE], [PLC]), ([SITE], [PLC]), ([PLC], [PLC])],
)
def test_a_chain_that_reaches_the_folder_is_trusted(tmp_path, listed, chain):
    assert rejection(tmp_path, listed, chain) is None


@pytest.mark.parametrize(
    ("listed", "chain"),
    [
        ([ROOT], [PLC]),
        ([ROOT], [PLC, issue("site", "root")]),
        ([issue("site", "site")], [PLC]),
        ([ROOT], [PLC, issue("site", "root", authority=True, days=(-9, -1))]),
        ([issue("root", "root", authority=True, days=(-9, -1)), SITE], [PLC]),
        ([ROOT, SITE], [issue("plc", "site", signer="plc")]),
        ([ROOT], [PLC, issue("site", "site", authority=True)]),
    ],
    ids=["gap", "no authority", "listed leaf", "expired", "old root", "signature", "other root"],
)
def test_a_broken_chain_is_refused(tmp_path, listed, chain):
    assert "nor issued by a valid authority" in rejection(tmp_path, listed, chain)


def test_another_plc_of_the_same_authority_is_refused(tmp_path):
    assert "was not issued for boiler" in rejection(tmp_path, [ROOT, SITE], [PLC], "boiler")


@pytest.mark.parametrize(("revoked", "by"), [(PLC, "site"), (SITE, "root")])
def test_a_revoked_certificate_or_authority_is_refused(tmp_path, revoked, by):
    entry = x509.RevokedCertificateBuilder(revoked.serial_number, NOW).build()
    builder = x509.CertificateRevocationListBuilder().issuer_name(named(by)).last_update(NOW)
    crl = builder.next_update(NOW + DAY).add_revoked_certificate(entry)
    (tmp_path / "a.crl").write_bytes(crl.sign(KEYS[by], hashes.SHA256()).public_bytes(Encoding.DER))
    assert "is revoked" in rejection(tmp_path, [ROOT, SITE], [PLC])


def test_a_certificate_is_unfit_outside_its_dates():
    assert certificates.why_unusable(PLC) is None
    assert "expired on" in certificates.why_unusable(issue("plc", "plc", days=(-9, -1)))
    assert "not valid until" in certificates.why_unusable(issue("plc", "plc", days=(1, 9)))
