"""Writes rows of floats as JSON arrays, much faster than a general JSON encoder.

It serves the distances in assignments. A kernel writes the digits of fixed-point integers, which
avoids the encoder's search for the shortest form of each float.
"""

from itertools import pairwise

import msgspec
import numpy as np
from numpy.typing import NDArray

from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.method.kernels.jit import kernel

DECIMALS = 4  # decimal places of the floats in an assignment; more would lengthen every record

_SCALE = 10**DECIMALS
# Below this, the fixed-point digits are the shortest text that parses back to the rounded float,
# which is what an encoder writes.
_MAX_VALUE = 10**9
_MAX_NUMBER_BYTES = len(f"{_MAX_VALUE}.,") + DECIMALS  # with its point and comma
_OPEN, _CLOSE, _COMMA, _POINT, _ZERO = b"[],.0"


def rounded(values: Floats) -> Floats:
    """Round to DECIMALS places, in float64 so that the results print with no extra digits."""
    return values.astype(np.float64, copy=False).round(DECIMALS)


def json_rows(table: Floats) -> list[bytes]:
    """Return each row of `rounded(table)` as JSON, byte for byte as an encoder would write it.

    A table with a negative, very large or NaN value goes to the general encoder.
    """
    if not (table.size and table.min() >= 0 and table.max() < _MAX_VALUE):
        return list(map(msgspec.json.encode, rounded(table).tolist()))
    units = np.rint(table.astype(np.float64, copy=False) * _SCALE).astype(np.int64, order="C")
    text, ends = (
        np.empty(table.size * _MAX_NUMBER_BYTES + len(table), np.uint8),
        np.empty(len(table), int),
    )
    _write_rows(units, text, ends)
    written = text[: ends[-1]].tobytes()
    return [written[start:end] for start, end in pairwise([0, *ends.tolist()])]


@kernel
def _write_rows(units: Ints, text: NDArray[np.uint8], ends: Ints) -> None:
    """Write each row of `units` into `text` as a JSON array, and its end offset into `ends`.

    `units` holds the values times _SCALE. Trailing zeros are dropped, down to one decimal.
    """
    at = 0
    for row in range(len(units)):
        text[at] = _OPEN
        at += 1
        for column in range(units.shape[1]):
            number, digits, bound = units[row, column], DECIMALS + 1, 10 * _SCALE
            while number >= bound:
                digits, bound = digits + 1, 10 * bound
            point, at = at + digits - DECIMALS, at + digits + 1
            for place in range(at - 1, at - digits - 2, -1):
                if place == point:
                    text[place] = _POINT
                else:
                    text[place], number = _ZERO + number % 10, number // 10
            while at > point + 2 and text[at - 1] == _ZERO:
                at -= 1
            text[at] = _COMMA
            at += 1
        text[at - 1], ends[row] = _CLOSE, at
