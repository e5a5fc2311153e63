"""A table with one reading a row: a log of time, sensor and values."""

from collections import Counter
from collections.abc import Iterator

from seshapelets_stream.files.cutting import Entry
from seshapelets_stream.files.numbers import label_of
from seshapelets_stream.files.table import LABELS, SENSORS, VALUES, Table, plain
from seshapelets_stream.files.timing import Timing
from seshapelets_stream.files.wide import wrong_width
from seshapelets_stream.messages.limits import MAX_CHANNELS
from seshapelets_stream.messages.reading import new_reading
from seshapelets_stream.messages.refusal import Fault, Refusal

_COUNTERS = ("", "id", "index", "row", "no", "unnamed0")


def read_long(table: Table) -> Iterator[Entry]:
    source, timing = table.source, Timing(table)
    label = table.column(source.settings.file.label_field, LABELS, "--label-field")
    free = [each for each in range(table.width) if each not in (label, *timing.columns)]
    sensor = _sensor(table, free)
    channels = _channels(table, [column for column in free if column != sensor])
    numbers, counts = table.numbers(channels.values()), Counter[str]()
    if not timing.columns:
        source.note("has no column of times, so its rows count as evenly spaced; see --ts-field")
    least = 1 + max(*channels.values(), *timing.columns, sensor or 0)
    for line, cells in table.rows():
        try:
            if len(cells) != table.width:
                if len(cells) < least or "".join(cells[table.width :]).strip():
                    raise wrong_width(len(cells), table.width)
                cells += [""] * (table.width - len(cells))
            if not (name := source.stem if sensor is None else cells[sensor].strip()):
                raise Refusal(Fault.NO_VALUES, "the row names no sensor")
            if timing.columns:
                time = timing.read(cells)
            else:
                time, counts[name] = 1000 * counts[name], counts[name] + 1
            values = {channel: numbers.one(cells[each]) for channel, each in channels.items()}
            text = None if label is None else label_of(cells[label])
            yield line, new_reading(name, time, True, values), text
        except Refusal as refusal:
            source.refuse(line, refusal)


def _sensor(table: Table, free: list[int]) -> int | None:
    given = table.source.settings.fields.sensor_field
    if (named := table.column(given, SENSORS, "--sensor-field")) is not None or given:
        return named
    likely = [column for column in free if table.kind(column) == "text"] or [
        column
        for column in free
        if plain(table.name(column)).endswith("id") and _repeats(table.cells(column))
    ]
    if len(likely) > 1:
        raise table.error(
            f"any of {table.names(likely)} may name the sensor; pass --sensor-field with one, "
            "or with none"
        )
    if likely:
        table.source.note(f"has its sensors in {table.names(likely)}; see --sensor-field")
    return likely[0] if likely else None


def _channels(table: Table, free: list[int]) -> dict[str, int]:
    given = table.source.settings.fields.channels
    found = [table.column(name, (), "--values-field") for name in given]
    columns = [
        each for each in found or [table.column(None, VALUES, "--values-field")] if each is not None
    ]
    if not columns:
        columns = [
            column
            for column in free
            if table.kind(column) == "number"
            and not (table.header and plain(table.header[column]) in _COUNTERS)
        ]
        if not 0 < len(columns) <= (MAX_CHANNELS if table.header else 1):
            raise table.error(
                f"{len(columns)} columns have numbers; name the readings' with --values-field, or "
                "leave out --window-size if each row is a window"
            )
        if len(columns) > 1:
            table.source.note(f"has the channels {table.names(columns)}; see --values-field")
    unused = [each for each in free if each not in columns and (table.header or table.cells(each))]
    if unused and not given:
        table.source.note(f"has columns that are not used: {table.names(unused)}")
    channels = {table.name(column) if columns[1:] else "": column for column in columns}
    if len(channels) < len(columns):
        raise table.error("two columns of readings have one name")
    return channels


def _repeats(cells: list[str]) -> bool:
    return len(set(cells)) < len(cells)
