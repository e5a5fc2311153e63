"""Quick readers for readings that are written just like one that has been read with care.

A topic's readings nearly all have one shape. A shortcut reads a column at a time, and never
refuses: it stops at the first message that it is not sure of.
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

FastPath = Callable[[list[bytes], Sequence[Record]], ReadingBatch | None]

MAX_FAST_BYTES = 4096  # bytes in a message that a shortcut is tried on
_Value = Annotated[float, msgspec.Meta(ge=-limits.MAX_MAGNITUDE, le=limits.MAX_MAGNITUDE)]
_Sensor = Annotated[str, msgspec.Meta(max_length=limits.MAX_SENSOR)]
_Scalar = str | int | float | bool | None
# Only as JSON would write it, whose parser is the quickest. That would drop the sign of -0.
_NUMBER = rb"((?!-0[i ,])-?+(?:[1-9][0-9]{0,17}+|0)(?:\.[0-9]++(?!i))?+)i?+"
_SERIES = re.compile(rb'[^\s\\"#\x00]+(?= )')

_T = TypeVar("_T")

_number = msgspec.json.Decoder(_Value).decode
_numbers = msgspec.json.Decoder(list[float]).decode
_key, _timestamp = attrgetter("key"), attrgetter("timestamp")


def short_values(records: Sequence[Record]) -> list[bytes]:
    """Up to the first that is empty, or too long for a shortcut."""
    values: list[bytes] = []
    for record in records:
        if not (value := record.value) or len(value) > MAX_FAST_BYTES:
            break
        values.append(value)
    return values


def bare_number(messages: list[bytes], records: Sequence[Record]) -> ReadingBatch | None:
    if not (values := _leading(_number, messages)):
        return None
    records = records[: len(values)]
    return ReadingBatch(
        _keys(records), _times(map(_timestamp, records)), False, UNNAMED, [np.array(values)]
    )


def flat_json(document: Document, paths: FieldPaths) -> FastPath | None:
    """For objects with these very keys, and only scalars."""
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
    return _flat_json(sensor, ts, values, others, paths.channels or UNNAMED)


@lru_cache(maxsize=32)
def _flat_json(
    sensor: Any, ts: Any, values: tuple[Any, ...], others: tuple[Any, ...], channels: Channels
) -> FastPath | None:
    # A key that was null must stay so, since it may be a spelling that would otherwise count.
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
        if not (found := _leading(decode, messages)):
            return None
        records = records[: len(found)]
        return ReadingBatch(
            _keys(records) if sensor is None else list(map(sensor_of, found)),
            _times(map(ts_of, found) if stamped else map(_timestamp, records)),
            stamped,
            channels,
            [_floats(getter, found) for getter in getters],
        )

    return read


class TelegrafFastPaths:
    """For one of Telegraf's metrics a message, of a series that has been seen before."""

    def __init__(self) -> None:
        self._sensors: dict[object, str] = {}

    def line(self, data: bytes, fields: tuple[str, ...], reading: Reading) -> FastPath | None:
        if (series := _SERIES.match(data)) is None:
            return None
        self._remember(series[0], reading)
        pattern, groups = _line_pattern(fields, reading.channels)
        sensor_of, channels, step = self._sensors.__getitem__, reading.channels, pattern.groups + 1

        def read(messages: list[bytes], records: Sequence[Record]) -> ReadingBatch | None:
            text = b"\0".join([*messages, b""])
            if text.count(0) > len(messages):  # one of them would pass for two
                return None
            cells = pattern.split(text)
            if not (sensors := _leading(sensor_of, cells[1::step])):
                return None
            end = step * len(sensors)
            times = np.fromstring(b" ".join(cells[step - 1 : end : step]), np.int64, sep=" ")
            values = [_numbers(b"[%b]" % b",".join(cells[at:end:step])) for at in groups]
            return ReadingBatch(
                sensors, times, True, channels, [np.fromiter(v, np.float64) for v in values]
            )

        return read

    def json(self, data: bytes, fields: tuple[str, ...], reading: Reading) -> FastPath | None:
        decode = _metric_decoder(fields, reading.channels)
        sensor_of, channels = self._sensors.__getitem__, reading.channels
        getters = [attrgetter(f"fields.f{n}") for n in range(len(channels))]
        try:
            metric = decode(data)
        except ValueError:
            return None
        self._remember((metric.name, bytes(metric.tags)), reading)

        def read(messages: list[bytes], records: Sequence[Record]) -> ReadingBatch | None:
            metrics = _leading(decode, messages)
            series = [(each.name, bytes(each.tags)) for each in metrics]
            if not (sensors := _leading(sensor_of, series)):
                return None
            values = [_floats(getter, metrics) for getter in getters]
            return ReadingBatch(sensors, _times(map(_timestamp, metrics)), True, channels, values)

        return read

    def _remember(self, series: object, reading: Reading) -> None:
        if len(self._sensors) >= limits.MAX_SENSORS:
            self._sensors.clear()
        self._sensors[series] = reading.sensor


def _leading(read: Callable[[Any], _T], items: Iterable[Any]) -> list[_T]:
    """What `read` makes of the items before the first that it fails on."""
    found: list[_T] = []
    try:  # noqa: SIM105 (suppress costs more than a short run does)
        found.extend(map(read, items))
    except (ValueError, TypeError, KeyError, RecursionError):
        pass
    return found


def _keys(records: Sequence[Record]) -> list[str]:
    return _leading(_sensor_of_key, takewhile(bool, map(_key, records)))


@lru_cache(maxsize=2**14)
def _sensor_of_key(key: bytes) -> str:
    return read_text(read_key(key), "sensor", limits.MAX_SENSOR)


def _floats(read: Callable[[Any], float], items: list[Any]) -> Floats:
    return np.fromiter(map(read, items), np.float64, len(items))


def _times(given: Iterable[Any]) -> Ints:
    times = list(given)
    found = read_integer_times(times)
    return np.array(_leading(read_microseconds, times), np.int64) if found is None else found


@lru_cache(maxsize=32)
def _metric_decoder(fields: tuple[str, ...], channels: Channels) -> Callable[[bytes], Any]:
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
    """For lines that each end in a zero byte, with the group of each channel.

    From the first line that does not fit, all the rest is one match with no groups.
    """
    pairs = b",".join(re.escape(name.encode()) + b"=" + _NUMBER for name in fields)
    pattern = rb"([^ ]++) " + pairs + rb" ([1-9][0-9]{15})[0-9]{3}\n?+\x00|(?s:.+)"
    return re.compile(pattern), tuple(2 + fields.index(name) for name in channels)
