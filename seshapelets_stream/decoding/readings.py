"""Decodes records that hold single readings. Whole windows may be mixed in.

The general path here reads plain objects, bare numbers, Telegraf's metrics and SenML. From each
message that it reads, it may derive a fast path (`readings_fast.py`) for those that follow.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from operator import attrgetter
from typing import Self

from seshapelets_stream.decoding import readings_fast
from seshapelets_stream.decoding.envelope import JSON, LINE_PROTOCOL, Schemas, unpack
from seshapelets_stream.decoding.field_paths import (
    DEFAULT_SENSOR,
    Document,
    FieldPaths,
    find,
    has_key,
    is_series,
    missing_field_error,
)
from seshapelets_stream.decoding.formats import sparkplug
from seshapelets_stream.decoding.formats.senml import is_senml, read_senml
from seshapelets_stream.decoding.formats.telegraf import metrics_in, read_metrics
from seshapelets_stream.decoding.mapping import Mapping
from seshapelets_stream.decoding.settings import CutSettings, FieldSettings, Format, InputSettings
from seshapelets_stream.decoding.windows import is_reading, read_window
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.messages.fields import read_key, read_microseconds
from seshapelets_stream.messages.reading import Mapped, Reading, new_reading
from seshapelets_stream.messages.record import Record
from seshapelets_stream.messages.values import read_rows
from seshapelets_stream.messages.window import UNNAMED, Window

# What a record holds. A whole window passes as it is, and None is a tombstone. A list may be
# `Mapped`. A Sparkplug message has still to be resolved, in its partition's order.
Content = Reading | list[Reading] | Window | InvalidMessage | sparkplug.Message | None

_STANDARD = FieldPaths(FieldSettings())
_STANDARD_KEYS = frozenset(("id", "sensor", "ts", "values"))


class ReadingDecoder:
    """Decodes batches of records into readings, with a fast path for the latest message shape.

    It is not thread-safe. For Avro, a call may block on the schema registry, and it passes on the
    error if the registry is unavailable.
    """

    def __init__(
        self,
        fields: FieldSettings,
        format: Format = "auto",
        schemas: Schemas | None = None,
        cut: CutSettings | None = None,
    ) -> None:
        self._paths, self._format, self._schemas = FieldPaths(fields), format, schemas
        self._mapping, self._whole = Mapping(fields, format, cut), Mapping(fields, format)
        self._is_mapped = fields.is_mapped
        self._size = cut.window_size if cut and cut.interval else None  # of a window on a grid
        self._telegraf = readings_fast.TelegrafFastPaths()
        self._fast_path: readings_fast.FastPath | None = None

    @classmethod
    def of(cls, settings: InputSettings, schemas: Schemas | None = None) -> Self:
        return cls(settings.fields, settings.format.format, schemas, settings.cut)

    def __call__(self, records: Sequence[Record]) -> Sequence[Content]:
        """Return the content of each record, as one ReadingBatch if the fast path read them all.

        An invalid record's content is its InvalidMessage, which is not raised.
        """
        contents: list[Content] = []
        lookahead = len(records)
        while (start := len(contents)) < len(records):
            tried, batch = records[start : start + lookahead], None
            if self._fast_path and (
                batch := self._fast_path(readings_fast.short_values(tried), tried)
            ):
                if len(batch) == len(records):
                    return batch
                contents += batch
            if len(contents) < start + len(tried):
                record = records[len(contents)]
                data = record.value
                contents.append(None if data is None else self._decode_general(data, record))
            # Work past the record where the fast path stops is wasted, so offer it only twice as
            # many records as it has just read.
            lookahead = 2 * len(batch) if batch else 1
        return contents

    def read(self, document: object, record: Record) -> list[Reading] | Window:
        """Return a parsed message's readings in time order, or the whole window that it holds.

        Raises InvalidMessage.
        """
        paths, is_object = self._paths, isinstance(document, dict)
        if isinstance(document, dict) and _is_standard(document):
            # On a grid, samples may come with an id too; only their number tells them apart.
            is_whole = not self._size or read_rows(document["values"])[0].shape[1] == self._size
            if is_whole and not self._is_mapped:
                return _standard_window(document, record, paths)
            if is_whole:
                with suppress(InvalidMessage):
                    if (mapped := self._whole.read(document, record)).windows or mapped.filtered:
                        return mapped
                return read_window(document, record, _STANDARD)
        if self._is_mapped:
            return self._mapping.read(document, record)
        if self._size and (
            is_series(find(document, paths.values))
            if is_object
            else isinstance(document, list) and not is_reading(document)
        ):
            return self._mapping.read(document, record)
        return read_content(document, record, paths)

    def resolve(self, content: Content, record: Record, births: sparkplug.Births) -> Content:
        """Return the readings of a Sparkplug message, or any other content as it is."""
        if not isinstance(content, sparkplug.Message):
            return content
        try:
            return self._mapping.read(births.resolve(content), record)
        except InvalidMessage as invalid:
            return invalid.with_traceback(None)

    def items(
        self, records: Sequence[Record], births: sparkplug.Births
    ) -> Iterator[Reading | Window]:
        """Yield the records' readings and whole windows, and skip the invalid records."""
        for record, unresolved in zip(records, self(records), strict=True):
            content = self.resolve(unresolved, record, births)
            if isinstance(content, Reading | Window):
                yield content
            elif isinstance(content, list):
                yield from content
                yield from content.windows if isinstance(content, Mapped) else ()

    def _decode_general(self, data: bytes, record: Record) -> Content:
        """Decode one record on the general path, and choose the next fast path from its shape."""
        try:
            sample_type = self._paths.given.sample_type
            document, form = unpack(record, self._format, self._schemas, sample_type)
            if isinstance(document, sparkplug.Message):
                return document
            content = self.read(document, record)
        except InvalidMessage as invalid:
            return invalid.with_traceback(None)
        if (
            type(content) is list
            and len(content) == 1
            and len(data) <= readings_fast.MAX_FAST_BYTES
        ):
            self._fast_path = self._fast_path_for(data, document, form, content[0])
        return content

    def _fast_path_for(
        self, data: bytes, document: object, form: str, reading: Reading
    ) -> readings_fast.FastPath | None:
        """Return a fast path for messages shaped like this one, or None if none is safe."""
        paths = self._paths
        if form == JSON and isinstance(document, int | float):
            return readings_fast.bare_number if reading.channels == UNNAMED else None
        if form not in (JSON, LINE_PROTOCOL) or not isinstance(document, dict):
            return None
        if (metrics := metrics_in(document)) is None:
            return readings_fast.flat_json(document, paths)
        fields, tags = tuple(metrics[0]["fields"]), metrics[0].get("tags") or {}
        if (
            len(metrics) > 1
            or paths.given.ts_field
            or (paths.given.sensor_field and find(tags, paths.sensor) is None)
            # If some channel is missing here, the next message might have a value for it.
            or reading.channels != (paths.channels or tuple(sorted(fields)))
            or not (set(reading.channels) <= set(fields) and all(map(str.isidentifier, fields)))
        ):
            return None
        return (self._telegraf.json if form == JSON else self._telegraf.line)(data, fields, reading)


def read_content(document: object, record: Record, paths: FieldPaths) -> list[Reading] | Window:
    """`ReadingDecoder.read` for the four plain paths, with no grid."""
    now = read_microseconds(record.timestamp)  # some producers put nanoseconds there
    if isinstance(document, dict):
        if (metrics := metrics_in(document)) is not None:
            readings = read_metrics(metrics, now, paths)
        elif _is_standard(document):
            return _standard_window(document, record, paths)
        elif is_series(find(document, paths.values)):
            return read_window(document, record, paths)
        else:
            return [_read_plain_reading(document, record, paths)]
    elif not isinstance(document, list):
        return [_read_plain_reading({"value": document}, record, paths)]
    elif not (document and isinstance(document[0], dict)):
        return read_window(document, record, paths)
    elif (metrics := metrics_in({"metrics": document})) is not None:
        readings = read_metrics(metrics, now, paths)
    elif is_senml(document) and not paths.given.sensor_field:
        readings = read_senml(document, now, paths.channels)
    else:
        readings = [_read_plain_reading(each, record, paths) for each in document]
    if not readings:
        wanted = "that --values-field names" if paths.channels else "with a number"
        raise InvalidMessage(MessageFault.NO_VALUES, f"the message has no field {wanted}")
    return sorted(readings, key=attrgetter("time"))


def _is_standard(document: Document) -> bool:
    """Return whether it is a window in the form that `seshapelets send` writes."""
    return "id" in document and is_series(document.get("values")) and {*document} <= _STANDARD_KEYS


def _standard_window(document: Document, record: Record, paths: FieldPaths) -> Window:
    """Read a window from `send` by the field settings, or failing that by the default names.

    The settings describe the topic's readings, so such a window need not have the fields they name.
    """
    try:
        return read_window(document, record, paths)
    except InvalidMessage:
        return read_window(document, record, _STANDARD)


def _read_plain_reading(document: object, record: Record, paths: FieldPaths) -> Reading:
    """Read one reading from an object that is neither a Telegraf metric nor SenML."""
    if not isinstance(document, dict):
        raise InvalidMessage(
            MessageFault.WRONG_TYPE, f"a reading must be an object, not {short_repr(document)}"
        )
    values, ts = _find_values(document, paths), paths.find_given(document, "ts")
    if (sensor := paths.find_given(document, "sensor")) is None:
        sensor = read_key(record.key or None)
    if sensor is None:
        # Any other field might be what tells two sensors apart.
        if len(document) > (ts is not None) + (len(paths.channels) or 1):
            raise missing_field_error(document, "sensor", "--sensor-field")
        sensor = DEFAULT_SENSOR
    time = read_microseconds(record.timestamp if ts is None else ts)
    return new_reading(sensor, time, ts is not None, values)


def _find_values(document: Document, paths: FieldPaths) -> Document:
    """Return a reading's raw values by channel name. A single unnamed channel has the key ""."""
    found = {name: find(document, [name]) for name in paths.channels}
    found = found or {"": find(document, paths.values)}
    if len(found) == 1 and isinstance(inner := next(iter(found.values())), dict):
        if not (inner and all(isinstance(name, str) for name in inner)):
            raise InvalidMessage(MessageFault.NO_VALUES, "the reading's channels must have names")
        return inner
    if all(value is None for value in found.values()):
        # A null is a gap, but a message with no such key at all is not a reading.
        wanted = {path.lower() for path in paths.values}
        if not any(has_key(document, path) for path in wanted):
            raise missing_field_error(document, (paths.channels or ["value"])[0], "--values-field")
    return found
