"""A file of rows and columns: where its data starts, and what its columns are called."""

import re
from collections.abc import Callable, Collection, Iterator
from functools import cache, cached_property
from itertools import islice
from statistics import median_low
from typing import Literal

from seshapelets_stream.errors import UserError
from seshapelets_stream.files.encoding import FileParseError
from seshapelets_stream.files.numbers import (
    NumberParser,
    as_integer_text,
    decimal_mark,
    is_missing,
    is_number,
)
from seshapelets_stream.files.settings import NONE
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.tables.dates import is_date
from seshapelets_stream.files.tables.dialect import Row, find_delimiter, read_rows
from seshapelets_stream.messages.errors import short_repr

Kind = Literal["number", "date", "text", "empty"]

# The names that need no flag, as `plain` spells them; the likeliest first.
IDS = ("id", "windowid", "window")
LABELS = ("label", "class", "target", "classlabel")
SENSORS = tuple(
    name + ending
    for name in ("sensor", "device", "machine", "asset", "tag")
    for ending in ("", "id", "name")
)
TIMES = ("ts", "timestamp", "datetime", "time", "date")
VALUES = ("value", "values")

_SAMPLE_LINES = 300
_SAMPLE_CHARACTERS = 2**17  # though never fewer than
_MIN_LINES = 40
_JUDGED = 64  # cells of a row


def normalise_name(name: str) -> str:
    """'Sensor_ID ' and 'Time (s)' as sensorid and time."""
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=.)[(\[].*[)\]]\s*$", "", name).casefold())


class Table:
    def __init__(self, source: FileSource) -> None:
        self.source, settings = source, source.settings.file
        lines = _first_lines(source)
        self.delimiter = settings.separator or find_delimiter(lines)
        top = [(line, [cell.strip() for cell in cells]) for line, cells in self._top(len(lines))]
        self.header, self.line, self._start = self._find_header(top)
        self.sample = [cells for line, cells in top if self._is_data(line, cells)]
        self.width = len(self.header or ()) or max(map(len, map(_trimmed, self.sample)), default=0)
        self.kind = cache(self._kind)

    def rows(
        self, watched: bool = True, on_empty: Callable[[int], None] | None = None
    ) -> Iterator[Row]:
        for line, cells in read_rows(self.source.lines(watched), self.delimiter, on_empty):
            if self._is_data(line, cells):
                yield line, cells

    def cells(self, column: int) -> list[str]:
        """The first few of a column that are not missing."""
        found = (row[column] for row in self.sample if column < len(row))
        return [cell for cell in found if not is_missing(cell)]

    def name(self, column: int) -> str:
        return (self.header and self.header[column]) or f"column {column + 1}"

    def spelled(self, column: int) -> str:
        """As a flag takes it."""
        name = self.header[column] if self.header else ""
        return name if name and "," not in name else str(column + 1)

    def names(self, columns: Collection[int]) -> str:
        listed = [short_repr(self.name(column)) for column in list(columns)[:8]]
        return ", ".join(listed) + (", ..." if len(columns) > 8 else "")

    def column(self, given: str | None, usual: Collection[str], flag: str) -> int | None:
        """The one that the user names, by name or number, or else the one with a usual name."""
        header = self.header or []
        if given is None:
            ways = [(self._plain_names, name) for name in usual]
        else:
            ways = [(header, given), (self._plain_names, normalise_name(given) or given)]
        for names, name in ways:
            if names.count(name) > 1:
                raise self.error(
                    f"two columns are called {short_repr(name)}; pass {flag} with a number"
                )
            if name in names:
                return names.index(name)
        if given is None or given.lower() == NONE:
            return None
        if given.isdecimal() and 0 < int(given) <= self.width:
            return int(given) - 1
        raise self.error(
            f"{flag}: there is no column {short_repr(given)} among {self.names(range(self.width))}"
        )

    def numbers(self, columns: Collection[int]) -> NumberParser:
        given = {"point": ".", "comma": ","}.get(self.source.settings.file.decimal)
        cells = (cell for column in columns for cell in self.cells(column))
        return NumberParser(given or decimal_mark(cells, self.delimiter))

    def error(self, reason: str) -> FileParseError:
        return FileParseError(self.line, reason)

    @cached_property
    def _plain_names(self) -> list[str]:
        return [normalise_name(name) for name in self.header or ()]

    def _kind(self, column: int) -> Kind:
        """What half of its cells are, so that a slip among numbers is reported as one."""
        if not (cells := self.cells(column)[:_MIN_LINES]):
            return "empty"
        if 2 * sum(map(is_number, cells)) >= len(cells):
            return "number"
        return "date" if 2 * sum(map(is_date, cells)) >= len(cells) else "text"

    def _is_data(self, line: int, cells: list[str]) -> bool:
        if line < self._start or _is_comment(cells):
            return False
        # Files that were joined have their header more than once.
        header = self.header
        return not (header and cells[0].strip() == header[0] and _trimmed(cells) == header)

    def _top(self, lines: int) -> Iterator[Row]:
        for line, cells in read_rows(self.source.lines(watched=False), self.delimiter):
            if line > lines:
                return
            yield line, cells

    def _find_header(self, top: list[Row]) -> tuple[list[str] | None, int, int]:
        """Its names, its line (or else the first of data), and the line where the data starts."""
        if (given := self.source.settings.file.header_line) is not None:
            named = next((cells for line, cells in top if line == given), None)
            if given and named is None:
                raise UserError(f"--header-line: {self.source.name} has no names in line {given}")
            return named and _trimmed(named), given or 1, given + 1
        body = [cells for _, cells in top if not _is_comment(cells)]
        if not body:
            return None, 1, 1
        late = body[len(body) // 2 :][-_MIN_LINES:]
        usual = min(median_low(map(_count_values, late)), 16)
        filled = median_low(sum(map(bool, cells)) for cells in late)
        first = next((n for n, row in enumerate(top) if _has_values(row[1], usual)), len(top))
        if first < len(top) and self._is_numbered_header(top[first][1], top[first + 1 :]):
            return _trimmed(top[first][1]), top[first][0], top[first][0] + 1
        above = [n for n in range(first) if 2 * sum(map(bool, top[n][1])) > min(filled, 16)]
        if not above:
            start = top[min(first, len(top) - 1)][0]
            self._note_skipped(top[:first])
            return None, start, start
        fields = self.source.settings.fields
        wanted = (*fields.channels, fields.ts_field or "", fields.sensor_field or "")
        known = {*IDS, *LABELS, *SENSORS, *TIMES, *VALUES, *map(normalise_name, wanted)} - {""}

        def likeness(n: int) -> tuple[int, int, int]:
            cells = top[n][1]
            words = sum(map(bool, cells)) - _count_values(cells)
            return (
                words,
                sum(normalise_name(cell) in known for cell in cells[:_JUDGED]),
                -n * (filled > 1),
            )

        at = max(reversed(above), key=likeness)
        line, names = top[at]
        # Below the names may come a row of units, but any value starts the data.
        below = next((n for n in range(at + 1, first) if _count_values(top[n][1])), first)
        self._note_skipped(top[:at] + top[at + 1 : below])
        start = top[below][0] if below < len(top) else top[-1][0] + 1
        return _trimmed([names[0].removeprefix("#").strip(), *names[1:]]), line, start

    def _is_numbered_header(self, cells: list[str], later: list[Row]) -> bool:
        """Such as id,label,0,1,2."""
        known = {*IDS, *LABELS, *SENSORS, *TIMES}
        for column, cell in enumerate(cells):
            if cell[:1].isalpha() and normalise_name(cell) in known:
                return not any(row[column : column + 1] == [cell] for _, row in later[:3])
        if _counts_up(cells) and not any(_counts_up(row) for _, row in later[:3]):
            self.source.note("starts with a row that counts up, taken as names; see --header-line")
            return True
        return False

    def _note_skipped(self, rows: list[Row]) -> None:
        lines = [str(line) for line, cells in rows if not cells[0].startswith(("#", "sep="))]
        if lines:
            listed = ", ".join(lines[:5]) + (", ..." if lines[5:] else "")
            why = "as neither names nor data"
            self.source.note(f"is read with line {listed} left out, {why}; see --header-line")


def _first_lines(source: FileSource) -> list[str]:
    lines, size, skipped = [], 0, source.settings.file.header_line or 0
    for line in source.lines(watched=False):
        lines.append(line)
        size += len(line)
        count = len(lines) - skipped
        if count >= _SAMPLE_LINES or (size > _SAMPLE_CHARACTERS and count >= _MIN_LINES):
            break
    return lines


def _is_comment(cells: list[str]) -> bool:
    """An id such as #17 is not one."""
    return cells[0].startswith("#") and not any(is_number(c.strip()) for c in cells[1:_JUDGED][-3:])


def _count_values(cells: list[str]) -> int:
    """Up to a point. A row may start with a long gap, so all of it is looked at."""
    found = (c for c in cells if is_number(c) or c.lower() in ("nan", "?") or is_date(c))
    return len(list(islice(found, _JUDGED)))


def _has_values(cells: list[str], usual: int) -> bool:
    return 2 * _count_values(cells) > usual and not cells[0].startswith("# ")


def _counts_up(cells: list[str]) -> bool:
    numbers = [as_integer_text(cell) for cell in cells if is_number(cell)]
    counts = ([str(n + first) for n in range(len(numbers))] for first in (0, 1))
    return len(numbers) > 2 and numbers[0] in ("0", "1") and numbers in counts


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
