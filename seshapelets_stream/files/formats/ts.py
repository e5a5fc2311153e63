"""Reads the .ts format of aeon and sktime: one window a line, with colons between channels."""

import re
from collections.abc import Iterator

from seshapelets_stream.files.encoding import FileParseError
from seshapelets_stream.files.example import Example
from seshapelets_stream.files.numbers import NumberParser, label_of
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr

_STAMPED = re.compile(r"\([^()]*,([^(),]*)\)")  # (time,value)


def read_ts(source: FileSource) -> Iterator[Example]:
    """Yield an example for each data line. Timestamps and regression targets are dropped."""
    lines, numbers = enumerate(map(str.strip, source.lines()), 1), NumberParser()
    header = _read_header(lines)
    stamped, classes, targets = (
        header.get(name, [])[:1] == ["true"] for name in ("timestamps", "classlabel", "targetlabel")
    )
    declared = set(header["classlabel"][1:]) if classes else set()
    for number, line in lines:
        if not line or line.startswith(("#", "%")):
            continue
        with source.row(number):
            parts = (_STAMPED.sub(r"\1", line) if stamped else line).split(":")
            last = parts.pop().strip() if classes or targets else ""
            if declared and not {last.lower(), *last.lower().split()[:1]} & {*declared, "?"}:
                raise InvalidMessage(
                    MessageFault.WRONG_TYPE,
                    f"the line ends in {short_repr(last)}, which @classLabel lacks",
                )
            rows = {str(n): numbers.many(part.split(",")) for n, part in enumerate(parts)}
            yield source.example(rows, label_of(last) if classes else None)


def _read_header(lines: Iterator[tuple[int, str]]) -> dict[str, list[str]]:
    """Consume the lines up to `@data`, and return the words after each tag, in lower case."""
    header: dict[str, list[str]] = {}
    number = 1
    for number, line in lines:
        if line.startswith("@"):
            name, *words = line[1:].lower().split() or [""]
            if name == "data":
                return header
            header[name] = words
        elif line and not line.startswith(("#", "%")):
            raise FileParseError(number, "a .ts file has only @ lines and # comments before @data")
    raise FileParseError(number, "the file ends with no @data line")
