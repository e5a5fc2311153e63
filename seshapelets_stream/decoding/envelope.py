"""Detects a record's encoding, and parses it into a document of lists, dicts and scalars.

It also removes the two envelopes: Confluent's framing, and Kafka Connect's schema and payload.
"""

import base64
import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple
from uuid import UUID

from seshapelets_stream.decoding.formats.line_protocol import read_lines
from seshapelets_stream.decoding.formats.sparkplug import mqtt_topic, read_sparkplug
from seshapelets_stream.decoding.packed import read_samples, with_decimals
from seshapelets_stream.decoding.settings import Format
from seshapelets_stream.messages.documents import check_size, read_json, read_msgpack
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault
from seshapelets_stream.messages.limits import MAX_MESSAGE_BYTES
from seshapelets_stream.messages.record import Record

# Maps a schema's id, or its GUID, to the reader of what follows that in a record. None stands for
# a record with no framing. It raises InvalidMessage for an unusable id. Any other error means that
# the registry is unavailable, so the record must not be dead-lettered.
Schemas = Callable[[int | UUID | None], Callable[[bytes], object]]

JSON, LINE_PROTOCOL = "JSON", "Influx line protocol"
SPARKPLUG = "Sparkplug B"
_WITH_SCHEMA = "Avro or Protobuf"

_FRAME_BYTES = 5  # Confluent's prefix: a zero byte, then the schema's id in four
_SCHEMA_HEADER = "__value_schema_id"  # from Confluent's version 8: the byte 1, then a GUID
_GUID_FRAME_BYTES = 17
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x1f]")
# The bytes that start a MessagePack map, array or number, and cannot start JSON.
_MSGPACK_FIRST_BYTES = frozenset([*range(0x80, 0xA0), *range(0xCA, 0xD4), *range(0xDC, 0xE0)])
# Matches a comment, or a series followed by a space and "field=". The first byte must not be one
# that opens JSON or a byte-order mark, and the bounded repeats keep a failed match cheap.
_LINE_PROTOCOL = re.compile(rb'\s*(#|[^\s{\["\x00-\x1f\xef\xfe\xff][^\n]{0,2000}? [^\n=]{1,600}=)')


class Unpacked(NamedTuple):
    """A record's parsed content, and the encoding that it had."""

    document: object
    form: str  # in words, such as "JSON in Confluent's framing"


def unpack(
    record: Record, format: Format, schemas: Schemas | None, sample_type: str | None = None
) -> Unpacked:
    """Parse a record's value in the given format; "auto" detects it from the first bytes.

    Raises InvalidMessage. It may call `schemas`, which may block on the schema registry.
    """
    data = record.value or b""
    if format in ("float32", "raw"):
        kind = "float32" if format == "float32" else sample_type or "float32"
        return Unpacked(_read_raw(record, data, kind), f"raw {kind}")
    # These come before the check of size: a Protobuf message of zeros is empty.
    if schemas and format in ("auto", "avro", "protobuf"):
        if (unpacked := _unpack_by_header(record, schemas)) is not None:
            return unpacked
        if format == "protobuf" and data[:1] != b"\0":
            return Unpacked(schemas(None)(data), "Protobuf")
    if data or format != "sparkplug":  # a death may have no payload
        check_size(data)
    if format == "sparkplug":
        return Unpacked(read_sparkplug(record), SPARKPLUG)
    if format == "avro" or (data[0] == 0 and format in ("auto", "json", "protobuf")):
        return _unpack_confluent(data, format, schemas)
    if format == "msgpack" or (format == "auto" and data[0] in _MSGPACK_FIRST_BYTES):
        try:
            return _unwrap_connect(read_msgpack(data), "MessagePack")
        except InvalidMessage as invalid:
            if format == "msgpack" or invalid.fault != MessageFault.UNREADABLE:
                raise
            # Cyrillic, Greek and Arabic letters start with the bytes of MessagePack's numbers.
            if not (is_text(data) and _LINE_PROTOCOL.match(data)):
                raise _unknown_binary(record) from None
    if format == "influx" or (format == "auto" and _LINE_PROTOCOL.match(data)):
        return Unpacked({"metrics": _unless_binary(read_lines, record, format)}, LINE_PROTOCOL)
    return _unwrap_connect(_unless_binary(read_json, record, format), JSON, b"Decimal" in data)


def _unless_binary(read: Callable[[bytes], object], record: Record, format: Format) -> object:
    """Parse text. For bytes that are none, a parser's own message would only mislead."""
    try:
        return read(record.value or b"")
    except InvalidMessage as invalid:
        unreadable = format == "auto" and invalid.fault == MessageFault.UNREADABLE
        if unreadable and not is_text(record.value or b""):
            raise _unknown_binary(record) from None
        raise


def is_text(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return data.lstrip()[:2] in (b'{"', b"[{")  # JSON in another encoding
    return not _CONTROL_BYTES.search(data)


def _unknown_binary(record: Record) -> InvalidMessage:
    data = record.value or b""
    if _schema_header(record):
        return InvalidMessage(
            MessageFault.UNREADABLE,
            f"the header {_SCHEMA_HEADER} names the message's schema: pass --schema-registry",
        )
    if mqtt_topic(record):
        return InvalidMessage(
            MessageFault.UNREADABLE, "the message is Sparkplug B: pass --format sparkplug"
        )
    return InvalidMessage(
        MessageFault.UNREADABLE,
        f"the message is {len(data)} bytes of binary data, starting with {data[:8].hex(' ')}, "
        "and is not MessagePack or another known format; for packed numbers see --format raw, and "
        "for Protobuf --proto-descriptor",
    )


def _unwrap_connect(document: object, form: str, has_decimals: bool = False) -> Unpacked:
    """Take the payload out of Kafka Connect's envelope, if the document is one."""
    if isinstance(document, str) and document.startswith(("{", "[")):  # Connect, with no schema
        return Unpacked(read_json(document.encode(errors="replace")), f"{form} in a string")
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
    elif has_decimals:
        payload = with_decimals(schema, payload)
    return Unpacked(payload, f"{form} in Kafka Connect's envelope")


def _schema_header(record: Record) -> tuple[int | UUID, bytes] | None:
    """Return the schema's id from the record's header, and Protobuf's message indexes after it."""
    for name, value in reversed(record.headers):
        if name == _SCHEMA_HEADER and value:
            if value[0] == 1 and len(value) >= _GUID_FRAME_BYTES:
                return UUID(bytes=value[1:_GUID_FRAME_BYTES]), value[_GUID_FRAME_BYTES:]
            if value[0] == 0 and len(value) >= _FRAME_BYTES:
                return int.from_bytes(value[1:_FRAME_BYTES]), value[_FRAME_BYTES:]
    return None


def _unpack_by_header(record: Record, schemas: Schemas) -> Unpacked | None:
    """Parse a value with the schema that its header names, or return None if it has none."""
    if (header := _schema_header(record)) is None:
        return None
    data = record.value or b""
    if len(data) > MAX_MESSAGE_BYTES:
        check_size(data)
    try:
        return Unpacked(schemas(header[0])(header[1] + data), _WITH_SCHEMA)
    except InvalidMessage as invalid:
        # A program that encodes a record anew may copy the old header. The header still comes
        # first, since Avro too can start with a zero byte.
        with suppress(InvalidMessage):
            if data[:1] == b"\0":
                return _unpack_confluent(data, "auto", schemas)
            if data[:2] == b'{"':
                return _unwrap_connect(read_json(data), JSON, b"Decimal" in data)
        raise invalid


def _unpack_confluent(data: bytes, format: Format, schemas: Schemas | None) -> Unpacked:
    """Parse the JSON, Avro or Protobuf that follows Confluent's prefix."""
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
            "the message starts with a zero byte: for Avro pass --schema-registry, as for "
            "Protobuf, and for raw numbers --format float32 or raw",
        )
    return Unpacked(schemas(int.from_bytes(data[1:_FRAME_BYTES]))(body), _WITH_SCHEMA)


def _read_raw(record: Record, data: bytes, sample_type: str) -> dict[str, object]:
    """Build a document from packed numbers, with the headers as its other fields.

    One number for each channel is a single reading, and more are a window.
    """
    check_size(data)
    values = read_samples(data, sample_type)
    # Up to four floats could all be printable bytes by chance.
    if len(data) > 16 and data.isascii() and data.strip().decode().isprintable():
        raise InvalidMessage(
            MessageFault.UNREADABLE, f"the message is text, but --format is {sample_type}"
        )
    document: dict[str, object] = {
        name.lower(): value.decode(errors="backslashreplace")
        for name, value in record.headers
        if value is not None
    }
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
