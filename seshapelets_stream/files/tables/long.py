"""Reads a long table, which has one reading a row: a log of time, sensor and values."""

from collections.abc import Iterator

from seshapelets_stream.files.columns import FileReading, ReadingColumns
from seshapelets_stream.files.example import Example
from seshapelets_stream.files.tables.long_layout import LongLayout
from seshapelets_stream.files.tables.long_rows import RowReader
from seshapelets_stream.files.tables.table import Table
from seshapelets_stream.files.windowing import cut_readings, one_by_one


def cut_long(table: Table) -> Iterator[Example]:
    """Yield the windows of a long table."""
    layout = LongLayout(table)
    yield from cut_readings(table.source, _entries(layout), layout.fields)


def read_long(table: Table) -> Iterator[FileReading]:
    """Yield a reading for each row, with its line number and label.

    If the table has no times, each sensor's readings are placed one millisecond apart.
    """
    yield from one_by_one(_entries(LongLayout(table)))


def _entries(layout: LongLayout) -> Iterator[FileReading | ReadingColumns]:
    """Yield a table's readings: by column where that is possible, and otherwise by row."""
    table, reader = layout.table, RowReader(layout)
    on_empty = None if layout.times.columns else reader.pass_empty
    items: Iterator[tuple[int, list[str]] | list[FileReading] | ReadingColumns]
    if table.by_column:
        from seshapelets_stream.files.tables.long_columns import ColumnReader

        columns = ColumnReader(reader)
        items = table.blocks(columns.read, on_empty, columns.converters())
    else:
        items = table.rows(on_empty=on_empty)
    for item in items:
        if isinstance(item, ReadingColumns):
            yield item
        elif isinstance(item, list):
            yield from item
        else:
            yield from reader.read(*item)
    reader.finish()
