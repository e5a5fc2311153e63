"""The usual window, JSON with arrays of plain numbers, parsed straight into an array.

It never refuses. Whatever it is not sure of, it leaves to the careful path.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import simdjson

from seshapelets_stream.decoding.field_paths import FieldPaths, find
from seshapelets_stream.decoding.settings import FieldSettings
from seshapelets_stream.messages import limits
from seshapelets_stream.messages.fields import read_key, read_text, read_time
from seshapelets_stream.messages.record import Record, RecordPosition
from seshapelets_stream.messages.window import UNNAMED, Channels, Window
from seshapelets_stream.method.arrays import Floats

_CHECKED_AT_ONCE = 64  # windows; few enough to stay in the cache
_MAX_KEYS = 32
_FLOAT = np.dtype(np.float64)
_NO_PATHS = FieldSettings()
_DOUBTS = (ValueError, TypeError, RuntimeError, KeyError, AttributeError)

_Plan = tuple[Any, Any, Any, Any]  # the keys of values, id, sensor and ts; None where absent


class FastWindowDecoder:
    """Thread-safe: each call has a parser of its own."""

    def __init__(self, paths: FieldPaths) -> None:
        self._paths = paths
        self._plan = lru_cache(maxsize=64)(self._new_plan)

    def read(self, records: Sequence[Record]) -> Iterator[Window | None]:
        """One answer for each record."""
        parse, window_of = simdjson.Parser().parse, self._window
        for start in range(0, len(records), _CHECKED_AT_ONCE):
            part = [window_of(each, parse) for each in records[start : start + _CHECKED_AT_ONCE]]
            arrays: list[Any] = [window.values for window in part if window is not None]
            if arrays and not _within_limit(np.frombuffer(b"".join(arrays))):
                part = [each if each and _within_limit(each.values) else None for each in part]
            yield from part

    def _window(self, record: Record, parse: Any) -> Window | None:
        data = record.value
        if not data or len(data) > limits.MAX_MESSAGE_BYTES:
            return None
        try:
            document = parse(data)
            if type(document) is simdjson.Array:
                array, given_id, sensor, ts = document, None, None, None
                if self._paths.given != _NO_PATHS:
                    return None
            elif plan := self._plan(tuple(document.keys())):
                array = document[plan[0]]
                given_id = plan[1] and document[plan[1]]
                sensor = plan[2] and document[plan[2]]
                ts = plan[3] and document[plan[3]]
                if (
                    (plan[1] and given_id is None)
                    or (plan[2] and sensor is None)
                    or (plan[3] and ts is None)
                ):
                    return None  # another spelling may stand in for a null
            else:
                return None
            # as_buffer would flatten nested arrays, so there must be no bracket but theirs.
            if type(array) is simdjson.Array and data.find(b"[", data.find(b"[") + 1) < 0:
                values: Floats = np.ndarray((1, len(array)), _FLOAT, array.as_buffer(of_type="d"))
                channels = UNNAMED
            else:
                values, channels = _channels(array, data)
            if (
                values.shape[1] < limits.MIN_POINTS
                or values.size > limits.MAX_VALUES
                or (data.find(b"{", 1) > 0 and data.count(b"{") >= limits.MAX_NESTING - 1)
            ):
                return None
            source = RecordPosition(record.partition, record.offset)
            return Window(
                str(source) if given_id is None else read_text(given_id, "id"),
                read_key(record.key) if sensor is None else read_text(sensor, "sensor"),
                record.timestamp if ts is None else read_time(ts),
                values,
                channels,
                source,
            )
        except _DOUBTS:
            return None

    def _new_plan(self, keys: tuple[str, ...]) -> _Plan | None:
        paths, names = self._paths, {key: key for key in keys}
        if len(names) < len(keys) or len(paths.channels) > 1 or "payload" in names:
            return None
        if len(keys) > _MAX_KEYS or any(len(key) > limits.MAX_TEXT for key in keys):
            raise ValueError("too much to keep in the cache")
        try:
            others = [paths.find_given(names, name) for name in ("id", "sensor", "ts")]
        except ValueError:
            return None
        values = find(names, paths.values)
        return (values, others[0], others[1], others[2]) if values else None


def _channels(node: Any, data: bytes) -> tuple[Floats, Channels]:
    names = tuple(sorted(read_text(name, "channel name") for name in node.keys()))  # noqa: SIM118
    if not 0 < len(set(names)) == len(names) == data.count(b"[") <= limits.MAX_CHANNELS:
        raise ValueError("not one flat array a channel")
    if "\0" in "".join(names):
        raise ValueError("simdjson would look the name up only as far as that character")
    return np.array([np.frombuffer(node[name].as_buffer(of_type="d")) for name in names]), names


def _within_limit(values: Floats) -> bool:
    return bool(values.min() >= -limits.MAX_MAGNITUDE and values.max() <= limits.MAX_MAGNITUDE)
