"""Turns each row of a long table into a reading. These are the rules that columns must follow."""

import math
import re
from collections import Counter
from functools import lru_cache

from seshapelets_stream.decoding.quality import Quality
from seshapelets_stream.decoding.selection import Selection
from seshapelets_stream.decoding.settings import split_names
from seshapelets_stream.files.columns import FileReading
from seshapelets_stream.files.numbers import as_integer_text, is_missing, label_of
from seshapelets_stream.files.tables.long_layout import LongLayout, Signal
from seshapelets_stream.files.tables.mixed_signals import MixedSignalCheck
from seshapelets_stream.files.tables.wide import width_error
from seshapelets_stream.files.windowing import markers_apart
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.messages.reading import new_reading

UNTIMED_STEP_US = 1000  # between the readings of a table that has no times

# The first cell of a row that a spreadsheet or a report adds below the data.
_SUMMARY = re.compile(
    r"(?:(?:grand|sub)[- ]?)?(?:totals?|totale|sum|summe|somme|suma|gesamt(?:ergebnis)?|mean"
    r"|average|avg|mittelwert|median|min(?:imum)?|max(?:imum)?|count|std ?dev)\b.{0,40}",
    re.IGNORECASE,
)
_CACHED_CELLS = 2**12  # distinct names or quality codes; a log repeats a few on every row


def is_summary(cell: str) -> bool:
    """Whether a cell is a word such as 'Total' or 'Average:'."""
    return bool(_SUMMARY.fullmatch(cell.strip()))


class RowReader:
    """Reads the rows of one pass over a log, in order, and holds all that it has learnt of them."""

    def __init__(self, layout: LongLayout) -> None:
        self.layout, self._source = layout, layout.table.source
        fields = self._source.settings.fields
        self.numbers = layout.table.numbers(layout.channels.values())
        self.mixed_signals = MixedSignalCheck(layout)
        self.name_columns = layout.sensor + ([] if layout.channel is None else [layout.channel])
        self.counts = Counter[Signal]()  # of the readings so far, if there are no times
        self.separates_markers = self._source.separates_markers and len(layout.channels) > 1
        self.n_read = self.n_bad_quality = 0
        self.empty_line: int | None = None  # the last one since the first reading
        self.signal = lru_cache(_CACHED_CELLS)(self._signal)
        self.is_good = lru_cache(_CACHED_CELLS)(self._is_good)
        self._quality = Quality(split_names(fields.good_quality))
        self._selection = Selection(
            fields.tag_pattern,
            split_names(fields.sensors),
            split_names(fields.channel_names) if layout.tagged else (),
        )
        used = (*layout.channels.values(), *layout.times.columns, *self.name_columns)
        self._min_cells = 1 + max(used)
        self._noted_empty, self._summaries = False, list[tuple[int, str]]()
        self._n_summaries = 0
        # With no times, only a first column that names nothing can show that a row is a summary.
        self.first_marks_summary = not (
            layout.times.columns or 0 in (*self.name_columns, layout.label)
        )
        if not layout.times.columns:
            self._source.note(
                "has no column of times, so its rows count as evenly spaced; see --ts-field"
            )

    def read(self, line: int, cells: list[str]) -> list[FileReading]:
        """Return a row's readings, which is one unless it is left out or has markers on a grid.

        May raise FileParseError.
        """
        if self.empty_line and not self._noted_empty:
            self._noted_empty = True
            self._source.note(
                f"has empty rows, such as line {self.empty_line}, which are left out; "
                "write NaN where a reading is missing"
            )
        self.empty_line = None
        if self.first_marks_summary and is_summary(cells[0]):
            self._pass_summary(line, cells[0])
            return []
        try:
            return self._readings(line, cells)
        except InvalidMessage as invalid:
            first = next((cell for cell in cells if cell.strip()), "")
            time = self.layout.times.cell(cells)
            # A sensor may be called Total, but then its row has a time.
            if self.layout.times.columns and is_summary(first) and time in ("", first.strip()):
                self._pass_summary(line, first)
            else:
                self._source.reject_row(line, invalid)
            return []

    def pass_empty(self, line: int) -> None:
        """Note an empty row of a table with no times, where nothing else would show the gap."""
        if self.n_read:
            self.empty_line = line

    def finish(self) -> None:
        """Report the rows that were left out or made gaps. Raises UserError if all were."""
        source, layout = self._source, self.layout
        layout.filter.report(any_kept=self.n_read > 0)
        for line, word in self._summaries:
            source.note(
                f"has {self._n_summaries:,} summary row(s), such as {short_repr(word)} "
                f"in line {line}, which are left out"
            )
        if self.n_bad_quality:
            source.note(
                f"has {self.n_bad_quality:,} of {self.n_read:,} rows whose quality is not good, "
                "which are gaps; see --good-quality"
            )

    def channel_columns(self, channel: str) -> dict[str, int]:
        """Return the column of each wanted channel, for a row that names `channel` or none."""
        channels = self.layout.channels
        if not self.layout.tagged:
            return channels
        named = {".".join(filter(None, (channel, name))): at for name, at in channels.items()}
        return {name: at for name, at in named.items() if self._selection.wants(name)}

    def _readings(self, line: int, cells: list[str]) -> list[FileReading]:
        layout, width = self.layout, self.layout.table.width
        if len(cells) != width:
            if len(cells) < self._min_cells or "".join(cells[width:]).strip():
                raise width_error(len(cells), width)
            cells += [""] * (width - len(cells))
        where, signal = layout.filter, None
        if not where.columns or where.passes(*[cells[each] for each in where.columns]):
            signal = self.signal(*[cells[each] for each in self.name_columns])
        if signal is None:
            where.left_out += 1
            return []
        if layout.times.columns:
            time = layout.times.read(cells)
            if self.mixed_signals.key_columns:
                self.mixed_signals.check(line, signal, time, cells)
        else:
            time = UNTIMED_STEP_US * self.counts[signal]
            self.counts[signal] += 1
        good = layout.quality is None or self.is_good(cells[layout.quality])
        columns = self.channel_columns(signal[1])
        values = {
            name: self.numbers.one(cells[at]) if good else math.nan for name, at in columns.items()
        }
        label = None if layout.label is None else label_of(cells[layout.label])
        reading = new_reading(signal[0], time, True, values)
        self.n_read += 1
        self.n_bad_quality += not good
        if self.separates_markers and good:
            marked = (self.numbers.is_marker(cells[columns[name]]) for name in sorted(columns))
            return list(markers_apart((line, reading, label), marked))
        return [(line, reading, label)]

    def _signal(self, *cells: str) -> Signal | None:
        """Return the signal that a row's `name_columns` give, or None if it is not wanted."""
        layout, parts = self.layout, [cell.strip() for cell in cells]
        channel = "" if layout.channel is None else parts.pop()
        if parts and not any(parts):
            raise InvalidMessage(MessageFault.NO_VALUES, "the row names no sensor")
        if layout.channel is not None and not channel:
            raise InvalidMessage(MessageFault.NO_VALUES, "the row names no channel")
        unnamed = "" if self._source.settings.fields.tag_pattern else self._source.stem
        signal = self._selection.split("/".join(parts) or unnamed, channel)
        return signal if signal and self.channel_columns(signal[1]) else None

    def _is_good(self, cell: str) -> bool:
        cell = cell.strip()
        return self._quality.is_good(None if is_missing(cell) else as_integer_text(cell))

    def _pass_summary(self, line: int, word: str) -> None:
        self._n_summaries += 1
        self._summaries = self._summaries or [(line, word.strip())]
