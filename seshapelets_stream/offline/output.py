"""Writes assignments and spells as JSON Lines or CSV."""

import csv
import io
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO, Literal

import msgspec

from seshapelets_stream.messages.assignment import Assignment, encode_assignment
from seshapelets_stream.messages.span import describe_time
from seshapelets_stream.offline.spells import Spell
from seshapelets_stream.terminal import printable

OutputFormat = Literal["jsonl", "csv"]

_COLUMNS = (
    *("id", "sensor", "ts", "cluster", "label", "confidence", "novelty", "novel", "model"),
    *("match_shapelet", "match_start", "match_length"),
)
_SPELL_COLUMNS = (
    *("sensor", "cluster", "label", "since", "until", "reported"),
    *("windows", "confidence", "novel_share"),
)
# Where a spreadsheet would see a formula start: at the start of a cell, or after a semicolon, which
# is the delimiter in some locales.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_NUMBER = re.compile(r"[-+]?[0-9]+(\.[0-9]+)?")


def format_of(path: Path) -> OutputFormat:
    """Return the format that an output's name asks for."""
    return "csv" if path.suffix.lower() == ".csv" else "jsonl"


def assignment_writer(file: BinaryIO, format: OutputFormat) -> Callable[[Assignment], object]:
    """Return a function that writes one assignment to `file`.

    A CSV header is written with the first assignment, which gives the number of distances. Later
    columns go after those, so that no released column moves.
    """
    if format == "jsonl":
        return lambda assignment: file.write(encode_assignment(assignment) + b"\n")
    line = io.StringIO()
    writer, started = csv.writer(line, lineterminator="\n"), False

    def write(each: Assignment) -> None:
        nonlocal started
        if not started:
            writer.writerow(
                [*_COLUMNS, *(f"distance_{n}" for n in range(len(each.distances))), "likely"]
            )
            started = True
        writer.writerow(
            [
                *(
                    _safe_cell(each.id),
                    _safe_cell(each.sensor),
                    each.ts,
                    each.cluster,
                    _safe_cell(each.label),
                ),
                *(each.confidence, each.novelty, str(each.novel).lower(), each.model),
                *(each.match.shapelet, each.match.start, each.match.length, *each.distances),
                _safe_cell(each.likely),
            ]
        )
        file.write(line.getvalue().encode())
        line.seek(0)
        line.truncate()

    return write


def write_spells(file: BinaryIO, format: OutputFormat, spells: Iterable[Spell]) -> None:
    """Write spells. Times are milliseconds in JSON, as on the topics, and ISO 8601 in CSV."""
    rows = ({name: getattr(each, name) for name in _SPELL_COLUMNS} for each in spells)
    if format == "jsonl":
        file.writelines(msgspec.json.encode(row) + b"\n" for row in rows)
        return
    text = io.StringIO()
    writer = csv.DictWriter(text, _SPELL_COLUMNS, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        names = {name: _safe_cell(row[name]) for name in ("sensor", "label")}
        times = {name: describe_time(row[name]) for name in ("since", "until", "reported")}
        writer.writerow(row | names | times)
    file.write(text.getvalue().encode())


def _safe_cell(text: str | None) -> str:
    """Make text safe for a CSV cell, by escaping formulas and control characters.

    A spreadsheet would run =1+1, and a terminal would act on a control character.
    """
    text = printable(text or "")
    return text if _NUMBER.fullmatch(text) else _FORMULA.sub(r"\1'", text)
