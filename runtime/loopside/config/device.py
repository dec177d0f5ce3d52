"""An entry of `devices`: one OPC UA server."""

from dataclasses import dataclass
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import Field, PlainValidator

from loopside.config import values
from loopside.config.reader import Section
from loopside.config.security import OptionalSecurity
from loopside.opcua.security import Security
from loopside.scan.link import Link
from loopside.scan.spec import DeviceSpec

_OPC_UA_PORT = 4840
_LOOPBACK = frozenset({"localhost", "127.0.0.1", "::1"})


@dataclass(frozen=True)
class Device:
    spec: DeviceSpec
    endpoint: str
    timeout: float
    """Seconds of the clock to wait for the server's answer."""
    security: Security | None = None

    @property
    def server(self) -> str:
        return _server(self.endpoint)

    def link(self) -> Link:
        """The way to this server. Nothing is connected until it is opened."""
        from loopside.opcua import OpcUaLink

        return OpcUaLink(self.endpoint, timeout=self.timeout, security=self.security)


def _server(endpoint: str) -> str:
    """Equal for endpoints that plainly lead to one server: the same host and port."""
    url = urlsplit(endpoint)
    return f"{'localhost' if url.hostname in _LOOPBACK else url.hostname}:{url.port}"


def _endpoint(value: object) -> str:
    """The URL with its port stated. No message repeats it, since it may hold a password."""
    written = values.text(value)
    if "@" in written:
        raise ValueError(
            "holds a user name or password, which would reach logs. Remove it and the `@`."
        )
    cure = "is not an OPC UA address. Write opc.tcp://HOST:PORT, with a port from 1 to 65535."
    try:
        url = urlsplit(written)
        port = url.port
    except ValueError:
        raise ValueError(cure) from None
    if url.scheme != "opc.tcp" or not url.hostname or " " in url.netloc or port == 0:
        raise ValueError(cure)
    if port is None:
        url = url._replace(netloc=f"{url.netloc.removesuffix(':')}:{_OPC_UA_PORT}")
    return url.geturl()


class DeviceChecksSection(Section):
    server_state: values.Switch = True
    other_writer: values.Switch = True


class DeviceSection(Section):
    endpoint: Annotated[str, PlainValidator(_endpoint)] = Field(
        description="Add the server's address, as in `endpoint: opc.tcp://127.0.0.1:4840`."
    )
    security: OptionalSecurity = Field(
        description="Add `security: none` to accept a connection that is not signed or encrypted, "
        "or the block that `loopside certificate ENDPOINT` prints."
    )
    heartbeat: values.OptionalText = None
    alive: values.OptionalText = None
    alive_timeout: values.Period = DeviceSpec.alive_timeout
    time_scale: values.Positive = 1.0
    timeout: values.Period = 2.0
    standby: values.Flag = False
    checks: DeviceChecksSection = DeviceChecksSection.model_construct()

    @property
    def server(self) -> str:
        return _server(self.endpoint)
