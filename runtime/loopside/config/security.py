"""A device's `security`: `none`, or a policy with the identities of both ends."""

import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from loopside.config import values
from loopside.config.reader import Section, quoted, suggestion
from loopside.config.secrets import OptionalSecret, SectionWithPassword
from loopside.opcua.security import (
    DEPRECATED_POLICIES,
    MODES,
    POLICIES,
    Fingerprint,
    KeyFiles,
    Login,
    PinnedCertificate,
    Security,
    ServerIdentity,
    TrustFolder,
)

_MAKE = "`loopside certificate ENDPOINT` prints the whole block."


def _spelt(value: object, names: tuple[str, ...]) -> str | None:
    """The name that is meant, in any letter case, with or without the separators."""
    bare = re.sub("[-_ ]", "", values.text(value)).lower()
    return next((name for name in names if name.replace("_", "").lower() == bare), None)


def _one_of(value: object, names: tuple[str, ...]) -> str:
    if name := _spelt(value, names):
        return name
    written = values.text(value)
    raise ValueError(f"{quoted(written)} is not known. {suggestion(written, names)}")


def _policy(value: object) -> str:
    if name := _spelt(value, DEPRECATED_POLICIES):
        raise ValueError(
            f"{name} is deprecated, since it signs with SHA-1, which is broken. "
            f"Use one of {', '.join(POLICIES)}."
        )
    return _one_of(value, POLICIES)


def _path(value: object) -> Path:
    if not (written := values.text(value)) or "-----BEGIN" in written:
        raise ValueError("is not a path. Give one, relative to this file.")
    return Path(written)


def _fingerprint(value: object) -> bytes:
    digits = re.sub(r"[\s:-]", "", values.text(value))
    if not re.fullmatch("[0-9a-fA-F]{64}", digits):
        raise ValueError(f"is not a SHA-256 fingerprint, which has 64 hexadecimal digits. {_MAKE}")
    return bytes.fromhex(digits)


_Path = Annotated[Path, PlainValidator(_path)]
_OptionalPath = Annotated[Path | None, PlainValidator(_path)]


class _Server(Section):
    certificate: _OptionalPath = None
    fingerprint: Annotated[bytes | None, PlainValidator(_fingerprint)] = None
    trust: _OptionalPath = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise ValueError(f"needs exactly one of certificate, fingerprint and trust. {_MAKE}")
        return self

    def build(self, folder: Path) -> ServerIdentity:
        if self.certificate:
            return PinnedCertificate(folder / self.certificate)
        if self.trust:
            return TrustFolder(folder / self.trust)
        assert self.fingerprint
        return Fingerprint(self.fingerprint)


class _User(SectionWithPassword):
    name: values.OptionalText = None
    password: OptionalSecret = None
    certificate: _OptionalPath = None
    key: _OptionalPath = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        ways = ({"name", "password"}, {"certificate", "key"})
        if self.model_fields_set not in ways or self.name == "":
            raise ValueError(
                "needs a name and a password, or a certificate and a key. Give a pair."
            )
        return self

    def build(self, folder: Path) -> Login | KeyFiles:
        if self.name and self.password:
            return Login(self.name, self.password.within(folder))
        assert self.certificate
        assert self.key
        return KeyFiles(folder / self.certificate, folder / self.key)


class SecuritySection(SectionWithPassword):
    policy: Annotated[str, PlainValidator(_policy)] = Field(
        description=f"Add one of {', '.join(POLICIES)}."
    )
    mode: Annotated[str, PlainValidator(lambda value: _one_of(value, MODES))] = "SignAndEncrypt"
    certificate: _Path = Field(description=f"Add the path of loopside's certificate. {_MAKE}")
    key: _Path = Field(description=f"Add the path of loopside's private key. {_MAKE}")
    server: _Server = Field(
        description=f"Add it, with the server's certificate, fingerprint or trust folder. {_MAKE}"
    )
    user: Annotated[_User | None, BeforeValidator(lambda given: given or {})] = None

    def build(self, folder: Path) -> Security:
        """It reads no file: `check_config` does that."""
        folder = folder.absolute()
        return Security(
            policy=self.policy,
            mode=self.mode,
            ours=KeyFiles(folder / self.certificate, folder / self.key),
            server=self.server.build(folder),
            user=self.user.build(folder) if self.user else None,
        )


def _none_or_keys(value: object) -> object:
    """Only the word itself turns security off. An empty heading does not."""
    if isinstance(value, str) and value.strip().lower() == "none":
        return None
    if not isinstance(value, dict):
        raise ValueError(f"must be `none`, or have keys under it. {_MAKE}")
    return value


OptionalSecurity = Annotated[SecuritySection | None, BeforeValidator(_none_or_keys)]
