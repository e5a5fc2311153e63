"""A table whose rows come as Arrow record batches, as from Parquet. It needs pyarrow."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import islice

import numpy as np
import pyarrow as pa

from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.tables.arrow_cells import as_text, decoded
from seshapelets_stream.files.tables.dialect import Row
from seshapelets_stream.files.tables.table import BlockParser, Converters, T, Table
from seshapelets_stream.method.arrays import Ints

_SAMPLE_ROWS = 300  # as many as a text file's columns are guessed from
_ROWS_AS_TEXT = 1024  # at a time; bounds the memory that cells take as Python strings


class ArrowTable(Table):
    """A `Table` of typed columns, for `cut_long` and `read_wide`, with the rules and flags of CSV.

    `batches` starts a new pass over the rows, and takes whether that pass counts as progress. Some
    100,000 rows a batch are enough for full speed. A row's line is its number, from 1.
    """

    def __init__(
        self,
        source: FileSource,
        names: Sequence[str],
        batches: Callable[[bool], Iterable[pa.RecordBatch]],
    ) -> None:
        self.source, self._batches = source, batches
        self.header, self.width = [name.strip() for name in names], len(names)
        self.delimiter, self.line, self.start, self.by_column = ",", 1, 1, True
        top = islice(self.rows(with_progress=False), _SAMPLE_ROWS)
        self.sample = [[cell.strip() for cell in cells] for _, cells in top]
        self.kind = cache(self._kind)

    def rows(
        self, with_progress: bool = True, on_empty: Callable[[int], None] | None = None
    ) -> Iterator[Row]:
        """Yield each row as text. A row of nulls is a row of gaps, and so is never empty."""
        for lines, columns in self._numbered(with_progress):
            yield from _text_rows(lines, columns)

    def blocks(
        self,
        parse: BlockParser[T],
        on_empty: Callable[[int], None] | None = None,
        converters: Converters | None = None,
    ) -> Iterator[Row | T]:
        """Yield what `parse` makes of each batch, or the rows of a part that it declines."""
        for lines, columns in self._numbered(with_progress=True):
            if (parsed := parse(lines, columns)) is not None:
                yield parsed
                continue
            for part in _parts(lines, columns):
                if (parsed := parse(*part)) is not None:
                    yield parsed
                else:
                    yield from _text_rows(*part)

    def _numbered(self, with_progress: bool) -> Iterator[tuple[Ints, list[pa.Array]]]:
        first = 1
        for batch in self._batches(with_progress):
            if count := batch.num_rows:
                yield np.arange(first, first + count), list(map(decoded, batch.columns))
                first += count


def _parts(lines: Ints, columns: list[pa.Array]) -> Iterator[tuple[Ints, list[pa.Array]]]:
    for start in range(0, len(lines), _ROWS_AS_TEXT):
        part = slice(start, start + _ROWS_AS_TEXT)
        yield lines[part], [column[part] for column in columns]


def _text_rows(lines: Ints, columns: list[pa.Array]) -> Iterator[Row]:
    for numbers, part in _parts(lines, columns):
        yield from zip(
            numbers.tolist(), map(list, zip(*map(as_text, part), strict=True)), strict=True
        )
