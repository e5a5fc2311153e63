"""Guesses the format and the field settings from the messages alone."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from seshapelets_stream.admin.detection import vocabulary as words
from seshapelets_stream.admin.detection.columns import Roles, find_roles
from seshapelets_stream.admin.detection.entries import (
    KEY,
    OWN,
    Table,
    find_each,
    find_preset,
    is_self_describing,
    is_senml_pack,
    tabulate,
)
from seshapelets_stream.admin.detection.signals import find_sample_type
from seshapelets_stream.decoding.envelope import Schemas, is_text, unpack
from seshapelets_stream.decoding.field_paths import TIMES, VALUES, find
from seshapelets_stream.decoding.formats.senml import senml_entries
from seshapelets_stream.decoding.formats.sparkplug import mqtt_topic
from seshapelets_stream.decoding.settings import FieldSettings, Format
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.limits import MAX_CHANNELS, MAX_MAGNITUDE
from seshapelets_stream.messages.record import Record

_MAX_MESSAGES = 3000  # whose fields are studied
_MAX_AXES = 4  # an array this short may be one reading's axes, and not samples in a row


@dataclass
class Layout:
    """What the messages seem to hold, and the settings that read it."""

    format: Format
    fields: FieldSettings = field(default_factory=FieldSettings)
    roles: Roles = field(default_factory=Roles)


def find_layout(records: Sequence[Record], format: Format, schemas: Schemas | None) -> Layout:
    """Guess the layout, in the given format if that parses most of the records."""
    records = [each for each in records if each.value][-_MAX_MESSAGES:]
    binary = [each for each in records if not is_text(each.value or b"")]
    if 2 * sum(mqtt_topic(each) is not None for each in binary) > len(records):
        return Layout("sparkplug")
    for each in dict.fromkeys((format, "auto")) if format not in ("raw", "float32") else ["auto"]:
        pairs = list(_parsed(records, each, schemas))  # type: ignore[arg-type]
        if 2 * len(pairs) > len(records):
            with suppress(UserError):  # a name that no flag can hold
                return _layout(pairs, each)  # type: ignore[arg-type]
            return Layout(each)  # type: ignore[arg-type]
    data = [each.value or b"" for each in binary]
    if 2 * len(data) > len(records) and (kind := find_sample_type(data)):
        if kind == "float32":
            return Layout("float32")
        return Layout("raw", FieldSettings(sample_type=kind))
    return Layout(format, FieldSettings(sample_type="int16" if format == "raw" else None))


def _parsed(
    records: Sequence[Record], format: Format, schemas: Schemas | None
) -> Iterator[tuple[Any, Record]]:
    for record in records:
        with suppress(InvalidMessage):
            yield unpack(record, format, schemas).document, record


def _layout(pairs: list[tuple[Any, Record]], format: Format) -> Layout:
    documents = [document for document, _ in pairs]
    preset = find_preset(documents, len({record.key for _, record in pairs}))
    huge = tuple(sorted({repr(each) for one in documents for each in _huge_numbers(one)}))[:4]
    fields = FieldSettings(preset=preset, missing_value=huge)
    if preset not in (None, "debezium"):
        return Layout(format, fields)
    if is_self_describing(documents):
        if _has_several_units(documents):
            return Layout(
                format,
                replace(fields, channel_field="u"),
                Roles(splitting=["u"], n_signals=_MAX_MESSAGES),
            )
        return _with_metric_roles(Layout(format, fields), tabulate(pairs, fields))
    if preset and 2 * sum(find(each, ["op"]) == "u" for each in documents) > len(documents):
        fields = replace(fields, where=("op=c,r,u",))  # a table that is updated in place
    if not preset:
        each = find_each(documents[-200:])
        is_default = each == "*" and any(isinstance(find(one, ["0"]), dict) for one in documents)
        fields = replace(fields, each=None if is_default else each)
    table = tabulate(pairs, fields)
    roles = find_roles(table)
    sensor, channel = _name_fields(roles, table)
    usual_time = next(
        (path for name in TIMES for path in table.columns if path.lower() == name), None
    )
    fields = replace(
        fields,
        values_field=_values_field(roles, table),
        sensor_field=sensor,
        channel_field=channel,
        ts_field=None if roles.time == usual_time else roles.time,
        quality_field=roles.quality,
        good_quality=roles.good,
        missing_value=huge + tuple(roles.text_markers),
        sample_type=roles.sample_type,
        decimal_scale=0 if roles.is_decimal else None,
    )
    return Layout(format, fields, roles)


def _with_metric_roles(layout: Layout, table: Table) -> Layout:
    """Telegraf's series is the sensor, unless a tag is a quality or never repeats."""
    roles = find_roles(table)
    tags = [path for path in table.columns if path not in (*table.own, KEY)]
    kept = [
        each
        for each in tags
        if each != roles.quality
        and len({*map(repr, table.columns[each])}) <= max(len(table) / 2, 3)
    ]
    axes = [
        each
        for each in kept
        if each != "name" and each in roles.splitting and words.CHANNEL.search(each)
    ][:1]
    kept = [each for each in kept if each not in axes]
    fields = replace(
        layout.fields,
        sensor_field=_joined(kept) if kept and len(kept) < len(tags) else None,
        channel_field=next(iter(axes), None),
        quality_field=roles.quality,
        good_quality=roles.good,
    )
    return Layout(layout.format, fields, Roles(quality=roles.quality, good=roles.good))


def _values_field(roles: Roles, table: Table) -> tuple[str, ...]:
    """Return the paths of the values, or none where the default finds just those."""
    values = [path for path in roles.values if path != OWN and "," not in path][:MAX_CHANNELS]
    if 1 < roles.length <= _MAX_AXES and len(values) == 1 and _are_axes(table.columns[values[0]]):
        length, roles.length = roles.length, 0
        return tuple(f"{values[0]}.{index}" for index in range(length))
    for name in VALUES:
        if found := [path for path in table.own if f"{path.lower()}.".startswith(f"{name}.")]:
            is_flat = all(path.count(".") <= 1 for path in found)
            return () if is_flat and {*found} == {*values} else tuple(values)
    return tuple(values)


def _are_axes(column: list[Any]) -> bool:
    """Whether the step from one array's end to the next's start is larger than down a column."""
    with suppress(TypeError, IndexError):
        pairs = list(pairwise(column))
        along = sum(abs(b[0] - a[-1]) for a, b in pairs)
        return bool(sum(abs(b[0] - a[0]) for a, b in pairs) < along)
    return False


def _name_fields(roles: Roles, table: Table) -> tuple[str | None, str | None]:
    """Return --sensor-field and --channel-field."""
    names, channel = list(roles.names), None
    for path in reversed(names):
        values = {str(each) for each in table.columns[path] if each is not None}
        is_crossed = len(names) > 1 and not words.are_alike(values) and path == names[-1]
        is_axis = words.CHANNEL.search(path) and not (len(names) == 1 and words.are_alike(values))
        if (
            1 < len(values) <= MAX_CHANNELS
            and path != KEY
            and (is_axis or words.are_channels(values) or is_crossed)
        ):
            channel = path
            names.remove(path)
            break
    has_default = any(path.lower() == "sensor" for path in table.columns)
    is_default = [path.lower() for path in names] == (["sensor"] if has_default else [KEY])
    return None if is_default or not names else _joined(names), channel


def _joined(paths: list[str]) -> str:
    return paths[0] if len(paths) == 1 and paths != [KEY] else "/".join(f"{{{p}}}" for p in paths)


def _has_several_units(documents: list[Any]) -> bool:
    """Whether a SenML name has one unit in some packs and another in others."""
    units = defaultdict(set)
    for pack in filter(is_senml_pack, documents):
        with suppress(InvalidMessage):
            for each in senml_entries(pack, 0, ()):
                if not each.channel:
                    units[each["sensor"]].add(each["u"])
    return any(len(each - {""}) > 1 for each in units.values())


def _huge_numbers(node: object) -> Iterator[float]:
    """Yield the numbers that no message may have, such as the largest float32, a usual marker."""
    if isinstance(node, dict | list):
        for each in node.values() if isinstance(node, dict) else node[:100]:
            yield from _huge_numbers(each)
    elif isinstance(node, float) and MAX_MAGNITUDE < abs(node) < float("inf"):
        yield node
