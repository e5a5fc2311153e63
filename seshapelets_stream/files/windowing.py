"""Cuts a file's readings into windows, with the same Windower that the daemon uses."""

import sqlite3
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import closing

import msgspec

from seshapelets_stream.decoding.settings import FieldSettings
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.encoding import FileParseError
from seshapelets_stream.files.example import Example
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.reading import Reading
from seshapelets_stream.windowing.raw_window import RawWindow, ReadingCounts
from seshapelets_stream.windowing.windower import Windower

FileReading = tuple[int, Reading, str | None]  # a line's number, its reading and its label

# A share of the readings. A few late ones are normal in a log, but more than this suggests that
# the file is not in order of time, and is an error.
_MAX_LATE_SHARE = 0.1


class _WindowLabels:
    """Derives each window's label from the times at which its sensor's label changed.

    A window has a label only if all its readings have that one.
    """

    def __init__(self) -> None:
        self._changes: dict[str, deque[tuple[int, str | None]]] = defaultdict(deque)

    def add(self, reading: Reading, label: str | None) -> None:
        changes = self._changes[reading.sensor]
        if not changes or (label != changes[-1][1] and reading.time >= changes[-1][0]):
            changes.append((reading.time, label))

    def of(self, raw: RawWindow) -> str | None:
        """Return a window's label, or None. Ask for each sensor's windows in order of time."""
        changes = self._changes[raw.sensor]
        while len(changes) > 1 and changes[1][0] <= raw.first:
            changes.popleft()
        return changes[0][1] if len(changes) == 1 or changes[1][0] > raw.last else None


def cut_readings(
    source: FileSource, entries: Iterable[FileReading], fields: FieldSettings | None = None
) -> Iterator[Example]:
    """Yield the windows of a file's readings. Raises FileParseError if too many are late.

    `fields` names the channels that each window must have. A table or an array passes none: its
    rows all have the same columns, under the file's names.
    """
    windower, labels = Windower.of(fields or FieldSettings(), source.settings.cut), _WindowLabels()
    counts, first_late = windower.counts, None
    window_errors: list[InvalidMessage] = []

    def examples() -> Iterator[Example]:
        for raw in windower.completed:
            try:
                yield Example(raw.window(source.next_position()), labels.of(raw))
            except InvalidMessage as invalid:
                # Only the first error and the count are reported, so keep no other.
                window_errors.append(invalid if not window_errors else window_errors[0])
        windower.completed.clear()

    for line, reading, label in _sorted_by_time(entries) if source.settings.file.sort else entries:
        source.line = line
        counts.taken += 1
        labels.add(reading, label)
        try:
            windower.add(reading)
        except InvalidMessage as invalid:
            source.reject_row(line, invalid)
        if counts.late and first_late is None:
            first_late = line
        if windower.completed:
            yield from examples()
    windower.finish()
    yield from examples()
    if first_late and counts.late > _MAX_LATE_SHARE * counts.taken:
        raise FileParseError(
            first_late,
            f"the time goes back, as it does in {counts.late:,} of {counts.taken:,} rows; "
            "pass --sort, or --sensor-field if they are different sensors' readings",
        )
    _note_irregular(source, counts, first_late)
    if window_errors:
        source.note(f"has {len(window_errors):,} unusable window(s), such as {window_errors[0]}")


def _note_irregular(source: FileSource, counts: ReadingCounts, first_late: int | None) -> None:
    """Report how many readings were late, repeated, missing or in no window, if any were."""
    irregular = {
        f"late (first in line {first_late}; see --sort)": counts.late,
        "repeated": counts.repeated,
        "missing": counts.missing,
        "in no window, before a long gap or the end (see --max-gap)": counts.abandoned,
    }
    if phrases := [f"{count:,} {what}" for what, count in irregular.items() if count]:
        source.note(f"has {counts.taken:,} readings: {', '.join(phrases)}")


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
