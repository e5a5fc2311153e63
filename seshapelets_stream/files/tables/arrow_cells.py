"""Parses whole Arrow columns, to the values that a table's cells have when read one by one.

Arrow converts only the plainest cells. Each other distinct cell goes to the code that reads rows.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from seshapelets_stream.files.columns import Coded
from seshapelets_stream.files.numbers import NumberParser
from seshapelets_stream.method.arrays import Floats, Ints

T = TypeVar("T")
Mask = NDArray[np.bool_]

_PLAIN_NUMBER = r"^-?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?$"
_PROBED_CELLS = 256  # a cast that fails is slow, so it is tried on so many first
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def decoded(column: pa.Array) -> pa.Array:
    """Return a column of any type as plain text, integers, float64 or timestamps in UTC.

    A duration becomes seconds. In text, a null becomes an empty cell.
    """
    kind, types = column.type, pa.types
    if types.is_dictionary(kind):
        return decoded(column.dictionary_decode())
    if types.is_timestamp(kind):
        return column.cast(pa.timestamp(kind.unit))
    if types.is_duration(kind):
        counts = column.cast(pa.int64()).cast(pa.float64(), safe=False)
        return pc.divide(counts, _PER_SECOND[kind.unit])
    if types.is_floating(kind):
        return column.cast(pa.float64())
    if types.is_integer(kind):
        return column
    if types.is_boolean(kind):
        return pc.if_else(column, "True", "False").fill_null("")
    try:
        return column.cast(pa.string()).fill_null("")
    except pa.ArrowException:  # a list, a struct or bytes: harmless unless the column is used
        return pc.if_else(column.is_valid(), f"<{kind}>", "")


def as_text(column: pa.Array) -> list[str]:
    """Return the cells of a `decoded` column as a CSV file would have them."""
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.string())
    return ["" if each is None else str(each) for each in column.to_pylist()]


def is_text(column: pa.Array) -> bool:
    """Whether a column holds text, as all those of a CSV file do."""
    return bool(pa.types.is_string(column.type))


def to_numpy(column: pa.Array) -> Any:
    """Return a column of numbers or booleans, with no nulls, as a read-only array."""
    if pa.types.is_boolean(column.type):
        return to_numpy(column.cast(pa.uint8())).view(bool)
    return np.from_dlpack(column)  # `to_numpy` would import pandas, which takes half a second


def distinct(columns: Sequence[pa.Array], read: Callable[..., T]) -> Coded[T]:
    """Return `read` of each row's cells in `columns`. It is called once for each distinct row."""
    codes: Ints | None = None
    rows: list[tuple[str, ...]] = []
    for column in columns:
        is_encoded = pa.types.is_dictionary(column.type)
        encoded = column if is_encoded else pc.dictionary_encode(column, null_encoding="encode")
        cells, own = as_text(encoded.dictionary), to_numpy(encoded.indices)
        if codes is None:
            codes, rows = own, [(cell,) for cell in cells]
        else:
            pairs, codes = np.unique(codes.astype(np.int64) * len(cells) + own, return_inverse=True)
            rows = [(*rows[n // len(cells)], cells[n % len(cells)]) for n in pairs.tolist()]
    assert codes is not None
    return Coded.of([read(*row) for row in rows], codes)


def cast(column: pa.Array, kind: pa.DataType) -> pa.Array | None:
    """Return a column as another type, or None if any cell is not of that type."""
    try:
        column[:_PROBED_CELLS].cast(kind)
        return column.cast(kind)
    except pa.ArrowInvalid:
        return None


def as_numbers(cells: pa.Array, parser: NumberParser) -> pa.Array:
    """Return text as float64 if `read_numbers` gives the same for that, and otherwise as it is."""
    numbers = _finite_numbers(cells) if parser.mark == "." else None
    return cells if numbers is None else numbers


def _finite_numbers(cells: pa.Array) -> pa.Array | None:
    """Return text as float64, unless a cell is not finite: Arrow reads more words as NaN."""
    numbers = cast(cells, pa.float64())
    return numbers if numbers is not None and np.isfinite(to_numpy(numbers)).all() else None


def read_numbers(column: pa.Array, parser: NumberParser) -> Floats | None:
    """Return `parser.one` of each cell, or None while the decimal mark is not known.

    Raises InvalidMessage, though not always for the first cell that is no number.
    """
    if pa.types.is_timestamp(column.type) or parser.mark is None:
        return None
    if not is_text(column):
        column = column.cast(pa.float64(), safe=False)
        numbers: Floats = to_numpy(column.fill_null(np.nan) if column.null_count else column)
        return parser.without_markers(numbers) if parser.mark == "." else None
    plain = column
    if parser.mark == ",":  # a point then separates thousands, and must not pass for plain
        plain = pc.replace_substring(pc.replace_substring(column, ".", "_"), ",", ".")
    if (whole := _finite_numbers(plain)) is not None:
        return parser.without_markers(to_numpy(whole))
    plain = pc.ascii_trim_whitespace(plain)
    is_plain = pc.match_substring_regex(plain, _PLAIN_NUMBER)
    numbers, mask = np.empty(len(column)), to_numpy(is_plain)
    numbers[mask] = to_numpy(plain.filter(is_plain).cast(pa.float64()))
    if not mask.all():
        others = distinct([column.filter(pc.invert(is_plain))], parser.one)
        numbers[~mask] = np.take(others.values, others.codes)
    return parser.without_markers(numbers)
