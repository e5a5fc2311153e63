"""Cuts a file's readings into windows, by the daemon's own rules."""

import sqlite3
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import closing

import msgspec

from seshapelets_stream.errors import UserError
from seshapelets_stream.files.encoding import Misread
from seshapelets_stream.files.example import Example
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.messages.errors import Refusal
from seshapelets_stream.messages.reading import Reading
from seshapelets_stream.windowing.windower import Cut, Cutter, Tally

Entry = tuple[int, Reading, str | None]  # with its line and its label

_MOST_LATE = 0.1  # of the readings; more than that is a file in another order


class _Labels:
    """A window has a label if all its readings have that one."""

    def __init__(self) -> None:
        self._changes: dict[str, deque[tuple[int, str | None]]] = defaultdict(deque)

    def add(self, reading: Reading, label: str | None) -> None:
        changes = self._changes[reading.sensor]
        if not changes or (label != changes[-1][1] and reading.time >= changes[-1][0]):
            changes.append((reading.time, label))

    def of(self, cut: Cut) -> str | None:
        changes = self._changes[cut.sensor]
        while len(changes) > 1 and changes[1][0] <= cut.first:
            changes.popleft()
        return changes[0][1] if len(changes) == 1 or changes[1][0] > cut.last else None


def cut_entries(source: FileSource, entries: Iterable[Entry]) -> Iterator[Example]:
    cutter, labels = Cutter(source.settings.cut), _Labels()
    tally, first_late = cutter.tally, None
    spoiled: list[Refusal] = []

    def examples() -> Iterator[Example]:
        for cut in cutter.cuts:
            try:
                yield Example(cut.window(source.place()), labels.of(cut))
            except Refusal as refusal:
                spoiled.append(refusal if not spoiled else spoiled[0])
        cutter.cuts.clear()

    for line, reading, label in _by_time(entries) if source.settings.file.sort else entries:
        source.line = line
        tally.taken += 1
        labels.add(reading, label)
        try:
            cutter.add(reading)
        except Refusal as refusal:
            source.refuse(line, refusal)
        if tally.late and first_late is None:
            first_late = line
        if cutter.cuts:
            yield from examples()
    cutter.finish()
    yield from examples()
    if first_late and tally.late > _MOST_LATE * tally.taken:
        raise Misread(
            first_late,
            f"the time goes back, as it does in {tally.late:,} of {tally.taken:,} rows; "
            "pass --sort, or --sensor-field if they are different sensors' readings",
        )
    _note(source, tally, first_late)
    if spoiled:
        source.note(f"has {len(spoiled):,} unusable window(s), such as {spoiled[0]}")


def _note(source: FileSource, tally: Tally, first_late: int | None) -> None:
    counts = {
        f"late (first in line {first_late}; see --sort)": tally.late,
        "repeated": tally.repeated,
        "missing": tally.missing,
        "in no window, before a long gap or the end (see --max-gap)": tally.abandoned,
    }
    if told := [f"{count:,} {what}" for what, count in counts.items() if count]:
        source.note(f"has {tally.taken:,} readings: {', '.join(told)}")


def _by_time(entries: Iterable[Entry]) -> Iterator[Entry]:
    """Sorted on disk, so that a file of any size fits."""
    encode, decode = msgspec.msgpack.encode, msgspec.msgpack.Decoder(Entry).decode
    try:
        with closing(sqlite3.connect("")) as store:
            store.execute("create table entries (time integer, entry blob)")
            rows = ((entry[1].time, encode(entry)) for entry in entries)
            store.executemany("insert into entries values (?, ?)", rows)
            for (entry,) in store.execute("select entry from entries order by time, rowid"):
                yield decode(entry)
    except sqlite3.Error as error:
        raise UserError(f"cannot sort in the temporary folder: {error}") from None
