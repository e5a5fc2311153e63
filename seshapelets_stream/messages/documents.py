"""Parses JSON and MessagePack into documents: plain lists, dicts and scalars.

Input that is malformed, or past the limits on size and nesting, raises InvalidMessage.
"""

import json

import msgspec

from seshapelets_stream.messages.errors import InvalidMessage, MessageFault
from seshapelets_stream.messages.limits import MAX_ENTRIES, MAX_MESSAGE_BYTES, MAX_NESTING


def check_size(data: bytes) -> None:
    """Raise InvalidMessage if a message is too large, empty or only white space."""
    if len(data) > MAX_MESSAGE_BYTES:
        raise InvalidMessage(
            MessageFault.TOO_LARGE,
            f"the message has {len(data)} bytes; the limit is {MAX_MESSAGE_BYTES}",
        )
    if not data or data.isspace():
        raise InvalidMessage(MessageFault.NO_VALUES, "the message is empty")


def check_entries(count: int, kind: str = "entries") -> None:
    """Raise InvalidMessage if `count` is more entries than a message may have."""
    if count > MAX_ENTRIES:
        raise InvalidMessage(MessageFault.TOO_LARGE, f"the message has over {MAX_ENTRIES} {kind}")


def read_json(data: bytes) -> object:
    """Parse JSON within the limits, and accept NaN, Infinity and a byte-order mark too."""
    check_size(data)
    try:
        try:
            document = msgspec.json.decode(data)
        except ValueError:
            # Slower, but it reads a byte-order mark, and the NaN that Python senders write.
            document = json.loads(data)
    except RecursionError:
        raise nesting_error() from None
    except ValueError as error:
        raise InvalidMessage(
            MessageFault.UNREADABLE, f"the message is not JSON: {error}"[:200]
        ) from None
    if data.count(b"[") + data.count(b"{") > MAX_NESTING:
        check_nesting(document)
    return document


def read_msgpack(data: bytes) -> object:
    check_size(data)
    try:
        # Skipping allocates nothing, so a false length is caught before memory is reserved for it.
        msgspec.msgpack.decode(data, type=msgspec.Raw)
        document = msgspec.msgpack.decode(data)
    except RecursionError:
        raise nesting_error() from None
    except (ValueError, TypeError, OverflowError) as error:
        raise InvalidMessage(
            MessageFault.UNREADABLE, f"the message is not MessagePack: {error}"[:200]
        ) from None
    check_nesting(document)
    return document


def check_nesting(document: object) -> None:
    """Raise InvalidMessage if arrays and objects are nested more than MAX_NESTING deep."""
    level = [document]
    for _ in range(MAX_NESTING):
        level = [
            inner
            for outer in level
            if isinstance(outer, list | dict)
            for inner in (outer.values() if isinstance(outer, dict) else outer)
            if type(inner) is not float and isinstance(inner, (list, dict))
        ]
        if not level:
            return
    raise nesting_error()


def nesting_error() -> InvalidMessage:
    return InvalidMessage(
        MessageFault.TOO_DEEP, f"the message is nested more than {MAX_NESTING} levels deep"
    )
