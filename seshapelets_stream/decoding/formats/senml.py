"""Readings from a SenML pack (RFC 8428)."""

from typing import Any

from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.messages.fields import read_text
from seshapelets_stream.messages.reading import Reading, new_reading
from seshapelets_stream.messages.values import read_number
from seshapelets_stream.messages.window import Channels

_VERSION = 10
_RELATIVE = 2**28  # a smaller time counts from now
_LATEST = 10**11
_SEPARATORS = ":/._-"
_SIGNS = frozenset(("bn", "bt", "bv", "bver", "n"))


def is_senml(pack: list[Any]) -> bool:
    return not _SIGNS.isdisjoint(pack[0]) and "value" not in pack[0]


def read_senml(pack: list[Any], now: int, channels: Channels) -> list[Reading]:
    """Each full name is a sensor, unless `channels` says which endings are channels of one.

    `now` is in microseconds. Records with no numeric value are passed over.
    """
    bases: dict[str, Any] = {"bn": "", "bt": 0, "bv": None, "bver": _VERSION}
    longest_first, readings = sorted(channels, key=len, reverse=True), []
    for record in pack:
        _check(record)
        bases |= {key: record[key] for key in bases if key in record}
        if not read_number(bases["bver"], "bver") <= _VERSION:
            raise InvalidMessage(
                MessageFault.UNREADABLE, f"SenML version {short_repr(bases['bver'])} is not known"
            )
        if "v" not in record:
            continue
        name = read_text(bases["bn"], "bn") + read_text(record.get("n", ""), "n")
        if not name:
            raise InvalidMessage(MessageFault.NO_VALUES, "a SenML record has neither 'bn' nor 'n'")
        endings = (c for c in longest_first if c == record.get("n") or _is_last_part(c, name))
        channel = next(endings, "")
        if channels and not channel:
            continue
        time = _microseconds(bases["bt"], "bt") + _microseconds(record.get("t", 0), "t")
        stamped = time >= _RELATIVE * 10**6
        value = read_number(record["v"], "v") + read_number(bases["bv"] or 0, "bv")
        sensor = name.removesuffix(channel).rstrip(_SEPARATORS) or name if channel else name
        readings.append(
            new_reading(sensor, time if stamped else now + time, stamped, {channel: value})
        )
    return readings


def _is_last_part(part: str, name: str) -> bool:
    return name.endswith(part) and name.removesuffix(part)[-1:] in _SEPARATORS


def _check(record: object) -> None:
    if not isinstance(record, dict):
        raise InvalidMessage(
            MessageFault.WRONG_TYPE, f"a SenML record must be an object, not {short_repr(record)}"
        )
    for key in record:
        if str(key).endswith("_"):
            raise InvalidMessage(
                MessageFault.UNREADABLE, f"the SenML field {short_repr(key)} must be understood"
            )


def _microseconds(value: object, field: str) -> int:
    seconds = read_number(value, field)
    if not abs(seconds) < _LATEST:
        raise InvalidMessage(
            MessageFault.WRONG_TYPE, f"'{field}' must be in seconds, not {short_repr(value)}"
        )
    return round(seconds * 10**6)
