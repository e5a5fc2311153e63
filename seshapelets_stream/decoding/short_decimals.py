"""Reads a JSON message's one array of short decimals, sooner than a JSON parser does.

A short decimal has at most 15 digits and no exponent. Its digits and its power of ten are then both
exact floats, so their quotient is the correctly rounded value (Clinger, 1990).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.method.kernels.jit import kernel, step

_MAX_DIGITS = 15
_DIVISORS = np.outer([1.0, -1.0], 10 ** np.arange(_MAX_DIGITS + 1))  # by sign and decimals
_OPEN, _CLOSE, _COMMA, _POINT, _MINUS, _SPACE, _ZERO, _NINE = b"[],.- 09"
_ONE = np.uint64(1)  # positions are unsigned, which spares a test for a negative index

# The numbers as a row, and the message with `[]` in their place.
Split = tuple[Floats, bytes]


def split_arrays(messages: Sequence[bytes]) -> list[Split | None]:
    """Take the array out of each message that has just one `[`, with short decimals after it.

    The bracket may be inside a string: the caller parses the rest, and must find the `[]` there.
    """
    # The last byte ends any number, so the kernel need not look for the end of the text.
    text = np.frombuffer(b"".join([*messages, b"\0"]), np.uint8)
    numbers, spans = np.empty((1, len(text) // 2)), np.zeros((len(messages), 4), np.int64)
    _read_arrays(text, np.cumsum([0, *map(len, messages)]), numbers[0], spans)
    return [
        # A copy, since a window that is kept would otherwise keep its neighbours' values.
        (numbers[:, first:last].copy(), message[:opened] + message[closed:]) if last else None
        for message, (opened, closed, first, last) in zip(messages, spans.tolist(), strict=True)
    ]


@kernel
def _read_arrays(text: NDArray[np.uint8], bounds: Ints, numbers: Floats, spans: Ints) -> None:
    """For each message that can be split, write its range of bytes and its range of `numbers`."""
    n_read = 0
    for row in range(len(spans)):
        start, end = bounds[row], bounds[row + 1]
        opened = _next_bracket(text, start, end) + 1
        if opened < end:
            closed, count = _read_numbers(text, np.uint64(opened), end, numbers[n_read:])
            if count and _next_bracket(text, closed, end) == end:
                spans[row, 0], spans[row, 1] = opened - start, closed - start
                spans[row, 2], spans[row, 3] = n_read, n_read + count
                n_read += count


@step
def _next_bracket(text: NDArray[np.uint8], at: int, end: int) -> int:
    while at < end and text[at] != _OPEN:
        at += 1
    return at


@step
def _read_numbers(text: NDArray[np.uint8], at: Any, end: int, out: Floats) -> tuple[int, int]:
    """Return where the `]` is and how many numbers precede it, or 0 for anything else."""
    count = 0
    while True:
        if text[at] == _SPACE:
            at += _ONE
        negative = int(text[at] == _MINUS)  # as a number, since a branch would be mispredicted
        at += np.uint64(negative)
        first, digits, decimals = at, 0, 0
        while _ZERO <= text[at] <= _NINE:
            digits, at = 10 * digits + text[at] - _ZERO, at + _ONE
        whole = int(np.int64(at - first))
        if not whole or (whole > 1 and text[first] == _ZERO):
            return 0, 0
        if text[at] == _POINT:
            at += _ONE
            while _ZERO <= text[at] <= _NINE:
                digits, at, decimals = 10 * digits + text[at] - _ZERO, at + _ONE, decimals + 1
            if not decimals:
                return 0, 0
        elif not digits:
            negative = 0  # the integer -0 is 0, but -0.0 keeps its sign
        if whole + decimals > _MAX_DIGITS or np.int64(at) >= end:
            return 0, 0
        out[np.uint64(count)] = digits / _DIVISORS[negative, decimals]
        count += 1
        if text[at] != _COMMA:
            return int(np.int64(at)), count if text[at] == _CLOSE else 0
        at += _ONE
