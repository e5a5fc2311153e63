"""Reads Parquet with pyarrow: as a table, or with a window or a recording in each row's lists."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from seshapelets_stream.decoding.settings import split_names
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.example import Example
from seshapelets_stream.files.signals.layout import pick_columns
from seshapelets_stream.files.signals.recording import Recording, recording_examples
from seshapelets_stream.files.signals.roles import RATE_NAME
from seshapelets_stream.files.signals.variables import Array
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.tables.table import IDS, LABELS, SENSORS, Table, normalise_name
from seshapelets_stream.files.tables.time_columns import TimeColumns
from seshapelets_stream.files.unpacking import (
    check_unpacked,
    library,
    library_errors,
    seekable_path,
)
from seshapelets_stream.messages import limits

_BATCH_ROWS = 2**17  # enough for the columnar readers' full speed
_BATCH_VALUES = 2**22  # bounds a batch's memory where rows are long


class ParquetFile:
    """A Parquet file with its structs flattened, and pandas's index first, as in its CSV files.

    `lists` are the columns that hold a signal in each row.
    """

    def __init__(self, source: FileSource) -> None:
        self._source, self._path = source, seekable_path(source)
        self._pa = library("pyarrow", source.name, "Parquet")
        self._parquet = library("pyarrow.parquet", source.name, "Parquet")
        with library_errors(source.name, "Parquet"), self._open() as file:
            metadata, schema = file.metadata, file.schema_arrow
            values = size = 0
            for group in map(metadata.row_group, range(metadata.num_row_groups)):
                size += group.total_byte_size
                values += sum(group.column(n).num_values for n in range(group.num_columns))
            check_unpacked(source, max(size, 8 * values))
            self.rows = metadata.num_rows
            self._batch_rows = min(_BATCH_ROWS, max(_BATCH_VALUES * self.rows // (values or 1), 1))
            fields, index = list(_flattened(schema.empty_table()).schema), _index_names(schema)
        self._order = sorted(range(len(fields)), key=lambda n: fields[n].name not in index)
        fields = [fields[n] for n in self._order]
        self.names = [
            "" if each.name.startswith("__index_level_") else each.name for each in fields
        ]
        self.lists = [n for n, each in enumerate(fields) if self._is_signal(each.type)]

    def table(self) -> Table:
        """Return it as a table, for the readers of CSV files."""
        from seshapelets_stream.files.tables.arrow_table import ArrowTable

        return ArrowTable(self._source, self.names, self.batches)

    def batches(self, with_progress: bool) -> Iterator[Any]:
        """Read the file from its start, as record batches."""
        source, done = self._source, 0
        with self._open() as file:
            batches = file.iter_batches(self._batch_rows, use_threads=False)
            while True:
                with library_errors(source.name, "Parquet"):
                    if (batch := next(batches, None)) is None:
                        return
                    table = _flattened(self._pa.Table.from_batches([batch])).select(self._order)
                    table.validate(full=True)
                yield from table.to_batches()
                done += batch.num_rows
                if with_progress and source.progress:
                    source.progress(done, self.rows)

    @property
    def has_signals(self) -> bool:
        """Whether the lists are what is to be read, and not columns beside a log."""
        fields = self._source.settings.fields
        wanted = {*map(normalise_name, fields.channels or split_names(fields.channel_names))}
        named = {normalise_name(self.names[n]) for n in self.lists}
        if not self.lists or wanted:
            return bool(wanted & named)
        first = next(self.batches(False), None)
        return first is not None and any(
            np.size(self._cell(each)) >= limits.MIN_POINTS
            for n in self.lists
            for each in first.column(n)[:20]
        )

    def examples(self) -> Iterator[Example]:
        """Yield the windows in the lists, with the other columns as their ids, times and labels."""
        return recording_examples(self._source, self._recordings())

    def _recordings(self) -> Iterator[Recording]:
        from seshapelets_stream.files.tables.arrow_cells import as_text, decoded

        source, table = self._source, self.table()
        file, fields = source.settings.file, source.settings.fields
        id, sensor, label = (
            table.column(fields.id_field, IDS, "--id-field"),
            table.column(fields.sensor_field, SENSORS, "--sensor-field"),
            table.column(file.label_field, LABELS, "--label-field"),
        )
        last = [normalise_name(name.rpartition(".")[2]) for name in self.names]
        rates = [n for n, name in enumerate(last) if RATE_NAME.fullmatch(name)]
        rate = next((n for n in rates if "khz" not in self.names[n].lower()), None)
        numbers = table.numbers(rates)
        times, lists = TimeColumns(table), self._signal_columns(table)
        timed = not set(times.columns) & set(self.lists)
        number = 0
        for batch in self.batches(True):
            texts = [
                [""] * len(batch) if n in self.lists else as_text(decoded(column))
                for n, column in enumerate(batch.columns)
            ]
            for row, cells in enumerate(map(list, zip(*texts, strict=True))):
                number += 1
                with source.row(number):
                    channels = self._channels({n: batch.column(n)[row] for n in lists}, number)
                    has_time = timed and times.cell(cells).strip()
                    own = numbers.one(cells[rate]) if rate is not None else 0
                    yield Recording(
                        f"{source.stem}-{number - 1}",
                        channels,
                        file.sampling_rate or (own if 1e-7 <= own <= 1e12 else None),
                        times.read(cells) if has_time else 0,
                        label=None if label is None else cells[label],
                        sensor=None if sensor is None else cells[sensor].strip(),
                        id=None if id in (None, sensor) else cells[id or 0].strip(),
                        is_window=True,
                    )

    def _signal_columns(self, table: Table) -> list[int]:
        fields = self._source.settings.fields
        if given := fields.channels or split_names(fields.channel_names):
            found = [table.column(name, (), "--values-field") for name in given]
            if not set(found) <= set(self.lists):
                raise table.error(f"--values-field: the lists are {table.names(self.lists)}")
            return [n for n in self.lists if n in found]
        lists = [n for n in self.lists if n not in TimeColumns(table).columns] or self.lists
        self._source.note(f"has a signal in each row of {table.names(lists)}; see --values-field")
        return lists

    def _channels(self, cells: dict[int, Any], number: int) -> dict[str, Array]:
        """Return a row's channels. A list of lists has several, along its shorter axis."""
        channels = {}
        for column, cell in cells.items():
            values, name = self._cell(cell), self.names[column]
            if values.ndim == 1:
                channels[name] = values
            else:
                rows = values if len(values) <= values.shape[1] else values.T
                channels |= {f"{name}.{n}": each for n, each in enumerate(rows, 1)}
        fields = self._source.settings.fields
        wanted = split_names(fields.channel_names) if fields.channels else ()
        channels = pick_columns(self._source, channels, [*wanted])
        if len({len(each) for each in channels.values()}) != 1:
            raise UserError(
                f"{self._source.name}, row {number}: the lists differ in length; "
                "pick some with --values-field"
            )
        return channels

    def _cell(self, cell: Any) -> Array:
        """Return a list as numbers, with NaN for a null."""
        if (items := cell.values) is None:
            return np.empty(0)
        with library_errors(self._source.name, "Parquet"):
            if self._is_list(items.type):
                return np.array(items.to_pylist(), np.float64)
            return np.asarray(items.cast(self._pa.float64(), safe=False))

    def _open(self) -> Any:
        # Old files have times in 96 bits, which overflow as nanoseconds.
        return self._parquet.ParquetFile(self._path, coerce_int96_timestamp_unit="us")

    def _is_list(self, kind: Any) -> bool:
        types = self._pa.types
        return bool(
            types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind)
        )

    def _is_signal(self, kind: Any) -> bool:
        """Return whether a type is a list of numbers, or a list of such lists."""
        if not self._is_list(kind):
            return False
        item = kind.value_type.value_type if self._is_list(kind.value_type) else kind.value_type
        return bool(self._pa.types.is_integer(item) or self._pa.types.is_floating(item))


def _flattened(table: Any) -> Any:
    """Give each field of a struct a column of its own, such as `audio.array`."""
    for _ in range(limits.MAX_NESTING):
        if (flat := table.flatten()).column_names == table.column_names:
            break
        table = flat
    return table


def _index_names(schema: Any) -> list[object]:
    with suppress(ValueError, KeyError, TypeError):
        return list(json.loads(schema.metadata[b"pandas"])["index_columns"])
    return []
