"""Parses the points of a block of a wide table's rows by column. It needs pyarrow."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from seshapelets_stream.files.numbers import NumberParser
from seshapelets_stream.files.tables.arrow_cells import as_text, read_numbers
from seshapelets_stream.files.tables.dialect import ParsedRow
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.method.arrays import Floats, Ints


def read_block(
    channels: dict[str, list[int]],
    others: list[int],
    numbers: NumberParser,
    lines: Ints,
    columns: list[pa.Array],
) -> list[ParsedRow] | None:
    """Return each row with its points and its cells in `others`, or None to decline the block."""
    points = {}
    for name, places in channels.items():
        if (matrix := _matrix([columns[at] for at in places], numbers)) is None:
            return None
        points[name] = matrix
    texts = {at: as_text(columns[at]) for at in others}

    def rows() -> Iterator[ParsedRow]:
        for row, line in enumerate(lines.tolist()):
            cells = [""] * len(columns)
            for at, column in texts.items():
                cells[at] = column[row]
            # A copy, or a window that is kept would keep its whole block in memory.
            yield line, cells, {name: matrix[row].copy() for name, matrix in points.items()}

    return list(rows())


def _matrix(columns: list[pa.Array], numbers: NumberParser) -> Floats | None:
    """Return the columns' numbers as (n_rows, n_columns), or None if any cell is no number."""
    alike = len({each.type for each in columns}) == 1
    try:
        parts = [
            read_numbers(x, numbers) for x in ([pa.concat_arrays(columns)] if alike else columns)
        ]
    except InvalidMessage:
        return None
    if len(parsed := [each for each in parts if each is not None]) < len(parts):
        return None
    return np.ascontiguousarray(np.concatenate(parsed).reshape(len(columns), -1).T)
