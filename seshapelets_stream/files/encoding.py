"""A file's lines as text, whatever it was saved in."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from typing import IO, Any

from seshapelets_stream.messages.limits import MAX_MESSAGE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
# Western words have few accents in a row. Cyrillic, Greek and Asian code pages have nothing else.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")


class FileParseError(Exception):
    """A line cannot be read. The text says why, and which flag settles it."""

    def __init__(self, line: int, reason: object) -> None:
        super().__init__(str(reason))
        self.line = line


def read_lines(
    stream: IO[bytes], encoding: str | None, note: Callable[[str], None]
) -> Iterator[str]:
    """Each ends in a newline, except perhaps the last."""
    peekable: Any = stream
    chosen = encoding or _encoding(peekable.peek(256)[:256])
    text = io.TextIOWrapper(stream, chosen, errors="surrogateescape")
    number = 0
    try:
        while line := text.readline(MAX_MESSAGE_BYTES + 1):
            number += 1
            if len(line) > MAX_MESSAGE_BYTES:
                raise FileParseError(
                    number, f"the line is longer than {MAX_MESSAGE_BYTES} characters"
                )
            if "\0" in line:
                raise FileParseError(number, "this is not text; if it is UTF-16, pass --encoding")
            if not line.isascii():
                line = line.removeprefix("\ufeff")  # not only on the first: files get joined
                if _UNDECODED.search(line):
                    line = _western(line, number, encoding is None and chosen == "utf-8", note)
            yield line.removesuffix("\x1a")  # DOS ends a file so
    except UnicodeError:
        raise FileParseError(
            number + 1, f"from about here it is not {chosen}; see --encoding"
        ) from None


def _encoding(start: bytes) -> str:
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _western(line: str, number: int, allowed: bool, note: Callable[[str], None]) -> str:
    data = line.encode(errors="surrogateescape")
    if line.startswith(("%", "#")):  # a comment is not worth stopping for
        return data.decode("cp1252", errors="replace")
    if not allowed:
        raise FileParseError(number, "the line is not in the file's encoding; see --encoding")
    stray = len(_UNDECODED.findall(line))
    if stray > 1 and _NOT_WESTERN.search(data):
        raise FileParseError(number, "the line is neither UTF-8 nor Windows-1252; pass --encoding")
    note("is not UTF-8, so it is read as Windows-1252; if names look wrong, pass --encoding")
    # Byte by byte, so that one stray byte does not garble the UTF-8 around it.
    return _UNDECODED.sub(lambda it: bytes([ord(it[0]) & 0xFF]).decode("cp1252", "replace"), line)
