"""A configuration file -> `Config`, with the checks that span its sections."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import MappingProxyType
from typing import Annotated, Self

from pydantic import Field, PlainValidator

from loopside.config import values
from loopside.config.cascades import inner_loops
from loopside.config.device import Device, DeviceSection
from loopside.config.loop import LoopSection
from loopside.config.reader import Document, Section, quoted, read_yaml, suggestion
from loopside.config.services import History, HistorySection, Http, HttpSection
from loopside.config.tags import Tags
from loopside.control import DesignError
from loopside.escaping import CONTROL_CHARACTER
from loopside.loops.spec import LoopSpec
from loopside.scan.spec import DeviceSpec
from loopside.state_folder import StateFolder

MIN_SCAN = 0.01
"""Seconds of the clock."""
MAX_NAME = 128


@dataclass(frozen=True)
class Config:
    path: Path
    loops: Mapping[str, LoopSpec]
    devices: Mapping[str, Device]
    history: History
    http: Http
    state: StateFolder
    _document: Document | None = field(repr=False, compare=False)

    def locate(self, *key: str | int) -> str:
        """`FILE:LINE: dotted.key`, to begin a message about that key."""
        return self._document.locate(*key) if self._document else str(self.path)

    def without_lines(self) -> Self:
        """A copy to keep for long. The file's tree, which `locate` needs, outweighs the rest."""
        return replace(self, _document=None)


def _entries(value: object) -> None:
    """Only the shape: each entry is validated alone, so that one fault hides no other."""
    if not isinstance(value, dict) or not value:
        raise ValueError("needs at least one name under it. Write `NAME:`, and its keys below.")


class _File(Section):
    version: values.Version = Field(description="Add `version: 1` as the first line.")
    devices: Annotated[None, PlainValidator(_entries)] = Field(
        description="Add it, with a name and an `endpoint` for each OPC UA server."
    )
    loops: Annotated[None, PlainValidator(_entries)] = Field(
        description="Add it, with a name and the keys of each loop."
    )
    history: HistorySection = HistorySection.model_construct()
    http: HttpSection = HttpSection.model_construct()
    state: values.OptionalText = None


class _DeviceLoop(LoopSection):
    device: values.Text = Field(description="Add the name of an entry of `devices`.")


def load_config(path: Path) -> Config:
    """Read and validate a configuration, or raise InputError with a line for each fault."""
    document = read_yaml(path)
    file = document.validate(_File)
    reader = _Entries(document)
    if file:
        _check_standby(document, file.history, reader.devices)
    document.raise_faults()
    assert file is not None
    return Config(
        path=path,
        loops=MappingProxyType(reader.loops),
        devices=MappingProxyType(reader.devices),
        history=file.history.build(path.parent),
        http=file.http.build(),
        state=StateFolder.of(path, file.state),
        _document=document,
    )


def stated_state(path: Path) -> str | None:
    """The file's `state`, whatever faults its other keys have."""
    return read_yaml(path).text("state")


def stated_http(path: Path) -> Http | None:
    """Where the file says to listen, whatever faults its other keys have."""
    document = read_yaml(path)
    if not document.names("http"):
        return Http()
    section = document.validate(HttpSection, "http")
    return section.build() if section else None


def _check_standby(
    document: Document, history: HistorySection, devices: Mapping[str, Device]
) -> None:
    for name, device in devices.items():
        key = ("devices", name, "standby")
        if device.spec.standby and not device.spec.heartbeat:
            cure = "Add `heartbeat` to the device, in a tag of 16 bits or more."
            document.report(key, f"runtimes see each other by the heartbeat. {cure}")
        if device.spec.standby and not device.spec.checks_other_writer:
            cure = "Remove this key, and give loopside a heartbeat that nothing else writes."
            document.report(
                ("devices", name, "checks", "other_writer"),
                f"cannot be off with `standby`: runtimes see each other by the heartbeat. {cure}",
            )
        if device.spec.standby and not history.url.startswith("postgresql"):
            cure = "Set `history.url` to postgresql://USER@HOST/DATABASE, the same in each."
            document.report(key, f"runtimes agree on an owner through PostgreSQL. {cure}")
    homes = {loop.name: device.spec for device in devices.values() for loop in device.spec.loops}
    for device in devices.values():
        for loop in device.spec.loops:
            other = homes.get(loop.outer or loop.name, device.spec)
            if other is not device.spec and (other.standby or device.spec.standby):
                document.report(
                    ("loops", loop.name, "setpoint"),
                    "its outer loop is on another device, and with a standby the two could have "
                    "different owners. Put both loops on one device.",
                )


class _Entries:
    """Builds the devices and loops that are sound, and reports the faults of the rest."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._tags = Tags(document)
        self._sections = {
            name: document.validate(DeviceSection, "devices", name)
            for name in self._names("devices")
        }
        self._members: dict[str, list[LoopSpec]] = {name: [] for name in self._sections}
        loops = {
            name: document.validate(_DeviceLoop, "loops", name) for name in self._names("loops")
        }
        self._inner_of = inner_loops(document, loops)
        self.loops = {
            name: spec for name, loop in loops.items() if loop and (spec := self._loop(name, loop))
        }
        self.devices = {
            name: self._device(name, section) for name, section in self._sections.items() if section
        }
        self._tags.report_clashes()

    def _names(self, heading: str) -> list[str]:
        names = self._document.names(heading)
        for name in names:
            if CONTROL_CHARACTER.search(name):
                self._document.report((heading, name), "has a control character. Remove it.")
            elif not 0 < len(name) <= MAX_NAME or name != name.strip():
                cure = f"Use 1 to {MAX_NAME} characters, with no space at either end."
                self._document.report((heading, name), f"is not a usable name. {cure}")
        return names

    def _loop(self, name: str, loop: _DeviceLoop) -> LoopSpec | None:
        key = ("loops", name)
        device = self._sections.get(loop.device)
        if self._sections and loop.device not in self._sections:
            cure = suggestion(loop.device, self._sections)
            self._document.report((*key, "device"), f"no device is {quoted(loop.device)}. {cure}")
        time_scale = device.time_scale if device else 1.0
        if round(loop.scan / time_scale, 12) < MIN_SCAN:
            self._document.report((*key, "scan"), _too_fast(loop.scan, time_scale))
            return None
        server = device.server if device else None
        try:
            spec = loop.build(
                name,
                lambda at, node: self._tags.add(server, (*key, *at), node),
                inner=self._inner_of.get(name),
            )
        except DesignError as error:
            self._document.report((*key, *error.key), str(error))
            return None
        if device:
            self._members[loop.device].append(spec)
            self._check_policy(spec, device)
        return spec

    def _check_policy(self, spec: LoopSpec, device: DeviceSection) -> None:
        key, model = ("loops", spec.name, "fault"), spec.design.model
        if model and model.unstable and spec.fault.action == "hold":
            self._document.report(
                key,
                "an unstable plant runs away under a held output. Add `output.safe`, or "
                "`fault: {action: handback, after: 5s}` if the PLC can control it.",
            )
        beats = device.heartbeat or spec.output.heartbeat
        if spec.fault.action == "handback" and not (spec.output.inner or beats):
            self._document.report(
                (*key, "action"),
                "handback works by stopping a heartbeat, and there is none. "
                "Add `heartbeat` to the device or to the output.",
            )

    def _device(self, name: str, section: DeviceSection) -> Device:
        def tag(role: str, node: str | None) -> str | None:
            key = ("devices", name, role)
            return None if node is None else self._tags.add(section.server, key, node)

        spec = DeviceSpec(
            name=name,
            loops=tuple(self._members[name]),
            heartbeat=tag("heartbeat", section.heartbeat),
            alive=tag("alive", section.alive),
            alive_timeout=section.alive_timeout,
            time_scale=section.time_scale,
            standby=section.standby,
            checks_server_state=section.checks.server_state,
            checks_other_writer=section.checks.other_writer,
            endpoint=section.endpoint,
        )
        folder = self._document.path.parent
        security = section.security.build(folder) if section.security else None
        return Device(spec, section.endpoint, section.timeout, security)


def _too_fast(scan: float, time_scale: float) -> str:
    limit = f"under the limit of {MIN_SCAN * 1000:g} ms"
    if time_scale == 1:
        return f"{scan * 1000:g} ms is {limit}. Scan more slowly."
    return (
        f"at a time_scale of {time_scale:g} this is {scan / time_scale * 1000:g} ms, {limit}. "
        f"Scan every {MIN_SCAN * time_scale:g}s or more, or lower the time_scale."
    )
