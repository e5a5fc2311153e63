"""Reads the text and time fields of messages, in the various forms that senders write.

A value that cannot be read raises InvalidMessage, whose reason names the field.
"""

import math
import re
from array import array
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

import numpy as np

from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.messages.limits import MAX_TEXT
from seshapelets_stream.method.arrays import Ints

# A time's unit is inferred from its size. Each pair is (upper bound, microseconds in the unit), and
# anything larger is in nanoseconds. Seconds, ms, µs and ns do not overlap for times from 1973 to
# 5138. Smaller numbers count as milliseconds.
_TIME_UNITS = ((10**8, 1000), (10**11, 10**6), (10**14, 1000), (10**17, 1))
_MAX_TIME_NS = 10**20  # the year 5138, where the ranges of the other units end too
_FRACTION_BEFORE_SECONDS = re.compile(r"\d[Tt ]\d\d(?::?\d\d)?[.,]\d")
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)


def read_text(value: object, field: str, limit: int = MAX_TEXT) -> str:
    """Return a string of up to `limit` characters as it is, or an integer or a UUID as text."""
    if type(value) is str and len(value) <= limit and value.isascii():
        return value
    if isinstance(value, UUID) or (type(value) is int and abs(value) < 10**40):
        return str(value)
    if not isinstance(value, str):
        raise InvalidMessage(
            MessageFault.WRONG_TYPE, f"'{field}' must be text, not {short_repr(value)}"
        )
    if len(value) > limit:
        raise InvalidMessage(
            MessageFault.TOO_LARGE, f"'{field}' has {len(value)} characters; the limit is {limit}"
        )
    if not value.isascii():
        try:
            value.encode()
        except UnicodeEncodeError:
            raise InvalidMessage(
                MessageFault.UNREADABLE, f"'{field}' is not valid Unicode"
            ) from None
    return value


def read_texts(values: tuple[Any, ...], field: str) -> tuple[str, ...]:
    """Do as `read_text` for each of one or more values."""
    with suppress(TypeError):
        if "".join(values).isascii() and max(map(len, values)) <= MAX_TEXT:
            return values
    return tuple([read_text(value, field) for value in values])


def read_key(key: bytes | None) -> str | None:
    """Return a record's key as a sensor's name. Bytes that are not UTF-8 become \\xNN."""
    return None if key is None else read_text(key.decode(errors="backslashreplace"), "key")


def read_time(value: object, field: str = "ts") -> int:
    """Return milliseconds since 1970, from a number in s, ms, µs or ns, or from ISO 8601."""
    if type(value) is int and 10**11 <= value < 10**14:
        return value
    return read_microseconds(value, field) // 1000


def read_microseconds(value: object, field: str = "ts") -> int:
    """Return microseconds since 1970, from the same forms as `read_time`.

    Milliseconds would not keep a fast sensor's readings apart. A time with no zone is in UTC.
    """
    if isinstance(value, str):
        value = _parse_time(value.strip(), field)
    elif isinstance(value, dict):
        value = _seconds_and_nanos(value, field)
    if isinstance(value, datetime):
        return ((value if value.tzinfo else value.replace(tzinfo=UTC)) - _EPOCH) // _MICROSECOND
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float)
        or not abs(value) < _MAX_TIME_NS
    ):
        raise _not_a_time(value, field)
    for bound, microseconds in _TIME_UNITS:
        if abs(value) < bound:
            return round(value * microseconds)
    return math.floor(value) // 1000


def read_integer_times(values: list[Any]) -> Ints | None:
    """Convert many times to microseconds at once, as `read_microseconds` would.

    Returns None unless all are non-negative integers in the same unit.
    """
    try:
        counts = np.frombuffer(array("q", values), np.int64)
        earliest, latest = int(counts.min()), int(counts.max())
    except (TypeError, OverflowError, ValueError):
        return None
    start = 0
    for bound, microseconds in _TIME_UNITS:
        if start <= earliest and latest < bound:
            return counts * microseconds
        start = bound
    return counts // 1000 if start <= earliest else None


def _parse_time(text: str, field: str) -> datetime | int | float:
    # `fromisoformat` would take the 30 of 08.30 for a fraction of a second.
    if _FRACTION_BEFORE_SECONDS.search(text):
        raise _not_a_time(text, field)
    for parse in (int, float, datetime.fromisoformat):
        try:
            return parse(text.upper())
        except ValueError:
            continue
    raise _not_a_time(text, field)


def _seconds_and_nanos(parts: dict[Any, Any], field: str) -> datetime:
    """Read a time in two parts, as SiteWise and Protobuf write it."""
    for seconds, nanos in (("timeInSeconds", "offsetInNanos"), ("seconds", "nanos")):
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            rest = int(parts.get(nanos) or 0) // 1000
            time = _EPOCH + timedelta(seconds=int(parts[seconds]), microseconds=rest)
            if time.year <= 5138:
                return time
    raise _not_a_time(parts, field)


def _not_a_time(value: object, field: str) -> InvalidMessage:
    return InvalidMessage(
        MessageFault.WRONG_TYPE,
        f"'{field}' must be a time since 1970 or in ISO 8601, not {short_repr(value)}",
    )
