"""The fast paths for readings, each built for the shape of a message already decoded.

A topic's readings nearly all have one shape. A fast path reads a run of such messages column by
column. It never rejects a record: it stops at the first one that may not fit, and the general path
in `readings.py` takes over.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import takewhile
from operator import attrgetter
from typing import Annotated, Any, TypeVar

import msgspec
import numpy as np

from seshapelets_stream.decoding.field_paths import Document, FieldPaths, find
from seshapelets_stream.messages import limits
from seshapelets_stream.messages.fields import (
    read_integer_times,
    read_key,
    read_microseconds,
    read_text,
)
from seshapelets_stream.messages.reading import Reading, ReadingBatch
from seshapelets_stream.messages.record import Record
from seshapelets_stream.messages.window import UNNAMED, Channels
from seshapelets_stream.method.arrays import Floats, Ints

# Takes the records' values and the records. Returns one reading for each of the leading records
# that it can read; None or an empty batch if it cannot read the first.
FastPath = Callable[[list[bytes], Sequence[Record]], ReadingBatch | None]

# The longest message that a fast path is tried on. One reading is usually far shorter, and the
# bound limits both the work of a failed try and the size of the cached shapes.
MAX_FAST_BYTES = 4096
_Value = Annotated[float, msgspec.Meta(ge=-limits.MAX_MAGNITUDE, le=limits.MAX_MAGNITUDE)]
_Sensor = Annotated[str, msgspec.Meta(max_length=limits.MAX_SENSOR)]
_Scalar = str | int | float | bool | None
# A number of line protocol that is also valid JSON, since the JSON parser is the quickest way to
# convert it. -0 is excluded, because that parser would drop its sign.
_NUMBER = rb"((?!-0[i ,])-?+(?:[1-9][0-9]{0,17}+|0)(?:\.[0-9]++(?!i))?+)i?+"
_SERIES = re.compile(rb'[^\s\\"#\x00]+(?= )')  # a line's measurement and tags, with no escapes

_T = TypeVar("_T")

_number = msgspec.json.Decoder(_Value).decode
_numbers = msgspec.json.Decoder(list[float]).decode
_key, _timestamp = attrgetter("key"), attrgetter("timestamp")


def short_values(records: Sequence[Record]) -> list[bytes]:
    """Return the records' values, up to the first that is empty or too long for a fast path."""
    values: list[bytes] = []
    for record in records:
        if not (value := record.value) or len(value) > MAX_FAST_BYTES:
            break
        values.append(value)
    return values


def bare_number(messages: list[bytes], records: Sequence[Record]) -> ReadingBatch | None:
    """Read messages that are each one number, with the record's key as the sensor."""
    if not (values := _map_until_error(_number, messages)):
        return None
    records = records[: len(values)]
    return ReadingBatch(
        _sensors_from_keys(records),
        _times(map(_timestamp, records)),
        False,
        UNNAMED,
        [np.array(values)],
    )


def flat_json(document: Document, paths: FieldPaths) -> FastPath | None:
    """Return a fast path for JSON objects with exactly the keys of `document`, all scalars.

    Returns None if `document` is nested, or if its keys do not map plainly to the fields.
    """
    if any(isinstance(value, dict | list) for value in document.values()):
        return None
    if len(set(map(str.lower, document))) < len(document):  # their order would then matter
        return None
    names = {key: value if value is None else key for key, value in document.items()}
    sensor, ts = find(names, paths.sensor), find(names, paths.ts)
    values = tuple(find(names, [name]) for name in paths.channels) or (find(names, paths.values),)
    used = [key for key in (sensor, ts) if key is not None] + list(values)
    if None in values or len(set(used)) < len(used):
        return None
    others = tuple((key, names[key] is None) for key in names if key not in used)
    return _build_flat_json(sensor, ts, values, others, paths.channels or UNNAMED)


@lru_cache(maxsize=32)
def _build_flat_json(
    sensor: Any, ts: Any, values: tuple[Any, ...], others: tuple[Any, ...], channels: Channels
) -> FastPath | None:
    """Build a fast path around a msgspec Struct that accepts only this shape of message.

    `sensor`, `ts` and `values` are the keys of those fields. `others` pairs each remaining key with
    whether it was null.
    """
    # A key that was null must stay null: it may be a preferred name for one of the fields, which
    # the general path would use as soon as it had a value.
    kinds: dict[str, tuple[Any, Any]] = {f"v{n}": (key, _Value) for n, key in enumerate(values)}
    kinds |= {"sensor": (sensor, _Sensor), "ts": (ts, int | float | str)}
    kinds |= {f"o{n}": (key, None if null else _Scalar) for n, (key, null) in enumerate(others)}
    kinds = {name: kind for name, kind in kinds.items() if kind[0] is not None}
    try:
        shape = msgspec.defstruct(
            "Shape",
            [(name, kind) for name, (_, kind) in kinds.items()],
            rename={name: key for name, (key, _) in kinds.items()},
            forbid_unknown_fields=True,
            gc=False,
        )
    except ValueError:  # a key that msgspec cannot have as a field's name
        return None
    decode, stamped = msgspec.json.Decoder(shape).decode, ts is not None
    getters = [attrgetter(f"v{n}") for n in range(len(values))]
    sensor_of, ts_of = attrgetter("sensor"), attrgetter("ts")

    def read(messages: list[bytes], records: Sequence[Record]) -> ReadingBatch | None:
        if not (found := _map_until_error(decode, messages)):
            return None
        records = records[: len(found)]
        return ReadingBatch(
            _sensors_from_keys(records) if sensor is None else list(map(sensor_of, found)),
            _times(map(ts_of, found) if stamped else map(_timestamp, records)),
            stamped,
            channels,
            [_floats(getter, found) for getter in getters],
        )

    return read


class TelegrafFastPaths:
    """Builds the fast paths for messages that each hold one Telegraf metric.

    It remembers the sensor that the general path gave each series (a name with its tags). A fast
    path stops at a series that has not been seen before.
    """

    def __init__(self) -> None:
        self._sensors: dict[object, str] = {}

    def line(self, data: bytes, fields: tuple[str, ...], reading: Reading) -> FastPath | None:
        """Remember this message's series, and return a fast path for lines with these fields."""
        if (series := _SERIES.match(data)) is None:
            return None
        self._remember(series[0], reading)
        pattern, groups = _line_pattern(fields, reading.channels)
        sensor_of, channels, step = self._sensors.__getitem__, reading.channels, pattern.groups + 1

        def read(messages: list[bytes], records: Sequence[Record]) -> ReadingBatch | None:
            text = b"\0".join([*messages, b""])
            if text.count(0) > len(messages):  # a message with a zero byte would be read as two
                return None
            cells = pattern.split(text)
            if not (sensors := _map_until_error(sensor_of, cells[1::step])):
                return None
            end = step * len(sensors)
            times = np.fromstring(b" ".join(cells[step - 1 : end : step]), np.int64, sep=" ")
            values = [_numbers(b"[%b]" % b",".join(cells[at:end:step])) for at in groups]
            return ReadingBatch(
                sensors, times, True, channels, [np.fromiter(v, np.float64) for v in values]
            )

        return read

    def json(self, data: bytes, fields: tuple[str, ...], reading: Reading) -> FastPath | None:
        """Remember this message's series, and return a fast path for JSON with these fields."""
        decode = _metric_decoder(fields, reading.channels)
        sensor_of, channels = self._sensors.__getitem__, reading.channels
        getters = [attrgetter(f"fields.f{n}") for n in range(len(channels))]
        try:
            metric = decode(data)
        except ValueError:
            return None
        self._remember((metric.name, bytes(metric.tags)), reading)

        def read(messages: list[bytes], records: Sequence[Record]) -> ReadingBatch | None:
            metrics = _map_until_error(decode, messages)
            series = [(each.name, bytes(each.tags)) for each in metrics]
            if not (sensors := _map_until_error(sensor_of, series)):
                return None
            values = [_floats(getter, metrics) for getter in getters]
            return ReadingBatch(sensors, _times(map(_timestamp, metrics)), True, channels, values)

        return read

    def _remember(self, series: object, reading: Reading) -> None:
        if len(self._sensors) >= limits.MAX_SENSORS:
            self._sensors.clear()
        self._sensors[series] = reading.sensor


def _map_until_error(read: Callable[[Any], _T], items: Iterable[Any]) -> list[_T]:
    """Apply `read` to the items in order, and return the results before its first failure."""
    found: list[_T] = []
    try:  # noqa: SIM105 (suppress costs more than a short run does)
        found.extend(map(read, items))
    except (ValueError, TypeError, KeyError, RecursionError):
        pass
    return found


def _sensors_from_keys(records: Sequence[Record]) -> list[str]:
    """Return the records' keys as sensor names, up to the first that is empty or invalid."""
    return _map_until_error(_sensor_of_key, takewhile(bool, map(_key, records)))


@lru_cache(maxsize=2**14)
def _sensor_of_key(key: bytes) -> str:
    return read_text(read_key(key), "sensor", limits.MAX_SENSOR)


def _floats(read: Callable[[Any], float], items: list[Any]) -> Floats:
    return np.fromiter(map(read, items), np.float64, len(items))


def _times(given: Iterable[Any]) -> Ints:
    """Convert times to microseconds, up to the first that is invalid."""
    times = list(given)
    found = read_integer_times(times)
    return (
        np.array(_map_until_error(read_microseconds, times), np.int64) if found is None else found
    )


@lru_cache(maxsize=32)
def _metric_decoder(fields: tuple[str, ...], channels: Channels) -> Callable[[bytes], Any]:
    """Build a decoder for Telegraf's JSON with exactly these fields. Channel n becomes `f{n}`."""
    keys = [*channels, *(name for name in fields if name not in channels)]
    kinds: list[Any] = [_Value if key in channels else _Scalar for key in keys]
    inner = msgspec.defstruct(
        "Fields",
        [(f"f{n}", kind) for n, kind in enumerate(kinds)],
        rename={f"f{n}": key for n, key in enumerate(keys)},
        forbid_unknown_fields=True,
    )
    outer = [("name", str), ("tags", msgspec.Raw), ("fields", inner), ("timestamp", int)]
    shape = msgspec.defstruct("Metric", outer, forbid_unknown_fields=True)
    return msgspec.json.Decoder(shape).decode


@lru_cache(maxsize=32)
def _line_pattern(
    fields: tuple[str, ...], channels: Channels
) -> tuple[re.Pattern[bytes], tuple[int, ...]]:
    """Return a pattern for lines that each end in a zero byte, and each channel's group number.

    Group 1 is the series. The last group is the time, cut from nanoseconds to microseconds. From
    the first line that does not fit, all the rest is one match with no groups.
    """
    pairs = b",".join(re.escape(name.encode()) + b"=" + _NUMBER for name in fields)
    pattern = rb"([^ ]++) " + pairs + rb" ([1-9][0-9]{15})[0-9]{3}\n?+\x00|(?s:.+)"
    return re.compile(pattern), tuple(2 + fields.index(name) for name in channels)
