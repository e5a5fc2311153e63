"""Takes a record out of its encoding and its envelopes, down to lists, dicts and scalars."""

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

# From a schema's id to the reader of its records. It raises InvalidMessage for an id that is of no use,
# and anything else while the registry is away: that is no fault of the record's.
Schemas = Callable[[int], Callable[[bytes], object]]

JSON, LINE_PROTOCOL = "JSON", "Influx line protocol"

_FRAME = 5  # Confluent's: a zero, then the schema's id
_MSGPACK = frozenset([*range(0x80, 0xA0), *range(0xCA, 0xD4), *range(0xDC, 0xE0)])
_LINE_PROTOCOL = re.compile(rb'\s*(#|[^\s{\["\x00-\x1f\xef\xfe\xff][^\n]{0,2000}? [^\n=]{1,600}=)')


class Unpacked(NamedTuple):
    document: object
    form: str  # in words


def unpack(record: Record, format: Format, schemas: Schemas | None) -> Unpacked:
    data = record.value or b""
    if format == "float32":
        return Unpacked(_float32(record, data), "raw float32")
    check_size(data)
    if format == "avro" or (data[0] == 0 and format in ("auto", "json")):
        return _framed(data, format, schemas)
    if format == "msgpack" or (format == "auto" and data[0] in _MSGPACK):
        return _opened(read_msgpack(data), "MessagePack")
    if format == "influx" or (format == "auto" and _LINE_PROTOCOL.match(data)):
        return Unpacked({"metrics": read_lines(data)}, LINE_PROTOCOL)
    return _opened(read_json(data), JSON)


def _opened(document: object, form: str) -> Unpacked:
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


def _framed(data: bytes, format: Format, schemas: Schemas | None) -> Unpacked:
    if data[0] != 0 or len(data) <= _FRAME:
        raise InvalidMessage(
            MessageFault.UNREADABLE, "the message lacks Confluent's zero byte and schema id"
        )
    body = data[_FRAME:]
    if format == "json" or (format == "auto" and body[:64].lstrip()[:1] in (b"{", b"[")):
        try:
            return _opened(read_json(body), "JSON in Confluent's framing")
        except InvalidMessage:
            if format == "json" or schemas is None:  # Avro may start with a bracket by chance
                raise
    if schemas is None:
        raise InvalidMessage(
            MessageFault.UNREADABLE,
            "the message starts with a zero byte: for Avro pass --schema-registry, "
            "and for raw numbers --format float32",
        )
    return Unpacked(schemas(int.from_bytes(data[1:_FRAME]))(body), "Avro")


def _float32(record: Record, data: bytes) -> dict[str, object]:
    check_size(data)
    if len(data) % 4:
        raise InvalidMessage(
            MessageFault.UNREADABLE, f"{len(data)} bytes are not a whole number of float32"
        )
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
