"""Splits a delimited file into blocks of lines, and each into columns with pyarrow.

A block that is not plain is split further, and its smallest parts are read row by row. So every
error, and every rule for odd rows, comes from the same code as without pyarrow.
"""

import csv
import io
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from seshapelets_stream.files.encoding import check_lines, open_text
from seshapelets_stream.files.tables.arrow_cells import Mask, to_numpy
from seshapelets_stream.files.tables.dialect import Row, read_rows
from seshapelets_stream.files.tables.table import BlockParser, Converters, T, Table
from seshapelets_stream.messages.limits import MAX_MESSAGE_BYTES
from seshapelets_stream.method.arrays import Ints

# Characters. A larger block spreads the work for each sensor over more rows, but takes more memory.
BLOCK_SIZE = 2**22
MIN_BLOCK_SIZE = 2**13  # characters; fewer are read as quickly row by row
_BLOCKS_AHEAD = 2  # each on a thread; splitting takes about twice as long as the rest
_PARTS = 8  # that a block is split into

_Split = tuple[Ints, list[pa.Array], int]


def read_blocks(
    table: Table,
    parse: BlockParser[T],
    on_empty: Callable[[int], None] | None,
    converters: Converters,
) -> Iterator[Row | T]:
    """Do the work of `Table.blocks` for a delimited file."""

    def split(block: str) -> _Split | None:
        if found := _split(block, table, keep_empty=on_empty is not None):
            for column, convert in converters.items():
                found[1][column] = convert(found[1][column])
        return found

    with table.source.bytes() as stream, ThreadPoolExecutor(_BLOCKS_AHEAD) as pool:
        text = _Text(table, open_text(stream, table.source.settings.file.encoding))
        # By `id`, as hashing a block takes long. Each entry keeps its block, so no id is reused.
        ahead: dict[int, tuple[str, Future[_Split | None]]] = {}
        try:
            while block := text.take():
                found = None
                if id(block) in ahead:
                    found = ahead.pop(id(block))[1].result()
                elif text.line >= table.start:
                    found = split(block)
                # Arrow lets go of the GIL, so it can split the next blocks while this one is cut.
                if found and len(block) >= BLOCK_SIZE:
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


class _Text:
    """A file's text, in blocks of whole lines. `line` is the number of the next one."""

    def __init__(self, table: Table, file: io.TextIOWrapper) -> None:
        self._table, self._file, self.line = table, file, 1
        self._waiting: deque[str] = deque()
        self._size = MIN_BLOCK_SIZE  # the header is in the first block, so that is small

    def take(self) -> str:
        """Return the next block, or an empty one at the end."""
        if self._waiting:
            return self._waiting.popleft()
        block, self._size = self._file.read(self._size), BLOCK_SIZE
        return block + self._file.readline(MAX_MESSAGE_BYTES + 1)

    def peek(self, count: int) -> list[str]:
        """Return up to `count` of the blocks that `take` will."""
        blocks = list(islice(iter(self.take, ""), count))
        self._waiting.extendleft(reversed(blocks))
        return blocks

    def divide(self, block: str) -> bool:
        """Put a block back in parts, and return False if it is too small for that."""
        size, start, parts = max(len(block) // _PARTS, MIN_BLOCK_SIZE), 0, []
        while start < len(block):
            end = block.find("\n", start + size) + 1 or len(block)
            parts.append(block[start:end])
            start = end
        if len(parts) > 1:
            self._waiting.extendleft(reversed(parts))
        return len(parts) > 1

    def rows(self, block: str, on_empty: Callable[[int], None] | None) -> Iterator[Row]:
        """Yield a block's data rows. A quoted cell may take its last row into the next block."""
        table, first, given = self._table, self.line, self.line

        def lines() -> Iterator[str]:
            nonlocal given
            for line in io.StringIO(block, newline="\n"):
                given += 1
                yield line
            while self.line < given and (more := self.take()):
                line, end, rest = more.partition("\n")
                self._waiting.extendleft([rest] if rest else [])
                given += 1
                yield line + end

        def pass_empty(line: int) -> None:
            self.line = given
            if on_empty:
                on_empty(line)

        guessed = table.source.settings.file.encoding is None
        checked = check_lines(lines(), first, self._file.encoding, guessed, table.source.note)
        for row in read_rows(checked, table.delimiter, pass_empty, first):
            self.line = given
            if table.is_data(*row):
                yield row


def _split(block: str, table: Table, keep_empty: bool) -> _Split | None:
    """Return each row's line from 0, the table's columns as text, and the number of lines.

    Returns None unless all rows are data or empty, and Arrow splits them as `read_rows` does.
    With `keep_empty`, an empty row is a reason for that too.
    """
    delimiter = table.delimiter
    if not delimiter.isascii() or any(each in block for each in "\0\x1a\ufeff"):
        return None
    if delimiter == " ":
        block = "\n".join([" ".join(line.split()) for line in block.split("\n")])
    try:
        data = (block if block.endswith("\n") else block + "\n").encode()
    except UnicodeError:
        return None
    if _may_have_long_line(data) or not _is_plainly_quoted(data, delimiter):
        return None
    start = len(data) - len(data.lstrip(b"\n"))
    top = data[start : data.find(b"\n", start)].decode()
    names = [str(n) for n in range(len(next(csv.reader([top], delimiter=delimiter))))]
    if len(names) < table.width:
        return None
    try:
        parsed = arrow_csv.read_csv(
            pa.py_buffer(data),
            arrow_csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.string())
            ),
        )
    except pa.ArrowInvalid:  # the rows differ in length
        return None
    columns = [each.chunk(0) for each in parsed.combine_chunks().columns]
    lines = np.arange(parsed.num_rows)
    if not all(_is_blank(each).all() for each in columns[table.width :]):
        return None
    columns = columns[: table.width]
    if _starts_as_data(columns[0], table):
        return lines, columns, parsed.num_rows
    first = pc.utf8_trim_whitespace(columns[0])
    if (empty := _empty_rows(first, columns)).any():
        if keep_empty or empty.all():
            return None
        kept = pa.array(~empty)
        lines, first = lines[~empty], first.filter(kept)
        columns = [each.filter(kept) for each in columns]
    if "#" in block and pc.any(pc.starts_with(first, "#")).as_py():  # perhaps a comment
        return None
    return None if _may_repeat_header(first, table) else (lines, columns, parsed.num_rows)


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
