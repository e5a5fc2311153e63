"""Detects a file's text encoding and reads its lines. Also defines the readers' parse error."""

import codecs
import io
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO, Any

from seshapelets_stream.messages.limits import MAX_MESSAGE_BYTES

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")  # what surrogateescape puts in place of an invalid byte
# Signs that text is not Windows-1252: a byte that it does not define, or four non-ASCII bytes in a
# row. Western words have few accents in a row, while Cyrillic, Greek and Asian ones are all
# non-ASCII.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")


class FileParseError(Exception):
    """A line of a file cannot be read.

    The message says why, and which flag would resolve it. `line` counts from 1.
    """

    def __init__(self, line: int, reason: object) -> None:
        super().__init__(str(reason))
        self.line = line


def read_lines(
    stream: IO[bytes], encoding: str | None, note: Callable[[str], None]
) -> Iterator[str]:
    """Yield the decoded lines of `stream`. Each ends in a newline, except perhaps the last.

    With no `encoding` it is detected, and `note` is called if Windows-1252 is assumed. Raises
    FileParseError for a line that is too long, binary or undecodable.
    """
    text = open_text(stream, encoding)
    lines = iter(partial(text.readline, MAX_MESSAGE_BYTES + 1), "")
    yield from check_lines(lines, 1, text.encoding, encoding is None, note)


def open_text(stream: IO[bytes], encoding: str | None) -> io.TextIOWrapper:
    """Open `stream` as text in `encoding`, or else the detected one, for `check_lines`."""
    peekable: Any = stream
    chosen = encoding or _detect_encoding(peekable.peek(256)[:256])
    return io.TextIOWrapper(peekable, chosen, errors="surrogateescape")


def check_lines(
    lines: Iterable[str], start: int, encoding: str, guessed: bool, note: Callable[[str], None]
) -> Iterator[str]:
    """Yield lines from `open_text` as `read_lines` does. `start` is the first one's number."""
    number = start - 1
    try:
        for line in lines:
            number += 1
            if len(line) > MAX_MESSAGE_BYTES:
                raise FileParseError(
                    number, f"the line is longer than {MAX_MESSAGE_BYTES} characters"
                )
            if "\0" in line:
                raise FileParseError(number, "this is not text; if it is UTF-16, pass --encoding")
            if not line.isascii():
                line = line.removeprefix("\ufeff")  # joined files have marks on later lines too
                if _UNDECODED.search(line):
                    line = _decode_as_cp1252(line, number, guessed and encoding == "utf-8", note)
            yield line.removesuffix("\x1a")  # the end-of-file character of DOS
    except UnicodeError:
        raise FileParseError(
            number + 1, f"from about here it is not {encoding}; see --encoding"
        ) from None


def _detect_encoding(start: bytes) -> str:
    """Guess the encoding from a file's first bytes. The default is UTF-8."""
    for mark, name in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return name
    # Mostly ASCII text in UTF-16 has a zero in every other byte, even with no byte-order mark.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _decode_as_cp1252(line: str, number: int, allowed: bool, note: Callable[[str], None]) -> str:
    """Return `line` with its undecoded bytes read as Windows-1252.

    Unless the line is a comment, raises FileParseError if that fallback is not `allowed` or the
    bytes look like another code page.
    """
    data = line.encode(errors="surrogateescape")
    if line.startswith(("%", "#")):  # a comment is not worth stopping for
        return data.decode("cp1252", errors="replace")
    if not allowed:
        raise FileParseError(number, "the line is not in the file's encoding; see --encoding")
    n_undecoded = len(_UNDECODED.findall(line))
    if n_undecoded > 1 and _NOT_WESTERN.search(data):
        raise FileParseError(number, "the line is neither UTF-8 nor Windows-1252; pass --encoding")
    note("is not UTF-8, so it is read as Windows-1252; if names look wrong, pass --encoding")
    # Byte by byte, so that one stray byte does not garble the UTF-8 around it.
    return _UNDECODED.sub(lambda it: bytes([ord(it[0]) & 0xFF]).decode("cp1252", "replace"), line)
