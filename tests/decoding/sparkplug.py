"""Writes Sparkplug B payloads."""

import struct

from tests.decoding.forms import START

INT8, INT16, INT32, INT64, UINT32, FLOAT, DOUBLE, BOOLEAN, STRING, DATETIME = (
    *(1, 2, 3, 4, 7),
    *(9, 10, 11, 12, 13),
)


def _varint(number):
    digits = [(number >> shift) & 127 for shift in range(0, max(number.bit_length(), 1), 7)]
    return bytes([each | 128 for each in digits[:-1]] + digits[-1:])


def _field(number, value):
    if value is None:
        return b""
    if isinstance(value, int):
        return _varint(number * 8) + _varint(value)
    if isinstance(value, float):
        code, kind = ("<f", 5) if number == 12 else ("<d", 1)
        return _varint(number * 8 + kind) + struct.pack(code, value)
    data = value.encode() if isinstance(value, str) else value
    return _varint(number * 8 + 2) + _varint(len(data)) + data


def metric(value, name=None, alias=None, datatype=None, ts=None, quality=None, field=None):
    field = field or {int: 10, float: 13, bool: 14, str: 15, bytes: 16}.get(type(value))
    parts = [
        (1, name),
        (2, alias),
        (3, ts),
        (4, datatype),
        (7, 1) if value is None else (field, value),
    ]
    if quality is not None:
        parts.append((9, _field(1, "Quality") + _field(2, _field(1, INT32) + _field(3, quality))))
    return b"".join(_field(*each) for each in parts)


def payload(ts, *metrics):
    return _field(1, ts) + b"".join(_field(2, each) for each in metrics)


BIRTH = payload(START, metric(1.5, "amps", 1, DOUBLE), metric(7, "rpm", 2, INT16, quality=192))
DATA = payload(START + 1000, metric(2.5, alias=1), metric(2**32 - 3, alias=2, ts=START + 1000))
