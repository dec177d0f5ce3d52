"""`loopside certificate`: makes our certificate, and shows a server's."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from loopside.errors import InputError, RunError

if TYPE_CHECKING:
    from cryptography import x509

    from loopside.opcua.security import KeyFiles

_TIMEOUT = 10.0  # s


def certificate(
    endpoint: Annotated[
        str | None, typer.Argument(help="A server to ask, as opc.tcp://HOST:PORT.")
    ] = None,
    folder: Annotated[Path, typer.Option(help="Where the two files are kept.")] = Path("pki"),
    name: Annotated[str, typer.Option(help="The name of the files and their owner.")] = "loopside",
) -> None:
    """Make our certificate if there is none, and show a server's security and fingerprint."""
    if not re.fullmatch(r"\w[\w.-]{0,63}", name, re.ASCII):
        raise InputError(f"--name must be 1 to 64 letters, digits, - or _, not {name!r}")

    from loopside.opcua.link import full_url
    from loopside.opcua.security import KeyFiles
    from loopside.scan.link import LinkError

    try:
        url = None if endpoint is None else full_url(endpoint)
    except LinkError as error:
        raise InputError(str(error)) from None
    files = KeyFiles(folder / f"{name}.der", folder / f"{name}.key")
    _make_or_keep(files, name)
    if url:
        _show_server(url, files)


def _make_or_keep(files: "KeyFiles", name: str) -> None:
    from loopside.opcua import certificates

    try:
        if kept := files.certificate.exists() or files.key.exists():
            pair = certificates.read_key(
                files.key, certificates.read_certificate(files.certificate)
            )
        else:
            files.key.parent.mkdir(parents=True, exist_ok=True)
            certificates.save(pair := certificates.make(name), files)
        uri = certificates.application_uri(pair.certificate)
    except OSError as error:
        raise InputError(
            f"cannot write in {files.key.parent} ({error.strerror}): choose another --folder"
        ) from None
    except ValueError as error:
        raise InputError(
            f"{error}\nNothing is overwritten. For a new pair, choose another --name."
        ) from None
    typer.echo(f"{'Kept' if kept else 'Made'} {files.certificate} and its key {files.key}")
    typer.echo(f"  URI      {uri}")
    _describe(pair.certificate)


def _show_server(url: str, files: "KeyFiles") -> None:
    import asyncio

    from loopside.opcua import certificates
    from loopside.opcua.discovery import discover
    from loopside.opcua.link import silence_asyncua
    from loopside.scan.link import LinkError

    silence_asyncua()
    try:
        offers = asyncio.run(discover(url, _TIMEOUT))
    except LinkError as error:
        raise RunError(f"cannot ask {url}: {error}") from None
    typer.echo(f"\n{url} offers")
    for offer in offers:
        typer.echo(f"  {offer.policy:<22} {offer.mode:<15} {', '.join(offer.users)}")
    if not offers or not (best := offers[0]).usable:
        raise RunError(
            "the server offers no current policy: enable Basic256Sha256 or a later one on it, "
            "or accept the risk with `security: none`"
        )
    typer.echo("\nIts certificate")
    _describe(best.chain[0])
    if fault := certificates.why_unusable(best.chain[0]):
        raise RunError(f"the server's certificate {fault}")
    typer.echo(
        "\nCompare a fingerprint with the one in the PLC's own tool, and have the PLC trust\n"
        f"{files.certificate}. Then put this under the device; paths are relative to its file.\n\n"
        "    security:\n"
        f"      policy: {best.policy}\n"
        f"      mode: {best.mode}\n"
        f"      certificate: {_yaml(files.certificate)}\n"
        f"      key: {_yaml(files.key)}\n"
        "      server:\n"
        f'        fingerprint: "{certificates.fingerprint(best.chain[0])}"'
    )
    if "anonymous" in best.users:
        return
    if "user name" in best.users:
        typer.echo("      user: {name: NAME, password: {env: PLC_PASSWORD}}")
    else:
        typer.echo("      user: {certificate: USER.der, key: USER.key}")


def _describe(shown: "x509.Certificate") -> None:
    from loopside.opcua import certificates

    typer.echo(
        f"  subject  {shown.subject.rfc4514_string()!r}\n"
        f"  expires  {shown.not_valid_after_utc:%Y-%m-%d}\n"
        f"  SHA-256  {certificates.fingerprint(shown)}\n"
        f"  SHA-1    {certificates.thumbprint(shown)}"
    )


def _yaml(path: Path) -> str:
    return json.dumps(path.as_posix(), ensure_ascii=False)
