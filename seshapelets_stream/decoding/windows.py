"""Decodes records that each hold a whole window.

Each record tries the fast path in `windows_fast.py` first. The general path here reads every other
form, and gives the reason when a record is invalid.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from seshapelets_stream.decoding.envelope import Schemas, unpack
from seshapelets_stream.decoding.field_paths import Document, FieldPaths, find, missing_field_error
from seshapelets_stream.decoding.mapping import Mapping
from seshapelets_stream.decoding.settings import FieldSettings, Format
from seshapelets_stream.decoding.windows_fast import FastWindowDecoder
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.messages.fields import read_key, read_text, read_time
from seshapelets_stream.messages.record import Record, RecordPosition
from seshapelets_stream.messages.values import read_values
from seshapelets_stream.messages.window import Window
from seshapelets_stream.messages.window_batch import WindowBatch, WindowBlock


@dataclass
class Decoded:
    """The outcome of decoding a batch: its windows, invalid records and count of tombstones."""

    windows: list[Window] | WindowBatch = field(default_factory=list)
    # The records that become dead letters, each with its reason.
    refused: list[tuple[Record, InvalidMessage]] = field(default_factory=list)
    tombstones: int = 0
    filtered: int = 0  # whole windows and their channels that the settings leave out


class WindowDecoder:
    """Decodes batches of records into windows.

    It is thread-safe. For Avro, a call may block on the schema registry, and it passes on the error
    if the registry is unavailable.
    """

    def __init__(
        self,
        fields: FieldSettings,
        format: Format = "auto",
        schemas: Schemas | None = None,
        compiled: bool = False,
    ) -> None:
        """`compiled` is as for `FastWindowDecoder`. The windows then come as a `WindowBatch`."""
        self._compiled = compiled
        self._paths, self._format, self._schemas = FieldPaths(fields), format, schemas
        self._mapping = Mapping(fields, format) if fields.is_mapped else None
        is_plain = format in ("auto", "json") and not self._mapping
        self._fast = FastWindowDecoder(self._paths, compiled) if is_plain else None

    def __call__(self, records: Sequence[Record]) -> Decoded:
        """Split a batch into windows and invalid records, keeping the order of each."""
        decoded = Decoded(WindowBatch() if self._compiled else [])
        chunks = self._fast.chunks(records) if self._fast else [(records, [None] * len(records))]
        for some, fast in chunks:
            windows = fast if isinstance(fast, WindowBlock) else self._complete(some, fast, decoded)
            decoded.windows.extend(windows)
        return decoded

    def _complete(
        self, records: Sequence[Record], fast: Sequence[Window | None], decoded: Decoded
    ) -> list[Window]:
        """Return the `fast` windows and those of the general path. `decoded` gets all else."""
        windows = []
        for record, window in zip(records, fast, strict=True):
            if window is not None:
                windows.append(window)
            elif record.value is None:
                decoded.tombstones += 1
            else:
                try:
                    if self._mapping:
                        windows += self._mapped(self._mapping, record, decoded)
                    else:
                        windows.append(self.decode_general(record))
                except InvalidMessage as invalid:
                    # Its traceback would keep the parsed message alive.
                    decoded.refused.append((record, invalid.with_traceback(None)))
        return windows

    def decode_general(self, record: Record) -> Window:
        """Decode one record on the general path. Raises InvalidMessage."""
        return read_window(self._document(record), record, self._paths)

    def _document(self, record: Record) -> object:
        return unpack(record, self._format, self._schemas, self._paths.given.sample_type).document

    def _mapped(self, mapping: Mapping, record: Record, decoded: Decoded) -> list[Window]:
        if mapped := mapping.read(self._document(record), record):
            raise _single_readings_error()
        decoded.filtered += mapped.filtered + mapped.unreadable
        return mapped.windows


def read_window(document: object, record: Record, paths: FieldPaths) -> Window:
    """Build a window from a parsed message. Raises InvalidMessage.

    An absent id, sensor or time defaults to the record's position, key or timestamp.
    """
    if is_reading(document):
        raise _single_readings_error()
    if isinstance(document, list) and not paths.channels:
        document = {"values": document}
    if not isinstance(document, dict):
        raise InvalidMessage(
            MessageFault.WRONG_TYPE, f"a window must be an object, not {short_repr(document)}"
        )
    values, channels = read_values(_find_values(document, paths))
    source = RecordPosition(record.partition, record.offset)
    given_id, sensor, ts = (paths.find_given(document, name) for name in ("id", "sensor", "ts"))
    if isinstance(ts, list) and ts:  # a time for each point
        ts = ts[0]
    return Window(
        id=str(source) if given_id is None else read_text(given_id, "id"),
        sensor=read_key(record.key) if sensor is None else read_text(sensor, "sensor"),
        ts=record.timestamp if ts is None else read_time(ts),
        values=values,
        channels=channels,
        source=source,
    )


def is_reading(document: object) -> bool:
    """Return whether it is a bare number or an array of objects, as only single readings are."""
    if isinstance(document, list):
        return bool(document) and isinstance(document[0], dict)
    return isinstance(document, int | float) and not isinstance(document, bool)


def _find_values(document: Document, paths: FieldPaths) -> object:
    """Return a message's raw values. If it holds single readings, the error says so."""
    if len(paths.channels) > 1:
        values: object = {name: find(document, [name]) for name in paths.channels}
        for name in paths.channels:
            if find(document, [name]) is None:
                raise missing_field_error(document, name, "--values-field")
    elif (values := find(document, paths.values)) is None:
        if "metrics" in document or "fields" in document:
            raise _single_readings_error()
        raise missing_field_error(document, paths.values[0], "--values-field")
    if is_reading(values) and not isinstance(values, list):
        raise _single_readings_error()
    return values


def _single_readings_error() -> InvalidMessage:
    return InvalidMessage(
        MessageFault.WRONG_TYPE,
        "the message has single readings, not an array of 'values'; "
        "pass --window-size to cut readings into windows",
    )
