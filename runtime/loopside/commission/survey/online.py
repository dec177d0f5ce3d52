"""Checks a configuration against its servers, all at once."""

import asyncio
import math
import statistics
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from loopside.commission.survey.findings import (
    Finding,
    TagUse,
    check_identity,
    check_readbacks,
    check_tag,
    clashes,
    tag_uses,
)
from loopside.config import Config, Device
from loopside.config.tags import WRITTEN
from loopside.opcua.entries import Entry
from loopside.scan import DeviceSpec, KnownTags, LinkError
from loopside.scan.alive import SERVER_STATE_CURE
from loopside.scan.expiry import expiry_warning
from loopside.scan.time_scale import TIME_SCALE_NODE

if TYPE_CHECKING:
    from loopside.opcua.explorer import Explorer

_TIMED_READS = 7
_BUSY = 0.5
"""The share of a scan period past which the round trips leave too little in hand."""
_LOOK_EVERY = 0.047  # s: no multiple of a usual cycle, at which a toggling bit would seem still


@dataclass(frozen=True)
class Timing:
    """Of the loops that share a period. Times are seconds of the clock."""

    period: float
    read_calls: int
    write_calls: int
    round_trip: float
    """The median time of their Read, plus an estimate for their Write."""


@dataclass
class DeviceResult:
    """What the check found on one device."""

    unreachable: str = ""
    findings: list[Finding] = field(default_factory=list)
    tags: dict[TagUse, Entry] = field(default_factory=dict)
    timings: list[Timing] = field(default_factory=list)
    limits: Mapping[str, int | None] = field(default_factory=dict)
    peer: str = ""


def check_online(config: Config) -> dict[str, DeviceResult]:
    known = KnownTags(config.state.tags)

    async def check_all() -> list[DeviceResult]:
        return await asyncio.gather(*(_check(device, known) for device in config.devices.values()))

    results = dict(zip(config.devices, asyncio.run(check_all()), strict=True))
    owners = {use.key: result for result in results.values() for use in result.tags}
    for finding in clashes((r.peer, *tag) for r in results.values() for tag in r.tags.items()):
        owners[finding.key].findings.append(finding)
    return results


async def _check(device: Device, known: KnownTags) -> DeviceResult:
    from loopside.opcua import OpcUaLink
    from loopside.opcua.explorer import explore

    result = DeviceResult()
    link = OpcUaLink(device.endpoint, timeout=device.timeout, security=device.security)
    try:
        async with explore(link) as server:
            result.peer = server.peer
            result.limits = server.limits._asdict()
            used = list(tag_uses(device.spec))
            *found, time_scale = await server.look_up(
                [*(use.node for use in used), TIME_SCALE_NODE]
            )
            if device.spec.checks_server_state and (state := await server.state()):
                message = f"the server's state is {state}, not Running. {SERVER_STATE_CURE}."
                result.findings.append(Finding(("devices", device.spec.name, "endpoint"), message))
            for use, entry in zip(used, found, strict=True):
                if isinstance(entry, str):
                    result.findings.append(Finding(use.key, f"{entry}."))
                else:
                    result.tags[use] = entry
                    result.findings += check_tag(use, entry)
                    result.findings += check_identity(use, entry, device.endpoint, known)
            result.findings += check_readbacks(result.tags)
            result.findings += _time_scale(device.spec, time_scale)
            for period in sorted({loop.design.period for loop in device.spec.loops}):
                await _time_scan(server, device.spec, period, result)
            result.findings += await _watch_counters(server, device.spec, result.tags)
    except LinkError as error:
        result.unreachable = str(error)
    expiry = (await link.expiries()).get("server")
    if expiry and (warning := expiry_warning(expiry, time.time())):
        key = ("devices", device.spec.name, "security", "server")
        result.findings.append(Finding(key, warning, error=False))
    return result


def _time_scale(spec: DeviceSpec, served: Entry | str) -> Iterator[Finding]:
    key = ("devices", spec.name, "time_scale")
    if isinstance(served, str) or not isinstance(served.value, float):
        if spec.time_scale != 1:
            message = f"is {spec.time_scale:.9g}, but this server is not a loopside simulator."
            yield Finding(key, f"{message} On a real process, remove it.", error=False)
    elif not math.isclose(spec.time_scale, served.value, rel_tol=1e-7):
        message = f"is {spec.time_scale:.9g}, but the simulator runs at {served.value:.9g}."
        yield Finding(key, f"{message} Make the two equal.")


async def _time_scan(
    server: "Explorer", spec: DeviceSpec, period: float, result: DeviceResult
) -> None:
    """No Write is sent: each of its calls is taken to last as long as one of the Read's."""
    own = {
        use: entry
        for use, entry in result.tags.items()
        if min(loop.design.period for loop in use.loops) == period
    }
    reads = list({entry.node: entry for use, entry in own.items() if use.role != "output"}.values())
    writes = sum(use.role in WRITTEN for use in own)
    read_calls = math.ceil((len(reads) + 1) / (server.limits.read or len(reads) + 1))
    write_calls = writes and math.ceil(writes / (server.limits.write or writes))
    times = []
    for _ in range(_TIMED_READS):
        began = time.perf_counter()
        await server.values(reads)
        times.append((time.perf_counter() - began) * (1 + write_calls / read_calls))
    timing = Timing(period / spec.time_scale, read_calls, write_calls, statistics.median(times))
    result.timings.append(timing)
    if timing.round_trip > _BUSY * timing.period:
        loop = next(loop for loop in spec.loops if loop.design.period == period)
        message = (
            f"a Read and a Write take about {1000 * timing.round_trip:.0f} ms of its "
            f"{1000 * timing.period:.0f} ms. "
            f"Scan every {timing.round_trip * spec.time_scale / _BUSY:.2g}s or more."
        )
        result.findings.append(
            Finding(("loops", loop.name, "scan"), message, error=min(times) > timing.period)
        )


async def _watch_counters(
    server: "Explorer", spec: DeviceSpec, tags: Mapping[TagUse, Entry]
) -> list[Finding]:
    """`alive` must move within its timeout. A heartbeat that moves meanwhile has a writer."""
    roles = ("alive", "heartbeat") if spec.checks_other_writer else ("alive",)
    counters = {use: entry for use, entry in tags.items() if use.role in roles}
    alive = next((use for use in counters if use.role == "alive"), None)
    moved: set[TagUse] = set()
    deadline = time.monotonic() + spec.alive_timeout
    while counters:
        last_look = time.monotonic() > deadline
        values = await server.values(list(counters.values()))
        pairs = zip(counters, values, strict=True)
        moved |= {use for use, value in pairs if value not in (None, counters[use].value)}
        if last_look or alive is None or alive in moved:
            break
        await asyncio.sleep(_LOOK_EVERY)
    another = "is being counted up already. Unless that is by this configuration, stop the writer."
    findings = [
        Finding(use.key, another, error=False) for use in counters if use in moved - {alive}
    ]
    if alive and alive not in moved:
        cure = "Check that the PLC is in RUN, and that its program counts this tag up."
        findings.append(Finding(alive.key, f"stood still for {spec.alive_timeout:g} s. {cure}"))
    return findings
