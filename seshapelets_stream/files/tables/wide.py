"""Reads a wide table, which has one window a row: the UCR archive's files, and wide CSV."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from seshapelets_stream.files.example import Example
from seshapelets_stream.files.numbers import is_whole, label_of
from seshapelets_stream.files.tables.table import IDS, LABELS, SENSORS, Table, normalise_name
from seshapelets_stream.files.tables.time_columns import TimeColumns
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.messages.fields import read_text
from seshapelets_stream.messages.limits import MAX_CHANNELS, MIN_POINTS

_UCR_SUFFIXES = (".tsv", ".txt", "")
_SUMMARY_ROW_NAMES = ("total", "totals", "grand total", "sum", "mean", "average")
_LAST_NUMBER = re.compile(r"[\s_.-]*\d+(?:[.,]\d+)?(?=\D*$)")
_LAYOUT_ADVICE = (
    "if each row is a reading, pass --window-size N; if each is a window, pass --file-format wide"
)


@dataclass
class _Layout:
    """The columns of a wide table that hold something other than points."""

    id: int | None
    sensor: int | None
    label: int | None
    times: list[int]

    @property
    def claimed(self) -> set[int]:
        """All the columns that have one of these roles."""
        return {
            each for each in (self.id, self.sensor, self.label, *self.times) if each is not None
        }


def read_wide(table: Table) -> Iterator[Example]:
    """Yield an example for each row, after working out which columns hold the points."""
    source, fields, time_columns = table.source, table.source.settings.fields, TimeColumns(table)
    layout = _Layout(
        table.column(fields.id_field, IDS, "--id-field"),
        table.column(fields.sensor_field, SENSORS, "--sensor-field"),
        table.column(source.settings.file.label_field, LABELS, "--label-field"),
        time_columns.columns,
    )
    if layout.id == layout.sensor and fields.id_field is None:
        layout.id = None
    channels = (
        _named_channels(table, layout) if table.header else _headerless_channel(table, layout)
    )
    if layout.id is not None:
        source.id_column = table.flag_value(layout.id)
    points = [column for columns in channels.values() for column in columns]
    numbers = table.numbers(points)
    # Windows may differ in length. If no other column follows the points, a row may be shorter than
    # the table's width, and if there is also no header, it may be longer.
    min_cells = (
        max(layout.claimed, default=0) if max(layout.claimed, default=0) > min(points) else 0
    )
    min_cells += bool(min_cells) and not table.header
    may_be_longer = not table.header and not min_cells
    for line, cells in table.rows():
        with source.row(line):
            if len(cells) < min_cells or (
                not may_be_longer and "".join(cells[table.width :]).strip()
            ):
                raise width_error(len(cells), table.width)
            if (
                table.header
                and layout.label != 0
                and cells[0].strip().lower() in _SUMMARY_ROW_NAMES
            ):
                raise InvalidMessage(
                    MessageFault.WRONG_TYPE,
                    f"{short_repr(cells[0])} looks like a summary; "
                    "remove it, or pass --skip-bad-rows",
                )
            beyond = cells[table.width :] if may_be_longer else []
            cells += [""] * (table.width - len(cells))
            rows = {
                name: numbers.many([cells[column] for column in columns] + beyond)
                for name, columns in channels.items()
            }
            yield source.example(
                rows,
                label=None if layout.label is None else label_of(cells[layout.label]),
                id=None if layout.id is None else read_text(cells[layout.id].strip(), "id"),
                sensor=None
                if layout.sensor is None
                else read_text(cells[layout.sensor].strip(), "sensor"),
                ts=time_columns.read(cells) // 1000 if time_columns.cell(cells).strip() else 0,
            )


def width_error(cells: int, width: int) -> InvalidMessage:
    """Build the error for a row that has the wrong number of cells."""
    return InvalidMessage(
        MessageFault.WRONG_TYPE,
        f"the row has {cells} cells, where {width} are expected; see --delimiter",
    )


def _named_channels(table: Table, layout: _Layout) -> dict[str, list[int]]:
    """Return the columns of each channel's points, for a table with a header.

    Columns such as x0, x1, ... form the channel x, and the others are not points. Raises
    FileParseError if the table could as well be a log of readings.
    """
    settings = table.source.settings
    free = [column for column in range(table.width) if column not in layout.claimed]
    numeric = [column for column in free if table.kind(column) in ("number", "empty")]
    format_given = settings.file.file_format in ("wide", "ucr")
    channels = _numbered_columns(table, numeric)
    if not channels and (format_given or len(numeric) > MAX_CHANNELS):
        channels = {"": [column for column in numeric if table.header and table.header[column]]}
    # A log of a dozen numbered channels looks just like short windows that have a time.
    like_a_log = layout.times and layout.id is None and len(numeric) <= MAX_CHANNELS
    if not any(channels.values()) or (like_a_log and not format_given):
        raise table.error(f"the columns are {table.names(range(table.width))}: {_LAYOUT_ADVICE}")
    # With neither time nor id, windows are likelier than a log, so only note the guess. Columns t0,
    # t1, ... need no note, since they would not be a log's channels.
    may_be_log = layout.id is None and len(numeric) <= MAX_CHANNELS
    if may_be_log and not format_given and any(stem.lower() != "t" for stem in channels):
        table.source.note("is read as one window a row; if each is a reading, pass --window-size N")
    if wanted := [normalise_name(name) for name in settings.fields.channels]:
        known = ", ".join(map(short_repr, channels))
        channels = {name: each for name, each in channels.items() if normalise_name(name) in wanted}
        if len(channels) < len(wanted):
            raise table.error(f"--values-field: the channels are {known}")
    used = {column for columns in channels.values() for column in columns}
    if unused := [each for each in free if each not in used and table.kind(each) != "empty"]:
        table.source.note(f"has columns that are not used: {table.names(unused)}")
    return {name: _in_numeric_order(table, columns) for name, columns in channels.items()}


def _in_numeric_order(table: Table, columns: list[int]) -> list[int]:
    """Put columns that were sorted as text (t0, t1, t10, t2) in the order of their numbers.

    Any other order is kept, since it may be intended, as with the hours 23, 0, 1.
    """
    names = [table.name(column) for column in columns]
    digits = [re.findall(r"\d+(?:[.,]\d+)?", name) for name in names]
    numbers = [[float(each.replace(",", ".")) for each in found] for found in digits]
    if not all(digits) or numbers == sorted(numbers):
        return columns
    if names != sorted(names) and digits != sorted(digits):
        return columns
    ordered = [column for _, column in sorted(zip(numbers, columns, strict=True))]
    table.source.note(f"has columns sorted as text, which are read as {table.names(ordered)}")
    return ordered


def _numbered_columns(table: Table, columns: list[int]) -> dict[str, list[int]]:
    """Group numbered columns by the rest of their name: x0, x1, ... under 'x'.

    It tries removing the last number, and then all digits and punctuation. The result is empty
    unless over half the columns fall in series long enough to be a window.
    """
    for number in (_LAST_NUMBER, re.compile(r"[\d\W_]+")):
        runs = defaultdict(list)
        spellings: dict[str, str] = {}
        for column in columns:
            name = table.header[column] if table.header else ""
            if re.search(r"\d", name):
                stem = number.sub("", name).strip(" _.-[]()")
                runs[spellings.setdefault(stem.casefold(), stem)].append(column)
        long = {stem: run for stem, run in runs.items() if len(run) >= MIN_POINTS}
        if 2 * sum(map(len, long.values())) > len(columns):
            return long
    return {}


def _headerless_channel(table: Table, layout: _Layout) -> dict[str, list[int]]:
    """Return the columns of the one channel of a table with no header.

    It guesses an id and a label from the outermost columns, where those look unlike points, and
    records them in `layout`.
    """
    source, file = table.source, table.source.settings.file
    if file.file_format == "ucr" and file.label_field is None:
        layout.label = 0
    free = [column for column in range(table.width) if column not in layout.claimed]
    if len(free) < MIN_POINTS and file.file_format == "auto":
        raise table.error(f"the rows have {table.width} cell(s): {_LAYOUT_ADVICE}")
    if free and layout.id is None and _is_id(table, free[0]):
        layout.id = free.pop(0)
        source.note(f"has its ids in {table.name(layout.id)}, by the look of it; see --id-field")
    if layout.label is None and file.label_field is None and free:
        layout.label = _guess_label(table, free)
    if not (points := [column for column in free if column != layout.label]):
        raise table.error("the rows have no points")
    return {"": points}


def _is_id(table: Table, column: int) -> bool:
    """Whether a column looks like ids: ten or more cells, all different, of text or integers.

    Integers do not count in a file named like the UCR archive's, whose first column is the label.
    """
    cells = table.cells(column)
    if len(cells) < 10 or len(set(cells)) < len(cells):
        return False
    numbered = table.source.suffix not in _UCR_SUFFIXES and all(map(is_whole, cells))
    return table.kind(column) == "text" or numbered


def _guess_label(table: Table, free: list[int]) -> int | None:
    """Return the first or last `free` column if it looks like labels, or else None.

    Text is preferred to whole numbers. Raises FileParseError if it could be either column.
    """

    def whole_numbers(column: int) -> bool:
        return table.kind(column) == "number" and all(map(is_whole, table.cells(column)))

    first, last = free[0], free[-1]
    archive = table.source.suffix in _UCR_SUFFIXES and first == 0
    found = [column for column in (first, last) if table.kind(column) == "text"]
    if not found and archive and whole_numbers(first):
        return first
    if not found:
        # Only the longest rows reach the last column, so it is no label unless all do.
        edges = (first, last) if len(table.cells(last)) == len(table.sample) else (first,)
        found = [column for column in edges if whole_numbers(column)]
        if found and all(map(whole_numbers, free[1:][:MIN_POINTS])):
            found = [first, last]
    if len(found) > 1:
        raise table.error(
            "there is no header, and the first or last column may be labels; "
            f"pass --label-field {first + 1}, {last + 1} or none"
        )
    where = f"its labels in {table.name(found[0])}" if found else "no labels"
    table.source.note(f"has no header, and {where} by the look of it; see --label-field")
    return found[0] if found else None
