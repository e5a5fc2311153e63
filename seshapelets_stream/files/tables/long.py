"""Reads a long table, which has one reading a row: a log of time, sensor and values."""

import re
import shlex
from collections import Counter, deque
from collections.abc import Iterator

from seshapelets_stream.files.encoding import FileParseError
from seshapelets_stream.files.example import Example
from seshapelets_stream.files.numbers import is_missing, is_number, is_whole, label_of
from seshapelets_stream.files.settings import NONE
from seshapelets_stream.files.tables.dialect import Row
from seshapelets_stream.files.tables.table import LABELS, SENSORS, VALUES, Table, normalise_name
from seshapelets_stream.files.tables.time_columns import TimeColumns
from seshapelets_stream.files.tables.wide import width_error
from seshapelets_stream.files.windowing import FileReading, cut_readings
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.messages.limits import MAX_CHANNELS
from seshapelets_stream.messages.reading import new_reading

# Columns with these normalised names number the rows, so they are not taken for channels.
_ROW_COUNTER_NAMES = ("", "id", "index", "row", "no", "unnamed0")


def cut_long(table: Table) -> Iterator[Example]:
    """Yield the windows of a long table."""
    return cut_readings(table.source, read_long(table))


def read_long(table: Table) -> Iterator[FileReading]:
    """Yield a reading for each row, with its line number and label.

    If the table has no times, each sensor's readings are placed one millisecond apart.
    """
    _check_commas(table)
    source, time_columns = table.source, TimeColumns(table)
    label = table.column(source.settings.file.label_field, LABELS, "--label-field")
    free = [each for each in range(table.width) if each not in (label, *time_columns.columns)]
    sensor = _sensor_columns(table, free)
    free = [column for column in free if column not in sensor]
    channels = _channel_columns(table, free)
    unused = [column for column in free if column not in channels.values()]
    mixed_signals = _MixedSignalCheck(table, time_columns, sensor, unused)
    numbers, counts = table.numbers(channels.values()), Counter[str]()
    if not time_columns.columns:
        source.note("has no column of times, so its rows count as evenly spaced; see --ts-field")
    min_cells = 1 + max(*channels.values(), *time_columns.columns, *sensor, 0)
    for line, cells in table.rows() if time_columns.columns else _untimed_rows(table):
        try:
            if len(cells) != table.width:
                if len(cells) < min_cells or "".join(cells[table.width :]).strip():
                    raise width_error(len(cells), table.width)
                cells += [""] * (table.width - len(cells))
            parts = [cells[each].strip() for each in sensor] or [source.stem]
            if not any(parts):
                raise InvalidMessage(MessageFault.NO_VALUES, "the row names no sensor")
            name = "/".join(parts)
            if time_columns.columns:
                time = time_columns.read(cells)
                if mixed_signals.key_columns:
                    mixed_signals.check(line, name, time, cells)
            else:
                time, counts[name] = 1000 * counts[name], counts[name] + 1
            values = {channel: numbers.one(cells[each]) for channel, each in channels.items()}
            text = None if label is None else label_of(cells[label])
            yield line, new_reading(name, time, True, values), text
        except InvalidMessage as invalid:
            source.reject_row(line, invalid)


def _check_commas(table: Table) -> None:
    """Raise FileParseError if the commas could be either delimiters or decimal marks.

    One column of numbers such as 12,5 looks like two columns of whole numbers.
    """
    file, fields = table.source.settings.file, table.source.settings.fields
    specified = file.delimiter or file.label_field or fields.ts_field or fields.sensor_field
    if specified or table.delimiter != "," or len(table.header or ()) > 1:
        return
    rows = [",".join(cells) for cells in table.sample]
    if any("," in row for row in rows) and all(is_number(x) or is_missing(x) for x in rows):
        raise table.error(
            "the commas may be decimal marks; pass --delimiter semicolon if there is one column, "
            "or --delimiter comma if there are more"
        )


def _untimed_rows(table: Table) -> Iterator[Row]:
    """Yield the rows of a table with no times, and note once if there are empty ones between.

    Such a row may be a missing reading, and with no times nothing else would show the gap.
    """
    empty: deque[int] = deque(maxlen=1)
    first, noted = None, False
    for line, cells in table.rows(on_empty=empty.append):
        first = first or line
        if not noted and empty and empty[0] > first:
            noted = True
            table.source.note(
                f"has empty rows, such as line {empty[0]}, which are left out; "
                "write NaN where a reading is missing"
            )
        yield line, cells


class _MixedSignalCheck:
    """Detects two signals that are being read under one sensor's name.

    The sign is two rows with the same sensor and time that differ in an unused column.
    `key_columns` are the unused columns that could name a signal.
    """

    def __init__(
        self, table: Table, time_columns: TimeColumns, sensor: list[int], unused: list[int]
    ) -> None:
        self._table, self._sensor_columns = table, sensor
        # A column of names repeats its values over time, unlike a row counter, and holds text or
        # whole numbers.
        one_time = len(set(map(time_columns.cell, table.sample))) == 1
        self.key_columns = [
            column
            for column in unused
            if (
                one_time
                or _has_duplicates(table.cells(column))
                or len(set(table.cells(column))) < 2
            )
            and (table.kind(column) == "text" or all(map(is_whole, table.cells(column))))
        ]
        # Two signals either alternate row by row, or come in blocks that start at the same time. So
        # each sensor's last row and first row are enough to compare with.
        self._first: dict[str, tuple[int, list[str]]] = {}
        self._last: dict[str, tuple[int, list[str]]] = {}

    def check(self, line: int, name: str, time: int, cells: list[str]) -> None:
        """Compare a row with the first and last rows of sensor `name`, and report a clash."""
        row = time, [cells[column].strip() for column in self.key_columns]
        for earlier in (self._last.get(name, row), self._first.setdefault(name, row)):
            if earlier[0] == time and earlier != row:
                pairs = zip(self.key_columns, earlier[1], row[1], strict=True)
                self._report(line, name, next(column for column, a, b in pairs if a != b))
                return
        self._last[name] = row

    def _report(self, line: int, name: str, column: int) -> None:
        """Raise FileParseError or, if --sensor-field was given, note it and stop checking."""
        table = self._table
        both, same = (
            shlex.quote(",".join(map(table.flag_value, columns)) or NONE)
            for columns in (sorted([*self._sensor_columns, column]), self._sensor_columns)
        )
        cause = (
            f"rows of sensor {short_repr(name)} share a time and differ in "
            f"{table.names([column])}; "
            f"pass --sensor-field {both} if they are different signals"
        )
        if table.source.settings.fields.sensor_field is None:
            raise FileParseError(line, f"{cause}, or --sensor-field {same} if they are one")
        table.source.note(f"may mix signals from line {line}: {cause}")
        self.key_columns = []


def _sensor_columns(table: Table, free: list[int]) -> list[int]:
    """Return the columns that together name a row's sensor, which may be none.

    With no flag or usual name, it guesses among the `free` columns: one of text, or else one whose
    name ends in 'id' and whose values repeat.
    """
    if given := table.source.settings.fields.sensor_field:
        names = [given] if given in (table.header or ()) else re.split(r",(?! )", given)
        found = (table.column(name, (), "--sensor-field") for name in names)
        return [column for column in found if column is not None]
    if (named := table.column(None, SENSORS, "--sensor-field")) is not None:
        return [named]
    likely = [column for column in free if table.kind(column) == "text"] or [
        column
        for column in free
        if normalise_name(table.name(column)).endswith("id")
        and _has_duplicates(table.cells(column))
    ]
    if len(likely) > 1:
        raise table.error(
            f"any of {table.names(likely)} may name the sensor; pass --sensor-field with one, "
            "or with none"
        )
    if likely:
        table.source.note(f"has its sensors in {table.names(likely)}; see --sensor-field")
    return likely


def _channel_columns(table: Table, free: list[int]) -> dict[str, int]:
    """Return the column of each channel, by name. A single channel has an empty name.

    With no flag or usual name, every numeric `free` column is one, except a row counter.
    """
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
            and not (table.header and normalise_name(table.header[column]) in _ROW_COUNTER_NAMES)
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


def _has_duplicates(cells: list[str]) -> bool:
    return len(set(cells)) < len(cells)
