"""Builds Protobuf's types from a registry's schemas or a descriptor file.

A registry lists no references for the imports of Google's and Confluent's own, so they come from
here.
"""

import base64
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from google.protobuf.descriptor_pb2 import (
    DescriptorProto,
    FieldDescriptorProto,
    FileDescriptorProto,
    FileDescriptorSet,
)
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message import DecodeError

from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault

_BUILT_IN = ("google/protobuf/", "google/type/", "confluent/")
_IN_LIBRARY = re.compile(r"google/protobuf/([a-z_]+)\.proto")
_COMMON_TYPE = re.compile(r"\.?((?:google|confluent)\.type\.\w+)")
_COMMON_ENUMS = ("google.type.CalendarPeriod", "google.type.DayOfWeek", "google.type.Month")
_DECIMAL = FileDescriptorProto(
    name="confluent/type/decimal.proto",
    package="confluent.type",
    syntax="proto3",
    message_type=[
        DescriptorProto(
            name="Decimal",
            field=[
                FieldDescriptorProto(name="value", number=1, type=FieldDescriptorProto.TYPE_BYTES),
                FieldDescriptorProto(
                    name="precision", number=2, type=FieldDescriptorProto.TYPE_UINT32
                ),
                FieldDescriptorProto(name="scale", number=3, type=FieldDescriptorProto.TYPE_INT32),
            ],
        )
    ],
)
_UNUSABLE = (TypeError, KeyError, ValueError, RecursionError)  # what building a pool raises


def file_of(files: Sequence[tuple[str, str]]) -> Any:
    """Return the descriptor of the last of a registry's files. Raises InvalidMessage.

    Each is the name that others import it by, and a FileDescriptorProto in Base64.
    """
    protos = []
    for name, text in files:
        try:
            protos.append(FileDescriptorProto.FromString(base64.b64decode(text, validate=True)))
        except (ValueError, DecodeError):
            raise InvalidMessage(
                MessageFault.UNREADABLE,
                "the registry does not give PROTOBUF schemas with ?format=serialized; "
                "see --proto-descriptor",
            ) from None
        protos[-1].name = name
    try:
        return _Pool(protos).add(protos[-1].name)
    except _UNUSABLE as error:
        why = f"the schema is not usable Protobuf: {error}"[:300]
        raise InvalidMessage(MessageFault.UNREADABLE, why) from None


def type_in_file(path: Path, name: str | None) -> Any:
    """Return the descriptor of a message type in a FileDescriptorSet. Raises UserError.

    The name may lack its package. With no name, it is the only type that no other one contains.
    """
    try:
        protos = list(FileDescriptorSet.FromString(path.read_bytes()).file)
    except OSError as error:
        raise UserError(f"--proto-descriptor: cannot read {path}: {error.strerror}") from None
    except DecodeError:
        protos = []
    how = "make it with protoc --include_imports --descriptor_set_out=FILE"
    if not (protos and all(each.name for each in protos)):
        raise UserError(f"--proto-descriptor: {path} is not a descriptor set; {how}")
    try:
        pool = _Pool(protos)
        files = [pool.add(each.name) for each in protos]
    except _UNUSABLE as error:
        raise UserError(f"--proto-descriptor: {path} is not usable: {error}; {how}") from None
    own = [file for file in files if not file.name.startswith(_BUILT_IN)]
    outer = [kind for file in own for kind in file.message_types_by_name.values()]
    kinds = list(_with_nested(outer, "nested_types"))
    if name:
        wanted = name.removeprefix(".")
        found = [kind for kind in kinds if kind.full_name == wanted]
        found = found or [kind for kind in kinds if kind.full_name.endswith(f".{wanted}")]
    else:
        used = {f.message_type for kind in kinds for f in kind.fields if f.message_type is not kind}
        found = [kind for kind in outer if kind not in used]
    if len(found) != 1:
        names = sorted(kind.full_name for kind in found or outer)
        listed = ", ".join(names[:20]) + ", ..." * (len(names) > 20)
        raise UserError(f"--proto-message must name one type in {path}: {listed or 'it has none'}")
    return found[0]


class _Pool:
    """A pool of its own for one schema, since two versions of a schema share their names."""

    def __init__(self, protos: Iterable[FileDescriptorProto]) -> None:
        self._pool, self._added = DescriptorPool(), set[str]()
        self._given = {each.name: each for each in protos}

    def add(self, name: str) -> Any:
        """Add a file after those that it imports, and return its descriptor."""
        if name not in self._added:
            self._added.add(name)
            proto = self._given[name] if name in self._given else _built_in(name)
            for imported in proto.dependency:
                self.add(imported)
            for message in _with_nested(proto.message_type, "nested_type"):
                for field in message.field:
                    self._leave_unparsed_if_unknown(field, proto.package)
            self._pool.AddSerializedFile(proto.SerializeToString())
        return self._pool.FindFileByName(name)

    def _leave_unparsed_if_unknown(self, field: FieldDescriptorProto, package: str) -> None:
        """Read a type such as google.type.Date as bytes, if no file defines it. It is no signal."""
        found = _COMMON_TYPE.fullmatch(field.type_name)
        if not found or found[1].startswith(f"{package}."):
            return
        try:
            self._pool.FindFileContainingSymbol(found[1])
        except KeyError:
            field.type = field.TYPE_INT32 if found[1] in _COMMON_ENUMS else field.TYPE_BYTES
            field.ClearField("type_name")


def _built_in(name: str) -> FileDescriptorProto:
    """Return a file that a schema may import without giving it. Raises ValueError for any other."""
    if not name.startswith(_BUILT_IN):
        raise ValueError(f"it lacks {name[:100]!r}, which it imports")
    if found := _IN_LIBRARY.fullmatch(name):
        with suppress(ImportError):
            module = import_module(f"google.protobuf.{found[1]}_pb2")
            return FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb)
    if name == _DECIMAL.name:
        return _DECIMAL
    if name == "confluent/types/decimal.proto":  # its name in older Python clients
        return FileDescriptorProto(name=name, dependency=[_DECIMAL.name], public_dependency=[0])
    return FileDescriptorProto(name=name)  # it has only options, or types that are left unparsed


def _with_nested(messages: Iterable[Any], attribute: str) -> Iterator[Any]:
    for each in messages:
        yield each
        yield from _with_nested(getattr(each, attribute), attribute)
