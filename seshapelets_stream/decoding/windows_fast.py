"""The fast path for windows: simdjson parses JSON arrays of numbers straight into NumPy.

In a worker, `short_decimals.py` first takes the arrays that it can read sooner.

It never rejects a record. Anything unusual or invalid is left to the general path in `windows.py`,
and both paths must give the same window.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from operator import attrgetter, itemgetter
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np
import simdjson

from seshapelets_stream.decoding.field_paths import FieldPaths, find
from seshapelets_stream.decoding.settings import FieldSettings
from seshapelets_stream.messages import limits
from seshapelets_stream.messages.fields import read_key, read_text, read_texts, read_time
from seshapelets_stream.messages.record import Record, RecordPosition
from seshapelets_stream.messages.values import within_limit
from seshapelets_stream.messages.window import UNNAMED, Channels, Window
from seshapelets_stream.messages.window_batch import WindowBlock
from seshapelets_stream.method.arrays import Floats

if TYPE_CHECKING:
    from seshapelets_stream.decoding.short_decimals import Splits

# Windows that are decoded together: enough to spread the cost of the NumPy calls, and few enough to
# stay in the CPU cache. It is as many as have these bytes, within this range.
_CHUNK_BYTES, _MIN_CHUNK, _MAX_CHUNK = 400_000, 64, 256
_MAX_SPLIT_BYTES = limits.MAX_MESSAGE_BYTES  # in one chunk; splitting takes five times the memory
_MAX_KEYS = 32  # top-level keys in a message; bounds the size of each entry in the cache of plans
_ARRAYS, _parse_rest = (simdjson.Array, list), msgspec.json.Decoder().decode
_RECORD_FIELDS = list(map(attrgetter, ("partition", "offset", "key", "timestamp")))
_FLOAT = np.dtype(np.float64)
_DEFAULT_FIELDS = FieldSettings()
# Any of these sends the record to the general path.
_FALLBACK_ERRORS = (ValueError, TypeError, RuntimeError, KeyError, AttributeError)

# A message's own keys for values, id, sensor and ts, with None for an absent one.
_Plan = tuple[Any, Any, Any, Any]


class FastWindowDecoder:
    """Decodes the records that are plain JSON windows, and skips all others.

    Which key holds which field (a plan) is cached for each tuple of top-level keys. It is
    thread-safe, since each call has its own parser.
    """

    def __init__(self, paths: FieldPaths, compiled: bool = False) -> None:
        """`compiled` loads a kernel, which takes longer than a short-lived process would gain."""
        self._paths, self._split = paths, None
        if compiled:
            from seshapelets_stream.decoding.short_decimals import split_arrays

            self._split = split_arrays
        self._plan = lru_cache(maxsize=64)(self._new_plan)

    def read(self, records: Sequence[Record]) -> Iterator[Window | None]:
        """Yield each record's window, or None where the general path must decode it."""
        for _, windows in self.chunks(records):
            yield from windows

    def chunks(
        self, records: Sequence[Record]
    ) -> Iterator[tuple[Sequence[Record], Sequence[Window | None]]]:
        """As `read`, for some records at a time, whose windows may come as a `WindowBlock`."""
        parse, window_of = simdjson.Parser().parse, self._window
        typical = len(records[0].value or b"") if records else 0
        size = min(max(_CHUNK_BYTES // (typical + 1), _MIN_CHUNK), _MAX_CHUNK)
        for start in range(0, len(records), size):
            some = records[start : start + size]
            messages, splits = [each.value or b"" for each in some], None
            if self._split and sum(map(len, messages)) <= _MAX_SPLIT_BYTES:
                splits = self._split(messages)
                if block := self._block(some, splits):
                    yield some, block
                    continue
            chunk = [
                window_of(each, split[1], _parse_rest, split[0])
                if split
                else window_of(each, data, parse)
                for each, data, split in zip(
                    some, messages, splits or [None] * len(some), strict=True
                )
            ]
            if not (splits and all(splits.counts)):  # no short decimal is too large
                arrays: list[Any] = [each.values for each in chunk if each]
                if arrays and not within_limit(np.frombuffer(b"".join(arrays))):
                    chunk = [each if each and within_limit(each.values) else None for each in chunk]
            yield some, chunk

    def _block(self, records: Sequence[Record], splits: "Splits") -> WindowBlock | None:
        """Do as `_window` for all records, if they are flat objects of the same keys and length."""
        try:
            [n_points] = set(splits.counts)
            if not limits.MIN_POINTS <= n_points <= limits.MAX_VALUES:
                return None
            if b"".join(splits.rests).count(b"{") != len(records):  # first, to parse only once
                return None
            documents = list(map(_parse_rest, splits.rests))
            [keys] = set(map(tuple, map(dict.keys, documents)))
            if not (plan := self._plan(keys)):
                return None
            lists, ids, sensors, times = (
                key and tuple(map(itemgetter(key), documents)) for key in plan
            )
            if lists.count([]) != len(records):
                return None
            partitions, offsets, record_keys, timestamps = (
                map(field, records) for field in _RECORD_FIELDS
            )
            sources = tuple(map(RecordPosition, partitions, offsets))
            return WindowBlock(
                read_texts(ids, "id") if ids else tuple(map(str, sources)),
                read_texts(sensors, "sensor") if sensors else tuple(map(read_key, record_keys)),
                tuple(map(read_time, times) if times else timestamps),
                splits.numbers.reshape(-1, 1, n_points).copy(),  # without the unused room
                UNNAMED,
                sources,
            )
        except _FALLBACK_ERRORS:
            return None

    def _window(
        self, record: Record, data: bytes, parse: Any, values: Floats | None = None
    ) -> Window | None:
        """Decode `data`. If its `values` have been taken out, it has an empty array for them."""
        if not data or len(data) > limits.MAX_MESSAGE_BYTES:
            return None
        try:
            document = parse(data)
            if type(document) in _ARRAYS:
                array, given_id, sensor, ts = document, None, None, None
                if self._paths.given != _DEFAULT_FIELDS:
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
                    return None  # after a null, the general path tries the field's other names
            else:
                return None
            channels = UNNAMED
            if values is not None:
                if type(array) is not list:
                    channels = _only_channel(array)
            # as_buffer would flatten nested arrays, so the message must hold no other array.
            elif type(array) is simdjson.Array and data.find(b"[", data.find(b"[") + 1) < 0:
                values = np.ndarray((1, len(array)), _FLOAT, array.as_buffer(of_type="d"))
            else:
                values, channels = _read_channels(array, data)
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
        except _FALLBACK_ERRORS:
            return None

    def _new_plan(self, keys: tuple[str, ...]) -> _Plan | None:
        """Work out which of these keys holds each field, or return None for the general path.

        Too many or too long keys raise instead, since `lru_cache` does not store a call that
        raises.
        """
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


def _read_channels(node: Any, data: bytes) -> tuple[Floats, Channels]:
    """Read an object with one flat array for each channel. Raises for any other shape."""
    names = tuple(sorted(read_text(name, "channel name") for name in node.keys()))  # noqa: SIM118
    if not 0 < len(set(names)) == len(names) == data.count(b"[") <= limits.MAX_CHANNELS:
        raise ValueError("not one flat array a channel")
    if "\0" in "".join(names):
        raise ValueError("simdjson would look the name up only as far as that character")
    return np.array([np.frombuffer(node[name].as_buffer(of_type="d")) for name in names]), names


def _only_channel(node: Any) -> Channels:
    """Return the name in an object with just one array. Raises for any other shape."""
    [(name, array)] = node.items()
    if type(array) is not list:
        raise ValueError("not an array")
    return (read_text(name, "channel name"),)
