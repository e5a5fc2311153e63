"""Rows of numbers as JSON arrays, for a fraction of what an encoder takes a float."""

from itertools import pairwise

import msgspec
import numpy as np
from numpy.typing import NDArray

from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.method.kernels.jit import kernel

DECIMALS = 4

_SCALE = 10**DECIMALS
_LARGEST = 10**9  # up to here, the digits are the shortest that give the rounded float back
_WIDEST = len(f"{_LARGEST}.,") + DECIMALS
_OPEN, _CLOSE, _COMMA, _POINT, _ZERO = b"[],.0"


def rounded(values: Floats) -> Floats:
    return values.astype(np.float64, copy=False).round(DECIMALS)


def json_rows(table: Floats) -> list[bytes]:
    """Each row of `rounded(table)`, just as a JSON encoder writes it."""
    if not (table.size and table.min() >= 0 and table.max() < _LARGEST):
        return list(map(msgspec.json.encode, rounded(table).tolist()))
    units = np.rint(table.astype(np.float64, copy=False) * _SCALE).astype(np.int64, order="C")
    text, ends = np.empty(table.size * _WIDEST + len(table), np.uint8), np.empty(len(table), int)
    _write(units, text, ends)
    written = text[: ends[-1]].tobytes()
    return [written[start:end] for start, end in pairwise([0, *ends.tolist()])]


@kernel
def _write(units: Ints, text: NDArray[np.uint8], ends: Ints) -> None:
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
