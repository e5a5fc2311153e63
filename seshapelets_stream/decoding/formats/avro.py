"""Avro records, by fastavro."""

import io
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.documents import check_nesting, read_json
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault


def require_avro() -> None:
    try:
        import fastavro  # noqa: F401
    except ImportError:
        raise UserError(
            "--schema-registry needs the avro extra: pip install 'seshapelets-stream[avro]'"
        ) from None


def avro_reader(schemas: Sequence[str]) -> Callable[[bytes], object]:
    """For the last of `schemas`, which may name types of the earlier ones."""
    import fastavro

    named: dict[str, Any] = {}
    try:
        for text in schemas:
            document: Any = read_json(text.encode())
            schema = fastavro.parse_schema(document, named_schemas=named)
        _is_empty(schema, named, (), {})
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


def _is_empty(
    schema: Any, named: dict[str, Any], within: tuple[str, ...], known: dict[str, bool]
) -> bool:
    """Whether a value takes no bytes. Refuses what would let a few bytes exhaust the worker."""
    if isinstance(schema, str):
        if schema in within:
            raise InvalidMessage(MessageFault.TOO_DEEP, "the Avro schema contains itself")
        if schema in named and schema not in known:
            known[schema] = _is_empty(named[schema], named, within, known)
        return known.get(schema, schema == "null")
    kind = "union" if isinstance(schema, list) else schema["type"]
    inside = (*within, schema["name"]) if kind == "record" else within
    empty = [_is_empty(part, named, inside, known) for part in _parts(schema, kind)]
    if kind == "array" and empty[0]:
        raise InvalidMessage(MessageFault.TOO_LARGE, "the Avro schema has an array of nothing")
    if kind == "record":
        return all(empty)
    return bool(kind == "null" or (kind == "fixed" and not schema["size"]))


def _parts(schema: Any, kind: str) -> Iterator[Any]:
    if kind == "union":
        yield from schema
    elif kind == "record":
        yield from (field["type"] for field in schema["fields"])
    elif kind in ("array", "map"):
        yield schema["items" if kind == "array" else "values"]
