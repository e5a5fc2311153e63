"""Reads a table of any format as a log or as windows, and proposes a size where one is needed."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np
from msgspec.structs import replace

from seshapelets_stream.files.encoding import FileParseError
from seshapelets_stream.files.example import Example
from seshapelets_stream.files.tables.long import cut_long
from seshapelets_stream.files.tables.table import SENSORS, Table
from seshapelets_stream.files.tables.time_columns import TimeColumns
from seshapelets_stream.files.tables.wide import read_wide
from seshapelets_stream.files.window_size import propose_size
from seshapelets_stream.messages import limits
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.windowing.raw_window import RawWindow

_COUNTED_ROWS = 60_000  # for a proposal; more would not change it
_MAX_RESETS = 6  # in the sampled rows; a column that falls no more often is a clock's or a counter


def read_table(table: Table, is_log: bool) -> Iterator[Example]:
    """Yield a table's windows."""
    if not table.sample:
        return
    rate = table.source.settings.file.sampling_rate
    if rate and (not is_log or TimeColumns(table).columns):
        table.source.note("has no use for --sampling-rate, which is for a log with no times")
        rate = None
    try:
        examples = cut_long(table) if is_log else read_wide(table)
        yield from (_at_rate(each, rate) for each in examples) if rate else examples
    except FileParseError as error:
        flags = [f"--window-size {_proposed_size(table)}"] * ("--window-size N" in str(error))
        if flags or "--values-field, or" in str(error):
            flags += _proposed_values(table)
        if not flags:
            raise
        raise FileParseError(error.line, f"{error}; for a log, try {' '.join(flags)}") from None


def _proposed_values(table: Table) -> list[str]:
    """Return the flag for a log with no header, without columns that count or tell the time."""
    numeric = [column for column in range(table.width) if table.kind(column) == "number"]
    if table.header or table.source.settings.fields.channels or len(numeric) < 2:
        return []
    numbers, moving = table.numbers(numeric), []
    for column in numeric:
        with suppress(InvalidMessage):
            if (np.diff(numbers.many(table.cells(column))) < 0).sum() > _MAX_RESETS:
                moving.append(str(column + 1))
    return [f"--values-field {','.join(moving)}"] if 0 < len(moving) <= limits.MAX_CHANNELS else []


def _proposed_size(table: Table) -> int:
    rows = sum(1 for _ in islice(table.rows(with_progress=False), _COUNTED_ROWS))
    sensor = table.column(None, SENSORS, "--sensor-field")
    sensors = 1 if sensor is None else max(len({*table.cells(sensor)}), 1)
    # With no dates or times at all, a long log is likelier to be vibration than process data.
    has_dates = any(table.kind(column) == "date" for column in range(min(table.width, 8)))
    rate = 1.0 if has_dates else table.source.settings.file.sampling_rate
    return propose_size(rows // sensors, min(table.width, limits.MAX_CHANNELS), rate)


def _at_rate(example: Example, rate: float) -> Example:
    """Give a window of a log with no times its time, in place of the number of its first row."""
    window = example.window
    time = round(window.ts * 10**6 / rate)
    id = RawWindow(window.sensor or "", time, time, 0, window.channels, window.values).id
    last = example.last and round(example.last * 10**6 / rate) // 1000
    return Example(replace(window, id=id, ts=time // 1000), example.label, last)
