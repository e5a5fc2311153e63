"""A client for Confluent's schema registry API, which fetches each schema once."""

import http.client
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from urllib.parse import quote
from uuid import UUID

import msgspec

from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.broker.http_login import basic_authorization, login_opener
from seshapelets_stream.decoding.envelope import Schemas
from seshapelets_stream.decoding.formats.avro import avro_reader
from seshapelets_stream.decoding.settings import FormatSettings
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.documents import read_json
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault
from seshapelets_stream.messages.limits import MAX_MESSAGE_BYTES

# For each socket operation. The poll loop waits on it, so it is short.
_REQUEST_TIMEOUT_S = 5.0
# How long an unknown or unusable id is remembered. Without that, each bad record would cost a
# request; with much more, a schema that appears later would go unnoticed.
_RETRY_AFTER_S = 60.0
# Cached ids, usable or not. It bounds memory when records hold arbitrary ids.
_MAX_CACHED_IDS = 10_000
# Schemas that one schema may refer to, directly or not. Each costs a request.
_MAX_REFERENCES = 100
_NOT_FOUND = (40401, 40402, 40403)  # the registry's own codes: a proxy's 404 has none
# By a registry's kind of schema: the extra that reads it, and the module that the extra installs.
_EXTRAS = {"AVRO": ("avro", "fastavro"), "PROTOBUF": ("protobuf", "google.protobuf")}
# The name of a record's own Protobuf file, which no other imports.
_ROOT_FILE = "<schema>"

RecordReader = Callable[[bytes], object]


class RegistryUnavailable(Unreachable):
    """The schema registry is down or refuses the login, or a schema needs an extra.

    The record is not at fault, so it must be decoded again and not become a dead letter.
    """


class _Reference(msgspec.Struct, frozen=True):
    """A schema that another one imports, by subject and version."""

    subject: str
    version: int
    name: str = ""  # for Protobuf, the file's name in an import


class _Answer(msgspec.Struct, rename={"kind": "schemaType"}):
    """The body of a registry's response: a schema, or an error code."""

    schema: str | None = None
    kind: str = "AVRO"
    references: list[_Reference] | None = None
    error_code: int = 0


def schemas_of(settings: FormatSettings) -> Schemas | None:
    """Return the function from schema id to record reader, or None if no schemas are set.

    Raises UserError for an unusable descriptor file, or if the format's extra is not installed.
    """
    if settings.proto_descriptor:
        _require("--proto-descriptor", "PROTOBUF")
        from seshapelets_stream.decoding.formats.protobuf import descriptor_schemas

        return descriptor_schemas(settings.proto_descriptor, settings.proto_message)
    return SchemaRegistry(settings).reader if settings.schema_registry else None


def _require(user: str, *kinds: str) -> None:
    """Raise UserError, with the command that installs it, unless some kind's extra is there."""
    for kind in kinds:
        with suppress(ImportError):
            import_module(_EXTRAS[kind][1])
            return
    extras = [_EXTRAS[kind][0] for kind in kinds]
    needs = (f"the {each} extra: pip install 'seshapelets-stream[{each}]'" for each in extras)
    raise UserError(f"{user} needs {', or '.join(needs)}")


class SchemaRegistry:
    """A cache of record readers by schema id, filled from the registry over HTTP.

    Any thread may call, though two may each fetch a new id. The constructor makes no request, and
    raises UserError for a bad CA file or if no extra that the format allows is installed.
    """

    def __init__(self, settings: FormatSettings) -> None:
        named = settings.format.upper()
        _require("--schema-registry", *([named] if named in _EXTRAS else _EXTRAS))
        self._url = (settings.schema_registry or "").rstrip("/")
        self._headers = {"Accept": "application/vnd.schemaregistry.v1+json, application/json"}
        if login := settings.login:
            self._headers["Authorization"] = basic_authorization(login)
        self._opener = login_opener(settings.schema_registry_cafile, "--schema-registry-cafile")
        self._readers: dict[int | UUID, RecordReader] = {}
        # By schema id: when to ask again (monotonic), and the dead letter's fault and reason.
        self._unusable: dict[int | UUID, tuple[float, MessageFault, str]] = {}

    def reader(self, schema_id: int | UUID | None) -> RecordReader:
        """Return the function that decodes payloads of this schema. Blocks on a cache miss.

        Raises InvalidMessage if the schema is unknown or unusable, or else RegistryUnavailable.
        """
        if schema_id is None:
            raise InvalidMessage(
                MessageFault.UNREADABLE,
                "the message lacks Confluent's zero byte and schema id; see --proto-descriptor",
            )
        if reader := self._readers.get(schema_id):
            return reader
        until, fault, reason = self._unusable.get(schema_id, (0.0, MessageFault.UNREADABLE, ""))
        if time.monotonic() >= until:
            if len(self._readers) + len(self._unusable) >= _MAX_CACHED_IDS:
                self._readers, self._unusable = {}, {}
            try:
                reader = self._readers[schema_id] = self._new_reader(schema_id)
                return reader
            except InvalidMessage as invalid:
                fault, reason = invalid.fault, f"schema {schema_id}: {invalid}"
                self._unusable[schema_id] = time.monotonic() + _RETRY_AFTER_S, fault, reason
        raise InvalidMessage(fault, reason)

    def _new_reader(self, schema_id: int | UUID) -> RecordReader:
        if isinstance(schema_id, int) and schema_id >= 2**31:
            # The registry would answer as if the route were unknown.
            raise InvalidMessage(MessageFault.UNREADABLE, "no registry has such an id")
        path = f"/schemas/{'guids' if isinstance(schema_id, UUID) else 'ids'}/{schema_id}"
        answer = self._get(path)
        if answer.kind == "JSON":
            return read_json
        if answer.kind not in _EXTRAS:
            raise InvalidMessage(
                MessageFault.UNREADABLE, f"it is {answer.kind[:20]!r}, not Avro, Protobuf or JSON"
            )
        try:
            _require(f"schema {schema_id}", answer.kind)
        except UserError as missing:
            raise RegistryUnavailable(str(missing)) from None
        if answer.kind == "AVRO":
            texts = (text for _, text in self._with_references("", answer, "", set()))
            return avro_reader(list(dict.fromkeys(texts)))  # one may come under two names
        from seshapelets_stream.decoding.formats.protobuf import protobuf_reader

        # By default the registry gives a .proto file's text, which only protoc could read.
        answer = self._get(f"{path}?format=serialized")
        return protobuf_reader(
            self._with_references(_ROOT_FILE, answer, "&format=serialized", set())
        )

    def _with_references(
        self, name: str, answer: _Answer, query: str, seen: set[_Reference]
    ) -> list[tuple[str, str]]:
        """Return the name and text of each schema that `answer` needs, and last its own."""
        schemas = []
        for reference in answer.references or ():
            if reference in seen:
                continue
            if len(seen) >= _MAX_REFERENCES:
                raise InvalidMessage(
                    MessageFault.TOO_LARGE, f"it refers to over {_MAX_REFERENCES} others"
                )
            seen.add(reference)
            path = f"/subjects/{quote(reference.subject, safe='')}/versions/{reference.version}"
            # Records outlive a soft delete of the versions that their schema refers to.
            inner = self._get(f"{path}?deleted=true{query}")
            schemas += self._with_references(reference.name, inner, query, seen)
        return [*schemas, (name, answer.schema or "")]

    def _get(self, path: str) -> _Answer:
        """Fetch one schema. Only the registry's own "not found" is blamed on the record."""
        request = urllib.request.Request(self._url + path, headers=self._headers)
        try:
            try:
                response = self._opener.open(request, timeout=_REQUEST_TIMEOUT_S)
            except urllib.error.HTTPError as error:
                response = error
            with response:
                status, body = response.status, response.read(MAX_MESSAGE_BYTES)
        except (OSError, http.client.HTTPException) as error:
            raise self._unavailable(f"does not answer: {getattr(error, 'reason', error)}") from None
        try:
            answer = msgspec.json.decode(body, type=_Answer)
        except (ValueError, RecursionError):
            answer = _Answer()
        if status == 200 and answer.schema is not None:
            return answer
        if status == 404 and answer.error_code in _NOT_FOUND:
            raise InvalidMessage(MessageFault.UNREADABLE, "the registry does not have it")
        if status in (401, 403):
            raise self._unavailable("refuses the login; check --schema-registry-login-file")
        raise self._unavailable(f"answers with status {status} and no schema")

    def _unavailable(self, why: str) -> RegistryUnavailable:
        return RegistryUnavailable(f"the schema registry at {self._url} {why}")
