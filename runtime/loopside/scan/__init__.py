"""Deadlines, and read, update, write for a device."""

from loopside.scan.counters import Count
from loopside.scan.device import DeviceScanner, find_loop
from loopside.scan.gate import HeartbeatReading, Write, WriteGate
from loopside.scan.group import ScanGroup
from loopside.scan.journal import Journal, log_event
from loopside.scan.known_tags import KnownTags
from loopside.scan.link import (
    BAD,
    GOOD,
    UNCERTAIN,
    Link,
    LinkError,
    Session,
    TagIdentity,
    TagInfo,
    TagSet,
)
from loopside.scan.records import Event, Recorder, ScanRecord
from loopside.scan.spec import DeviceSpec
from loopside.scan.stats import BOUNDS, Durations

__all__ = [
    "BAD",
    "BOUNDS",
    "GOOD",
    "UNCERTAIN",
    "Count",
    "DeviceScanner",
    "DeviceSpec",
    "Durations",
    "Event",
    "HeartbeatReading",
    "Journal",
    "KnownTags",
    "Link",
    "LinkError",
    "Recorder",
    "ScanGroup",
    "ScanRecord",
    "Session",
    "TagIdentity",
    "TagInfo",
    "TagSet",
    "Write",
    "WriteGate",
    "find_loop",
    "log_event",
]
