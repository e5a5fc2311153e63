"""Detects a table's delimiter, and splits its lines into cells."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from seshapelets_stream.files.encoding import FileParseError
from seshapelets_stream.files.numbers import is_number
from seshapelets_stream.files.tables.dates import is_date
from seshapelets_stream.method.arrays import Floats

Row = tuple[int, list[str]]  # its first line's number, and its cells
ParsedRow = tuple[int, list[str], dict[str, Floats]]  # and the points of each of its channels

_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)  # Excel's hint
_MAX_INSPECTED_CHARACTERS = 2000  # of a line: enough cells to compare delimiters, yet quick


def find_delimiter(lines: Sequence[str]) -> str:
    """Guess the delimiter from a file's first lines, by which one yields numbers and dates.

    Excel's `sep=` line overrules that. The default is a comma.
    """
    if lines and (declared := _DECLARED.fullmatch(lines[0])):
        return declared[1]
    # Use the later lines, which are the least likely to be titles or a header.
    body = [
        line[:_MAX_INSPECTED_CHARACTERS]
        for line in lines
        if line.strip() and not line.startswith("#")
    ][-20:]
    body = [re.sub(r'"[^"]*"', "0", line) for line in body[len(body) // 3 :]]

    def value_share(delimiter: str) -> float:
        """Return the share of cells that are numbers or dates, or -1 unless most rows split."""
        rows = [line.split(delimiter if delimiter != " " else None) for line in body]
        cells = [cell.strip() for row in rows for cell in row if cell.strip()]
        if 2 * sum(len(row) > 1 for row in rows) <= len(rows) or not cells:
            return -1.0
        return sum(is_number(cell) or is_date(cell) for cell in cells) / len(cells)

    for delimiter in "\t;|":
        if value_share(delimiter) > 0:
            return delimiter
    # A comma may be a decimal mark between spaces, but a space may also be part of a date.
    return " " if value_share(" ") > max(value_share(","), 0) and value_share(",") < 0.3 else ","


def read_rows(
    lines: Iterable[str],
    delimiter: str,
    on_empty: Callable[[int], None] | None = None,
    start: int = 1,
) -> Iterator[Row]:
    """Yield each non-empty row, and pass the line numbers of empty ones to `on_empty`.

    A space as `delimiter` stands for any run of white space. Bad quoting raises FileParseError.
    `start` is the number of the first line.
    """
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    reader, first = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), start
    try:
        for cells in reader:
            # A cell of text may span lines, but data rows inside one mean a stray quotation mark.
            if reader.line_num + start - 1 > first and _contains_rows(cells, delimiter):
                raise FileParseError(first, "a quotation mark is opened and not closed")
            if "".join(cells).strip():
                yield first, cells
            elif on_empty:
                on_empty(first)
            first = reader.line_num + start
    except csv.Error as error:
        raise FileParseError(
            first, f"{error}; check the quotation marks, and --delimiter"
        ) from None


def _contains_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a multi-line cell has later lines that look like rows of data."""
    later_lines = (line for cell in cells for line in cell.split("\n")[1:])
    return any(
        delimiter in line and any(is_number(part.strip()) for part in line.split(delimiter))
        for line in later_lines
    )
