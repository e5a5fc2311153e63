"""Works out a delimited table's structure: its header, first data row and column types."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cache, cached_property
from importlib.util import find_spec
from itertools import islice
from statistics import median_low
from typing import Any, Literal, NamedTuple, TypeVar

from seshapelets_stream.decoding.quality import Markers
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
from seshapelets_stream.messages.limits import MAX_CHANNELS
from seshapelets_stream.method.arrays import Ints

Kind = Literal["number", "date", "text", "empty"]
T = TypeVar("T")
# Takes the line numbers of some rows, and their columns as Arrow arrays. If any of the rows is not
# plain, it returns None and changes nothing.
BlockParser = Callable[[Ints, list[Any]], T | None]


class Converter(NamedTuple):
    """A function that may give a column's cells another type that the block's parser takes.

    It runs ahead on another thread, so it must change nothing.
    """

    convert: Callable[[Any], Any]
    repeats: bool  # whether cells often repeat; they may then come dictionary-encoded


Converters = Mapping[int, Converter]  # by column

MIN_BYTES_BY_COLUMN = 2**19  # a smaller file is read in less time than it takes to import pyarrow
_LARGE_BYTES = 10**7  # takes several seconds by row

# Column names that need no flag, as `normalise_name` spells them, the likeliest first.
IDS = ("id", "windowid", "window")
LABELS = ("label", "class", "target", "classlabel")
SENSORS = tuple(
    name + ending
    for name in ("sensor", "device", "machine", "asset", "tag")
    for ending in ("", "id", "name")
)
TIMES = ("ts", "timestamp", "datetime", "time", "date")
VALUES = ("value", "values")

# The structure is guessed from the first lines. More lines make the guesses safer, but slower.
_MAX_SAMPLE_LINES = 300
_MAX_SAMPLE_CHARACTERS = 2**17  # ends the sample early where lines are long, to bound its size
# Lines that are sampled however long they are, so as to get past titles and a header. As many cells
# decide a column's type.
_MIN_SAMPLE_LINES = 40
_MAX_INSPECTED_CELLS = 64  # of a row: enough to tell names from data, in a row of thousands


def normalise_name(name: str) -> str:
    """Reduce a column's name to lower-case letters and digits, without a unit in brackets.

    'Sensor_ID ' becomes 'sensorid', and 'Time (s)' becomes 'time'.
    """
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=.)[(\[].*[)\]]\s*$", "", name).casefold())


class Table:
    """A delimited text file, with its delimiter, header and column types detected.

    The constructor reads the first lines, and may raise FileParseError or UserError. `sample` holds
    their data rows, `header` the column names or None, and `kind(column)` gives a column's type.
    Columns are numbered from 0.
    """

    def __init__(self, source: FileSource) -> None:
        self.source, settings = source, source.settings.file
        lines = _first_lines(source)
        self.delimiter = settings.separator or find_delimiter(lines)
        top = [
            (line, [cell.strip() for cell in cells]) for line, cells in self._first_rows(len(lines))
        ]
        self.header, self.line, self.start = self._find_header(top)
        self.sample = [cells for line, cells in top if self.is_data(line, cells)]
        self.width = len(self.header or ()) or max(map(len, map(_trimmed, self.sample)), default=0)
        self.kind = cache(self._kind)

    def rows(
        self, with_progress: bool = True, on_empty: Callable[[int], None] | None = None
    ) -> Iterator[Row]:
        """Read the file from its start, and yield each data row with its line number."""
        for line, cells in read_rows(self.source.lines(with_progress), self.delimiter, on_empty):
            if self.is_data(line, cells):
                yield line, cells

    @cached_property
    def by_column(self) -> bool:
        """Whether to read it with `blocks`. A large file that cannot be read so gets a note."""
        size = self.source.path.stat().st_size
        if size < MIN_BYTES_BY_COLUMN:
            return False
        if not (installed := find_spec("pyarrow") is not None) and size >= _LARGE_BYTES:
            self.source.note(
                "is large, and is read many times faster with pyarrow: "
                "pip install 'seshapelets-stream[files]'"
            )
        return installed

    def blocks(
        self,
        parse: BlockParser[T],
        on_empty: Callable[[int], None] | None = None,
        converters: Converters | None = None,
    ) -> Iterator[Row | T]:
        """Yield what `parse` makes of each block of rows, or the rows of a block that it declines.

        It needs pyarrow. The rows are those of `rows`, in the same order.
        """
        from seshapelets_stream.files.tables.arrow_csv import read_blocks

        return read_blocks(self, parse, on_empty, converters or {})

    def cells(self, column: int) -> list[str]:
        """Return a column's cells in the sampled rows, without the missing ones."""
        found = (row[column] for row in self.sample if column < len(row))
        return [cell for cell in found if not is_missing(cell)]

    def name(self, column: int) -> str:
        """Return a column's name in the header, or else 'column N', counting from 1."""
        return (self.header and self.header[column]) or f"column {column + 1}"

    def flag_value(self, column: int) -> str:
        """Return how a user would give this column to a flag: by name, or else by number."""
        name = self.header[column] if self.header else ""
        return name if name and "," not in name else str(column + 1)

    def names(self, columns: Collection[int]) -> str:
        """Return the names of `columns`, as a list for a message.

        All are listed unless there are far more than a log can have, as with a window's points.
        """
        shown = len(columns) if len(columns) <= MAX_CHANNELS + 16 else 8
        listed = ", ".join(short_repr(self.name(column)) for column in list(columns)[:shown])
        return listed + (f" and {len(columns) - shown:,} more" if shown < len(columns) else "")

    def column(self, given: str | None, usual: Collection[str], flag: str) -> int | None:
        """Find the column `given` by name or number, or with none given, one with a `usual` name.

        Returns None if no usual name is there, or `given` is 'none'. An unknown or ambiguous column
        raises FileParseError, which mentions `flag`.
        """
        header = self.header or []
        if given is None:
            lookups = [(self._normalised_names, name) for name in usual]
        else:
            lookups = [(header, given), (self._normalised_names, normalise_name(given) or given)]
        for names, name in lookups:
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

    def numbers(self, columns: Collection[int], with_markers: bool = True) -> NumberParser:
        """Return a parser for these columns, with the decimal mark given or inferred.

        `with_markers` is whether --missing-value applies to them.
        """
        markers = Markers(self.source.settings.fields.missing_value if with_markers else ())
        given = {"point": ".", "comma": ","}.get(self.source.settings.file.decimal)
        cells = (cell for column in columns for cell in self.cells(column))
        return NumberParser(given or decimal_mark(cells, self.delimiter), markers)

    def error(self, reason: str) -> FileParseError:
        """Build an error about the whole table, placed at its header or first data line."""
        return FileParseError(self.line, reason)

    @cached_property
    def _normalised_names(self) -> list[str]:
        return [normalise_name(name) for name in self.header or ()]

    def _kind(self, column: int) -> Kind:
        """Return the type that at least half of a column's first cells have, or else 'text'.

        A column of numbers with a typo thus stays numeric, and the typo is reported as an error.
        """
        if not (cells := self.cells(column)[:_MIN_SAMPLE_LINES]):
            return "empty"
        markers = Markers(self.source.settings.fields.missing_value)
        cells = ["0" if markers and cell in markers else cell for cell in cells]
        if 2 * sum(map(is_number, cells)) >= len(cells):
            return "number"
        return "date" if 2 * sum(map(is_date, cells)) >= len(cells) else "text"

    def is_data(self, line: int, cells: list[str]) -> bool:
        """Whether a row is data, and not a title, a header or a comment."""
        if line < self.start or _is_comment(cells):
            return False
        # Concatenated files repeat their header.
        header = self.header
        return not (header and cells[0].strip() == header[0] and _trimmed(cells) == header)

    def _first_rows(self, lines: int) -> Iterator[Row]:
        for line, cells in read_rows(self.source.lines(with_progress=False), self.delimiter):
            if line > lines:
                return
            yield line, cells

    def _find_header(self, top: list[Row]) -> tuple[list[str] | None, int, int]:
        """Return the column names or None, their line, and the line where the data starts.

        With no header, the second is the first line of data. The header is chosen among the rows
        above the first row that has about as many values as later ones.
        """
        if (given := self.source.settings.file.header_line) is not None:
            named = next((cells for line, cells in top if line == given), None)
            if given and named is None:
                raise UserError(f"--header-line: {self.source.name} has no names in line {given}")
            return named and _trimmed(named), given or 1, given + 1
        body = [cells for _, cells in top if not _is_comment(cells)]
        if not body:
            return None, 1, 1
        later_rows = body[len(body) // 2 :][-_MIN_SAMPLE_LINES:]
        usual = min(median_low(map(_count_values, later_rows)), 16)
        filled = median_low(sum(map(bool, cells)) for cells in later_rows)
        first = next((n for n, row in enumerate(top) if _has_values(row[1], usual)), len(top))
        if first < len(top) and self._is_numbered_header(top[first][1], top[first + 1 :]):
            return _trimmed(top[first][1]), top[first][0], top[first][0] + 1
        names_from, first = _past_settings(top, first, later_rows)
        above = [
            n for n in range(names_from, first) if 2 * sum(map(bool, top[n][1])) > min(filled, 16)
        ]
        if not above:
            start = top[min(first, len(top) - 1)][0]
            self._note_skipped(top[:first])
            return None, start, start
        fields = self.source.settings.fields
        wanted = (*fields.channels, fields.ts_field or "", fields.sensor_field or "")
        known = {*IDS, *LABELS, *SENSORS, *TIMES, *VALUES, *map(normalise_name, wanted)} - {""}

        used = {column for cells in later_rows for column, cell in enumerate(cells) if cell}

        def header_score(n: int) -> tuple[int, ...]:
            """Rank a row by its words, then its known names, then its position.

            Words beyond the data's columns do not count, or a logger's long title would win. The
            earliest row wins a tie, except in a table of one column, where the last does.
            """
            cells = top[n][1]
            words = sum(map(bool, cells)) - _count_values(cells)
            return (
                min(words, max(len(used), 2)),
                sum(normalise_name(cell) in known for cell in cells[:_MAX_INSPECTED_CELLS]),
                words,
                -n * (filled > 1),
            )

        at = max(reversed(above), key=header_score)
        line, names = top[at]
        # Below the names may come a row of units, but any value starts the data.
        below = next((n for n in range(at + 1, first) if _count_values(top[n][1])), first)
        self._note_skipped(top[:at] + top[at + 1 : below])
        start = top[below][0] if below < len(top) else top[-1][0] + 1
        return _trimmed([names[0].removeprefix("#").strip(), *names[1:]]), line, start

    def _is_numbered_header(self, cells: list[str], later: list[Row]) -> bool:
        """Whether a row that looks like data is a header of numbers, such as id,label,0,1,2."""
        known = {*IDS, *LABELS, *SENSORS, *TIMES}
        for column, cell in enumerate(cells):
            if cell[:1].isalpha() and normalise_name(cell) in known:
                return not any(row[column : column + 1] == [cell] for _, row in later[:3])
        if _counts_up(cells) and not any(_counts_up(row) for _, row in later[:3]):
            self.source.note("starts with a row that counts up, taken as names; see --header-line")
            return True
        return False

    def _note_skipped(self, rows: list[Row]) -> None:
        """Report the rows that were taken as neither header nor data, other than comments."""
        lines = [str(line) for line, cells in rows if not cells[0].startswith(("#", "sep="))]
        if lines:
            listed = ", ".join(lines[:5]) + (", ..." if lines[5:] else "")
            why = "as neither names nor data"
            self.source.note(f"is read with line {listed} left out, {why}; see --header-line")


def _first_lines(source: FileSource) -> list[str]:
    """Read the lines that the structure is guessed from, counting from any --header-line."""
    lines, size, skipped = [], 0, source.settings.file.header_line or 0
    for line in source.lines(with_progress=False):
        lines.append(line)
        size += len(line)
        count = len(lines) - skipped
        if count >= _MAX_SAMPLE_LINES or (
            size > _MAX_SAMPLE_CHARACTERS and count >= _MIN_SAMPLE_LINES
        ):
            break
    return lines


def _past_settings(top: list[Row], first: int, later_rows: list[list[str]]) -> tuple[int, int]:
    """Return the indexes of the first row that may be the header, and of the first row of data.

    An instrument's settings, such as 'Samples,256,256', may pass for data at `first`. They are told
    by the word at their start, where the data has a value, and by the row of names below them.
    """
    if not all(_count_values(cells[:1]) for cells in later_rows):
        return 0, first
    data = next((n for n in range(first, len(top)) if _count_values(top[n][1][:1])), first)
    names = max((n + 1 for n in range(first, data) if _count_values(top[n][1])), default=data)
    is_header = (
        sum(map(bool, cells)) >= len(_trimmed(top[data][1])) for _, cells in top[names:data]
    )
    return (names, data) if any(is_header) else (0, first)


def _is_comment(cells: list[str]) -> bool:
    """Whether a row is a `#` comment. A row of numbers with an id such as #17 is not."""
    return cells[0].startswith("#") and not any(
        is_number(c.strip()) for c in cells[1:_MAX_INSPECTED_CELLS][-3:]
    )


def _count_values(cells: list[str]) -> int:
    """Count a row's numbers, dates and marked gaps, stopping at _MAX_INSPECTED_CELLS.

    The limit is on the count and not the cells scanned, since a row may start with many empty ones.
    """
    found = (c for c in cells if is_number(c) or c.lower() in ("nan", "?") or is_date(c))
    return len(list(islice(found, _MAX_INSPECTED_CELLS)))


def _has_values(cells: list[str], usual: int) -> bool:
    """Whether a row looks like data: it has over half the `usual` number of values."""
    return 2 * _count_values(cells) > usual and not cells[0].startswith("# ")


def _counts_up(cells: list[str]) -> bool:
    """Whether a row's numbers, three or more, run 0, 1, 2, ... or 1, 2, 3, ..."""
    numbers = [as_integer_text(cell) for cell in cells if is_number(cell)]
    counts = ([str(n + first) for n in range(len(numbers))] for first in (0, 1))
    return len(numbers) > 2 and numbers[0] in ("0", "1") and numbers in counts


def _trimmed(cells: list[str]) -> list[str]:
    """Return the cells stripped of white space, without the empty ones at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
