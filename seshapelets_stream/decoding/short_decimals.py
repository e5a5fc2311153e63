"""Reads a JSON message's one array of short decimals, sooner than a JSON parser does.

A short decimal has at most 15 digits and no exponent. Its digits and its power of ten are then both
exact floats, so their quotient is the correctly rounded value (Clinger, 1990).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from seshapelets_stream.method.arrays import Bytes, Floats, Ints
from seshapelets_stream.method.kernels.jit import kernel, step

_MAX_DIGITS = 15
_DIVISORS = np.outer([1.0, -1.0], 10 ** np.arange(_MAX_DIGITS + 1))  # by sign and decimals
_OPEN, _CLOSE, _COMMA, _POINT, _MINUS, _SPACE, _ZERO, _NINE = b"[],.- 09"
_ONE = np.uint64(1)  # positions are unsigned, which spares a test for a negative index

# The numbers as a row, and the message with `[]` in their place.
Split = tuple[Floats, bytes]


@dataclass(frozen=True, eq=False)
class Splits:
    """Some messages with their arrays taken out. It yields each one's `Split`, or None."""

    numbers: Floats  # of all messages, end to end
    counts: list[int]  # of each message's numbers; 0 if it was not split
    rests: list[bytes]

    def __iter__(self) -> Iterator[Split | None]:
        row, first = self.numbers[None], 0
        for count, rest in zip(self.counts, self.rests, strict=True):
            # A copy, since a window that is kept would otherwise keep its neighbours' values.
            yield (row[:, first : first + count].copy(), rest) if count else None
            first += count


def split_arrays(messages: Sequence[bytes]) -> Splits:
    """Take the array out of each message that has just one `[`, with short decimals after it.

    The bracket may be inside a string: the caller parses the rest, and must find the `[]` there.
    """
    # The last byte ends any number, so the kernel need not look for the end of the text.
    text = np.frombuffer(b"".join([*messages, b"\0"]), np.uint8)
    sizes = np.fromiter(map(len, messages), np.int64, len(messages))
    numbers, counts = np.empty(len(text) // 2), np.zeros(len(sizes), np.int64)
    rests = np.empty(len(text) + len(sizes), np.uint8)
    n_numbers, n_bytes = _read_arrays(text, sizes, numbers, counts, rests)
    return Splits(numbers[:n_numbers], counts.tolist(), rests[:n_bytes].tobytes().split(b"\0")[:-1])


@kernel
def _read_arrays(
    text: Bytes, sizes: Ints, numbers: Floats, counts: Ints, rests: Bytes
) -> tuple[int, int]:
    """Fill the last three arrays, with a NUL after each rest. Return how much of two is filled."""
    n_read = n_kept = end = 0
    for row in range(len(sizes)):
        start, end = end, end + sizes[row]
        opened = _copy_to_bracket(text, start, end, rests[n_kept:]) + 1
        if opened < end and text[opened - 1] == _OPEN:
            closed, count = _read_numbers(text, np.uint64(opened), end, numbers[n_read:])
            rest = rests[n_kept + opened - start :]
            if count and _copy_to_bracket(text, closed, end, rest) == end:
                rests[n_kept + opened - start - 1], counts[row] = _OPEN, count
                n_read, n_kept = n_read + count, n_kept + sizes[row] - (closed - opened)
        rests[n_kept] = 0
        n_kept += 1
    return n_read, n_kept


@step
def _copy_to_bracket(text: Bytes, start: int, end: int, out: Bytes) -> int:
    """Copy up to the next `[` or NUL, which no JSON has, and return where that is, or `end`."""
    for at in range(start, end):
        byte = text[np.uint64(at)]
        if byte == _OPEN or not byte:
            return at
        out[np.uint64(at - start)] = byte
    return end


@step
def _read_numbers(text: Bytes, at: Any, end: int, out: Floats) -> tuple[int, int]:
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
