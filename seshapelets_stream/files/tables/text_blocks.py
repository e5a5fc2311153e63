"""Reads a delimited file in blocks of whole lines, which can be put back in parts or read by row.

A block is UTF-8 with plain newlines, whatever the file is. So most files are never decoded.
"""

import codecs
import io
import re
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from typing import IO, Any

from seshapelets_stream.files.encoding import check_lines, open_text
from seshapelets_stream.files.tables.dialect import Row, read_rows
from seshapelets_stream.files.tables.table import Table
from seshapelets_stream.messages.limits import MAX_MESSAGE_BYTES

# Bytes. A larger block spreads the work for each sensor over more rows, but takes more memory.
BLOCK_SIZE = 2**23
MIN_BLOCK_SIZE = 2**13  # bytes; fewer are read as quickly row by row
_PARTS = 8  # that a block is divided into
_MAX_LINE_BYTES = 4 * (MAX_MESSAGE_BYTES + 1)  # so many are too many characters for `check_lines`
_LINE_END = re.compile(rb"[\r\n]")


class TextBlocks:
    """A file's text, in blocks of whole lines. `line` is the number of the next one.

    `take` and `peek` may raise UnicodeError.
    """

    def __init__(self, table: Table, stream: IO[bytes]) -> None:
        self._table, self.line = table, 1
        self._file = open_text(stream, table.source.settings.file.encoding)
        self._is_utf8 = codecs.lookup(self._file.encoding).name == "utf-8"
        # Either way, `rows` gets back the very text that `open_text` gives.
        self._errors = "surrogateescape" if self._is_utf8 else "surrogatepass"
        self._waiting: deque[bytes] = deque()
        self._size = MIN_BLOCK_SIZE  # the header is in the first block, so that is small

    def take(self) -> bytes:
        """Return the next block, or an empty one at the end."""
        if self._waiting:
            return self._waiting.popleft()
        size, self._size = self._size, BLOCK_SIZE
        if self._is_utf8:
            return _whole_lines(self._file.buffer, size)
        text = self._file.read(size) + self._file.readline(MAX_MESSAGE_BYTES + 1)
        return text.encode(errors=self._errors)

    def peek(self, count: int) -> list[bytes]:
        """Return up to `count` of the blocks that `take` will."""
        blocks = list(islice(iter(self.take, b""), count))
        self._waiting.extendleft(reversed(blocks))
        return blocks

    def divide(self, block: bytes) -> bool:
        """Put a block back in parts, and return False if it is too small for that."""
        size, start, parts = max(len(block) // _PARTS, MIN_BLOCK_SIZE), 0, []
        while start < len(block):
            end = block.find(b"\n", start + size) + 1 or len(block)
            parts.append(block[start:end])
            start = end
        if len(parts) > 1:
            self._waiting.extendleft(reversed(parts))
        return len(parts) > 1

    def rows(self, block: bytes, on_empty: Callable[[int], None] | None) -> Iterator[Row]:
        """Yield a block's data rows. A quoted cell may take its last row into the next block."""
        table, first, given = self._table, self.line, self.line

        def lines() -> Iterator[str]:
            nonlocal given
            for line in io.StringIO(block.decode(errors=self._errors), newline="\n"):
                given += 1
                yield line
            while self.line < given and (more := self.take()):
                start, end, rest = more.partition(b"\n")
                self._waiting.extendleft([rest] if rest else [])
                given += 1
                yield (start + end).decode(errors=self._errors)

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


def _whole_lines(stream: Any, size: int) -> bytes:
    """Read `size` bytes of a stream that can `peek`, and on to a line's end. Translate the ends."""
    parts, n_more = [stream.read(size)], 0
    while n_more < _MAX_LINE_BYTES and not parts[-1].endswith((b"\n", b"\r")):
        if not (ahead := stream.peek(1)):
            break
        end = _LINE_END.search(ahead)
        parts.append(stream.read(end.end() if end else len(ahead)))
        n_more += len(parts[-1])
    if parts[-1].endswith(b"\r") and stream.peek(1).startswith(b"\n"):
        stream.read(1)
    block = b"".join(parts)
    return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block
