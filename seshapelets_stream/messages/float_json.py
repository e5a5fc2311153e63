"""Writes rows of floats as JSON arrays, much faster than a general JSON encoder.

It serves the distances in assignments. A kernel writes the digits of fixed-point integers, which
avoids the encoder's search for the shortest form of each float.
"""

import msgspec
import numpy as np

from seshapelets_stream.method.arrays import Bytes, Floats
from seshapelets_stream.method.kernels.jit import kernel

DECIMALS = 4  # decimal places of the floats in an assignment; more would lengthen every record

_SCALE = 10**DECIMALS
# Below this, the fixed-point digits are the shortest text that parses back to the rounded float,
# which is what an encoder writes.
_MAX_VALUE = 10**9
_MAX_NUMBER_BYTES = len(f"{_MAX_VALUE}.,") + DECIMALS  # with its point and comma
_OPEN, _CLOSE, _COMMA, _POINT, _ZERO, _NEWLINE = b"[],.0\n"
_TEN, _ONE = np.uint64(10), np.uint64(1)  # unsigned numbers divide and index sooner
# The digits of each fraction, and how many are left without trailing zeros.
_DIGITS = (np.arange(_SCALE)[:, None] // 10 ** np.arange(DECIMALS)[::-1] % 10).astype(np.uint8)
_N_DIGITS = ((_DIGITS > 0) * np.arange(1, DECIMALS + 1)).max(axis=1).clip(1).astype(np.uint8)


def rounded(values: Floats) -> Floats:
    """Round to DECIMALS places, in float64 so that the results print with no extra digits."""
    return values.astype(np.float64, copy=False).round(DECIMALS)


def json_rows(table: Floats) -> list[bytes]:
    """Return each row of `rounded(table)` as JSON, byte for byte as an encoder would write it.

    A table with a negative, very large or NaN value goes to the general encoder.
    """
    if not (table.size and table.min() >= 0 and table.max() < _MAX_VALUE):
        return list(map(msgspec.json.encode, rounded(table).tolist()))
    text = np.empty(table.size * _MAX_NUMBER_BYTES + 2 * len(table), np.uint8)
    end = _write_rows(np.require(table, np.float64, ["C", "A", "W"]), text)
    return text[: end - 1].tobytes().split(b"\n")


@kernel
def _write_rows(table: Floats, text: Bytes) -> int:
    """Write each row into `text` as a line of JSON, and return the number of bytes.

    Trailing zeros are dropped, down to one decimal.
    """
    at, scale = np.uint64(0), np.uint64(_SCALE)
    for row in range(len(table)):
        text[at] = _OPEN
        for column in range(table.shape[1]):
            units = np.uint64(np.int64(np.rint(table[row, column] * _SCALE)))
            whole, fraction, bound = units // scale, units % scale, _TEN
            at += _ONE
            while whole >= bound:
                at, bound = at + _ONE, _TEN * bound
            place = at
            while whole >= _TEN:
                text[place], whole, place = _ZERO + whole % _TEN, whole // _TEN, place - _ONE
            text[place], text[at + _ONE] = _ZERO + whole, _POINT
            at += _ONE + _ONE
            for digit in range(DECIMALS):
                text[at + np.uint64(digit)] = _ZERO + _DIGITS[fraction, digit]
            at += np.uint64(_N_DIGITS[fraction])
            text[at] = _COMMA
        text[at], text[at + _ONE] = _CLOSE, _NEWLINE
        at += _ONE + _ONE
    return int(np.int64(at))
