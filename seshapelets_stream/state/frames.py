"""The record format of the state topic: splits an entry into frames, and parses them back.

Each frame fits one Kafka record, and carries its write's stamp and a CRC-32.
"""

import struct
import zlib
from dataclasses import dataclass
from typing import NamedTuple

from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.record import ProducerRecord
from seshapelets_stream.state.entries import DamagedData

FORMAT = 1  # the version written, and the newest that can be read
UNFENCED = 0  # the epoch of entries that any worker may write

_MAGIC = b"SESH"
_PREFIX = struct.Struct(">4sHI")  # magic, format, CRC-32: the same in every format
_HEADER = struct.Struct(">QQII")  # epoch, write, part, parts


class NewerFormat(UserError):
    """The data was stored by a later release, so this one must neither read nor overwrite it."""


class WriteStamp(NamedTuple):
    """Identifies a write to the state topic. Its epoch is the fencing token, and sorts first."""

    epoch: int
    write: int  # counts up within an epoch; random when unfenced


@dataclass(frozen=True)
class Frame:
    """One parsed record of the state topic: a part of an entry, or a commit marker."""

    name: str  # the entry's key in the state, such as `label/ID`
    stamp: WriteStamp
    part: int  # from 0
    parts: int
    payload: bytes


def frame(name: str, stamp: WriteStamp, payload: bytes, max_payload: int) -> list[ProducerRecord]:
    """Return the records for one entry, with at most `max_payload` bytes of it in each."""
    starts = range(0, max(len(payload), 1), max_payload)
    records = []
    for part, start in enumerate(starts):
        key = _key(name, stamp, part)
        body = _HEADER.pack(*stamp, part, len(starts)) + payload[start : start + max_payload]
        records.append(
            ProducerRecord(key, _PREFIX.pack(_MAGIC, FORMAT, _crc(key, FORMAT, body)) + body)
        )
    return records


def read_frame(key: bytes, value: bytes) -> Frame:
    """Parse and verify one record. Raises only DamagedData or NewerFormat, for any bytes."""
    if len(value) < _PREFIX.size or not value.startswith(_MAGIC):
        raise DamagedData("not a state record")
    _, version, crc = _PREFIX.unpack_from(value)
    body = value[_PREFIX.size :]
    if crc != _crc(key, version, body):
        raise DamagedData("the checksum is wrong")
    if version > FORMAT:
        raise NewerFormat(
            f"the state has format {version}, but this release reads only up to {FORMAT}: "
            "upgrade seshapelets-stream. Nothing was changed"
        )
    if len(body) < _HEADER.size:
        raise DamagedData("the header is cut short")
    epoch, write, part, parts = _HEADER.unpack_from(body)
    stamp = WriteStamp(epoch, write)
    name = key.rpartition(b"#" if epoch == UNFENCED else b"@")[0].decode(errors="replace")
    if key != _key(name, stamp, part) or part >= parts:
        raise DamagedData("the key does not match the header")
    return Frame(name, stamp, part, parts, body[_HEADER.size :])


def _key(name: str, stamp: WriteStamp, part: int) -> bytes:
    """Return a frame's record key.

    A fenced key includes the stamp, so compaction never lets a stale write replace a valid one.
    """
    fence = "" if stamp.epoch == UNFENCED else f"@{stamp.epoch}.{stamp.write}"
    return f"{name}{fence}#{part}".encode()


def _crc(key: bytes, version: int, body: bytes) -> int:
    return zlib.crc32(body, zlib.crc32(key + version.to_bytes(2)))
