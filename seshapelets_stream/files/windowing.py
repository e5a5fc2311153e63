"""Cuts a file's readings into windows, with the same Windower that the daemon uses."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import compress

import msgspec

from seshapelets_stream.decoding.settings import FieldSettings
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.columns import Coded, ReadingColumns
from seshapelets_stream.files.columns import FileReading as FileReading
from seshapelets_stream.files.encoding import FileParseError
from seshapelets_stream.files.example import Example
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.window_labels import WindowLabels, turning_rows
from seshapelets_stream.messages.errors import InvalidMessage, short_repr
from seshapelets_stream.messages.limits import MAX_VALUES
from seshapelets_stream.messages.reading import Reading
from seshapelets_stream.messages.window import Window
from seshapelets_stream.windowing.fast_append import is_worth_sorting
from seshapelets_stream.windowing.fast_cut import CuttingBatch
from seshapelets_stream.windowing.fast_grid import GridBatch, slots_fit
from seshapelets_stream.windowing.grid import GridWindower
from seshapelets_stream.windowing.raw_window import RawWindow, ReadingCounts
from seshapelets_stream.windowing.sensor_buffer import is_gap
from seshapelets_stream.windowing.windower import Windower

# A share of the readings. A few late ones are normal in a log, but more than this suggests that
# the file is not in order of time, and is an error.
_MAX_LATE_SHARE = 0.1


def cut_readings(
    source: FileSource,
    entries: Iterable[FileReading | ReadingColumns],
    fields: FieldSettings | None = None,
) -> Iterator[Example]:
    """Yield the windows of a file's readings. Raises FileParseError if too many are late.

    `fields` names the channels that each window must have, as it does for the daemon. Columns give
    the same windows as their readings would one by one, only sooner.
    """
    cutter = _Cutter(source, fields or FieldSettings())
    if source.settings.file.sort:
        entries = _sorted_by_time(one_by_one(entries))
    for entry in entries:
        if isinstance(entry, ReadingColumns):
            yield from cutter.add_columns(entry)
        elif examples := cutter.add(*entry):
            yield from examples
    yield from cutter.finish()


def one_by_one(entries: Iterable[FileReading | ReadingColumns]) -> Iterator[FileReading]:
    """Yield each reading, also of the entries that are columns."""
    for entry in entries:
        if isinstance(entry, ReadingColumns):
            yield from entry
        else:
            yield entry


def markers_apart(entry: FileReading, marked: Iterable[bool]) -> Iterator[FileReading]:
    """Yield a reading's `marked` channels and its others as two readings, as the daemon's are.

    A grid takes a NaN beside other values for a channel that was not sampled, and would hold the
    last value across a --missing-value.
    """
    (line, reading, label), marks = entry, list(marked)
    for kept in (marks, [not each for each in marks]):
        if channels := tuple(compress(reading.channels, kept)):
            values = tuple(compress(reading.values, kept))
            # Empty cells on their own would pass for a gap too.
            if kept is marks or not (any(marks) and is_gap(values)):
                yield line, Reading(reading.sensor, reading.time, True, channels, values), label


class _Cutter:
    """A windower for one pass over a file, with the windows' labels and what went wrong."""

    def __init__(self, source: FileSource, fields: FieldSettings) -> None:
        self._source, self._labels = source, WindowLabels(source.settings.cut)
        self._windower = Windower.of(fields, source.settings.cut)
        self._counts, self._has_fixed_channels = (
            self._windower.counts,
            len(fields.required_channels) > 1,
        )
        self._first_late: int | None = None  # its line
        self._n_unusable, self._first_unusable = 0, ""  # of the windows

    def add(self, line: int, reading: Reading, label: str | None) -> list[Example]:
        """Add one reading, and return the windows that it completes."""
        self._source.line = line
        self._counts.taken += 1
        self._labels.add(reading.sensor, reading.time, label)
        try:
            self._windower.add(reading)
        except InvalidMessage as invalid:
            self._source.reject_row(line, invalid)
        if self._counts.late and self._first_late is None:
            self._first_late = line
        return self._examples() if self._windower.completed else []

    def add_columns(self, columns: ReadingColumns) -> Iterator[Example]:
        """Add many readings, and yield the windows that they complete."""
        windower, count, taken = self._windower, len(columns.lines), self._counts.taken
        is_large = is_worth_sorting(windower.buffers, len(columns.sensors.values), count)
        if isinstance(windower, Windower) and is_large and columns.tags is None:
            yield from self._cut_by_count(windower, columns)
        elif (
            isinstance(windower, GridWindower)
            and is_large
            and slots_fit(columns.times, self._source.settings.cut)
        ):
            yield from self._cut_on_grid(windower, columns)
        else:
            for entry in columns:
                yield from self.add(*entry)
        self._counts.taken, self._source.line = taken + count, columns.lines.item(-1)

    def _cut_on_grid(self, windower: GridWindower, columns: ReadingColumns) -> Iterator[Example]:
        labels = columns.labels

        def note_labels(row: int, first: int, last: int) -> bool:
            label = labels[row] if labels else None
            return self._labels.extend(columns.sensors[row], first, last, label)

        batch = GridBatch(
            windower,
            self._source.settings.cut,
            columns.order,
            columns.channels,
            columns.values,
            columns.tags,
            labels.codes if labels else None,
        )
        for row in batch.stops(note_labels):
            yield from self.add(*columns[row])

    def _cut_by_count(self, windower: Windower, columns: ReadingColumns) -> Iterator[Example]:
        source, turns = self._source, self._turns(columns)
        batch = CuttingBatch(
            windower.buffers,
            columns.order,
            columns.channels,
            columns.values,
            source.settings.cut,
            self._has_fixed_channels,
        )
        labels = columns.labels or Coded.constant(None, len(columns.lines))
        # As local names and memory views, since they are used for each window.
        lines, texts, codes = columns.lines.data, labels.values, labels.codes.data
        add_label = self._labels.add
        for row, raw, is_whole in batch.stops():
            while turns and turns[-1][0] <= row:
                if (turn := turns.pop())[0] < row:
                    self._labels.add(*turn[1:])
            if raw is None:
                yield from self.add(*columns[row])
                continue
            source.line = lines[row]
            add_label(raw.sensor, raw.last, texts[codes[row]])
            if example := self._example(raw, is_whole):
                yield example
        for turn in reversed(turns):
            self._labels.add(*turn[1:])

    def finish(self) -> Iterator[Example]:
        """Yield the last windows, and report what was irregular."""
        source, counts, first_late = self._source, self._counts, self._first_late
        self._windower.finish()
        yield from self._examples()
        if first_late and counts.late > _MAX_LATE_SHARE * counts.taken:
            raise FileParseError(
                first_late,
                f"the time goes back, as it does in {counts.late:,} of {counts.taken:,} rows; "
                "pass --sort, or --sensor-field if they are different sensors' readings",
            )
        _note_irregular(source, counts, first_late)
        if mixed := self._labels.first_mixed:
            source.note(
                f"has {self._labels.n_mixed:,} window(s) left unlabelled as their rows disagree, "
                f"such as {mixed[0]} with {short_repr(mixed[1])} and {short_repr(mixed[2])}"
            )
        if count := self._n_unusable:
            source.note(f"has {count:,} unusable window(s), such as {self._first_unusable}")

    @staticmethod
    def _turns(columns: ReadingColumns) -> list[tuple[int, str, int, str | None]]:
        """Return the row, sensor, time and label of each reading that labels need, last first."""
        rows, sensors, labels = turning_rows(columns)[::-1], columns.sensors, columns.labels
        if labels is None:
            return []
        names = Coded(sensors.values, sensors.codes[rows]).tolist()
        texts = Coded(labels.values, labels.codes[rows]).tolist()
        return list(zip(rows.tolist(), names, columns.times[rows].tolist(), texts, strict=True))

    def _examples(self) -> list[Example]:
        examples = [each for raw in self._windower.completed if (each := self._example(raw))]
        self._windower.completed.clear()
        return examples

    def _example(self, raw: RawWindow, is_whole: bool = False) -> Example | None:
        """Return a window with its label, or count it as unusable. `is_whole` if it has no gaps."""
        label, position = self._labels.of(raw), self._source.next_position()
        if is_whole and raw.values.size <= MAX_VALUES:  # its readings have been checked
            ts = raw.first // 1000
            window = Window(raw.id, raw.sensor, ts, raw.values, raw.channels, position)
            return Example(window, label, raw.last // 1000)
        try:
            return Example(raw.window(position), label, raw.last // 1000)
        except InvalidMessage as invalid:
            self._n_unusable += 1
            self._first_unusable = self._first_unusable or str(invalid)
            return None


def _note_irregular(source: FileSource, counts: ReadingCounts, first_late: int | None) -> None:
    """Report how many readings were late, repeated, missing or in no window, if any were."""
    irregular = {
        f"late (first in {source.unit} {first_late}; see --sort)": counts.late,
        "repeated": counts.repeated,
        "missing": counts.missing,
        "replaced by another of the same time (see --sensor-field)": counts.conflicting,
        "in no window, before a long gap or the end (see --max-gap)": counts.abandoned,
    }
    if phrases := [f"{count:,} {what}" for what, count in irregular.items() if count]:
        handled = "; repeated ones are dropped" * bool(counts.repeated)
        handled += "; missing ones are interpolated" * bool(counts.missing)
        source.note(f"has {counts.taken:,} readings: {', '.join(phrases)}{handled}")


def _sorted_by_time(entries: Iterable[FileReading]) -> Iterator[FileReading]:
    """Yield the readings in order of time, with ties in the file's order.

    They are sorted in a temporary SQLite database, so the file need not fit in memory.
    """
    encode, decode = msgspec.msgpack.encode, msgspec.msgpack.Decoder(FileReading).decode
    try:
        with closing(sqlite3.connect("")) as store:
            store.execute("create table entries (time integer, entry blob)")
            rows = ((entry[1].time, encode(entry)) for entry in entries)
            store.executemany("insert into entries values (?, ?)", rows)
            for (entry,) in store.execute("select entry from entries order by time, rowid"):
                yield decode(entry)
    except sqlite3.Error as error:
        raise UserError(f"cannot sort in the temporary folder: {error}") from None
