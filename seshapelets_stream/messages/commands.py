"""What an operator can ask for on the control topic."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from msgspec import Struct

from seshapelets_stream.messages.documents import read_json
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.messages.fields import read_text, read_time
from seshapelets_stream.messages.limits import MAX_LABEL
from seshapelets_stream.messages.record import Record, RecordPosition
from seshapelets_stream.messages.values import read_values
from seshapelets_stream.messages.window import Window


class Origin(Struct, frozen=True):
    """What the answer to a command repeats of it."""

    op: str
    id: str | None = None
    by: str | None = None
    position: RecordPosition | None = None  # in the control topic


@dataclass(frozen=True)
class Label:
    label: str
    id: str | None
    source: RecordPosition | None = None
    window: Window | None = None


@dataclass(frozen=True)
class Unlabel:
    id: str


@dataclass(frozen=True)
class Name:
    cluster: int
    label: str


@dataclass(frozen=True)
class Rename:
    label: str
    to: str


@dataclass(frozen=True)
class Refresh:
    pass


@dataclass(frozen=True)
class Pin:
    model: int


@dataclass(frozen=True)
class Unpin:
    pass


Action = Label | Unlabel | Name | Rename | Refresh | Pin | Unpin


@dataclass(frozen=True)
class Command:
    origin: Origin
    action: Action | InvalidMessage  # a command that cannot be read is still answered


Document = dict[str, Any]


def decode_command(record: Record) -> Command:
    position = RecordPosition(record.partition, record.offset)
    try:
        document = read_json(record.value or b"")
    except InvalidMessage as invalid:
        return Command(Origin("label", position=position), invalid)
    return read_command(document, position, record.timestamp)


def read_command(document: object, position: RecordPosition | None = None, ts: int = 0) -> Command:
    if not isinstance(document, dict):
        invalid = InvalidMessage(
            MessageFault.WRONG_TYPE, f"a command must be an object, not {short_repr(document)}"
        )
        return Command(Origin("label", position=position), invalid)
    op = "label" if document.get("op") is None else _echo(document, "op") or "unknown"
    origin = Origin(op, _echo(document, "id"), _echo(document, "by"), position)
    try:
        _optional_text(document, "by")
        if op == "label":
            return Command(origin, _label(document, position, ts))
        if op not in _READERS:
            known = ", ".join(OPS)
            raise _wrong(f"'op' must be one of {known}, not {short_repr(document['op'])}")
        return Command(origin, _READERS[op](document))
    except InvalidMessage as invalid:
        return Command(origin, invalid)


def read_label(value: object, field: str = "label") -> str:
    if value is None:
        raise _wrong(f"the command needs '{field}'")
    text = read_text(value, field, MAX_LABEL)
    if not text.strip():
        raise _wrong(f"'{field}' is empty")
    return text


def _label(document: Document, position: RecordPosition | None, ts: int) -> Label:
    label, window_id = read_label(document.get("label")), _optional_text(document, "id")
    source = None if document.get("source") is None else _source(document["source"])
    if document.get("values") is None:
        if window_id is None and source is None:
            raise _wrong("a label needs its window's 'id', 'source' or 'values'")
        return Label(label, window_id, source)
    values, channels = read_values(document["values"])
    window = Window(
        id=f"control:{position}" if window_id is None else window_id,
        sensor=_optional_text(document, "sensor"),
        ts=ts if document.get("ts") is None else read_time(document["ts"]),
        values=values,
        channels=channels,
        source=source,
    )
    return Label(label, window.id, source, window)


def _source(value: object) -> RecordPosition:
    if not isinstance(value, dict):
        raise _wrong(f"'source' must have a partition and an offset, but is {short_repr(value)}")
    return RecordPosition(_count(value, "partition", 2**31), _count(value, "offset"))


def _count(document: Document, field: str, bound: int = 2**62) -> int:
    value = document.get(field)
    if isinstance(value, bool) or not isinstance(value, int) or not 0 <= value < bound:
        raise _wrong(f"'{field}' must be a whole number from 0, not {short_repr(value)}")
    return value


def _optional_text(document: Document, field: str) -> str | None:
    return None if document.get(field) is None else read_text(document[field], field)


def _echo(document: Document, field: str) -> str | None:
    with suppress(InvalidMessage):
        return _optional_text(document, field)
    return None


def _wrong(reason: str) -> InvalidMessage:
    return InvalidMessage(MessageFault.WRONG_TYPE, reason)


_READERS: dict[str, Callable[[Document], Action]] = {
    "unlabel": lambda fields: Unlabel(read_text(fields.get("id"), "id")),
    "name": lambda fields: Name(_count(fields, "cluster"), read_label(fields.get("label"))),
    "rename": lambda fields: Rename(
        read_label(fields.get("label")), read_label(fields.get("to"), "to")
    ),
    "refresh": lambda fields: Refresh(),
    "pin": lambda fields: Pin(_count(fields, "model")),
    "unpin": lambda fields: Unpin(),
}
OPS = ("label", *_READERS)
