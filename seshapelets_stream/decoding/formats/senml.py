"""Extracts readings from a SenML pack (RFC 8428)."""

from collections import defaultdict
from typing import Any

from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.messages.fields import read_text
from seshapelets_stream.messages.reading import Reading, new_reading
from seshapelets_stream.messages.values import read_number
from seshapelets_stream.messages.window import Channels

_MAX_VERSION = 10  # the version that RFC 8428 defines; it forbids reading a later one
_MIN_ABSOLUTE_TIME_S = 2**28  # by the RFC, a smaller time is relative to now
_MAX_TIME_S = 10**11  # the year 5138; a larger time is probably not in seconds
_SEPARATORS = ":/._-"  # between a sensor's name and a channel's
_SENML_KEYS = frozenset(("bn", "bt", "bv", "bver", "bu", "bs", "n"))


class SenmlEntry(dict[str, Any]):
    """A record with its base fields applied. Its keys `sensor` and `u` are always there."""

    channel: str
    value: float
    time: int  # microseconds since 1970
    stamped: bool


def is_senml(pack: list[Any]) -> bool:
    """Return whether a non-empty array of objects looks like SenML, from its first object."""
    return not _SENML_KEYS.isdisjoint(pack[0]) and "value" not in pack[0]


def read_senml(pack: list[Any], now: int, channels: Channels) -> list[Reading]:
    """Return a reading for each record of the pack that has a numeric value.

    Each full name is a sensor. With `channels`, a name must end in one of them, and the rest of it
    is the sensor; other records are skipped. `now`, in microseconds, is the base of relative times.
    """
    return [
        new_reading(each["sensor"], each.time, each.stamped, {each.channel: each.value})
        for each in senml_entries(pack, now, channels)
    ]


def senml_entries(pack: list[Any], now: int, channels: Channels) -> list[SenmlEntry]:
    """Resolve the pack's base fields, and return its numeric records as entries for the mapping.

    Where one name has several units, each unit is a channel of its own.
    """
    bases: dict[str, Any] = {"bn": "", "bt": 0, "bv": None, "bu": "", "bver": _MAX_VERSION}
    longest_first, found = sorted(channels, key=len, reverse=True), []
    units = defaultdict[str, set[str]](set)
    for record in pack:
        _check_record(record)
        bases |= {key: record[key] for key in bases if key in record}
        if not read_number(bases["bver"], "bver") <= _MAX_VERSION:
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
        stamped = time >= _MIN_ABSOLUTE_TIME_S * 10**6
        value = read_number(record["v"], "v") + read_number(bases["bv"] or 0, "bv")
        sensor = name.removesuffix(channel).rstrip(_SEPARATORS) or name if channel else name
        units[name].add(unit := read_text(record.get("u") or bases["bu"] or "", "u"))
        entry = SenmlEntry(record, sensor=sensor, u=unit)
        entry.channel, entry.value, entry.stamped = channel, value, stamped
        entry.time = time if stamped else now + time
        found.append((name, entry))
    for name, entry in found:
        if len(units[name]) > 1:
            entry.channel = f"{entry.channel} {entry['u']}".strip()
    return [entry for _, entry in found]


def _is_last_part(part: str, name: str) -> bool:
    """Return whether `name` is `part`, or ends in a separator followed by `part`."""
    return name.endswith(part) and name.removesuffix(part)[-1:] in _SEPARATORS


def _check_record(record: object) -> None:
    """Reject a record that is not an object, or has a must-understand field (ending in "_")."""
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
    if not abs(seconds) < _MAX_TIME_S:
        raise InvalidMessage(
            MessageFault.WRONG_TYPE, f"'{field}' must be in seconds, not {short_repr(value)}"
        )
    return round(seconds * 10**6)
