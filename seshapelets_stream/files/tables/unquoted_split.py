"""Splits lines with no quotation marks into Arrow columns, and dictionary-encodes chosen ones.

It takes under half the time that Arrow does, by reading eight bytes, a *word*, at a time.
It only copies bytes: Arrow still parses every number and time. Importing it loads numba.
"""

import sys
from collections.abc import Container
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from seshapelets_stream.method.kernels.jit import kernel, step

_Words = NDArray[np.uint64]
_Places = NDArray[np.uint32]
# Positions are unsigned, which spares a test for a negative index.
_u = np.uint64
_ZERO, _ONE, _WORD = _u(0), _u(1), _u(8)
_NEWLINE = ord("\n")
_STRETCH = 4096  # bytes searched at a time, which stay in the cache
_BITS_TOGETHER = _u(0x0102040810204080)  # a factor that moves each byte's lowest bit to byte 7
_FIRST_BYTES = np.array([2 ** (8 * n) - 1 for n in range(9)], np.uint64)  # masks, by length
_GOLDEN = _u(0x9E3779B97F4A7C15)  # the factor of Fibonacci hashing
# Times a power of two, a de Bruijn sequence has other top six bits for each power.
_DE_BRUIJN = 0x03F79D71B4CB0A89
_POWERS = np.argsort([(_DE_BRUIJN << n) % 2**64 >> 58 for n in range(64)]).astype(np.uint8)


def split_unquoted(
    data: bytes, delimiter: str, width: int, coded: Container[int] = ()
) -> list[pa.Array] | None:
    """Return the cells as columns of text, or None unless every line has `width` of them.

    `data` is valid UTF-8 of under 2 GB that ends in a newline. `delimiter` is ASCII, and not NUL.
    """
    if sys.byteorder != "little":
        return None
    # Padded, so that a word starts at every byte. Unlike `+`, numpy lets go of the GIL.
    text = np.concatenate([np.frombuffer(data, np.uint8), np.zeros(8, np.uint8)])
    words, starts = _words(text), np.empty(len(data) + 1, np.uint32)
    if not (n_rows := _find_cells(text, ord(delimiter), width, starts)):
        return None
    is_coded = np.array([column in coded for column in range(width)])
    cells, offsets = np.empty(len(text), np.uint8), np.empty((width, n_rows + 1), np.uint32)
    codes, sizes = np.empty((width, n_rows), np.uint32), np.empty(width, np.int64)
    table = np.empty(2 << n_rows.bit_length(), np.uint32)
    _gather(words, starts, is_coded, table, _words(cells), offsets, codes, sizes)
    columns, shared = [], pa.py_buffer(cells)
    for column, size in enumerate(sizes.tolist()):
        own = pa.py_buffer(offsets[column])
        found = pa.Array.from_buffers(pa.string(), size, [None, own, shared])
        if column in coded:
            kind, own = pa.dictionary(pa.int32(), pa.string()), pa.py_buffer(codes[column])
            found = pa.DictionaryArray.from_buffers(kind, n_rows, [None, own], found)
        columns.append(found)
    return columns


def _words(text: NDArray[np.uint8]) -> _Words:
    """Return a view in which item n is the word that starts at byte n."""
    return np.ndarray(len(text) - 7, np.uint64, text, strides=1)


@kernel
def _find_cells(text: NDArray[np.uint8], delimiter: int, width: int, starts: _Places) -> int:
    """Write where each cell starts, and one more. Return the number of rows, or 0 if ragged."""
    marks = np.zeros(_STRETCH, np.uint8)  # 1 where a cell ends
    words, starts[0], n_cells, n_rows = marks.view(np.uint64), 0, _ZERO, 0
    for first in range(0, len(text), _STRETCH):
        stretch, n_lines = text[first : first + _STRETCH], np.uint16(0)
        marks[len(stretch) :] = 0
        for at in range(len(stretch)):  # this vectorises
            marks[at] = (stretch[at] == np.uint8(delimiter)) | (stretch[at] == np.uint8(_NEWLINE))
            n_lines = np.uint16(n_lines + (stretch[at] == np.uint8(_NEWLINE)))
        n_rows += int(n_lines)
        for chunk in range(0, _STRETCH, 64):
            ends = _ZERO  # a bit for each byte
            for at in range(8):
                ends |= (words[_u(chunk // 8 + at)] * _BITS_TOGETHER >> _u(56)) << _u(8 * at)
            while ends:
                n_cells += _ONE
                lowest = _POWERS[(ends & -ends) * _u(_DE_BRUIJN) >> _u(58)]
                starts[n_cells] = first + chunk + lowest + 1
                ends &= ends - _ONE
    if n_cells != n_rows * width:
        return 0
    for row in range(n_rows):
        if text[starts[_u((row + 1) * width)] - _ONE] != _NEWLINE:
            return 0
    return n_rows


@kernel
def _gather(
    words: _Words,
    starts: _Places,
    is_coded: NDArray[np.bool_],
    table: _Places,
    cells: _Words,
    offsets: _Places,
    codes: _Places,
    sizes: NDArray[np.int64],
) -> None:
    """Copy the cells column by column, and those of a coded column only when they are new.

    `table` is room for a hash table of codes plus one. Its size is a power of two, above the rows'.
    """
    (width, n_rows), to = codes.shape, _ZERO
    for column in range(width):
        own, size = offsets[column], _ZERO
        own[0] = to
        if is_coded[column]:
            table[:] = 0
        for row in range(n_rows):
            cell = _u(row * width + column)
            at, length = _u(starts[cell]), _u(starts[cell + _ONE]) - _u(starts[cell]) - _ONE
            if is_coded[column]:
                if size and _is_entry(words, at, length, cells, own, size - _ONE):
                    codes[column, row] = size - _ONE  # as with a time that sensors share
                    continue
                slot = _slot(words, at, length, table, cells, own)
                if table[slot]:
                    codes[column, row] = table[slot] - _ONE
                    continue
                codes[column, row], table[slot] = size, size + _ONE
            done = _ZERO
            while done < length:  # the next cell overwrites what runs over
                cells[to + done] = words[at + done]
                done += _WORD
            to += length
            size += _ONE
            own[size] = to
        sizes[column] = size


@step
def _slot(words: _Words, at: Any, length: Any, table: _Places, cells: _Words, own: _Places) -> Any:
    """Return the slot of `table` that has the cell at `at`, or else the empty one for it."""
    hashed, done, last = length, _ZERO, _u(len(table) - 1)
    while done < length:
        hashed = (hashed ^ words[at + done] & _FIRST_BYTES[min(length - done, _WORD)]) * _GOLDEN
        hashed ^= hashed >> _u(32)
        done += _WORD
    slot = hashed * _GOLDEN >> _u(32) & last
    while table[slot] and not _is_entry(words, at, length, cells, own, table[slot] - _ONE):
        slot = slot + _ONE & last
    return slot


@step
def _is_entry(words: _Words, at: Any, length: Any, cells: _Words, own: _Places, code: Any) -> bool:
    """Whether the cell at `at` is the one that was copied with this code."""
    start = _u(own[code])
    differ, done = _u(own[code + _ONE]) - start ^ length, _ZERO
    while done < length and not differ:
        differ = (words[at + done] ^ cells[start + done]) & _FIRST_BYTES[min(length - done, _WORD)]
        done += _WORD
    return not differ
