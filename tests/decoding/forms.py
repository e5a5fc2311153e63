"""Writes windows and readings as each kind of producer does, with no code of the product's."""

import base64
import io
import json
import struct
from datetime import UTC, datetime, timedelta

import fastavro
import msgspec

from seshapelets_stream.messages.record import PlainRecord

START = 1_766_300_000_000
WINDOW_SCHEMA = {
    "type": "record",
    "name": "Window",
    "fields": [
        {"name": "id", "type": "string"},
        {"name": "sensor", "type": ["null", "string"]},
        {"name": "ts", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "values", "type": {"type": "array", "items": ["null", "double"]}},
    ],
}
READING_SCHEMA = {
    "type": "record",
    "name": "Reading",
    "fields": [*WINDOW_SCHEMA["fields"][1:3], {"name": "value", "type": "double"}],
}
SCHEMAS = {1: WINDOW_SCHEMA, 2: READING_SCHEMA}


def dumps(document):
    return json.dumps(document).encode()


def framed(schema_id, body):
    return struct.pack(">bI", 0, schema_id) + body


def avro(schema_id, document, schema=None):
    body = io.BytesIO()
    fastavro.schemaless_writer(body, schema or SCHEMAS[schema_id], document)
    return framed(schema_id, body.getvalue())


def iso(ts):
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=ts)).isoformat()


def record(value, key=None, headers=(), offset=0, partition=0, timestamp=START):
    value = value if isinstance(value, bytes | None) else dumps(value)
    return PlainRecord(partition, offset, timestamp, key, value, headers)


def records(values, **fields):
    return [record(value, offset=offset, **fields) for offset, value in enumerate(values)]


# Each takes a window's usual message.
WINDOW_FORMS = {
    "json": dumps,
    "other names": lambda w: dumps(
        {"ID": w["id"], "Sensor": w["sensor"], "Time": iso(w["ts"]), "Samples": w["values"], "u": 1}
    ),
    "strings": lambda w: dumps(w | {"values": list(map(str, w["values"])), "ts": w["ts"] * 10**6}),
    "byte-order mark": lambda w: b"\xef\xbb\xbf" + dumps(w) + b"\r\n",
    "connect": lambda w: dumps({"schema": {"type": "struct"}, "payload": w}),
    "connect string": lambda w: dumps({"schema": {"type": "string"}, "payload": json.dumps(w)}),
    "connect bytes": lambda w: dumps(
        {"schema": {"type": "bytes"}, "payload": base64.b64encode(dumps(w)).decode()}
    ),
    "framed json": lambda w: framed(77, dumps(w)),
    "msgpack": msgspec.msgpack.encode,
    "avro": lambda w: avro(1, w),
}


def float32(window):
    """The value and the headers."""
    headers = [(name, str(window[name]).encode()) for name in ("id", "sensor", "ts")]
    return struct.pack(f"<{len(window['values'])}f", *window["values"]), headers


def _metric(sensor, ts, value):
    return {"name": "m", "tags": {"sensor": sensor}, "fields": {"value": value}, "timestamp": ts}


def _line(sensor, ts, value):
    return f"m,sensor={sensor} value={value} {ts}000000\n".encode()


def _plain(sensor, ts, value):
    return {"sensor": sensor, "ts": ts, "value": value}


def _senml(sensor, pairs):
    first = pairs[0][0]
    pack = [{"t": (ts - first) / 1000, "v": value} for ts, value in pairs]
    return [dumps([{"bn": sensor, "bt": first / 1000} | pack[0], *pack[1:]])]


# Each takes a sensor and its (ts, value) pairs, and gives the messages.
READING_FORMS = {
    "json": lambda s, pairs: [dumps(_plain(s, *each)) for each in pairs],
    "iso": lambda s, pairs: [dumps({"sensor": s, "time": iso(t), "Value": v}) for t, v in pairs],
    "array": lambda s, pairs: [dumps([_plain(s, *each) for each in pairs])],
    "msgpack": lambda s, pairs: [msgspec.msgpack.encode(_plain(s, *each)) for each in pairs],
    "avro": lambda s, pairs: [avro(2, _plain(s, *each)) for each in pairs],
    "senml": _senml,
    "lines": lambda s, pairs: [_line(s, *each) for each in pairs],
    "lines batched": lambda s, pairs: [b"".join(_line(s, *each) for each in pairs)],
    "telegraf": lambda s, pairs: [dumps(_metric(s, *each)) for each in pairs],
    "telegraf batched": lambda s, pairs: [dumps({"metrics": [_metric(s, *p) for p in pairs]})],
}
