"""The bytes of a spool file. Spools outlive upgrades: to change this, add a version.

    file    = "loopside spool 1\\n", then frames
    frame   = "LSFR", size of body, rows, CRC-32 of body, CRC-32 of those 16 bytes, then the body
    body    = zlib(one line of JSON, then each scan's arrays as float64)

Numbers are little-endian, and those of a frame have 32 bits.
"""

import json
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from loopside.history.backlog import Batch
from loopside.scan import Event, ScanRecord

SIGNATURE = b"loopside spool 1\n"

_MARK = b"LSFR"
_HEAD = struct.Struct("<4sIII")
_HEAD_SIZE = _HEAD.size + 4
_ARRAYS = ("setpoint", "pv", "output", "applied", "delay", "mode", "quality")


class Frame(NamedTuple):
    rows: int
    body: bytes | None
    """None if it is torn or damaged. If its head is too, `rows` is unknown and given as 0."""


def is_another_version(data: bytes) -> bool:
    return bool(re.match(rb"loopside spool \d+\n", data)) and not data.startswith(SIGNATURE)


def encode(batch: Batch) -> bytes:
    groups: dict[tuple[str, float, tuple[str, ...]], int] = {}
    scans = []
    arrays = []
    for scan in batch.scans:
        group = groups.setdefault((scan.device, scan.period, scan.loops), len(groups))
        scans.append((scan.time, group))
        numbers = np.array([getattr(scan, name) for name in _ARRAYS], dtype="<f8")
        arrays.append(numbers.reshape(len(_ARRAYS), len(scan.loops)).tobytes())
    contents = {
        "writer": batch.writer,
        "number": batch.number,
        "groups": list(groups),
        "scans": scans,
        "events": [asdict(event) for event in batch.events],
    }
    line = json.dumps(contents, default=np.generic.item).encode()
    body = zlib.compress(b"".join([line, b"\n", *arrays]), level=1)
    head = _HEAD.pack(_MARK, len(body), batch.rows, zlib.crc32(body))
    return head + _checksum(head) + body


def decode(body: bytes) -> Batch:
    line, _, rest = zlib.decompress(body).partition(b"\n")
    contents = json.loads(line)
    numbers = np.frombuffer(rest, dtype="<f8")
    scans = []
    for time, group in contents["scans"]:
        device, period, loops = contents["groups"][group]
        own, numbers = np.split(numbers, [len(_ARRAYS) * len(loops)])
        arrays = dict(zip(_ARRAYS, own.reshape(len(_ARRAYS), len(loops)), strict=True))
        arrays |= {name: arrays[name].astype(np.int64) for name in ("mode", "quality")}
        scans.append(ScanRecord(time, device, period, tuple(loops), **arrays))
    events = tuple(Event(**event) for event in contents["events"])
    return Batch(contents["writer"], contents["number"], tuple(scans), events)


def split(data: bytes) -> Iterator[Frame]:
    """The frames that follow the signature. Damage costs only the frames that it touches."""
    at = 0
    while 0 <= at < len(data):
        head = data[at : at + _HEAD.size]
        start = at + _HEAD_SIZE
        if data[at + _HEAD.size : start] == _checksum(head):
            _, size, rows, checksum = _HEAD.unpack(head)
            at = start + size
            body = data[start:at]
            yield Frame(rows, body if zlib.crc32(body) == checksum else None)
        else:
            at = data.find(_MARK, at + 1)
            yield Frame(0, None)


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4, "little")
