"""Serves a simulated PLC over OPC UA."""

import asyncio
import gc
import time
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime
from typing import Any, NoReturn

from asyncua import ua
from asyncua.crypto.permission_rules import User
from asyncua.server.address_space import AddressSpace, AttributeService
from asyncua.server.server import Server
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes

from loopside_plants.address_space import add_points, reserve_indexes, variant
from loopside_plants.faults import Fault, FaultKind, FaultyPlc
from loopside_plants.plc import Plc
from loopside_plants.points import Point
from loopside_plants.security import Access, secure

PORTS: Mapping[str, int] = {"dryer": 4840, "pot": 4841, "cumene": 4842, "cstr": 4843}
"""Each plant's usual port."""

_CYCLE = 0.1  # s
_FIRST = 1e-9  # s, the time of a first cycle before anything is served


async def serve(
    name: str,
    program: Plc,
    host: str,
    port: int,
    ready: Callable[[str], None],
    access: Access | None = None,
    faults: Iterable[Fault] = (),
) -> NoReturn:
    """Serve until cancelled, telling `ready` the endpoint. Raises OSError if it cannot listen.

    The program's clock, and that of the faults, is the seconds since it was ready.
    """
    endpoint = f"opc.tcp://[{host}]:{port}" if ":" in host else f"opc.tcp://{host}:{port}"
    server = await _make_server(name, endpoint, access)
    program.cycle(_FIRST)  # it may import a library, and no client should wait for it
    plc = FaultyPlc(program, faults, _FIRST)
    await reserve_indexes(server, plc.points.values())
    points = await add_points(server, name, plc.points.values())
    speed = Point("TimeScale", "Plant seconds in a real second", lambda: plc.time_scale)
    points |= await add_points(server, "simulator", [speed, *plc.switches])
    gc.freeze()  # a collection that walked the standard address space would stall a client's scan
    live = server.iserver.attribute_service = _LiveAttributes(server.iserver.aspace, plc, points)
    most_connections = server.iserver.max_connections
    async with server:
        ready(endpoint)
        published: dict[ua.NodeId, object] = {}
        while True:
            plc.cycle(live.now())
            dropped = plc.left(FaultKind.DROPPED_LINK)
            server.iserver.max_connections = 0 if dropped else most_connections
            for transport in list(server.iserver.asyncio_transports) if dropped else ():
                transport.close()
            for node, point in points.items():  # subscriptions see only what is stored
                if (state := (point.get(), live.is_bad(point))) != published.get(node):
                    published[node] = state
                    await server.write_attribute_value(node, live.data_value(point))
            await asyncio.sleep(_CYCLE)


class _LiveAttributes(AttributeService):
    """Answers Read and Write from the PLC at that very moment, so the cycle adds no delay."""

    def __init__(
        self, space: AddressSpace, plc: FaultyPlc, points: Mapping[ua.NodeId, Point]
    ) -> None:
        super().__init__(space)
        self._plc = plc
        self._points = points
        self._started = time.monotonic() - _FIRST

    def now(self) -> float:
        return time.monotonic() - self._started

    def is_bad(self, point: Point) -> bool:
        return point.is_pv and self._plc.left(FaultKind.BAD_QUALITY) > 0

    def data_value(self, point: Point) -> ua.DataValue:
        now: Any = datetime.now(UTC)  # asyncua annotates a subclass, and takes any datetime
        code = StatusCodes.BadSensorFailure if self.is_bad(point) else StatusCodes.Good
        return ua.DataValue(
            variant(point),
            StatusCode=ua.StatusCode(ua.UInt32(code)),
            SourceTimestamp=now,
            ServerTimestamp=now,
        )

    def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        self._plc.run_until(self.now())
        return [
            self.data_value(point) if (point := self._point(item)) else stored
            for item, stored in zip(params.NodesToRead, super().read(params), strict=True)
        ]

    async def write(
        self, params: ua.WriteParameters, user: User | None = None
    ) -> list[ua.StatusCode]:
        self._plc.run_until(self.now())
        results = []
        for item in params.NodesToWrite:
            if point := self._point(item):
                results.append(ua.StatusCode(ua.UInt32(_write(point, item))))
            else:
                results += await super().write(ua.WriteParameters([item]), user or User())
        return results

    def _point(self, item: ua.ReadValueId | ua.WriteValue) -> Point | None:
        return self._points.get(item.NodeId) if item.AttributeId == AttributeIds.Value else None


def _write(point: Point, item: ua.WriteValue) -> int:
    """Set a point, or leave it as it is, and return the status code."""
    given = item.Value.Value
    status = item.Value.StatusCode
    if point.set is None:
        return StatusCodes.BadNotWritable
    if item.IndexRange or (status is not None and not status.is_good()):
        return StatusCodes.BadWriteNotSupported
    held = variant(point)
    if given is None or (given.VariantType, type(given.Value)) != (
        held.VariantType,
        type(held.Value),
    ):
        return StatusCodes.BadTypeMismatch
    try:
        point.set(given.Value)
    except ValueError:
        return StatusCodes.BadOutOfRange
    return StatusCodes.Good


async def _make_server(name: str, endpoint: str, access: Access | None) -> Server:
    server = Server()
    server.set_server_name(f"loopside simulated {name}")
    await server.init()
    uri = access.application_uri if access else f"urn:loopside:simulator:{name}"
    await server.set_application_uri(uri)
    server.set_endpoint(endpoint)
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    server.set_identity_tokens([ua.AnonymousIdentityToken])
    server.allow_remote_admin(False)
    if access:
        secure(server, access)
    return server
