"""Assignments as JSON Lines or CSV."""

import csv
import io
import re
from collections.abc import Callable
from typing import BinaryIO, Literal

from seshapelets_stream.messages.assignment import Assignment, encode_assignment
from seshapelets_stream.terminal import printable

OutputFormat = Literal["jsonl", "csv"]

_COLUMNS = (
    *("id", "sensor", "ts", "cluster", "label", "confidence", "novelty", "novel", "model"),
    *("match_shapelet", "match_start", "match_length"),
)
# Also after a semicolon, where a spreadsheet set to another locale would start a new cell.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_NUMBER = re.compile(r"[-+]?[0-9]+(\.[0-9]+)?")


def assignment_writer(file: BinaryIO, format: OutputFormat) -> Callable[[Assignment], object]:
    if format == "jsonl":
        return lambda assignment: file.write(encode_assignment(assignment) + b"\n")
    line = io.StringIO()
    writer, started = csv.writer(line, lineterminator="\n"), False

    def write(each: Assignment) -> None:
        nonlocal started
        if not started:
            writer.writerow([*_COLUMNS, *(f"distance_{n}" for n in range(len(each.distances)))])
            started = True
        writer.writerow(
            [
                *(_text(each.id), _text(each.sensor), each.ts, each.cluster, _text(each.label)),
                *(each.confidence, each.novelty, str(each.novel).lower(), each.model),
                *(each.match.shapelet, each.match.start, each.match.length, *each.distances),
            ]
        )
        file.write(line.getvalue().encode())
        line.seek(0)
        line.truncate()

    return write


def _text(text: str | None) -> str:
    """A spreadsheet would run =1+1, and a terminal would obey a control character."""
    text = printable(text or "")
    return text if _NUMBER.fullmatch(text) else _FORMULA.sub(r"\1'", text)
