"""Splits each block of a delimited file's lines into Arrow columns.

A block that is not plain is split further, and its smallest parts are read row by row. So every
error, and every rule for odd rows, comes from the same code as without pyarrow.
"""

import csv
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from seshapelets_stream.files.tables import text_blocks
from seshapelets_stream.files.tables.arrow_cells import Mask, decoded, to_numpy
from seshapelets_stream.files.tables.dialect import Row, read_rows
from seshapelets_stream.files.tables.table import BlockParser, Converters, T, Table
from seshapelets_stream.messages.limits import MAX_MESSAGE_BYTES
from seshapelets_stream.method.arrays import Ints

MIN_BYTES_FOR_KERNEL = 2**26  # in a smaller file, loading numba takes longer than it saves
_BLOCKS_AHEAD = 2  # each on a thread

_Split = tuple[Ints, list[pa.Array], int]


def read_blocks(
    table: Table,
    parse: BlockParser[T],
    on_empty: Callable[[int], None] | None,
    converters: Converters,
) -> Iterator[Row | T]:
    """Do the work of `Table.blocks` for a delimited file."""
    coded = None
    if table.source.path.stat().st_size >= MIN_BYTES_FOR_KERNEL:
        coded = {column for column, each in converters.items() if each.repeats}

    def split(block: bytes) -> _Split | None:
        if found := _split(block, table, on_empty is not None, coded):
            for column, converter in converters.items():
                found[1][column] = converter.convert(found[1][column])
        return found

    with table.source.bytes() as stream, ThreadPoolExecutor(_BLOCKS_AHEAD) as pool:
        text = text_blocks.TextBlocks(table, stream)
        # By `id`, as hashing a block takes long. Each entry keeps its block, so no id is reused.
        ahead: dict[int, tuple[bytes, Future[_Split | None]]] = {}
        try:
            while block := text.take():
                found = None
                if id(block) in ahead:
                    found = ahead.pop(id(block))[1].result()
                elif text.line >= table.start:
                    found = split(block)
                # Splitting lets go of the GIL, so the next blocks are split while this one is cut.
                if found and len(block) > text_blocks.BLOCK_SIZE // 2:
                    ahead = {
                        id(each): ahead.get(id(each)) or (each, pool.submit(split, each))
                        for each in text.peek(_BLOCKS_AHEAD)
                    }
                if found and (parsed := parse(found[0] + text.line, found[1])) is not None:
                    text.line += found[2]
                    yield parsed
                elif not text.divide(block):
                    yield from text.rows(block, on_empty)
        except UnicodeError:  # somewhere in a block; reading by line shows where
            rest = islice(table.source.lines(), text.line - 1, None)
            rows = read_rows(rest, table.delimiter, on_empty, text.line)
            yield from (row for row in rows if table.is_data(*row))


def _split(block: bytes, table: Table, keep_empty: bool, coded: set[int] | None) -> _Split | None:
    """Return each row's line from 0, the table's columns as text, and the number of lines.

    Returns None unless all rows are data or empty, and Arrow splits them as `read_rows` does.
    With `keep_empty`, an empty row is a reason for that too. Unless `coded` is None the kernel
    splits, and the columns in it may be dictionary-encoded.
    """
    data = _plain_text(block, table.delimiter)
    if data is None or (columns := _cells(data, table.delimiter, coded)) is None:
        return None
    n_lines = len(columns[0])
    lines = np.arange(n_lines)
    if len(columns) < table.width:
        return None
    if not all(_is_blank(each).all() for each in columns[table.width :]):
        return None
    columns = columns[: table.width]
    if _starts_as_data(getattr(columns[0], "dictionary", columns[0]), table):
        return lines, columns, n_lines
    columns = list(map(decoded, columns))
    first = pc.utf8_trim_whitespace(columns[0])
    if (empty := _empty_rows(first, columns)).any():
        if keep_empty or empty.all():
            return None
        kept = pa.array(~empty)
        lines, first = lines[~empty], first.filter(kept)
        columns = [each.filter(kept) for each in columns]
    if b"#" in block and pc.any(pc.starts_with(first, "#")).as_py():  # perhaps a comment
        return None
    return None if _may_repeat_header(first, table) else (lines, columns, n_lines)


def _plain_text(block: bytes, delimiter: str) -> bytes | None:
    """Return a block for `_cells`, or None if its characters, lines or quotes need `read_rows`."""
    if not delimiter.isascii() or b"\0" in block or b"\x1a" in block:
        return None
    if delimiter == " " or np.frombuffer(block, np.uint8).max() > 127:  # `isascii` keeps the GIL
        try:
            text = block.decode()
        except UnicodeError:
            return None
        if "\ufeff" in text:
            return None
        if delimiter == " ":
            block = "\n".join([" ".join(line.split()) for line in text.split("\n")]).encode()
    data = block if block.endswith(b"\n") else block + b"\n"
    return data if _is_plainly_quoted(data, delimiter) and not _may_have_long_line(data) else None


def _cells(data: bytes, delimiter: str, coded: set[int] | None) -> list[pa.Array] | None:
    """Return a column of text for each cell of the first row, or None if rows differ in length."""
    start = len(data) - len(data.lstrip(b"\n"))
    top = data[start : data.find(b"\n", start)].decode()
    names = [str(n) for n in range(len(next(csv.reader([top], delimiter=delimiter))))]
    if not names:
        return None
    if coded is not None and b'"' not in data:
        from seshapelets_stream.files.tables.unquoted_split import split_unquoted

        if columns := split_unquoted(data, delimiter, len(names), coded):
            return columns
    try:  # Arrow also takes empty lines
        parsed = arrow_csv.read_csv(
            pa.py_buffer(data),
            arrow_csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.string())
            ),
        )
    except pa.ArrowInvalid:
        return None
    return [each.chunk(0) for each in parsed.combine_chunks().columns]


def _may_have_long_line(data: bytes) -> bool:
    """Whether a line may be longer than the longest cell that `read_rows` takes."""
    half = min(csv.field_size_limit(), MAX_MESSAGE_BYTES) // 2
    return any(data.find(b"\n", at, at + half) < 0 for at in range(0, len(data), half))


def _is_plainly_quoted(data: bytes, delimiter: str) -> bool:
    """Whether every quotation mark belongs to a cell that is quoted whole, on one line."""
    if b'"' not in data:
        return True
    mark = f"\\x{ord(delimiter):02x}"
    pattern = rf'\A(?:(?:"(?:[^"\n]|"")*"|[^"\n{mark}]*)[\n{mark}])*\z'
    offsets = pa.py_buffer(np.array([0, len(data)], np.int32))
    whole = pa.Array.from_buffers(pa.binary(), 1, [None, offsets, pa.py_buffer(data)])
    return bool(pc.match_substring_regex(whole, pattern)[0].as_py())


def _starts_as_data(first: pa.Array, table: Table) -> bool:
    """Whether each row's first byte shows that it is neither empty, a comment nor a header."""
    _, offsets, data = first.buffers()
    starts = np.frombuffer(offsets, np.int32, len(first) + 1)
    if (starts[1:] == starts[:-1]).any():
        return False
    initials = np.frombuffer(data, np.uint8).take(starts[:-1])
    name = table.header[0].encode() if table.header else b""
    plain = ord("#") < initials.min() and initials.max() < 128
    return bool(plain and not (name and (initials == name[0]).any()))


def _empty_rows(first: pa.Array, columns: list[pa.Array]) -> Mask:
    """Return whether each row has only white space. `first` is the first column, trimmed."""
    empty: Mask = to_numpy(pc.binary_length(first)) == 0
    for column in columns[1:]:
        if not empty.any():
            break
        empty &= _is_blank(column)
    return empty


def _may_repeat_header(first: pa.Array, table: Table) -> bool:
    """Whether any of the first column's trimmed cells is its name."""
    if not table.header:
        return False
    alike = to_numpy(pc.binary_length(first)) == len(table.header[0].encode())
    return bool(alike.any() and (alike & to_numpy(pc.starts_with(first, table.header[0]))).any())


def _is_blank(column: pa.Array) -> Mask:
    blank: Mask = to_numpy(pc.binary_length(pc.utf8_trim_whitespace(column))) == 0
    return blank
