"""The general mapping from a parsed message to readings and windows.

It serves every setting beyond the four plain paths: entries, presets, names, quality and packing.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from operator import attrgetter
from typing import Any

import numpy as np

from seshapelets_stream.decoding.entries import EntryPath, Scopes, lookup
from seshapelets_stream.decoding.field_paths import (
    DEFAULT_SENSOR,
    TIMES,
    VALUES,
    FieldPaths,
    find,
    has_key,
    is_series,
    missing_field_error,
)
from seshapelets_stream.decoding.formats.senml import SenmlEntry, is_senml, senml_entries
from seshapelets_stream.decoding.formats.telegraf import metric_sensor, metric_values, metrics_in
from seshapelets_stream.decoding.packed import read_decimal, read_samples
from seshapelets_stream.decoding.presets import with_preset
from seshapelets_stream.decoding.quality import Markers, Quality
from seshapelets_stream.decoding.selection import Selection
from seshapelets_stream.decoding.settings import CutSettings, FieldSettings, Format, split_names
from seshapelets_stream.messages.documents import check_entries
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.messages.fields import read_key, read_microseconds, read_text
from seshapelets_stream.messages.reading import Mapped, new_block, new_reading
from seshapelets_stream.messages.record import Record, RecordPosition
from seshapelets_stream.messages.values import read_number, read_rows, read_values
from seshapelets_stream.messages.window import Window

_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
_STRUCTURE = object()  # stands for a tag whose value is an object, and so no number


class _Group:
    """The raw values of one sensor at one time, by channel."""

    def __init__(self, sensor: str, ts: object, scopes: Scopes) -> None:
        self.sensor, self.ts, self.scopes = sensor, ts, scopes
        self.values: dict[str, Any] = {}


class Mapping:
    """Turns parsed messages into readings and windows by the field settings. It is thread-safe.

    With a grid in `cut`, an array of values is a block of samples, and otherwise a whole window.
    """

    def __init__(
        self, fields: FieldSettings, format: Format = "auto", cut: CutSettings | None = None
    ) -> None:
        self._fields = given = with_preset(fields, format)
        # A preset's fields are optional, as in the formats, but those that the user names are not.
        self._named, self._is_preset = fields, given != fields
        self._joins = bool(cut and cut.interval)
        self._plain = FieldPaths(replace(given, sensor_field=None))
        self._values = {name: name.split("|") for name in given.channels}
        self._ts, self._channel, self._quality = (
            path.split("|") if path else default
            for path, default in (
                (given.ts_field, [*TIMES]),
                (given.channel_field, []),
                (given.quality_field, []),
            )
        )
        self._sensor, self._id = (
            _template(given.sensor_field or "sensor"),
            _template(given.id_field or "id"),
        )
        names = [path for part in self._sensor[1::2] for path in part]
        reserved = [*self._ts, *self._quality, *names]
        bound = _PLACEHOLDER.findall(given.each or "")
        self._path = EntryPath(given, [each for each in reserved if each not in bound])
        self._selection = Selection(
            given.tag_pattern, split_names(given.sensors), split_names(given.channel_names)
        )
        self._good, self._markers = (
            Quality(split_names(given.good_quality)),
            Markers(given.missing_value),
        )

    def read(self, document: object, record: Record) -> Mapped:
        """Return what a message holds, with the readings in time order. Raises InvalidMessage."""
        result, groups = Mapped(), list[_Group]()
        latest: dict[tuple[str, object], _Group] = {}
        for sensor, values, scopes in self._entries(document, record, result):
            channel = read_text(_or(lookup(scopes, self._channel), ""), "channel name")
            if (names := self._selection.split(sensor, channel)) is None:
                result.filtered += 1
                continue
            if not (kept := self._kept(values(), names[1], scopes, result)):
                continue
            ts = self._time_of(scopes)
            if not (sensor or channel or self._fields.each):
                self._check_unnamed(scopes[0], kept, ts)
            key = names[0], id(ts) if isinstance(ts, list) else ts
            if (group := latest.get(key)) is None or not group.values.keys().isdisjoint(kept):
                groups.append(group := _Group(names[0], ts, scopes))
                latest[key] = group
            group.values |= kept
        for group in groups:
            self._finish(group, record, result, several=len(groups) > 1 or bool(self._fields.each))
        result.sort(key=attrgetter("time"))
        return result

    def _entries(
        self, document: object, record: Record, result: Mapped
    ) -> Iterator[tuple[str, Any, Scopes]]:
        """Yield each entry's sensor, a function that gives its raw values, and its scopes.

        The values are not sought until the sensor is known to be wanted.
        """
        outer: Scopes = ({"@key": read_key(record.key or None)},)
        is_list = isinstance(document, list) and document and isinstance(document[0], dict)
        listed: list[Any] = document if is_list else [document]  # type: ignore[assignment]
        check_entries(len(listed))
        found: Sequence[tuple[object, Scopes]]
        metrics = None
        if self._fields.each:
            found, result.filtered = self._path.entries(document, outer)
        else:
            metrics = metrics_in(document if isinstance(document, dict) else {"metrics": document})
            if metrics is not None:
                found = [(m, (m["fields"], _tags(m), m, *outer)) for m in metrics]
            else:
                if is_list and is_senml(listed) and not self._fields.sensor_field:
                    now = read_microseconds(record.timestamp)
                    listed = senml_entries(listed, now, self._fields.channels)
                found = [
                    (each, (each, *outer) if isinstance(each, dict) else outer) for each in listed
                ]
            kept = [each for each in found if self._path.passes(each[1])]
            found, result.filtered = kept, len(found) - len(kept)
        for node, scopes in found:
            if metrics is not None:
                named = self._fields.sensor_field
                sensor = self._sensor_of(scopes[1:]) if named else metric_sensor(node, self._plain)  # type: ignore[arg-type]
                yield str(sensor), lambda node=node: self._metric_values(node), scopes
            else:
                yield self._sensor_of(scopes), lambda node=node: self._values_of(node), scopes

    def _sensor_of(self, scopes: Scopes) -> str:
        """Return the sensor's name: from the message, or else the record's key, or else none."""
        if (name := _fill(self._sensor, scopes, "sensor")) is not None:
            return name
        if self._named.sensor_field:
            raise missing_field_error(scopes[0], self._named.sensor_field, "--sensor-field")
        return str(scopes[-1]["@key"] or "")

    def _check_unnamed(self, node: dict[Any, Any], values: dict[str, object], ts: object) -> None:
        """Refuse a reading with no sensor and no key, if another field might name one."""
        known = (ts is not None) + (len(self._values) or 1) + len(self._fields.where)
        if len(node) > known + (find(node, self._quality) is not None) and not is_series(values):
            raise missing_field_error(node, "sensor", "--sensor-field")

    def _time_of(self, scopes: Scopes) -> object:
        """Return an entry's time in microseconds, or its raw list of times, or None."""
        if isinstance(scopes[0], SenmlEntry):
            return scopes[0].time
        ts = lookup(scopes, self._ts)
        if ts is None and self._named.ts_field:
            raise missing_field_error(scopes[0], self._named.ts_field, "--ts-field")
        return ts if ts is None or isinstance(ts, list) else read_microseconds(ts)

    def _metric_values(self, metric: Any) -> dict[str, object]:
        values, skipped = metric_values(metric, self._plain), {q.lower() for q in self._quality}
        return {name: each for name, each in values.items() if str(name).lower() not in skipped}

    def _values_of(self, node: object) -> dict[Any, object]:
        """Return an entry's raw values by name. A single one has the name ""."""
        if not isinstance(node, dict):
            return {"": node}
        if isinstance(node, SenmlEntry):
            return {"": node.value} if self._channel else {node.channel: node.value}
        wanted, found = self._values or {"": [*VALUES]}, {}
        for name, paths in wanted.items():
            value = find(node, paths)
            if value is not None or any(has_key(node, path.lower()) for path in paths):
                found[name] = value
        if not found:
            if not self._good.is_good(find(node, self._quality)):  # a bad value may be left out
                return dict.fromkeys(wanted if len(wanted) > 1 else [""])
            if self._is_preset and len(wanted) == 1 and self._channel:
                return {"": _STRUCTURE}
            raise missing_field_error(node, next(iter(self._values), "value"), "--values-field")
        if len(wanted) > 1:
            return found
        [(name, value)] = found.items()
        if isinstance(value, dict):
            return value
        if isinstance(value, list) and value and isinstance(value[0], list):
            return {str(index): row for index, row in enumerate(value)}
        return {"" if self._channel or is_series(value) else name: value}

    def _kept(
        self, values: dict[Any, object], channel: str, scopes: Scopes, result: Mapped
    ) -> dict[str, object]:
        """Return the wanted values by channel, with gaps for the bad ones, and count the others."""
        kept, code = {}, lookup(scopes, self._quality)
        for key, raw in values.items():
            name = read_text(key, "channel name")
            if channel:
                name = (
                    channel
                    if len(values) == 1 and name in ("", *self._values)
                    else f"{channel}.{name}"
                )
            is_switch = isinstance(raw, bool) and self._fields.each and not self._selection.channels
            if is_switch or not self._selection.wants(name):
                result.filtered += 1
                continue
            # An object has a code for each channel, or else is a status as OPC UA writes it.
            own = find(code, [name, str(key), "Code", "Symbol"]) if isinstance(code, dict) else code
            value = self._unpacked(raw, own)
            if value is None or type(value) is float or is_series(value):
                kept[name] = value
            elif isinstance(value, bool) and self._selection.channels:
                kept[name] = float(value)
            else:
                try:
                    kept[name] = read_number(value, name[:40] or "value")
                except InvalidMessage:
                    if not self._fields.each:
                        raise
                    # One tag of text must not cost its message's other tags.
                    result.unreadable += 1
                    if self._selection.channels:
                        kept[name] = math.nan
        return kept

    def _unpacked(self, value: object, quality: object) -> object:
        """Return a value or an array of them, unpacked, with gaps for markers and bad quality."""
        fields, markers = self._fields, self._markers
        if isinstance(value, bytes | str) and not (markers and value in markers):
            if fields.sample_type:
                value = read_samples(value, fields.sample_type)
            elif fields.decimal_scale is not None:
                value = read_decimal(value, fields.decimal_scale)
        if not isinstance(value, list | np.ndarray):
            gap = not self._good.is_good(quality) or (markers and value in markers)
            return math.nan if gap else float(value) if isinstance(value, Decimal) else value
        codes = quality if isinstance(quality, list) else [quality]
        if isinstance(quality, list) and len(codes) != len(value):
            raise InvalidMessage(
                MessageFault.CHANNELS, f"{len(value)} values have {len(codes)} quality codes"
            )
        if markers and isinstance(value, list):
            value = [None if each in markers else each for each in value]
        if len(rows := read_rows(value)[0]) > 1:
            raise InvalidMessage(MessageFault.CHANNELS, "a channel holds several arrays, not one")
        row = markers.without(rows[0]) if markers else rows[0]
        return np.where([self._good.is_good(each) for each in codes], row, np.nan)

    def _finish(self, group: _Group, record: Record, result: Mapped, several: bool) -> None:
        """Add a group to the result, as a reading, a block of samples or a whole window."""
        ts, values, stamped = group.ts, group.values, group.ts is not None
        first = ts[0] if isinstance(ts, list) and ts else ts
        time = first if type(ts) is int else read_microseconds(_or(first, record.timestamp))
        assert isinstance(time, int)
        arrays = {name: each for name, each in values.items() if is_series(each)}
        sensor = group.sensor or DEFAULT_SENSOR
        if not arrays:
            # A grid takes only a reading with no value at all for a gap, so those go apart.
            gaps = {name: each for name, each in values.items() if self._joins and each != each}
            rest = {name: each for name, each in values.items() if name not in gaps}
            parts = gaps, {} if gaps and {*rest.values()} == {None} else rest
            result.extend(new_reading(sensor, time, stamped, each) for each in parts if each)
        elif len(arrays) < len(values):
            name = next(name for name in values if name not in arrays)
            raise InvalidMessage(
                MessageFault.CHANNELS,
                f"{short_repr(name)} is one value among arrays; see --channel-names",
            )
        elif not self._joins:
            source = RecordPosition(record.partition, record.offset)
            rows, channels = read_values(values)
            given = (
                _fill(self._id, group.scopes, "id")
                if self._fields.id_field or not several
                else None
            )
            if given is None and self._fields.id_field:
                raise missing_field_error(group.scopes[0], self._fields.id_field, "--id-field")
            own = f"{source}/{len(result.windows)}" if several else str(source)
            result.windows.append(
                Window(_or(given, own), group.sensor or None, time // 1000, rows, channels, source)
            )
        elif isinstance(ts, list):
            rows, channels = read_rows(values)
            if len(ts) != rows.shape[1]:
                raise InvalidMessage(
                    MessageFault.CHANNELS, f"{rows.shape[1]} values have {len(ts)} times"
                )
            for each, row in zip(ts, rows.T.tolist(), strict=True):
                point = dict(zip(channels, row, strict=True))
                result.append(new_reading(sensor, read_microseconds(each), True, point))
        else:
            result.append(new_block(sensor, time, stamped, *read_rows(values)))


def _template(text: str) -> list[Any]:
    """Split a path, or a name with {PATH} in it, into text and lists of paths, in turns."""
    parts: list[Any] = _PLACEHOLDER.split(text if _PLACEHOLDER.search(text) else f"{{{text}}}")
    parts[1::2] = [each.split("|") for each in parts[1::2]]
    return parts


def _fill(template: list[Any], scopes: Scopes, field: str) -> str | None:
    """Fill in a template, or return None if it has none of its fields.

    An absent field is left out with the text that joins it to the others.
    """
    name = ""
    for before, paths in zip(template[::2], template[1::2], strict=False):
        if (found := lookup(scopes, paths)) not in (None, ""):
            name += (before if name else template[0]) + read_text(found, field)
    return read_text(name + template[-1], field) if name else None


def _tags(metric: Any) -> dict[Any, Any]:
    return tags if isinstance(tags := metric.get("tags"), dict) else {}


def _or(value: Any, default: Any) -> Any:
    return default if value is None else value
