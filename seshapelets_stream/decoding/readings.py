"""Records to single readings."""

from collections.abc import Sequence
from operator import attrgetter

from seshapelets_stream.decoding import readings_fast
from seshapelets_stream.decoding.envelope import JSON, LINE_PROTOCOL, Schemas, unpack
from seshapelets_stream.decoding.field_paths import Document, FieldPaths, find, missing_field_error
from seshapelets_stream.decoding.formats.senml import is_senml, read_senml
from seshapelets_stream.decoding.formats.telegraf import metrics_in, read_metrics
from seshapelets_stream.decoding.settings import FieldSettings, Format
from seshapelets_stream.decoding.windows import is_series, read_window
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.messages.fields import read_key, read_microseconds
from seshapelets_stream.messages.reading import Reading, new_reading
from seshapelets_stream.messages.record import Record
from seshapelets_stream.messages.window import UNNAMED, Window

# What a record holds. A whole window passes as it is, and None is a tombstone.
Content = Reading | list[Reading] | Window | InvalidMessage | None

DEFAULT_SENSOR = "sensor"  # for a topic with one sensor, which has no need of a name

_STANDARD = FieldPaths(FieldSettings())
_STANDARD_KEYS = frozenset(("id", "sensor", "ts", "values"))


class ReadingDecoder:
    """For one thread."""

    def __init__(
        self, fields: FieldSettings, format: Format = "auto", schemas: Schemas | None = None
    ) -> None:
        self._paths, self._format, self._schemas = FieldPaths(fields), format, schemas
        self._series = readings_fast.TelegrafFastPaths()
        self._fast_path: readings_fast.FastPath | None = None

    def __call__(self, records: Sequence[Record]) -> Sequence[Content]:
        """One for each record: a Run, if a shortcut has read them all."""
        contents: list[Content] = []
        span = len(records)
        while (start := len(contents)) < len(records):
            tried, batch = records[start : start + span], None
            if self._fast_path and (
                batch := self._fast_path(readings_fast.short_values(tried), tried)
            ):
                if len(batch) == len(records):
                    return batch
                contents += batch
            if len(contents) < start + len(tried):
                record = records[len(contents)]
                data = record.value
                contents.append(None if data is None else self._learning(data, record))
            # Work beyond where a shortcut stops is lost, so look only as far as it tends to get.
            span = 2 * len(batch) if batch else 1
        return contents

    def _learning(self, data: bytes, record: Record) -> Content:
        try:
            document, form = unpack(record, self._format, self._schemas)
            content = read_content(document, record, self._paths)
        except InvalidMessage as invalid:
            return invalid.with_traceback(None)
        if (
            isinstance(content, list)
            and len(content) == 1
            and len(data) <= readings_fast.MAX_FAST_BYTES
        ):
            self._fast_path = self._fast_path_for(data, document, form, content[0])
        return content

    def _fast_path_for(
        self, data: bytes, document: object, form: str, reading: Reading
    ) -> readings_fast.FastPath | None:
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
            # With other channels than these, the next message could have more of them to give.
            or reading.channels != (paths.channels or tuple(sorted(fields)))
            or not (set(reading.channels) <= set(fields) and all(map(str.isidentifier, fields)))
        ):
            return None
        return (self._series.json if form == JSON else self._series.line)(data, fields, reading)


def read_content(document: object, record: Record, paths: FieldPaths) -> list[Reading] | Window:
    """A message's readings are put in the order of their times."""
    now = read_microseconds(record.timestamp)  # some producers put nanoseconds there
    if isinstance(document, dict):
        if (metrics := metrics_in(document)) is not None:
            readings = read_metrics(metrics, now, paths)
        elif _is_standard(document):
            return _standard_window(document, record, paths)
        elif is_series(find(document, paths.values)):
            return read_window(document, record, paths)
        else:
            return [_plain(document, record, paths)]
    elif not isinstance(document, list):
        return [_plain({"value": document}, record, paths)]
    elif not (document and isinstance(document[0], dict)):
        return read_window(document, record, paths)
    elif (metrics := metrics_in({"metrics": document})) is not None:
        readings = read_metrics(metrics, now, paths)
    elif is_senml(document) and not paths.given.sensor_field:
        readings = read_senml(document, now, paths.channels)
    else:
        readings = [_plain(each, record, paths) for each in document]
    if not readings:
        wanted = "that --values-field names" if paths.channels else "with a number"
        raise InvalidMessage(MessageFault.NO_VALUES, f"the message has no field {wanted}")
    return sorted(readings, key=attrgetter("time"))


def _is_standard(document: Document) -> bool:
    """Whether it is a window as `send` writes them."""
    return "id" in document and is_series(document.get("values")) and {*document} <= _STANDARD_KEYS


def _standard_window(document: Document, record: Record, paths: FieldPaths) -> Window:
    """The field flags describe the topic's readings, so it need not have what they name."""
    try:
        return read_window(document, record, paths)
    except InvalidMessage:
        return read_window(document, record, _STANDARD)


def _plain(document: object, record: Record, paths: FieldPaths) -> Reading:
    if not isinstance(document, dict):
        raise InvalidMessage(
            MessageFault.WRONG_TYPE, f"a reading must be an object, not {short_repr(document)}"
        )
    values, ts = _values(document, paths), paths.find_given(document, "ts")
    if (sensor := paths.find_given(document, "sensor")) is None:
        sensor = read_key(record.key or None)
    if sensor is None:
        # Any other field might be what tells two sensors apart.
        if len(document) > (ts is not None) + (len(paths.channels) or 1):
            raise missing_field_error(document, "sensor", "--sensor-field")
        sensor = DEFAULT_SENSOR
    time = read_microseconds(record.timestamp if ts is None else ts)
    return new_reading(sensor, time, ts is not None, values)


def _values(document: Document, paths: FieldPaths) -> Document:
    found = {name: find(document, [name]) for name in paths.channels}
    found = found or {"": find(document, paths.values)}
    if len(found) == 1 and isinstance(inner := next(iter(found.values())), dict):
        if not (inner and all(isinstance(name, str) for name in inner)):
            raise InvalidMessage(MessageFault.NO_VALUES, "the reading's channels must have names")
        return inner
    if all(value is None for value in found.values()):
        # A null is a gap, but a message with no such key at all is not meant for us.
        wanted = {path.lower() for path in paths.values}
        if not any(_has_key(document, path) for path in wanted):
            raise missing_field_error(document, (paths.channels or ["value"])[0], "--values-field")
    return found


def _has_key(document: Document, path: str) -> bool:
    outer, _, name = path.rpartition(".")
    nodes = ((document, path), (find(document, [outer]), name))
    return any(
        isinstance(node, dict) and key in {str(each).lower() for each in node}
        for node, key in nodes
    )
