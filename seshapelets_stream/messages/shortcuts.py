"""Quick readers for readings that are written just like one that has been read with care.

A topic's readings nearly all have one shape. A shortcut never refuses: it raises ValueError, or
returns None, for whatever it is not sure of.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Any

import msgspec

from seshapelets_stream.messages import limits
from seshapelets_stream.messages.fields import read_key, read_microseconds, read_text
from seshapelets_stream.messages.paths import Document, Paths, find
from seshapelets_stream.messages.reading import Reading
from seshapelets_stream.messages.record import Record
from seshapelets_stream.messages.window import UNNAMED, Channels

Shortcut = Callable[[bytes, Record], Reading | None]

LONGEST = 4096  # bytes in a message that a shortcut is tried on
_Value = Annotated[float, msgspec.Meta(ge=-limits.MAX_MAGNITUDE, le=limits.MAX_MAGNITUDE)]
_Sensor = Annotated[str, msgspec.Meta(max_length=limits.MAX_SENSOR)]
_Scalar = str | int | float | bool | None
_NUMBER = rb"(-?[0-9]{1,19}(?:\.[0-9]++(?!i))?+)i?"
_SERIES = re.compile(rb'[^\s\\"#]+(?= )')

_number = msgspec.json.Decoder(_Value).decode


def bare_number(data: bytes, record: Record) -> Reading | None:
    if not record.key:
        return None
    sensor = read_text(read_key(record.key), "sensor", limits.MAX_SENSOR)
    return Reading(sensor, record.timestamp * 1000, False, UNNAMED, (_number(data),))


def flat_json(document: Document, paths: Paths) -> Shortcut | None:
    """For objects with these very keys, and only scalars."""
    if any(isinstance(value, dict | list) for value in document.values()):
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
) -> Shortcut | None:
    # The values come first, so that they are a slice. A key that was null must stay so, since it
    # may be a spelling that would otherwise count.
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
    decode, as_tuple = msgspec.json.Decoder(shape).decode, msgspec.structs.astuple
    count, stamped = len(values), ts is not None

    def read(data: bytes, record: Record) -> Reading | None:
        found: Any = decode(data)
        time = found.ts if stamped else record.timestamp
        if not stamped or (type(time) is int and 10**11 <= time < 10**14):
            time *= 1000
        else:
            time = read_microseconds(time)
        if sensor is not None:
            name = found.sensor
        elif record.key:
            name = read_text(read_key(record.key), "sensor", limits.MAX_SENSOR)
        else:
            return None
        row = (found.v0,) if count == 1 else as_tuple(found)[:count]
        return Reading(name, time, stamped, channels, row)

    return read


class Series:
    """For one of Telegraf's metrics a message, of a series that has been seen before."""

    def __init__(self) -> None:
        self._sensors: dict[object, str] = {}

    def line(self, data: bytes, fields: tuple[str, ...], reading: Reading) -> Shortcut | None:
        if (series := _SERIES.match(data)) is None:
            return None
        self._remember(series[0], reading)
        pattern, groups = _line_pattern(fields, reading.channels)
        match, sensors, channels = pattern.fullmatch, self._sensors, reading.channels
        first, lone = groups[0], len(groups) == 1

        def read(data: bytes, record: Record) -> Reading | None:
            if (line := match(data)) is None or (sensor := sensors.get(line[1])) is None:
                return None
            row = (float(line[first]),) if lone else tuple(map(float, line.group(*groups)))
            return Reading(sensor, int(line["microseconds"]), True, channels, row)

        return read

    def json(self, data: bytes, fields: tuple[str, ...], reading: Reading) -> Shortcut | None:
        decode, as_tuple = _metric_decoder(fields, reading.channels), msgspec.structs.astuple
        sensors, channels = self._sensors, reading.channels
        try:
            metric = decode(data)
        except ValueError:
            return None
        self._remember((metric.name, bytes(metric.tags)), reading)

        def read(data: bytes, record: Record) -> Reading | None:
            metric = decode(data)
            if (sensor := sensors.get((metric.name, bytes(metric.tags)))) is None:
                return None
            row = as_tuple(metric.fields)[: len(channels)]
            return Reading(sensor, read_microseconds(metric.timestamp), True, channels, row)

        return read

    def _remember(self, series: object, reading: Reading) -> None:
        if len(self._sensors) >= limits.MAX_SENSORS:
            self._sensors.clear()
        self._sensors[series] = reading.sensor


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
    pairs = b",".join(re.escape(name.encode()) + b"=" + _NUMBER for name in fields)
    pattern = rb"([^ ]+) " + pairs + rb" (?P<microseconds>[1-9][0-9]{15})[0-9]{3}\n?"
    return re.compile(pattern), tuple(2 + fields.index(name) for name in channels)
