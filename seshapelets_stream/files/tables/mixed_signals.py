"""Finds the rows of a log that are different signals under one name."""

import shlex

import numpy as np

from seshapelets_stream.files.columns import Coded
from seshapelets_stream.files.encoding import FileParseError
from seshapelets_stream.files.numbers import is_whole
from seshapelets_stream.files.settings import NONE
from seshapelets_stream.files.tables.long_layout import LongLayout, Signal, has_duplicates
from seshapelets_stream.messages.errors import short_repr
from seshapelets_stream.method.arrays import Ints

Key = tuple[int, tuple[str, ...]]  # a row's time, and its cells in the key columns


class MixedSignalCheck:
    """Detects two signals that are being read under one sensor's name.

    The sign is two rows with the same sensor and time that differ in an unused column.
    `key_columns` are the unused columns that could name a signal.
    """

    def __init__(self, layout: LongLayout) -> None:
        table, time_columns = layout.table, layout.times
        self._table, self._sensor_columns = table, layout.sensor
        # A column of names repeats its values over time, unlike a row counter, and holds text or
        # whole numbers.
        one_time = len(set(map(time_columns.cell, table.sample))) == 1
        self.key_columns = [
            column
            for column in layout.unused
            if time_columns.columns
            if (
                one_time or has_duplicates(table.cells(column)) or len(set(table.cells(column))) < 2
            )
            and (table.kind(column) == "text" or all(map(is_whole, table.cells(column))))
        ]
        # Two signals either alternate row by row, or come in blocks that start at the same time. So
        # each sensor's last row and first row are enough to compare with.
        self._first: dict[Signal, Key] = {}
        self._last: dict[Signal, Key] = {}

    def check(self, line: int, signal: Signal, time: int, cells: list[str]) -> None:
        """Compare a row with the first and last rows of its signal, and report a clash."""
        row = time, tuple([cells[column].strip() for column in self.key_columns])
        if earlier := _clash(self._first, self._last, signal, row):
            pairs = zip(self.key_columns, earlier[1], row[1], strict=True)
            self._report(line, signal[0], next(column for column, a, b in pairs if a != b))

    def accept(self, signals: Coded[Signal], times: Ints, keys: Coded[tuple[str, ...]]) -> bool:
        """Take many rows as `check` would; or if any might clash, take none and return False."""
        order = np.argsort(signals.codes, kind="stable")
        owners, times = signals.codes[order], times[order]
        starts = np.append(True, owners[1:] != owners[:-1])
        differs = np.diff(keys.codes[order]) != 0
        if (~starts[1:] & (times[1:] == times[:-1]) & differs).any():
            return False
        first_times = np.zeros(len(signals.values), np.int64)
        for owner, time in zip(owners[starts].tolist(), times[starts].tolist(), strict=True):
            first_times[owner] = self._first.get(signals.values[owner], (time,))[0]
        # Neighbours agree, so only rows at either end or at the signal's first time are left.
        left = starts | np.append(starts[1:], True) | (times == first_times[owners])
        first, last = dict(self._first), dict(self._last)
        for row, time in zip(order[left].tolist(), times[left].tolist(), strict=True):
            if _clash(first, last, signals[row], (time, keys[row])):
                return False
        self._first, self._last = first, last
        return True

    def _report(self, line: int, name: str, column: int) -> None:
        """Raise FileParseError or, if --sensor-field was given, note it and stop checking."""
        table = self._table
        both, same = (
            shlex.quote(",".join(map(table.flag_value, columns)) or NONE)
            for columns in (sorted([*self._sensor_columns, column]), self._sensor_columns)
        )
        cause = (
            f"rows of sensor {short_repr(name)} share a time and differ in "
            f"{table.names([column])}; "
            f"pass --sensor-field {both} if they are different signals"
        )
        if table.source.settings.fields.sensor_field is None:
            raise FileParseError(line, f"{cause}, or --sensor-field {same} if they are one")
        table.source.note(f"may mix signals from line {line}: {cause}")
        self.key_columns = []


def _clash(
    first: dict[Signal, Key], last: dict[Signal, Key], signal: Signal, row: Key
) -> Key | None:
    """Return the earlier row that `row` clashes with, or else record it."""
    for earlier in (last.get(signal, row), first.setdefault(signal, row)):
        if earlier[0] == row[0] and earlier != row:
            return earlier
    last[signal] = row
    return None
