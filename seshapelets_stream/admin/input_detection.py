"""Tries input settings on a few records, and searches for settings that read more of them.

The doctor uses it. Candidates are guessed from the names and types of the fields, and one is
suggested only after it has been tried on the records.
"""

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
from seshapelets_stream.windowing.raw_window import ReadingCounts

# Readings in a window, as a starting point. Long enough to have a shape, and short enough that the
# few hundred records that the doctor reads can fill one.
SUGGESTED_WINDOW_SIZE = 64

# Field names that suggest a sensor, a time, and a number that is not a measurement.
_SENSOR = re.compile(r"sensor|device|machine|asset|node|tag|name|host|topic|id$", re.IGNORECASE)
_TIME = re.compile(r"time|date|stamp|(^|[._])(t|ts|at)$", re.IGNORECASE)
_COUNTER = re.compile(r"seq|count|index|version|quality|status|id$", re.IGNORECASE)


@dataclass
class DecodingTrial:
    """The result of decoding some records with one set of settings.

    The fields from `readings` on are filled only if the settings cut readings into windows.
    """

    settings: InputSettings
    records: int  # how many were tried
    forms: Counter[str] = field(default_factory=Counter)  # records by encoding
    decoded: Decoded = field(default_factory=Decoded)
    readings: list[Reading] = field(default_factory=list)
    counts: ReadingCounts = field(default_factory=ReadingCounts)
    # The partitions in which each sensor has readings.
    partitions: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    intervals: list[int] = field(default_factory=list)  # the sensors' sampling intervals, in µs

    @property
    def usable(self) -> int:
        """The number of records, less the tombstones and the dead letters."""
        return self.records - self.decoded.tombstones - len(self.decoded.refused)


def try_settings(
    records: Sequence[Record], settings: InputSettings, schemas: Schemas | None
) -> DecodingTrial:
    """Decode the records as a worker with these settings would, including any windowing."""
    trial, format = DecodingTrial(settings, len(records)), settings.format.format
    for record in records:
        with suppress(InvalidMessage):
            trial.forms[unpack(record, format, schemas).form] += 1
    if settings.cut.window_size is None:
        trial.decoded = WindowDecoder(settings.fields, format, schemas)(records)
        return trial
    for partition in sorted({record.partition for record in records}):
        partition_records = sorted(
            (r for r in records if r.partition == partition), key=lambda r: r.offset
        )
        contents = ReadingDecoder(settings.fields, format, schemas)(partition_records)
        windower = PartitionWindower(settings, 0)
        counts = windower.feed(partition_records, contents, trial.decoded)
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
    """Return the trial of the candidate that reads the most records, if it beats `given`."""
    best = given
    for settings in _candidates(records, given.settings, schemas):
        if (trial := try_settings(records, settings, schemas)).usable > best.usable:
            best = trial
    return None if best is given else best


def _candidates(
    records: Sequence[Record], given: InputSettings, schemas: Schemas | None
) -> Iterator[InputSettings]:
    """Yield settings to try: other formats, windowing, and fields guessed from the last records."""
    cut = replace(given.cut, window_size=given.cut.window_size or SUGGESTED_WINDOW_SIZE)
    if given.format.format != "auto":
        yield replace(given, format=replace(given.format, format="auto"))
    raw = [record.value for record in records if record.value]
    if raw and 2 * sum(map(_looks_like_float32, raw)) > len(raw):
        as_floats = replace(given, format=replace(given.format, format="float32"))
        yield from (as_floats, replace(as_floats, cut=cut))
    yield from (replace(given, cut=cut), replace(given, fields=FieldSettings()))
    for record in records[-5:]:
        with suppress(InvalidMessage):
            leaves = dict(_leaves(unpack(record, given.format.format, schemas).document, ""))
            if arrays := [path for path, value in leaves.items() if _is_series(value)]:
                yield replace(given, fields=_guess_fields(leaves, arrays))
            elif numbers := [path for path in leaves if _is_measurement(path, leaves[path])]:
                yield replace(given, fields=_guess_fields(leaves, numbers), cut=cut)


def _guess_fields(leaves: dict[str, Any], values: list[str]) -> FieldSettings:
    """Guess the sensor and time fields that go with the paths `values`.

    Each stays unset if the message has a field with its default name.
    """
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
    """Yield the dotted path and value of each leaf. Only an array's first object counts."""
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
    """Return whether a field is named like a time, and holds one later than March 1973."""
    with suppress(InvalidMessage):
        return bool(_TIME.search(path)) and read_time(value) > 10**11
    return False


def _is_measurement(path: str, value: object) -> bool:
    return type(value) in (int, float) and not (_is_time(path, value) or _COUNTER.search(path))


def _looks_like_float32(data: bytes) -> bool:
    """Return whether the bytes are plausible as raw float32.

    Other data, read as floats, soon gives a value that is absurdly large or small.
    """
    if len(data) % 4 or (data.isascii() and data.strip().decode().isprintable()):
        return False
    with np.errstate(invalid="ignore"):
        sizes = np.abs(np.frombuffer(data, "<f4"))
        return not ((sizes > 1e12) | ((sizes > 0) & (sizes < 1e-20))).any()
