"""Splits lines into cells, and finds out by what."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from seshapelets_stream.files.encoding import FileParseError
from seshapelets_stream.files.numbers import is_number
from seshapelets_stream.files.tables.dates import is_date

Row = tuple[int, list[str]]  # its first line's number, and its cells

_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)  # Excel's hint
_JUDGED = 2000  # characters of a line


def find_delimiter(lines: Sequence[str]) -> str:
    if lines and (declared := _DECLARED.fullmatch(lines[0])):
        return declared[1]
    body = [line[:_JUDGED] for line in lines if line.strip() and not line.startswith("#")][-20:]
    body = [re.sub(r'"[^"]*"', "0", line) for line in body[len(body) // 3 :]]

    def values(delimiter: str) -> float:
        """The share of cells that are numbers or dates, less a little for not splitting."""
        rows = [line.split(delimiter if delimiter != " " else None) for line in body]
        cells = [cell.strip() for row in rows for cell in row if cell.strip()]
        if 2 * sum(len(row) > 1 for row in rows) <= len(rows) or not cells:
            return -1.0
        return sum(is_number(cell) or is_date(cell) for cell in cells) / len(cells)

    for delimiter in "\t;|":
        if values(delimiter) > 0:
            return delimiter
    # A comma may be a decimal mark between spaces, but a space may also be part of a date.
    return " " if values(" ") > max(values(","), 0) and values(",") < 0.3 else ","


def read_rows(
    lines: Iterable[str], delimiter: str, on_empty: Callable[[int], None] | None = None
) -> Iterator[Row]:
    """Leaves out rows with nothing in them, and tells `on_empty` their lines.

    A space stands for any run of white space.
    """
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    reader, first = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            # Only a cell of words has line breaks. Rows in one are the work of a stray quote.
            if reader.line_num > first and _swallows_rows(cells, delimiter):
                raise FileParseError(first, "a quotation mark is opened and not closed")
            if "".join(cells).strip():
                yield first, cells
            elif on_empty:
                on_empty(first)
            first = reader.line_num + 1
    except csv.Error as error:
        raise FileParseError(
            first, f"{error}; check the quotation marks, and --delimiter"
        ) from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    later_lines = (line for cell in cells for line in cell.split("\n")[1:])
    return any(
        delimiter in line and any(is_number(part.strip()) for part in line.split(delimiter))
        for line in later_lines
    )
