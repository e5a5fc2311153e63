"""The kernel splits lines as `str.split` does, and blocks hold the text that lines do."""

import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seshapelets_stream.files.tables.text_blocks import _whole_lines
from seshapelets_stream.files.tables.unquoted_split import split_unquoted

# Cells on either side of a word's length, and ones that differ only in their last byte.
CELLS = st.text("ab é\x0b-", max_size=20) | st.sampled_from(
    ["x" * n + e for n in (7, 8, 16) for e in "ab"]
)


def split(rows, width, coded, delimiter=","):
    data = "".join(delimiter.join(row) + "\n" for row in rows).encode()
    columns = split_unquoted(data, delimiter, width, coded)
    for each in columns or ():
        each.validate(full=True)
    return columns


@given(st.integers(1, 5), st.sets(st.integers(0, 4)), st.sampled_from(",;\t|"), st.data())
def test_the_cells_are_those_of_each_line(width, coded, delimiter, data):
    rows = data.draw(st.lists(st.lists(CELLS, min_size=width, max_size=width), min_size=1))
    rows *= data.draw(st.sampled_from([1, 300]))
    columns = split(rows, width, coded, delimiter)
    assert [each.to_pylist() for each in columns] == list(map(list, zip(*rows, strict=True)))
    for at in coded & {*range(width)}:
        assert columns[at].dictionary.to_pylist() == [*dict.fromkeys(row[at] for row in rows)]


def test_cells_that_are_all_different_keep_their_own_codes():
    cells = [f"2026-03-14 {n:08d}" for n in range(2**16 - 1)]
    [column] = split([[each] for each in cells], 1, {0})
    assert column.dictionary.to_pylist() == column.to_pylist() == cells


@pytest.mark.parametrize("lengths", [(2, 1), (2, 3), (1, 3), (3, 1), (4,), (1, 1), (2, 0, 2)])
def test_lines_of_another_width_are_declined(lengths):
    assert split([["1"] * n for n in lengths], 2, ()) is None


@given(st.text("a\r\n", max_size=40), st.integers(1, 9), st.integers(1, 9))
def test_blocks_end_with_lines_and_have_plain_newlines(text, size, buffer_size):
    stream = io.BufferedReader(io.BytesIO(text.encode()), buffer_size)
    blocks = list(iter(lambda: _whole_lines(stream, size), b""))
    assert b"".join(blocks).decode() == io.StringIO(text, newline=None).read()
    assert all(each.endswith(b"\n") for each in blocks[:-1])
