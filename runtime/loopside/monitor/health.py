"""Whether the runtime lives, and whether it is in touch with every device."""

from collections.abc import Iterator, Sequence

from loopside.scan import DeviceScanner
from loopside.workers import all_workers

GRACE = 30.0
"""Seconds by which a scan may be overdue. It is well past what a frozen server can cost."""


def stalls(scanners: Sequence[DeviceScanner], now: float) -> Iterator[str]:
    """Reasons to restart the runtime. A PLC that is away is not one: scans go on without it."""
    for scanner in scanners:
        for group in scanner.groups:
            since = group.launched if group.finished is None else group.finished
            if since is not None and now - since > group.period + GRACE:
                yield f"{scanner.spec.name}: no scan for {now - since:.0f} s"


def failing_workers(now: float, *, only_essential: bool = False) -> Iterator[str]:
    """The threads and tasks that a restart of their own has not cured."""
    for worker in all_workers():
        wanted = worker.essential or not only_essential
        if wanted and worker.down(now) and (problem := worker.problem(now)):
            yield problem


def reasons_not_healthy(scanners: Sequence[DeviceScanner], now: float) -> Iterator[str]:
    yield from stalls(scanners, now)
    yield from failing_workers(now)


def reasons_not_ready(scanners: Sequence[DeviceScanner], now: float) -> Iterator[str]:
    """Reasons why some device is not under control."""
    yield from reasons_not_healthy(scanners, now)
    for scanner in scanners:
        yield from (f"{scanner.spec.name}: {reason}" for reason in _first_reason(scanner))


def _first_reason(scanner: DeviceScanner) -> Iterator[str]:
    if not scanner.connection.connected:
        yield "not connected"
    elif problems := [text for loop, text in scanner.groups[0].loops.problems if loop is None]:
        yield problems[0]
    elif changed := scanner.changed_tags:
        yield f"{changed[0]} is not the tag that was meant"
    elif contested := scanner.contested:
        yield f"somebody else counts the heartbeat {contested[0]}"
    elif beats := [n for g in scanner.groups for n in g.loops.wiring.heartbeats.failing]:
        yield f"the heartbeat {beats[0]} cannot be written"
    elif not scanner.alive.running:
        yield "the PLC's program is not seen to run"
    elif not all(group.scans for group in scanner.groups):
        yield "no scan yet"
    elif any(group.held_back for group in scanner.groups):
        yield "listening for another writer of its heartbeat"
    elif reason := scanner.gate.not_ready:
        yield reason
