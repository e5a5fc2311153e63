"""Finds and parses a table's times: one column, or a date in one and a time of day in another."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from seshapelets_stream.files.settings import TimeUnit
from seshapelets_stream.files.tables.dates import DateParser
from seshapelets_stream.files.tables.table import TIMES, Table, normalise_name
from seshapelets_stream.messages.errors import InvalidMessage, short_repr

_UNIT_SUFFIX = re.compile(r"[(\[_ ](s|ms|us|µs|ns)[)\]]?$", re.IGNORECASE)
_LONG_UNIT = re.compile(r"[(\[](min|minutes|h|hr|hours)[)\]]$", re.IGNORECASE)
_UNITS: dict[str, TimeUnit] = {"s": "s", "ms": "ms", "us": "us", "µs": "us", "ns": "ns"}
# Normalised names such as that of time_ms, which count only in the first column.
_OTHER_TIME_NAMES = (
    *(f"{name}{unit}" for name in TIMES[:4] for unit in ("s", "ms", "us", "ns")),
    "t",
)
# Normalised names that make a log's first column its times if it rises. X_Value is LabVIEW's.
_RISING_TIME_NAME = re.compile(
    r"(?:(?:elapsed|rel|relative|sample|test|unix|epoch)(?:time|timestamp)|elapsed|epoch|zeit|temps"
    r"|tiempo|tempo|seconds?|secs?|xvalue)(?:[mun]?s)?"
)


class TimeColumns:
    """The columns of a table that hold each row's time, with their parser.

    `columns` has none, one or two indices. A unit in the header, as in 'time (ms)', is used unless
    --time-unit is given.
    """

    def __init__(self, table: Table) -> None:
        self._table, settings = table, table.source.settings.file
        self.columns = _find_columns(table)
        unit = settings.time_unit
        name = table.name(self.columns[0]) if self.columns and unit == "auto" else ""
        if named := _UNIT_SUFFIX.search(name):
            unit = _UNITS.get(named[1].lower(), "auto")
        elif _LONG_UNIT.search(name) and table.kind(self.columns[0]) == "number":
            table.source.note(f"has {short_repr(name)} read as seconds, whatever its name says")
        self.dates = DateParser(
            settings.date_order,
            unit,
            table.numbers(self.columns, with_markers=False),
            self._all_cells,
        )

    def cell(self, cells: list[str]) -> str:
        """Return a row's time as text, with a date and a time of day joined by a space."""
        return " ".join([cells[each].strip() for each in self.columns if each < len(cells)])

    def read(self, cells: list[str]) -> int:
        """Return a row's time in microseconds since 1970. May raise InvalidMessage."""
        return self.dates.read(self.cell(cells))

    def _all_cells(self) -> Iterator[str]:
        return (self.cell(cells) for _, cells in self._table.rows(with_progress=False))


def _find_columns(table: Table) -> list[int]:
    """Find the time columns by --ts-field, by a usual name, or by cells that look like dates.

    Only the first eight and last four columns are searched for dates, as a table may be very wide.
    """
    given = table.source.settings.fields.ts_field
    named = table.column(given, TIMES, "--ts-field")
    if given is not None:
        return [] if named is None else [named]
    edges = {*range(table.width)[:8], *range(table.width)[-4:]}
    dates = [column for column in sorted(edges) if table.kind(column) == "date"]
    days = [column for column in dates if ":" not in table.cells(column)[0]]
    clocks = [column for column in dates if re.match(r"\d\d?:", table.cells(column)[0])]
    if days and clocks and named in (None, days[0], clocks[0]):
        return [days[0], clocks[0]]
    if named is None:
        # A column called t is a time only if it comes first: elsewhere it is a temperature.
        other = table.column(None, _OTHER_TIME_NAMES, "--ts-field")
        named = dates[0] if dates else other if other == 0 else None
    if named is None and table.source.settings.cut.window_size and _starts_with_times(table):
        table.source.note(f"has its times in {table.names([0])}; see --ts-field")
        return [0]
    return [] if named is None else [named]


def _starts_with_times(table: Table) -> bool:
    name = normalise_name(table.name(0))
    return table.width > 1 and bool(_RISING_TIME_NAME.fullmatch(name)) and rises(table, 0)


def rises(table: Table, column: int) -> bool:
    """Whether a column's sampled cells are numbers, each greater than the one before."""
    with suppress(InvalidMessage):
        numbers = table.numbers([column], with_markers=False).many(table.cells(column))
        return len(numbers) > 1 and bool((np.diff(numbers) > 0).all())
    return False
