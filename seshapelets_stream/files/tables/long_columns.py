"""Turns a block of a long table's rows into readings by column. It needs pyarrow."""

from collections import Counter
from copy import copy
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from seshapelets_stream.files.columns import Coded, FileReading, ReadingColumns
from seshapelets_stream.files.numbers import label_of
from seshapelets_stream.files.tables.arrow_cells import (
    Mask,
    as_numbers,
    decoded,
    distinct,
    is_text,
    read_numbers,
)
from seshapelets_stream.files.tables.arrow_times import as_timestamps, read_times
from seshapelets_stream.files.tables.long_layout import Signal
from seshapelets_stream.files.tables.long_rows import UNTIMED_STEP_US, RowReader, is_summary
from seshapelets_stream.files.tables.table import Converter, Converters
from seshapelets_stream.messages import limits
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.reading import new_reading
from seshapelets_stream.messages.values import within_limit
from seshapelets_stream.method.arrays import Floats, Ints


class ColumnReader:
    """Does for many rows what `RowReader` does for each, and shares its state.

    It never reports anything. It declines a block with a row that would be, and leaves it to that.
    """

    def __init__(self, rows: RowReader) -> None:
        self._rows, self._layout = rows, rows.layout

    def converters(self) -> Converters:
        """Return the conversions that can run ahead, for the columns that have only one use."""
        rows, layout = self._rows, self._layout
        numbers = Converter(partial(as_numbers, parser=rows.numbers), repeats=False)
        coded = (*rows.name_columns, layout.label, layout.quality, *layout.filter.columns)
        counts = Counter([*layout.channels.values(), *layout.times.columns, *coded])
        found = dict.fromkeys(layout.channels.values(), numbers)
        # The first column may have to stay text, to be searched for a summary.
        names = Converter(pc.dictionary_encode, repeats=True)
        found |= {at: names for at in coded if at or (at == 0 and not rows.first_marks_summary)}
        if len(layout.times.columns) == 1:
            found[layout.times.columns[0]] = Converter(as_timestamps, repeats=True)
        return {at: convert for at, convert in found.items() if counts[at] == 1}

    def read(
        self, lines: Ints, columns: list[pa.Array]
    ) -> ReadingColumns | list[FileReading] | None:
        """Return a block's readings, or None to decline it."""
        rows, first = self._rows, columns[0]
        several = len(self._layout.channels) > 1
        if rows.empty_line or rows.separates_markers or (self._layout.tagged and several):
            return None
        if rows.first_marks_summary and is_text(first):
            words = first.filter(pc.match_substring_regex(first, r"^[^0-9]*\pL\pL\pL"))
            if any(distinct([words], is_summary).values):
                return None
        try:
            return self._read(lines, columns)
        except InvalidMessage:
            return None

    def _read(
        self, lines: Ints, columns: list[pa.Array]
    ) -> ReadingColumns | list[FileReading] | None:
        rows, layout, count = self._rows, self._layout, len(lines)
        if layout.filter.columns:
            passes = distinct([columns[at] for at in layout.filter.columns], layout.filter.passes)
            lines, columns = _kept(np.take(passes.values, passes.codes), lines, columns)
        found = self._signals(columns)
        if None in found.values:
            lines, columns = _kept(found.codes != found.values.index(None), lines, columns)
            found = self._signals(columns)
        if not len(lines):
            layout.filter.left_out += count
            return []
        signals = Coded([each for each in found.values if each is not None], found.codes)
        for sensor, channel in signals.values:
            new_reading(sensor, 0, True, {channel: 0.0})  # checks the names
        labels = None if layout.label is None else distinct([columns[layout.label]], label_of)
        good = None
        if layout.quality is not None:
            codes = distinct([columns[layout.quality]], rows.is_good)
            good = np.take(codes.values, codes.codes)
        values, dates = self._values(columns, good), copy(layout.times.dates)
        if values is None:
            return None
        if not layout.times.columns:
            times: Ints | None = self._count(signals)
        else:
            times = read_times([columns[at] for at in layout.times.columns], dates)
        if times is None or not self._is_unmixed(signals, times, columns):
            return None
        layout.times.dates = dates
        layout.filter.left_out += count - len(lines)
        rows.n_read += len(lines)
        rows.n_bad_quality += 0 if good is None else int((~good).sum())
        sensors = Coded.of([sensor for sensor, _ in signals.values], signals.codes)
        if not layout.tagged:
            channels = tuple(sorted(layout.channels))
            return ReadingColumns(lines, sensors, times, channels, values, labels)
        tags = Coded.of([channel for _, channel in signals.values], signals.codes)
        return ReadingColumns(lines, sensors, times, (*tags.values,), values, labels, tags.codes)

    def _signals(self, columns: list[pa.Array]) -> Coded[Signal | None]:
        if names := [columns[at] for at in self._rows.name_columns]:
            return distinct(names, self._rows.signal)
        return Coded.constant(self._rows.signal(), len(columns[0]))

    def _values(self, columns: list[pa.Array], good: Mask | None) -> Floats | None:
        """Return the values (n_rows, n_channels), with gaps where the quality is not `good`."""
        channels = self._layout.channels
        values = np.full((len(columns[0]), len(channels)), np.nan)
        for index, name in enumerate(sorted(channels)):
            column = columns[channels[name]]
            numbers = read_numbers(
                column if good is None else column.filter(good), self._rows.numbers
            )
            if numbers is None:
                return None
            values[slice(None) if good is None else good, index] = numbers
        if within_limit(values):
            return values
        values[np.isinf(values)] = np.nan
        return None if (np.abs(values) > limits.MAX_MAGNITUDE).any() else values

    def _count(self, signals: Coded[Signal]) -> Ints:
        """Return the times of rows that have none, and count them."""
        counts, sizes = self._rows.counts, np.bincount(signals.codes)
        before = np.array([counts[each] for each in signals.values])
        counts.update(dict(zip(signals.values, sizes.tolist(), strict=True)))
        ranks = np.empty(len(signals.codes), np.int64)
        ranks[np.argsort(signals.codes, kind="stable")] = np.arange(len(ranks))
        times: Ints = ranks + (before - (np.cumsum(sizes) - sizes))[signals.codes]
        return times * UNTIMED_STEP_US

    def _is_unmixed(self, signals: Coded[Signal], times: Ints, columns: list[pa.Array]) -> bool:
        check = self._rows.mixed_signals
        if not check.key_columns:
            return True
        keys = [columns[at] for at in check.key_columns]
        return check.accept(signals, times, distinct(keys, lambda *x: tuple(map(str.strip, x))))


def _kept(mask: Mask, lines: Ints, columns: list[pa.Array]) -> tuple[Ints, list[pa.Array]]:
    chosen = pa.array(mask)
    # Decoded, or a dictionary would keep values that no row has any more.
    return lines[mask], [decoded(column.filter(chosen)) for column in columns]
