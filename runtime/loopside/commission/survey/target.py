"""The server to look at: an endpoint, or a device of a configuration."""

import asyncio
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from loopside.config.device import DeviceSection
from loopside.config.reader import Document, quoted, read_yaml, suggestion
from loopside.config.reader.wording import one_of
from loopside.errors import InputError, RunError
from loopside.escaping import for_terminal
from loopside.opcua.entries import Tree
from loopside.opcua.security import Security
from loopside.scan import LinkError

_TIMEOUT = 10.0  # s for each request


@dataclass(frozen=True)
class Target:
    endpoint: str
    device: str = "plc"
    security: Security | None = None
    stated_security: object = "none"
    """As the configuration has it, with paths that are relative to `folder`."""
    folder: Path | None = None

    @classmethod
    def of(cls, given: str, device: str | None = None) -> Self:
        """A file needs nothing but the device, since its loops are yet to be written."""
        if "://" in given or not (
            Path(given).suffix.lower() in (".yaml", ".yml") or _is_file(given)
        ):
            from loopside.opcua.link import full_url

            if device is not None:
                raise InputError("--device goes with a configuration file. Remove it.")
            try:
                return cls(full_url(given))
            except LinkError as error:
                raise InputError(f"{error}; or give a configuration file") from None
        document = read_yaml(path := Path(given))
        name = chosen_device(document.locate("devices"), document.names("devices"), device)
        section = document.validate(DeviceSection, "devices", name)
        document.raise_faults()
        assert section is not None
        security = section.security.build(path.parent) if section.security else None
        stated = _texts(document, "devices", name, "security")
        return cls(section.endpoint, name, security, stated, path.parent)

    def tree(self, most: int, root: str | None = None) -> Tree:
        """Raises `RunError` if the server cannot be reached."""
        from loopside.opcua import OpcUaLink
        from loopside.opcua.explorer import OBJECTS, explore

        async def walk() -> Tree:
            link = OpcUaLink(self.endpoint, timeout=_TIMEOUT, security=self.security)
            async with explore(link) as server:
                try:
                    return await server.tree(most, root or OBJECTS)
                except ValueError as error:
                    if root is None:
                        raise LinkError(str(error)) from None
                    raise InputError(f"--root: {for_terminal(str(error))}") from None

        try:
            return asyncio.run(walk())
        except LinkError as error:
            raise RunError(f"{self.endpoint}: {for_terminal(str(error))}") from None


def chosen_device(place: str, names: Collection[str], wanted: str | None) -> str:
    """The device that `--device` names, or the only one."""
    if not names:
        raise InputError(f"{place}: has no device. Add one, with `endpoint` and `security`.")
    if wanted is None and len(names) > 1:
        raise InputError(f"{place}: there are several, so give --device. {one_of(names)}")
    if wanted is not None and wanted not in names:
        raise InputError(f"{place}: no device is {quoted(wanted)}. {suggestion(wanted, names)}")
    return wanted or next(iter(names))


def _is_file(text: str) -> bool:
    try:
        return Path(text).is_file()
    except OSError:
        return False


def _texts(document: Document, *key: str) -> object:
    if names := document.names(*key):
        return {name: _texts(document, *key, name) for name in names}
    return document.text(*key)
