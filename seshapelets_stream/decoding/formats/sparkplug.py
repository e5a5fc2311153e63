"""Reads Sparkplug B, whose data names each metric by an alias that only an earlier birth explains.

The few Protobuf fields are read here, so that the base install needs no Protobuf library.
"""

import math
import re
import struct
from collections.abc import Iterator
from typing import Any

from msgspec import Struct, field

from seshapelets_stream.messages import limits
from seshapelets_stream.messages.documents import check_entries
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.messages.fields import read_text
from seshapelets_stream.messages.record import Record

# Some bridges put a prefix before the MQTT topic, or wrap it in JSON.
_TOPIC = re.compile(
    rb'spBv1\.0/(?:STATE/|([^/"]+)/([ND](?:BIRTH|DATA|DEATH|CMD))/([^/"]+)(?:/([^/"]+))?)'
)
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by datatype
_NUMERIC = dict.fromkeys(range(1, 11), 0.0) | {11: False}  # a value of each datatype that is read
_BYTES = 17
_ARRAYS = dict(zip(range(22, 32), "bhiqBHIQfd", strict=True))  # little-endian, in a bytes field
_OTHER = object()  # the value of a string, a data set or a template
_PROTOCOL_METRICS = ("bdSeq", "Node Control/", "Device Control/", "Properties/")


class Metric(Struct, gc=False):
    """A metric as it was sent. An integer's sign is not known without its datatype."""

    name: str | None = None
    alias: int | None = None
    timestamp: int | None = None
    datatype: int | None = None
    value: Any = None
    quality: int | None = None


class Message(Struct, gc=False):
    """A payload, with the parts of its MQTT topic. `device` is empty for a node's own."""

    group: str
    type: str
    node: str
    device: str
    timestamp: int | None = None
    metrics: list[Metric] = field(default_factory=list)


class Birth(Struct, array_like=True):
    """What a node's or a device's last birth said. Checkpoints store its fields by position."""

    names: dict[int, str]  # by alias
    datatypes: dict[str, int]  # by name
    session: int | None = None  # a node's bdSeq, which its death repeats


def mqtt_topic(record: Record) -> re.Match[bytes] | None:
    """Return Sparkplug's MQTT topic, from the record's key or else any of its headers."""
    for text in (record.key, *(value for _, value in record.headers)):
        if text and (found := _TOPIC.search(text[: 4 * limits.MAX_TEXT])):
            return found
    return None


def read_sparkplug(record: Record) -> Message:
    """Parse a record, but leave its aliases as they are. Raises InvalidMessage."""
    if (topic := mqtt_topic(record)) is None:
        raise InvalidMessage(
            MessageFault.UNREADABLE,
            "neither the key nor a header has an MQTT topic like spBv1.0/GROUP/TYPE/NODE",
        )
    group, kind, node, device = ((each or b"").decode(errors="replace") for each in topic.groups())
    message = Message(group, kind or "STATE", node, device)
    if not kind or kind.endswith("CMD"):
        return message
    try:
        for number, value in _fields(record.value or b""):
            if number == 1:
                message.timestamp = value + 0
            elif number == 2:
                message.metrics.append(_metric(value))
                check_entries(len(message.metrics), "metrics")
            elif number == 4 and value == b"SPBV1.0_COMPRESSED":
                raise InvalidMessage(MessageFault.UNREADABLE, "the payload is compressed")
    except InvalidMessage:
        raise
    except (IndexError, ValueError, TypeError, AttributeError, struct.error):
        raise InvalidMessage(MessageFault.UNREADABLE, "the message is not Sparkplug B") from None
    if kind == "NDEATH":  # the MQTT will, whose own time is that of connecting
        message.timestamp = None
    return message


class Births:
    """The last birth of each node and device in one partition, by GROUP/NODE and then by device."""

    def __init__(self, nodes: dict[str, dict[str, Birth]] | None = None) -> None:
        self.nodes = nodes or {}
        self._size = sum(_size(each) for node in self.nodes.values() for each in node.values())

    def resolve(self, message: Message) -> dict[str, object]:
        """Note a birth, and return the message as a document with names and signed values.

        A death gives each metric a gap, so that no value is held past it. Raises InvalidMessage.
        """
        key = f"{message.group}/{message.node}"
        if message.type.endswith("BIRTH"):
            self._note(key, message)
        devices, entries = self.nodes.get(key, {}), list[dict[str, object]]()
        if message.type.endswith("DEATH"):
            # MQTT may deliver the will of an earlier session after the next has begun.
            session, node = _session(message), devices.get("")
            is_stale = node and None not in (session, node.session) and session != node.session
            entries = [
                {"device": device, "name": name, "value": _NUMERIC[datatype], "quality": 0}
                for device, birth in devices.items()
                if not is_stale and (message.type == "NDEATH" or device == message.device)
                for name, datatype in birth.datatypes.items()
                if datatype in _NUMERIC
            ]
        else:
            birth = devices.get(message.device)
            entries = [_entry(each, birth, message) for each in message.metrics]
        document = {name: getattr(message, name) for name in message.__struct_fields__}
        wanted = [each for each in entries if not str(each["name"]).startswith(_PROTOCOL_METRICS)]
        return document | {"metrics": wanted}

    def _note(self, key: str, message: Message) -> None:
        named = [(each.name, each) for each in message.metrics if each.name is not None]
        birth = Birth(
            {each.alias: name for name, each in named if each.alias is not None},
            {name: each.datatype or 0 for name, each in named},
            _session(message),
        )
        devices = self.nodes.get(key, {})
        # A node's birth starts a session, in which all its devices are born again.
        kept = {name: each for name, each in devices.items() if name != message.device}
        kept = kept if message.device else {}
        self._size -= sum(_size(each) for name, each in devices.items() if name not in kept)
        self.nodes.pop(key, None)
        fits = self._size + _size(birth) <= limits.MAX_ALIASES
        if fits:
            kept[message.device] = birth
            self._size += _size(birth)
        if kept:
            self.nodes[key] = kept
        if not fits:
            raise InvalidMessage(
                MessageFault.TOO_LARGE,
                f"this partition's births have over {limits.MAX_ALIASES} metrics",
            )


def _session(message: Message) -> int | None:
    found = (each.value for each in message.metrics if each.name == "bdSeq")
    return next((each for each in found if type(each) is int), None)


def _size(birth: Birth) -> int:
    return 1 + max(len(birth.names), len(birth.datatypes))


def _entry(metric: Metric, birth: Birth | None, message: Message) -> dict[str, object]:
    name, value = metric.name, metric.value
    if name is None and birth and metric.alias is not None:
        name = birth.names.get(metric.alias)
    datatype = metric.datatype or (birth.datatypes.get(name) if birth and name else None)
    if name is None or (type(value) is int and not datatype):
        sender = "/".join(filter(None, (message.group, message.node, message.device)))
        raise InvalidMessage(
            MessageFault.UNREADABLE,
            f"no birth of {short_repr(sender)} in this partition explains "
            f"{f'alias {metric.alias}' if name is None else short_repr(name)}; request a rebirth, "
            "and keep all of a node's messages in one partition",
        )
    if type(value) is int and (bits := _SIGNED_BITS.get(datatype or 0)):
        value = (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
    elif isinstance(value, bytes) and (code := _ARRAYS.get(datatype or 0)):
        count, rest = divmod(len(value), struct.calcsize(f"<{code}"))
        if rest:
            raise InvalidMessage(MessageFault.UNREADABLE, f"array {short_repr(name)} is cut short")
        value = list(struct.unpack(f"<{count}{code}", value))
    elif value is _OTHER or (datatype and datatype not in (*_NUMERIC, _BYTES)):
        return {"name": name, "type": "other"}  # such as a DateTime, which is an integer too
    return {"name": name, "timestamp": metric.timestamp, "value": value, "quality": metric.quality}


def _metric(data: bytes) -> Metric:
    metric, is_null = Metric(), False
    for number, value in _fields(data):
        if number == 1:
            metric.name = read_text(value.decode(), "name") or None
        elif number in (2, 3, 4):
            setattr(metric, Metric.__struct_fields__[number - 1], value + 0)
        elif number == 7:
            is_null = bool(value)
        elif number == 9:
            metric.quality = _quality(value)
        elif number in (10, 11):
            metric.value = value + 0
        elif number in (12, 13):
            (metric.value,) = struct.unpack("<f" if number == 12 else "<d", value)
        elif number == 14:
            metric.value = bool(value)
        elif number >= 15:
            metric.value = value if number == 16 and isinstance(value, bytes) else _OTHER
    if is_null:
        metric.value = math.nan
    return metric


def _quality(properties: bytes) -> int | None:
    """Return the property Quality, from a PropertySet: keys in field 1, and values in field 2."""
    found = list(_fields(properties))
    keys, values = ([value for n, value in found if n == number] for number in (1, 2))
    for key, value in zip(keys, values, strict=False):
        if key == b"Quality":
            return next((code + 0 for number, code in _fields(value) if number in (3, 4)), None)
    return None


def _fields(data: bytes) -> Iterator[tuple[int, Any]]:
    """Yield each field's number, and its varint or its bytes. A wrong type fails in its use."""
    at, end = 0, len(data)
    while at < end:
        tag, at = _varint(data, at)
        if (kind := tag & 7) == 0:
            value, at = _varint(data, at)
            yield tag >> 3, value
            continue
        size, at = _varint(data, at) if kind == 2 else ({1: 8, 5: 4}.get(kind, end + 1), at)
        if at + size > end or tag < 8:
            raise ValueError
        yield tag >> 3, data[at : at + size]
        at += size


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for shift in range(0, 70, 7):
        byte = data[at]
        at += 1
        value |= (byte & 127) << shift
        if byte < 128:
            return value & (2**64 - 1), at
    raise ValueError
