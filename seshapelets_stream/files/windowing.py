"""Cuts a file's readings into windows, by the daemon's own rules."""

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
from seshapelets_stream.windowing.windower import RawWindow, ReadingCounts, Windower

FileReading = tuple[int, Reading, str | None]  # with its line and its label

_MAX_LATE = 0.1  # of the readings; more than that is a file in another order


class _Labels:
    """A window has a label if all its readings have that one."""

    def __init__(self) -> None:
        self._changes: dict[str, deque[tuple[int, str | None]]] = defaultdict(deque)

    def add(self, reading: Reading, label: str | None) -> None:
        changes = self._changes[reading.sensor]
        if not changes or (label != changes[-1][1] and reading.time >= changes[-1][0]):
            changes.append((reading.time, label))

    def of(self, raw: RawWindow) -> str | None:
        changes = self._changes[raw.sensor]
        while len(changes) > 1 and changes[1][0] <= raw.first:
            changes.popleft()
        return changes[0][1] if len(changes) == 1 or changes[1][0] > raw.last else None


def cut_readings(
    source: FileSource, entries: Iterable[FileReading], fields: FieldSettings | None = None
) -> Iterator[Example]:
    """The windows of a file's readings. `fields` names the channels that each must have.

    A table or an array passes none: its rows all have the same columns, under the file's names.
    """
    windower, labels = Windower.of(fields or FieldSettings(), source.settings.cut), _Labels()
    counts, first_late = windower.counts, None
    spoiled: list[InvalidMessage] = []

    def examples() -> Iterator[Example]:
        for raw in windower.completed:
            try:
                yield Example(raw.window(source.place()), labels.of(raw))
            except InvalidMessage as invalid:
                spoiled.append(invalid if not spoiled else spoiled[0])
        windower.completed.clear()

    for line, reading, label in _by_time(entries) if source.settings.file.sort else entries:
        source.line = line
        counts.taken += 1
        labels.add(reading, label)
        try:
            windower.add(reading)
        except InvalidMessage as invalid:
            source.refuse(line, invalid)
        if counts.late and first_late is None:
            first_late = line
        if windower.completed:
            yield from examples()
    windower.finish()
    yield from examples()
    if first_late and counts.late > _MAX_LATE * counts.taken:
        raise FileParseError(
            first_late,
            f"the time goes back, as it does in {counts.late:,} of {counts.taken:,} rows; "
            "pass --sort, or --sensor-field if they are different sensors' readings",
        )
    _note(source, counts, first_late)
    if spoiled:
        source.note(f"has {len(spoiled):,} unusable window(s), such as {spoiled[0]}")


def _note(source: FileSource, counts: ReadingCounts, first_late: int | None) -> None:
    irregular = {
        f"late (first in line {first_late}; see --sort)": counts.late,
        "repeated": counts.repeated,
        "missing": counts.missing,
        "in no window, before a long gap or the end (see --max-gap)": counts.abandoned,
    }
    if told := [f"{count:,} {what}" for what, count in irregular.items() if count]:
        source.note(f"has {counts.taken:,} readings: {', '.join(told)}")


def _by_time(entries: Iterable[FileReading]) -> Iterator[FileReading]:
    """Sorted on disk, so that a file of any size fits."""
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
