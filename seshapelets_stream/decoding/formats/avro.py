"""Reads Avro records with fastavro, which is an optional dependency."""

import io
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.documents import check_nesting, read_json
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault


def require_avro() -> None:
    """Raise UserError, with the command that installs it, if fastavro is missing."""
    try:
        import fastavro  # noqa: F401
    except ImportError:
        raise UserError(
            "--schema-registry needs the avro extra: pip install 'seshapelets-stream[avro]'"
        ) from None


def avro_reader(schemas: Sequence[str]) -> Callable[[bytes], object]:
    """Return a reader of records in the last of `schemas`, which may use types of the others.

    Raises InvalidMessage for an unusable schema, as the reader does for a record that does not fit.
    """
    import fastavro

    named: dict[str, Any] = {}
    try:
        for text in schemas:
            document: Any = read_json(text.encode())
            schema = fastavro.parse_schema(document, named_schemas=named)
        _check_schema(schema, named, (), {})
    except InvalidMessage:
        raise
    except Exception as error:  # fastavro raises all kinds
        raise InvalidMessage(
            MessageFault.UNREADABLE, f"the schema is not Avro: {error!r}"[:200]
        ) from None

    def read(data: bytes) -> object:
        stream = io.BytesIO(data)
        try:
            document = fastavro.schemaless_reader(stream, schema, None)
        except Exception as error:
            why = f"the message does not fit its Avro schema: {error!r}"[:200]
            raise InvalidMessage(MessageFault.UNREADABLE, why) from None
        if stream.tell() < len(data):
            raise InvalidMessage(
                MessageFault.UNREADABLE, "the message is longer than its Avro schema says"
            )
        check_nesting(document)
        return document

    return read


def _check_schema(
    schema: Any,
    named: dict[str, Any],
    enclosing: tuple[str, ...],
    is_empty_by_name: dict[str, bool],
) -> bool:
    """Reject a dangerous schema, and return whether its values are encoded in zero bytes.

    With a recursive schema, or an array of zero-byte items, a few bytes could exhaust the worker's
    stack or memory. `enclosing` names the records that this schema is nested in.
    """
    if isinstance(schema, str):
        if schema in enclosing:
            raise InvalidMessage(MessageFault.TOO_DEEP, "the Avro schema contains itself")
        if schema in named and schema not in is_empty_by_name:
            is_empty_by_name[schema] = _check_schema(
                named[schema], named, enclosing, is_empty_by_name
            )
        return is_empty_by_name.get(schema, schema == "null")
    kind = "union" if isinstance(schema, list) else schema["type"]
    inside = (*enclosing, schema["name"]) if kind == "record" else enclosing
    empty = [
        _check_schema(part, named, inside, is_empty_by_name)
        for part in _child_schemas(schema, kind)
    ]
    if kind == "array" and empty[0]:
        raise InvalidMessage(MessageFault.TOO_LARGE, "the Avro schema has an array of nothing")
    if kind == "record":
        return all(empty)
    return bool(kind == "null" or (kind == "fixed" and not schema["size"]))


def _child_schemas(schema: Any, kind: str) -> Iterator[Any]:
    if kind == "union":
        yield from schema
    elif kind == "record":
        yield from (field["type"] for field in schema["fields"])
    elif kind in ("array", "map"):
        yield schema["items" if kind == "array" else "values"]
