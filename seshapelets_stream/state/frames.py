"""An entry as records of the state topic: cut to size, stamped and checksummed."""

import struct
import zlib
from dataclasses import dataclass
from typing import NamedTuple

from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.record import ProducerRecord
from seshapelets_stream.state.entries import DamagedData

FORMAT = 1
UNFENCED = 0  # the epoch of entries that any worker may write

_MAGIC = b"SESH"
_PREFIX = struct.Struct(">4sHI")  # magic, format, CRC-32: the same in every format
_HEADER = struct.Struct(">QQII")  # epoch, write, part, parts


class NewerFormat(UserError):
    """Stored by a later release, so this one must neither read nor overwrite it."""


class WriteStamp(NamedTuple):
    epoch: int
    write: int  # counts up within an epoch; random when unfenced


@dataclass(frozen=True)
class Frame:
    name: str
    stamp: WriteStamp
    part: int
    parts: int
    payload: bytes


def frame(name: str, stamp: WriteStamp, payload: bytes, max_payload: int) -> list[ProducerRecord]:
    """The records for one entry, with at most `max_payload` bytes of its payload in each."""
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
    """Raises DamagedData or NewerFormat, whatever the bytes."""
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
    fence = "" if stamp.epoch == UNFENCED else f"@{stamp.epoch}.{stamp.write}"
    return f"{name}{fence}#{part}".encode()


def _crc(key: bytes, version: int, body: bytes) -> int:
    return zlib.crc32(body, zlib.crc32(key + version.to_bytes(2)))
