"""Detects a record's encoding, and parses it into a document of lists, dicts and scalars.

It also removes the two envelopes: Confluent's framing, and Kafka Connect's schema and payload.
"""

import base64
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seshapelets_stream.decoding.formats.line_protocol import read_lines
from seshapelets_stream.decoding.settings import Format
from seshapelets_stream.messages.documents import check_size, read_json, read_msgpack
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault
from seshapelets_stream.messages.record import Record

# Maps a schema's id to the reader of its records. It raises InvalidMessage for an unusable id. Any
# other error means that the registry is unavailable, so the record must not be dead-lettered.
Schemas = Callable[[int], Callable[[bytes], object]]

JSON, LINE_PROTOCOL = "JSON", "Influx line protocol"

_FRAME_BYTES = 5  # Confluent's prefix: a zero byte, then the schema's id in four
# The bytes that start a MessagePack map, array or number, and cannot start JSON.
_MSGPACK_FIRST_BYTES = frozenset([*range(0x80, 0xA0), *range(0xCA, 0xD4), *range(0xDC, 0xE0)])
# Matches a comment, or a series followed by a space and "field=". The first byte must not be one
# that opens JSON or a byte-order mark, and the bounded repeats keep a failed match cheap.
_LINE_PROTOCOL = re.compile(rb'\s*(#|[^\s{\["\x00-\x1f\xef\xfe\xff][^\n]{0,2000}? [^\n=]{1,600}=)')


class Unpacked(NamedTuple):
    """A record's parsed content, and the encoding that it had."""

    document: object
    form: str  # in words, such as "JSON in Confluent's framing"


def unpack(record: Record, format: Format, schemas: Schemas | None) -> Unpacked:
    """Parse a record's value in the given format; "auto" detects it from the first bytes.

    Raises InvalidMessage. For Avro it calls `schemas`, which may block on the schema registry.
    """
    data = record.value or b""
    if format == "float32":
        return Unpacked(_read_float32(record, data), "raw float32")
    check_size(data)
    if format == "avro" or (data[0] == 0 and format in ("auto", "json")):
        return _unpack_confluent(data, format, schemas)
    if format == "msgpack" or (format == "auto" and data[0] in _MSGPACK_FIRST_BYTES):
        return _unwrap_connect(read_msgpack(data), "MessagePack")
    if format == "influx" or (format == "auto" and _LINE_PROTOCOL.match(data)):
        return Unpacked({"metrics": read_lines(data)}, LINE_PROTOCOL)
    return _unwrap_connect(read_json(data), JSON)


def _unwrap_connect(document: object, form: str) -> Unpacked:
    """Take the payload out of Kafka Connect's envelope, if the document is one."""
    if not (isinstance(document, dict) and document.keys() == {"schema", "payload"}):
        return Unpacked(document, form)
    schema, payload = document["schema"], document["payload"]
    if isinstance(payload, str):
        # A connector that does not parse what it carries passes it on as a string or as bytes.
        data = payload.encode(errors="replace")
        if isinstance(schema, dict) and schema.get("type") == "bytes":
            try:
                data = base64.b64decode(data, validate=True)
            except ValueError:
                raise InvalidMessage(
                    MessageFault.UNREADABLE, "the payload of bytes is not Base64"
                ) from None
        payload = read_json(data)
    return Unpacked(payload, f"{form} in Kafka Connect's envelope")


def _unpack_confluent(data: bytes, format: Format, schemas: Schemas | None) -> Unpacked:
    """Parse the JSON or Avro that follows Confluent's prefix."""
    if data[0] != 0 or len(data) <= _FRAME_BYTES:
        raise InvalidMessage(
            MessageFault.UNREADABLE, "the message lacks Confluent's zero byte and schema id"
        )
    body = data[_FRAME_BYTES:]
    if format == "json" or (format == "auto" and body[:64].lstrip()[:1] in (b"{", b"[")):
        try:
            return _unwrap_connect(read_json(body), "JSON in Confluent's framing")
        except InvalidMessage:
            if format == "json" or schemas is None:  # Avro may start with a bracket by chance
                raise
    if schemas is None:
        raise InvalidMessage(
            MessageFault.UNREADABLE,
            "the message starts with a zero byte: for Avro pass --schema-registry, "
            "and for raw numbers --format float32",
        )
    return Unpacked(schemas(int.from_bytes(data[1:_FRAME_BYTES]))(body), "Avro")


def _read_float32(record: Record, data: bytes) -> dict[str, object]:
    """Build a document from raw little-endian floats, with the headers as its other fields.

    One float for each channel is a single reading, and more are a window.
    """
    check_size(data)
    if len(data) % 4:
        raise InvalidMessage(
            MessageFault.UNREADABLE, f"{len(data)} bytes are not a whole number of float32"
        )
    # Up to four floats could all be printable bytes by chance.
    if len(data) > 16 and data.isascii() and data.strip().decode().isprintable():
        raise InvalidMessage(
            MessageFault.UNREADABLE, "the message is text, but --format is float32"
        )
    document: dict[str, object] = {
        name.lower(): value.decode(errors="backslashreplace")
        for name, value in record.headers
        if value is not None
    }
    with np.errstate(invalid="ignore"):
        values = np.frombuffer(data, "<f4").astype(np.float64)
    if (given := document.get("channels")) is None:
        return document | {"values": values if len(values) > 1 else float(values[0])}
    names = [name.strip() for name in str(given).split(",")]
    if len(values) % len(names) or len(set(names)) < len(names):
        raise InvalidMessage(
            MessageFault.CHANNELS,
            f"{len(values)} values do not fit the names in the header 'channels'",
        )
    rows = values.reshape(len(names), -1) if len(values) > len(names) else values.tolist()
    return document | {"values": dict(zip(names, rows, strict=True))}
