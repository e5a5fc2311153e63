"""What a few records of a topic are, and which settings would read them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from seshapelets_stream.decoding.envelope import Schemas, unpack
from seshapelets_stream.decoding.field_paths import TIMES
from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.settings import FieldSettings, InputSettings
from seshapelets_stream.decoding.windows import Decoded, WindowDecoder
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.fields import read_time
from seshapelets_stream.messages.limits import MAX_CHANNELS, MIN_POINTS
from seshapelets_stream.messages.reading import Reading
from seshapelets_stream.messages.record import Record
from seshapelets_stream.windowing.partition import PartitionWindower
from seshapelets_stream.windowing.windower import ReadingCounts

SUGGESTED_WINDOW_SIZE = 64  # to start with, for a topic of readings

_SENSOR = re.compile(r"sensor|device|machine|asset|node|tag|name|host|topic|id$", re.IGNORECASE)
_TIME = re.compile(r"time|date|stamp|(^|[._])(t|ts|at)$", re.IGNORECASE)
_COUNTER = re.compile(r"seq|count|index|version|quality|status|id$", re.IGNORECASE)


@dataclass
class DecodingTrial:
    """What one set of settings makes of the records."""

    settings: InputSettings
    records: int
    forms: Counter[str] = field(default_factory=Counter)
    decoded: Decoded = field(default_factory=Decoded)
    readings: list[Reading] = field(default_factory=list)
    counts: ReadingCounts = field(default_factory=ReadingCounts)
    partitions: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    intervals: list[int] = field(default_factory=list)  # of each sensor, in microseconds

    @property
    def usable(self) -> int:
        return self.records - self.decoded.tombstones - len(self.decoded.refused)


def try_settings(
    records: Sequence[Record], settings: InputSettings, schemas: Schemas | None
) -> DecodingTrial:
    trial, format = DecodingTrial(settings, len(records)), settings.format.format
    for record in records:
        with suppress(InvalidMessage):
            trial.forms[unpack(record, format, schemas).form] += 1
    if settings.cut.window_size is None:
        trial.decoded = WindowDecoder(settings.fields, format, schemas)(records)
        return trial
    for partition in sorted({record.partition for record in records}):
        own = sorted((r for r in records if r.partition == partition), key=lambda r: r.offset)
        contents = ReadingDecoder(settings.fields, format, schemas)(own)
        windower = PartitionWindower(settings, 0)
        counts = windower.feed(own, contents, trial.decoded)
        trial.counts = ReadingCounts(
            **{k: n + getattr(counts, k) for k, n in vars(trial.counts).items()}
        )
        buffers = windower.windower.buffers.values()
        trial.intervals += [each.sampling.interval for each in buffers if each.sampling]
        for content in contents:
            for each in content if isinstance(content, list) else [content]:
                if isinstance(each, Reading):
                    trial.readings.append(each)
                    trial.partitions[each.sensor].add(partition)
    return trial


def find_better_settings(
    records: Sequence[Record], given: DecodingTrial, schemas: Schemas | None
) -> DecodingTrial | None:
    """Other settings, if they have been seen to read more of the records."""
    best = given
    for settings in _candidates(records, given.settings, schemas):
        if (trial := try_settings(records, settings, schemas)).usable > best.usable:
            best = trial
    return None if best is given else best


def _candidates(
    records: Sequence[Record], given: InputSettings, schemas: Schemas | None
) -> Iterator[InputSettings]:
    cut = replace(given.cut, window_size=given.cut.window_size or SUGGESTED_WINDOW_SIZE)
    if given.format.format != "auto":
        yield replace(given, format=replace(given.format, format="auto"))
    raw = [record.value for record in records if record.value]
    if raw and 2 * sum(map(_like_float32, raw)) > len(raw):
        as_floats = replace(given, format=replace(given.format, format="float32"))
        yield from (as_floats, replace(as_floats, cut=cut))
    yield from (replace(given, cut=cut), replace(given, fields=FieldSettings()))
    for record in records[-5:]:
        with suppress(InvalidMessage):
            leaves = dict(_leaves(unpack(record, given.format.format, schemas).document, ""))
            if arrays := [path for path, value in leaves.items() if _is_series(value)]:
                yield replace(given, fields=_fields(leaves, arrays))
            elif numbers := [path for path in leaves if _is_measured(path, leaves[path])]:
                yield replace(given, fields=_fields(leaves, numbers), cut=cut)


def _fields(leaves: dict[str, Any], values: list[str]) -> FieldSettings:
    times = [path for path in leaves if _is_time(path, leaves[path])]
    others = [p for p, v in leaves.items() if isinstance(v, str | int) and p not in times + values]
    sensors = [path for path in others if _SENSOR.search(path) and path.lower() != "id"]
    if not _is_series(leaves[values[0]]):
        sensors += [
            path for path in others if path.lower() == "id" or isinstance(leaves[path], str)
        ]
    usual_sensor = any(path.lower() == "sensor" for path in leaves)
    usual_time = any(path.lower() in TIMES for path in leaves)
    values = [path for path in values if not _TIME.search(path)] or values
    return FieldSettings(
        values_field=tuple(path for path in values if "," not in path)[:MAX_CHANNELS],
        sensor_field=sensors[0] if sensors and not usual_sensor else None,
        ts_field=times[0] if times and not usual_time else None,
    )


def _leaves(node: object, path: str) -> Iterator[tuple[str, object]]:
    if isinstance(node, dict):
        for key, child in node.items():
            if key:
                yield from _leaves(child, f"{path}.{key}" if path else str(key))
    elif isinstance(node, list) and node and isinstance(node[0], dict):
        yield from _leaves(node[0], path and f"{path}.0")
    elif path:
        yield path, node


def _is_series(value: object) -> bool:
    return isinstance(value, list) and len(value) >= MIN_POINTS


def _is_time(path: str, value: object) -> bool:
    with suppress(InvalidMessage):
        return bool(_TIME.search(path)) and read_time(value) > 10**11
    return False


def _is_measured(path: str, value: object) -> bool:
    return type(value) in (int, float) and not (_is_time(path, value) or _COUNTER.search(path))


def _like_float32(data: bytes) -> bool:
    """Other bytes, taken as floats, soon give one of an absurd size."""
    if len(data) % 4 or (data.isascii() and data.strip().decode().isprintable()):
        return False
    with np.errstate(invalid="ignore"):
        sizes = np.abs(np.frombuffer(data, "<f4"))
        return not ((sizes > 1e12) | ((sizes > 0) & (sizes < 1e-20))).any()
