"""When the certificates that a `Security` points to run out."""

import contextlib
import time

from loopside.opcua.certificates import read_certificates
from loopside.opcua.security import KeyFiles, PinnedCertificate, Security, TrustFolder
from loopside.opcua.trust import listed_certificates


def read_expiries(security: Security) -> dict[str, float]:
    """Seconds since 1970 UTC, by key under `security`. A file that cannot be read is left out."""
    files = {"certificate": security.ours.certificate}
    if isinstance(security.user, KeyFiles):
        files["user.certificate"] = security.user.certificate
    if isinstance(security.server, PinnedCertificate):
        files["server.certificate"] = security.server.file
    expiries = {}
    for key, file in files.items():
        with contextlib.suppress(ValueError):
            expiries[key] = read_certificates(file)[0].not_valid_after_utc.timestamp()
    if isinstance(security.server, TrustFolder):
        with contextlib.suppress(ValueError):
            listed = listed_certificates(security.server.folder)
            ends = [certificate.not_valid_after_utc.timestamp() for certificate in listed]
            # An expired one that lies beside its successor does no harm.
            expiries["server.trust"] = min([end for end in ends if end > time.time()] or ends)
    return expiries
