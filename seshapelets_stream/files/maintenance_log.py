"""Reads a plant's maintenance log: a table of machine, start, end and label."""

import csv
import io
import re
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

from seshapelets_stream.errors import UserError
from seshapelets_stream.files.encoding import FileParseError, read_lines
from seshapelets_stream.files.formats import workbook
from seshapelets_stream.files.numbers import as_integer_text, is_missing, label_of
from seshapelets_stream.files.settings import MAX_UNPACKED_MB, LogSettings, find_zone
from seshapelets_stream.files.streams import is_workbook, open_bytes, rereadable
from seshapelets_stream.files.tables.dates import is_time_of_day
from seshapelets_stream.files.tables.dialect import Row, find_delimiter, read_rows
from seshapelets_stream.files.tables.log_columns import (
    COLUMNS_HINT,
    LogLayout,
    TimeColumn,
    find_layout,
    has_time,
    no_layout_error,
)
from seshapelets_stream.files.tables.log_times import LogTimeParser, looks_like_time
from seshapelets_stream.messages.errors import short_repr
from seshapelets_stream.messages.fields import read_text
from seshapelets_stream.messages.spelling import comparable

MAX_ROWS = 10_000  # each becomes a label, and all are held in memory until the last is checked
_HEAD_LINES = 200  # searched for the header; far more than any report's title block
# Ends that mean "still going on". The last four are how databases and pandas write an empty cell.
_ONGOING = frozenset(
    (
        *("", "-", "\u2013", "\u2014", "ongoing", "on-going", "open", "now", "present"),
        *("still open", "in progress", "null", "\\n", "nat", "nan"),
    )
)
# Cells that stand in for a name: dashes, ditto marks and a spreadsheet's errors.
_PLACEHOLDER = re.compile(
    r"""[-\u2013\u2014"'\u3003?]*|ditto|n/a|null|#(?:n/a|ref!|value!|name\?)""", re.IGNORECASE
)
_COMMENT = re.compile(r"#(?!\d|n/a|ref!)", re.IGNORECASE)  # '#3' is a machine or an order
_RULE = re.compile(r"[-=_*`]{3,}")  # a line drawn across a table, or a Markdown fence
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_MIDNIGHT = re.compile(r"[ T]00?:00(?::00(?:\.0+)?)?$")  # that an export adds to a date
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")  # as a workbook's dates are turned into text
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))  # come with pasted text


@dataclass(frozen=True)
class LoggedSpan:
    """One row of a maintenance log. The span includes its start, and not its end."""

    line: int  # in the file, from 1
    sensor: str
    start: int  # milliseconds since 1970
    end: int | None  # None: still going on
    label: str


def read_maintenance_log(
    path: Path, settings: LogSettings, note: Callable[[str], None]
) -> list[LoggedSpan]:
    """Return a log's spans in the file's order. `-` is standard input.

    `note` is called once with each assumption, as a sentence that starts with the file's name.
    Raises UserError if any row is unusable or ambiguous, or if there is none.
    """
    name = "stdin" if str(path) == "-" else str(path)
    reported: set[str] = set()

    def note_once(remark: str) -> None:
        if remark not in reported:
            reported.add(remark)
            note(f"{name} {remark}")

    try:
        with (
            rereadable(path) as readable,
            open_bytes(readable, name, any_format=is_workbook(readable)) as stream,
        ):
            if from_sheet := is_workbook(readable):
                lines = _sheet_lines(readable, name, settings, note_once)
                settings = replace(settings, delimiter="comma")
            elif settings.sheet is not None:
                raise UserError(f"--sheet is for a workbook, and {name} is none")
            else:
                lines = read_lines(stream, settings.encoding, note_once)
            head = list(islice(lines, _HEAD_LINES))
            if not any(re.search(r"\w", line) for line in head):
                raise UserError(f"{name} is empty")
            delimiter, layout = _find_dialect(head, settings)
            rows = list(islice(_data_rows(chain(head, lines), delimiter, layout), MAX_ROWS + 1))
        if not rows:
            raise UserError(f"{name} has no rows below its header")
        if len(rows) > MAX_ROWS:
            raise FileParseError(rows[-1][0], f"a log may have {MAX_ROWS:,} rows; split the file")
        for remark in layout.remarks:
            note_once(remark)
        rows = _aligned(rows, layout)
        spans = _read_spans(rows, layout, settings, note_once)
        if from_sheet:
            _note_whole_days(rows, layout, note_once)
        return spans
    except FileParseError as error:
        raise UserError(f"{name}, line {error.line}: {error}") from None


def read_log_time(text: str, settings: LogSettings, is_end: bool = False) -> int:
    """Return a time typed on the command line, in milliseconds since 1970.

    The rules are those of a log's cells, except that 'now' is the present moment. Raises UserError,
    whose text does not name the flag that the time came from.
    """
    cell = _clean(text)
    if cell.lower() == "now":
        return time.time_ns() // 10**6
    try:
        return LogTimeParser(settings, [cell], None).read(cell, is_end)
    except ValueError as error:
        raise UserError(str(error)) from None


def _sheet_lines(
    path: Path, name: str, settings: LogSettings, note: Callable[[str], None]
) -> Iterator[str]:
    """Return the workbook's one sheet that has a log's columns, as lines of CSV."""
    sheets = workbook.read_sheets(path, name, settings.sheet, MAX_UNPACKED_MB, note)

    def is_log(sheet: workbook.Sheet) -> bool:
        top = islice(workbook.text_rows(sheet, lambda *_: False), _HEAD_LINES)
        rows = [(n, [*map(_clean, cells)]) for n, cells in enumerate(top, 1) if any(cells)]
        try:
            return find_layout(rows, settings.column_names) is not None
        except FileParseError:  # the header is ambiguous, which is reported later
            return True

    [sheet, *rivals] = logs = [each for each in sheets if is_log(each)] or sheets
    if rivals:
        raise workbook.several_sheets_error(name, logs)
    workbook.note_sheet(sheet, sheets, note)
    # An end on a date is the midnight after it, unless the cell shows 00:00.
    rows = workbook.text_rows(sheet, workbook.shown_times(path, name, sheet, note))
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    return io.StringIO(text.getvalue())


def _note_whole_days(rows: list[Row], layout: LogLayout, note: Callable[[str], None]) -> None:
    """Report the ends that are dates alone: a workbook stores one just as it does a midnight."""
    ends = [(line, _time_text(cells, layout.end)) for line, cells in rows]
    if days := [(line, text) for line, text in ends if _ISO_DATE.fullmatch(text)]:
        note(
            f"has {len(days):,} end(s) with no time of day, such as {days[0][1]} in row "
            f"{days[0][0]}, which include that whole day; for its start, make the cell show 00:00"
        )


def _clean(cell: str) -> str:
    """Return a cell on one line, without the white space and invisible marks around it."""
    return re.sub(r"\s*\n\s*|[\xa0\u202f]", " ", cell.translate(_INVISIBLE).strip())


def _find_dialect(head: list[str], settings: LogSettings) -> tuple[str, LogLayout]:
    """Return the delimiter under which a log's first lines have a layout, and that layout.

    A log is mostly words, so `find_delimiter`, which counts numbers and dates, only goes first.
    """
    likely = find_delimiter(head)
    tables: list[list[Row]] = []
    for delimiter in settings.separator or dict.fromkeys(likely.strip(" ") + ",;\t|"):
        rows: list[Row] = []
        with suppress(FileParseError):  # it is raised again if this delimiter is chosen
            for line, cells in read_rows(head, delimiter):
                rows.append((line, [_clean(cell) for cell in cells]))
        if layout := find_layout(rows, settings.column_names):
            return delimiter, layout
        tables.append(rows)
    widest = max(tables, key=lambda rows: sum(len(cells) for _, cells in rows))
    if not widest:
        raise FileParseError(1, "this is not a table; check the quotation marks, and --delimiter")
    raise no_layout_error(widest, settings.column_names)


def _data_rows(lines: Iterator[str], delimiter: str, layout: LogLayout) -> Iterator[Row]:
    """Yield the cleaned rows that should each be a span: no titles, headers or comments."""
    for line, raw in read_rows(lines, delimiter):
        # A stray quotation mark in a remark would swallow the rows below it.
        for later in (each for cell in raw for each in cell.split("\n")[1:]):
            parts = [part.strip(' "') for part in later.split(delimiter)]
            if len(parts) >= 3 and has_time(parts):
                raise FileParseError(line, "a quotation mark is opened and not closed")
        cells = [_clean(cell) for cell in raw]
        if line < layout.first_line:
            if sum(map(bool, cells)) >= layout.width - 1 and _has_start(cells, layout):
                raise FileParseError(line, "this row is above the header; move it or delete it")
        elif _COMMENT.match(cells[0]) and _has_start(cells, layout):
            raise FileParseError(line, "this row may be commented out; delete it, or its '#'")
        elif any(cells) and cells != layout.header and not _is_comment(cells):
            yield line, cells


def _has_start(cells: list[str], layout: LogLayout) -> bool:
    return layout.start.time < len(cells) and looks_like_time(
        cells[layout.start.time].removeprefix("#").strip()
    )


def _is_comment(cells: list[str]) -> bool:
    is_rule = _RULE.fullmatch("".join(cells))
    return bool(is_rule or _COMMENT.match(cells[0])) and not has_time(cells)


def _aligned(rows: list[Row], layout: LogLayout) -> list[Row]:
    """Pad short rows. Raises FileParseError for a long one, as a delimiter has split a cell."""
    width = layout.width
    always_longer = all(len(cells) > width for _, cells in rows)  # each ends in a delimiter
    for line, cells in rows:
        # Half of a split cell may also have moved into a last column that was empty.
        shifted = len(cells) > width and cells[width - 1] and width - 1 not in layout.used
        if any(cells[width:]) or (shifted and not always_longer):
            raise FileParseError(
                line,
                f"the row has {len(cells)} cells, not {width}; "
                "put quotation marks round text that contains the delimiter",
            )
    return [(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def _read_spans(
    rows: list[Row], layout: LogLayout, settings: LogSettings, note: Callable[[str], None]
) -> list[LoggedSpan]:
    times = [_time_text(cells, each) for _, cells in rows for each in (layout.start, layout.end)]
    parser = LogTimeParser(settings, times, note)
    spans: list[LoggedSpan] = []
    spellings: dict[str, str] = {}  # each label's first spelling, by a form that ignores slips
    for line, cells in rows:
        try:
            spans.append(_read_span(line, cells, layout, parser))
        except ValueError as error:
            raise FileParseError(line, error) from None
        label = spans[-1].label
        if label != (earlier := spellings.setdefault(comparable(label).rstrip(". "), label)):
            count = "one label" if comparable(label) == comparable(earlier) else "two labels"
            note(f"has both {short_repr(earlier)} and {short_repr(label)}, which count as {count}")
    if not any(":" in text for text in times):
        for column in sorted(set(range(layout.width)) - layout.used):
            if any(is_time_of_day(cells[column]) for _, cells in rows):
                note(
                    f"has times of day in column {column + 1}, which are not used; "
                    "--columns joins one to its date as DATE+TIME"
                )
    # Only if all are so: beside a machine 4.1, 4.0 is a name.
    if all(re.fullmatch(r"[0-9]+[.,]0+", span.sensor) for span in spans):
        first = spans[0].sensor
        note(f"has machines such as {first}, which is read as {as_integer_text(first)}")
        return [replace(span, sensor=as_integer_text(span.sensor)) for span in spans]
    return spans


def _read_span(line: int, cells: list[str], layout: LogLayout, parser: LogTimeParser) -> LoggedSpan:
    """Return the span of one row. Raises ValueError, whose text says how to mend the row."""
    machine, label = cells[layout.machine], label_of(cells[layout.label])
    if is_missing(machine) or _PLACEHOLDER.fullmatch(machine):
        raise ValueError("the machine is missing; every row needs its own")
    if label is None or _PLACEHOLDER.fullmatch(label):
        raise ValueError("the label is missing; fill it in, or delete the row")
    for text in (machine, label):
        if _CONTROL.search(text):
            raise ValueError(f"{short_repr(text)} has a control character; remove it")
    start_text, end_text = _time_text(cells, layout.start), _time_text(cells, layout.end)
    one_day = layout.start.day is not None and layout.start.day == layout.end.day
    if not start_text or (one_day and not cells[layout.start.time]):
        raise ValueError("the start is missing; fill it in, or delete the row")
    if looks_like_time(label) and not label.isdigit():
        raise ValueError(f"the label {short_repr(label)} is a time; {COLUMNS_HINT}")
    if one_day and not cells[layout.end.time]:
        end_text = ""
    zone = None if layout.zone is None or not cells[layout.zone] else find_zone(cells[layout.zone])
    start, end = parser.read(start_text, False, zone or layout.start.zone), None
    if end_text.lower() not in _ONGOING:
        end = parser.read(end_text, True, zone or layout.end.zone)
        if end <= start:
            advice = "give the end its own date" if one_day else "check both, and --date-order"
            raise ValueError(
                f"the end {short_repr(end_text)} is not after the start {short_repr(start_text)}; "
                f"{advice}"
            )
    return LoggedSpan(line, read_text(machine, "machine"), start, end, label)


def _time_text(cells: list[str], column: TimeColumn) -> str:
    """Return a row's start or end as one text, with its date if that has a column of its own."""
    clock = cells[column.time]
    if column.day is None:
        return clock
    day = cells[column.day]
    if is_time_of_day(clock):
        return f"{_MIDNIGHT.sub('', day)} {clock}".strip()
    return clock or day
