"""Records to windows."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from seshapelets_stream.decoding.envelope import Schemas, unpack
from seshapelets_stream.decoding.field_paths import Document, FieldPaths, find, missing_field_error
from seshapelets_stream.decoding.settings import FieldSettings, Format
from seshapelets_stream.decoding.windows_fast import FastWindowDecoder
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.messages.fields import read_key, read_text, read_time
from seshapelets_stream.messages.record import Record, RecordPosition
from seshapelets_stream.messages.values import read_values
from seshapelets_stream.messages.window import Window


@dataclass
class Decoded:
    windows: list[Window] = field(default_factory=list)
    refused: list[tuple[Record, InvalidMessage]] = field(default_factory=list)
    tombstones: int = 0


class WindowDecoder:
    """Thread-safe."""

    def __init__(
        self, fields: FieldSettings, format: Format = "auto", schemas: Schemas | None = None
    ) -> None:
        self._paths, self._format, self._schemas = FieldPaths(fields), format, schemas
        self._fast = FastWindowDecoder(self._paths) if format in ("auto", "json") else None

    def __call__(self, records: Sequence[Record]) -> Decoded:
        """Sort a batch into windows and refusals, keeping its order."""
        decoded = Decoded()
        fast = self._fast.read(records) if self._fast else [None] * len(records)
        for record, window in zip(records, fast, strict=True):
            if window is not None:
                decoded.windows.append(window)
            elif record.value is None:
                decoded.tombstones += 1
            else:
                try:
                    decoded.windows.append(self.decode_general(record))
                except InvalidMessage as invalid:
                    # Its traceback would keep the parsed message alive.
                    decoded.refused.append((record, invalid.with_traceback(None)))
        return decoded

    def decode_general(self, record: Record) -> Window:
        return read_window(
            unpack(record, self._format, self._schemas).document, record, self._paths
        )


def read_window(document: object, record: Record, paths: FieldPaths) -> Window:
    if is_reading(document):
        raise _single_readings()
    if isinstance(document, list) and not paths.channels:
        document = {"values": document}
    if not isinstance(document, dict):
        raise InvalidMessage(
            MessageFault.WRONG_TYPE, f"a window must be an object, not {short_repr(document)}"
        )
    values, channels = read_values(_values(document, paths))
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
    """Whether it has a shape that only single readings have."""
    if isinstance(document, list):
        return bool(document) and isinstance(document[0], dict)
    return isinstance(document, int | float) and not isinstance(document, bool)


def is_series(values: object) -> bool:
    """Whether it is an array, or an object of arrays."""
    if isinstance(values, dict):
        values = next(iter(values.values()), None)
    return isinstance(values, list | np.ndarray)


def _values(document: Document, paths: FieldPaths) -> object:
    if len(paths.channels) > 1:
        values: object = {name: find(document, [name]) for name in paths.channels}
        for name in paths.channels:
            if find(document, [name]) is None:
                raise missing_field_error(document, name, "--values-field")
    elif (values := find(document, paths.values)) is None:
        if "metrics" in document or "fields" in document:
            raise _single_readings()
        raise missing_field_error(document, paths.values[0], "--values-field")
    if is_reading(values) and not isinstance(values, list):
        raise _single_readings()
    return values


def _single_readings() -> InvalidMessage:
    return InvalidMessage(
        MessageFault.WRONG_TYPE,
        "the message has single readings, not an array of 'values'; "
        "pass --window-size to cut readings into windows",
    )
