"""Reads Protobuf records with the protobuf library, which is an optional dependency.

Protobuf does not say what type a message has, and bytes of one type often parse as another. So a
message is refused on any sign that it has the wrong one.
"""

from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any
from uuid import UUID

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.protobuf.message import DecodeError
from google.protobuf.message_factory import GetMessageClass
from google.protobuf.unknown_fields import UnknownFieldSet

from seshapelets_stream.decoding.envelope import Schemas
from seshapelets_stream.decoding.formats.protobuf_types import file_of, type_in_file
from seshapelets_stream.decoding.packed import read_decimal
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages import limits
from seshapelets_stream.messages.documents import nesting_error
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault

Reader = Callable[[bytes], object]

# Fields in one message. Those that are not sent count too, since each becomes a value.
MAX_FIELDS = 1_000_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# A message's bytes, times the fields of its widest repeated type. The library reserves about 8
# bytes for each field of an entry that takes 2 on the wire, so this bounds parsing at 512 MiB.
_MAX_BYTES_TIMES_FIELDS = 2**27


def protobuf_reader(files: Sequence[tuple[str, str]]) -> Reader:
    """Return a reader of Confluent's message indexes and the message that follows them.

    `files` are the registry's, as names and Base64, and the last has the records' types. Raises
    InvalidMessage for an unusable schema, as the reader does for a record that does not fit.
    """
    types = _message_types(file_of(files))
    reader_of = cache(_MessageReader)

    def read(data: bytes) -> object:
        indexes, body = _split_indexes(data)
        if indexes not in types:
            raise InvalidMessage(
                MessageFault.UNREADABLE, f"the Protobuf schema has no message at {list(indexes)}"
            )
        return reader_of(types[indexes])(body)

    return read


def descriptor_schemas(path: Path, name: str | None) -> Schemas:
    """Return readers of one type in a descriptor file, whatever a record's id. Raises UserError."""
    kind = type_in_file(path, name)
    try:
        plain, types = _MessageReader(kind), _message_types(kind.file)
    except InvalidMessage as invalid:
        raise UserError(f"--proto-descriptor: {invalid}") from None

    def framed(data: bytes) -> object:
        indexes, body = _split_indexes(data)
        if types.get(indexes) is not kind:
            raise InvalidMessage(
                MessageFault.UNREADABLE,
                f"Confluent's framing names the message at {list(indexes)} in its file, which is "
                f"not {kind.full_name[:200]}; see --proto-message, or pass --schema-registry",
            )
        return plain(body)

    def schemas(schema_id: int | UUID | None) -> Reader:
        return plain if schema_id is None else framed

    return schemas


def _message_types(file: Any) -> dict[tuple[int, ...], Any]:
    """Return a file's types by their message indexes: the place at each level of nesting."""

    # The order is taken from the file itself, since the library's maps do not promise one.
    def walk(protos: Any, by_name: Any, outer: tuple[int, ...]) -> Iterator[Any]:
        for index, proto in enumerate(protos):
            kind = by_name[proto.name]
            yield (*outer, index), kind
            yield from walk(proto.nested_type, kind.nested_types_by_name, (*outer, index))

    protos = FileDescriptorProto.FromString(file.serialized_pb).message_type
    return dict(walk(protos, file.message_types_by_name, ()))


def _split_indexes(data: bytes) -> tuple[tuple[int, ...], bytes]:
    """Split off a count and that many indexes, all zigzag varints. A count of 0 stands for [0]."""
    numbers, value, shift = list[int](), 0, 0
    for at, byte in enumerate(data[: 2 * limits.MAX_NESTING]):
        value, shift = value | (byte & 127) << shift, shift + 7
        if byte < 128:
            if value & 1:  # negative
                break
            numbers.append(value >> 1)
            if len(numbers) > numbers[0]:
                return tuple(numbers[1:]) or (0,), data[at + 1 :]
            value = shift = 0
    raise InvalidMessage(
        MessageFault.UNREADABLE, "the message lacks Protobuf's message indexes after its schema id"
    )


class _MessageReader:
    """Parses messages of one type into documents. It is thread-safe."""

    def __init__(self, kind: Any) -> None:
        self._name, self._class = kind.full_name[:200], GetMessageClass(kind)
        self._fields: dict[str, list[_Field]] = {}  # by the full name of each type in reach
        pending, widest = [(kind, False)], 1
        seen = set(pending)
        while pending:
            each, repeats = pending.pop()
            self._fields[each.full_name] = fields = [_Field(field) for field in each.fields]
            widest = max(widest, len(fields) * repeats)
            inner = {(f.type, repeats or f.is_repeated) for f in fields if f.type} - seen
            seen |= inner
            pending += inner
        self._max_bytes = min(limits.MAX_MESSAGE_BYTES, _MAX_BYTES_TIMES_FIELDS // widest)

    def __call__(self, data: bytes) -> object:
        if len(data) > self._max_bytes:
            raise InvalidMessage(
                MessageFault.TOO_LARGE,
                f"the message has {len(data)} bytes; the limit for {self._name} is "
                f"{self._max_bytes}",
            )
        try:
            message = self._class.FromString(data)
            if not message.IsInitialized():
                raise _WrongType("a required field is missing")
            document = _Conversion(self._fields).message(message, 1)
            if len(UnknownFieldSet(message)) and not message.ListFields():
                raise _WrongType("it has none of its fields")
            return document
        except (DecodeError, UnicodeDecodeError):
            why = "it is damaged, nested too deeply, or of another type"
        except _WrongType as wrong:
            why = str(wrong)
        raise InvalidMessage(
            MessageFault.UNREADABLE, f"the message does not fit Protobuf's {self._name}: {why}"
        )


class _WrongType(Exception):
    """The bytes parse, but cannot have been written as this type."""


class _Field:
    """What a conversion needs of a field, since the library's descriptors are slow to ask."""

    def __init__(self, field: Any) -> None:
        self.name, self.type, self.is_repeated = field.name, field.message_type, field.is_repeated
        self.is_map = bool(self.is_repeated and self.type and self.type.GetOptions().map_entry)
        if self.is_map and sorted(self.type.fields_by_number) != [1, 2]:
            raise InvalidMessage(MessageFault.UNREADABLE, "the Protobuf schema has a damaged map")
        # Without presence, proto3 sends no zero, so an absent number is one. With it, an absent
        # number is a gap, unless the schema gives a default.
        has_default = field.has_default_value and not field.containing_oneof
        self.may_be_null = field.has_presence and not has_default
        item = self.type.fields_by_number[2] if self.is_map else field
        self.has_messages = item.message_type is not None
        self.is_text = item.type in (FieldDescriptor.TYPE_STRING, FieldDescriptor.TYPE_BYTES)
        values = item.enum_type.values if item.enum_type else ()
        self.enum = {each.number: each.name for each in reversed(values)}  # an alias's first name


class _Conversion:
    """One message's conversion to lists, dicts and scalars, within the limits."""

    def __init__(self, fields: dict[str, list[_Field]]) -> None:
        self._fields, self._left = fields, MAX_FIELDS

    def message(self, message: Any, depth: int) -> object:
        kind = message.DESCRIPTOR
        fields = self._fields[name := kind.full_name]
        self._left -= len(fields) or 1
        if self._left < 0:
            raise InvalidMessage(
                MessageFault.TOO_LARGE,
                f"the message has over {MAX_FIELDS} fields, with those not sent",
            )
        if depth > limits.MAX_NESTING:
            raise nesting_error()
        # The library sets aside a field of the wrong wire type, and would give 0 in its place. A
        # number that the schema lacks is only a newer sender's.
        unknown: Any = UnknownFieldSet(message)
        self._left -= len(unknown)
        for each in unknown:
            if known := kind.fields_by_number.get(each.field_number):
                raise _WrongType(f"'{known.name[:100]}' has another type, or an unknown enum value")
        document = {field.name: self._field(message, field, depth) for field in fields}
        if (simplify := _WELL_KNOWN.get(name)) is None:
            return document
        try:
            return simplify(document)
        except (KeyError, TypeError, OverflowError):
            raise _WrongType(f"a {name} is not valid") from None

    def _field(self, message: Any, field: _Field, depth: int) -> object:
        if field.may_be_null and not message.HasField(field.name):
            return None
        value = getattr(message, field.name)
        if not field.is_repeated:
            if field.is_text and not field.may_be_null:
                return value or None  # an id or a name that was never set must not pass for one
            return self._item(value, field, depth)
        if depth >= limits.MAX_NESTING:
            raise nesting_error()
        if field.is_map:
            # The library's order changes from run to run, and window ids follow the entries'.
            keys = sorted(value, key=lambda key: (isinstance(key, bytes), key))
            return {str(key): self._item(value[key], field, depth + 1) for key in keys}
        if field.has_messages or field.enum:
            return [self._item(each, field, depth + 1) for each in value]
        return list(value)

    def _item(self, value: Any, field: _Field, depth: int) -> object:
        if field.has_messages:
            return self.message(value, depth + 1)
        return field.enum.get(value, value) if field.enum else value


def _timestamp(parts: dict[str, Any]) -> datetime:
    if not 0 <= parts["nanos"] < 10**9:
        raise OverflowError
    return _EPOCH + timedelta(seconds=parts["seconds"], microseconds=parts["nanos"] // 1000)


def _json_value(kinds: dict[str, Any]) -> object:
    given = (value for name, value in kinds.items() if name != "null_value" and value is not None)
    return next(given, None)


_WRAPPED = ("Double", "Float", "Int64", "UInt64", "Int32", "UInt32", "Bool", "String", "Bytes")
# The types that stand for one value, and how to get it from their fields.
_WELL_KNOWN: dict[str, Callable[[dict[str, Any]], object]] = {
    "google.protobuf.Timestamp": _timestamp,
    "google.protobuf.Duration": lambda parts: parts["seconds"] + parts["nanos"] / 1e9,
    "google.protobuf.Struct": lambda parts: parts["fields"],
    "google.protobuf.ListValue": lambda parts: parts["values"],
    "google.protobuf.Value": _json_value,
    "confluent.type.Decimal": lambda parts: float(
        read_decimal(parts["value"] or b"\0", parts["scale"])
    ),
    **{f"google.protobuf.{kind}Value": lambda parts: parts["value"] for kind in _WRAPPED},
}
