"""Reads a wide table, which has one window a row: the UCR archive's files, and wide CSV."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, zip_longest

from seshapelets_stream.decoding.selection import Selection
from seshapelets_stream.decoding.settings import split_names
from seshapelets_stream.files.example import Example
from seshapelets_stream.files.numbers import is_whole, label_of
from seshapelets_stream.files.tables.dialect import ParsedRow, Row
from seshapelets_stream.files.tables.row_filter import RowFilter, check_settings
from seshapelets_stream.files.tables.table import IDS, LABELS, SENSORS, Table, normalise_name
from seshapelets_stream.files.tables.time_columns import TimeColumns
from seshapelets_stream.files.tables.truth_columns import truth_columns
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.messages.fields import read_text
from seshapelets_stream.messages.limits import MAX_CHANNELS, MIN_POINTS
from seshapelets_stream.method.arrays import Floats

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
    conditions: list[int]  # of --where

    @property
    def claimed(self) -> set[int]:
        """All the columns that have one of these roles."""
        roles = (self.id, self.sensor, self.label, *self.times, *self.conditions)
        return {each for each in roles if each is not None}


def read_wide(table: Table) -> Iterator[Example]:
    """Yield an example for each row, after working out which columns hold the points."""
    check_settings(table, is_log=False)
    reader = _RowReader(table)
    items: Iterator[Row | list[ParsedRow]]
    if table.by_column and reader.has_fixed_width:
        from seshapelets_stream.files.tables.wide_columns import read_block

        items = table.blocks(partial(read_block, reader.channels, reader.others, reader.numbers))
    else:
        items = table.rows()
    for item in items:
        for line, cells, points in item if isinstance(item, list) else [(*item, None)]:
            with table.source.row(line):
                if example := reader.read(cells, points):
                    yield example
    reader.filter.report(any_kept=table.source.windows > 0)


class _RowReader:
    """Makes an example of each row. `others` are the columns that it reads as text."""

    def __init__(self, table: Table) -> None:
        source, fields = table.source, table.source.settings.fields
        self._table, self._times, self.filter = table, TimeColumns(table), RowFilter(table)
        self._layout = layout = _Layout(
            table.column(fields.id_field, IDS, "--id-field"),
            table.column(fields.sensor_field, SENSORS, "--sensor-field"),
            table.column(source.settings.file.label_field, LABELS, "--label-field"),
            self._times.columns,
            self.filter.columns,
        )
        if layout.id == layout.sensor and fields.id_field is None:
            layout.id = None
        self.channels = (_named_channels if table.header else _headerless_channel)(table, layout)
        if layout.id is not None:
            source.id_column = table.flag_value(layout.id)
        points = [column for columns in self.channels.values() for column in columns]
        self.numbers = table.numbers(points)
        self.others = sorted(layout.claimed | ({0} if table.header else set()))
        self._selection = Selection(None, split_names(fields.sensors), ())
        # Windows may differ in length. If no other column follows the points, a row may be shorter
        # than the table's width, and if there is also no header, it may be longer.
        last = max(layout.claimed, default=0)
        self._min_cells = last + (not table.header) if last > min(points) else 0
        self._may_be_longer = not table.header and not self._min_cells
        self.has_fixed_width = len({*map(len, table.sample)}) == 1

    def read(self, cells: list[str], points: dict[str, Floats] | None) -> Example | None:
        """Return a row's example, or None if it is left out. Raises InvalidMessage.

        With `points`, which are the parsed channels, only the cells of `others` are looked at.
        """
        table, layout, width = self._table, self._layout, self._table.width
        if len(cells) < self._min_cells or (
            not self._may_be_longer and "".join(cells[width:]).strip()
        ):
            raise width_error(len(cells), width)
        if table.header and layout.label != 0 and cells[0].strip().lower() in _SUMMARY_ROW_NAMES:
            raise InvalidMessage(
                MessageFault.WRONG_TYPE,
                f"{short_repr(cells[0])} looks like a summary; remove it, or pass --skip-bad-rows",
            )
        beyond = cells[width:] if self._may_be_longer else []
        cells += [""] * (width - len(cells))
        sensor = None if layout.sensor is None else cells[layout.sensor].strip()
        if not (
            self.filter.passes(*[cells[column] for column in layout.conditions])
            and self._selection.split(sensor or table.source.stem, "")
        ):
            self.filter.left_out += 1
            return None
        points = points or {
            name: self.numbers.many([cells[column] for column in columns] + beyond)
            for name, columns in self.channels.items()
        }
        return table.source.example(
            points,
            label=None if layout.label is None else label_of(cells[layout.label]),
            id=None if layout.id is None else read_text(cells[layout.id].strip(), "id"),
            sensor=None if sensor is None else read_text(sensor, "sensor"),
            ts=self._times.read(cells) // 1000 if self._times.cell(cells).strip() else 0,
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
    truth = truth_columns(table, free)
    numeric = [x for x in free if table.kind(x) in ("number", "empty") and x not in truth]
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
    for flag, given in (
        ("--values-field", settings.fields.channels),
        ("--channel-names", split_names(settings.fields.channel_names)),
    ):
        if wanted := [normalise_name(name) for name in given]:
            known = ", ".join(map(short_repr, channels))
            channels = {name: x for name, x in channels.items() if normalise_name(name) in wanted}
            if len(channels) < len(wanted):
                raise table.error(f"{flag}: the channels are {known}")
    used = {column for columns in channels.values() for column in columns}
    if unused := [each for each in free if each not in used and table.kind(each) != "empty"]:
        table.source.note(f"has columns that are not used: {table.names(unused)}")
    return {name: _in_numeric_order(table, columns) for name, columns in channels.items()}


def _in_numeric_order(table: Table, columns: list[int]) -> list[int]:
    """Put columns that are out of order, such as t0, t1, t10, t2, in the order of their numbers.

    An order that may be intended is kept: the hours 23, 0, 1, the offsets -2, -1, 0, 1, and with a
    note the lags 3, 2, 1 or names such as dates, whose numbers do not show their order.
    """
    names = [table.name(column) for column in columns]
    digits = [re.findall(r"\d+(?:[.,]\d+)?", name) for name in names]
    numbers = [tuple(float(each.replace(",", ".")) for each in found) for found in digits]
    if not all(digits) or numbers == sorted(numbers):
        return columns
    signed = [
        (-x[0] if re.search(r"-\d", name) else x[0]) for name, x in zip(names, numbers, strict=True)
    ]
    steps_back = sum(after < before for before, after in pairwise(numbers))
    as_text = names == sorted(names) or digits == sorted(digits)
    wraps_round = steps_back == 1 and numbers[-1] < numbers[0]
    if not as_text and (wraps_round or all(a < b for a, b in pairwise(signed))):
        return columns
    # Only one number may change from name to name, and no two names may have the same.
    one_counter = sum(len({*each}) > 1 for each in zip_longest(*digits)) == 1
    whole = not any(re.search("[.,]", each) for found in digits for each in found)
    shuffled = one_counter and whole and steps_back < len(columns) - 1
    if len({*numbers}) < len(numbers) or not (as_text or shuffled):
        table.source.note(
            "has columns whose numbers do not rise, which are read as they stand: "
            f"{table.names(columns)}"
        )
        return columns
    ordered = [column for _, column in sorted(zip(numbers, columns, strict=True))]
    how = "sorted as text" if as_text else "out of order"
    table.source.note(f"has columns {how}, which are read as {table.names(ordered)}")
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
    if source.settings.fields.channel_names:
        raise table.error("--channel-names: there is no header, so the one channel has no name")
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
