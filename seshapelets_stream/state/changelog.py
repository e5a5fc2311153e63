"""Reads the state topic so that every reader reaches the same state, whoever wrote to it.

A trainer claims an epoch with a mark, and ends each of its writes with the next mark. A write
counts whole or not at all, and only if no higher epoch came before its mark. Every such record
has a key of its own, so a deposed trainer replaces nothing. What the log shows to be superseded
is `garbage` for good, and so is safe for anyone to tombstone at any time, in the order given.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

from seshapelets_stream.messages.record import ProducerRecord, Record
from seshapelets_stream.state.entries import (
    Changes,
    DamagedData,
    Entry,
    ModelVersion,
    decode_entry,
    encode_entry,
)
from seshapelets_stream.state.frames import UNFENCED, Frame, WriteStamp, frame, read_frame
from seshapelets_stream.state.state import State, model_of

MARKER_PREFIX = "mark/"  # followed by its writer's token


def entry_records(changes: Changes, stamp: WriteStamp, max_payload: int) -> list[ProducerRecord]:
    """An empty payload deletes."""
    return [
        record
        for name, entry in changes.items()
        for record in frame(name, stamp, b"" if entry is None else encode_entry(entry), max_payload)
    ]


def marker_record(token: str, stamp: WriteStamp) -> ProducerRecord:
    return frame(MARKER_PREFIX + token, stamp, b"", 1)[0]


@dataclass(frozen=True)
class DamagedRecord:
    offset: int
    key: bytes | None
    reason: str


@dataclass
class _Parts:
    stamp: WriteStamp
    count: int
    offset: int
    keys: list[bytes] = field(default_factory=list)
    payloads: dict[int, bytes] = field(default_factory=dict)


class Changelog:
    """Not thread-safe. `state` is immutable, and may be read from any thread."""

    def __init__(self) -> None:
        self.state = State()
        self.mark = WriteStamp(0, 0)
        self.holder = ""  # the token of the trainer that wrote `mark`
        self.garbage: dict[bytes, None] = {}
        self.damage: list[DamagedRecord] = []  # for the caller to report and clear
        self.overwritten: dict[str, Entry] = {}  # sound in memory, damaged in the topic
        self._mark_key: bytes | None = None
        self._live: dict[str, tuple[list[bytes], Entry]] = {}
        self._owners: dict[bytes, str] = {}
        self._open: dict[str, _Parts] = {}  # the write whose mark has not come
        self._open_stamp = WriteStamp(0, 0)
        self._unfenced: dict[str, _Parts] = {}
        self._changes: Changes = {}
        # No damage if a later write replaces them: a superseded entry is tombstoned part by part.
        self._incomplete: dict[str, DamagedRecord] = {}

    @property
    def epoch(self) -> int:
        """The highest seen."""
        return self._open_stamp.epoch

    def restore(self, records: Iterable[Record]) -> None:
        """Read a topic from its start. Compaction may be under way, so finish its work first."""
        latest: dict[bytes, tuple[Record, Frame]] = {}
        spoiled: dict[bytes, Record] = {}
        for record in records:
            key = record.key or b""
            spoiled.pop(key, None)
            if record.value is None:
                latest.pop(key, None)
            elif read := self._read(record):
                latest.pop(key, None)
                latest[key] = record, read
            elif key in latest:
                spoiled[key] = record
        for record, read in latest.values():
            self._take(record, read)
        if not self._awaits_mark():
            self._close_write(keep=True)
        for key in spoiled:
            self._spoil(key)
        self._publish()

    def follow(self, records: Iterable[Record]) -> None:
        """Read on, with no record left out. After a hole, `restore` a new journal."""
        for record in records:
            key = record.key or b""
            if record.value is None:
                self.garbage.pop(key, None)
                if key in self._owners:
                    self._set(self._owners[key], [], None)
                    self.garbage.pop(key, None)
            elif read := self._read(record):
                self._take(record, read)
            else:
                self._spoil(key)
        self._publish()

    def _read(self, record: Record) -> Frame | None:
        try:
            return read_frame(record.key or b"", record.value or b"")
        except DamagedData as error:
            self.damage.append(DamagedRecord(record.offset, record.key, str(error)))
            return None

    def _take(self, record: Record, read: Frame) -> None:
        key = record.key or b""
        if read.stamp.epoch == UNFENCED:
            self._take_unfenced(key, read, record.offset)
            return
        if read.stamp <= self.mark or read.stamp < self._open_stamp:
            if key != self._mark_key and key not in self._owners:
                self.garbage[key] = None
            return
        if read.stamp > self._open_stamp:
            # A trainer starts a write only when its last has counted, so that needs no mark.
            same_trainer = read.stamp.epoch == self._open_stamp.epoch
            self._close_write(keep=same_trainer or not self._awaits_mark())
            self._open_stamp = read.stamp
        if read.name.startswith(MARKER_PREFIX):
            self._close_write(keep=True)
            if self._mark_key is not None:
                self.garbage[self._mark_key] = None
            self.mark, self.holder, self._mark_key = (
                read.stamp,
                read.name[len(MARKER_PREFIX) :],
                key,
            )
        else:
            parts = self._open.setdefault(read.name, _Parts(read.stamp, read.parts, record.offset))
            parts.keys.append(key)
            parts.payloads[read.part] = read.payload

    def _awaits_mark(self) -> bool:
        """A mark is kept until the next, so if the one before is gone, this write has counted."""
        return self.mark == (self._open_stamp.epoch, self._open_stamp.write - 1)

    def _close_write(self, keep: bool) -> None:
        for name, parts in self._open.items():
            whole = len(parts.payloads) == parts.count
            if keep:
                self._apply(name, parts)
            if not (keep and whole):
                self.garbage.update(dict.fromkeys(parts.keys))
        self._open = {}

    def _take_unfenced(self, key: bytes, read: Frame, offset: int) -> None:
        parts = self._unfenced.pop(read.name, None)
        if parts is None or parts.stamp != read.stamp:
            parts = _Parts(read.stamp, read.parts, offset)
        parts.keys.append(key)
        parts.payloads[read.part] = read.payload
        if len(parts.payloads) < parts.count:
            self._unfenced[read.name] = parts
        else:
            self._apply(read.name, parts)

    def _apply(self, name: str, parts: _Parts) -> None:
        if len(parts.payloads) != parts.count:
            reason = "a part of the entry is missing"
            self._incomplete[name] = DamagedRecord(parts.offset, parts.keys[0], reason)
            return
        try:
            payload = b"".join(part for _, part in sorted(parts.payloads.items()))
            entry = decode_entry(name, payload) if payload else None
            if isinstance(entry, ModelVersion):
                model_of(entry)
        except DamagedData as error:
            self.damage.append(DamagedRecord(parts.offset, parts.keys[0], str(error)))
        else:
            self._set(name, parts.keys, entry)

    def _set(self, name: str, keys: list[bytes], entry: Entry | None) -> None:
        old_keys, old = self._live.pop(name, ([], None))
        for key in old_keys:
            del self._owners[key]
            self.garbage[key] = None
        self.overwritten.pop(name, None)
        self._incomplete.pop(name, None)
        if entry is None:
            self.garbage.update(dict.fromkeys(keys))
        else:
            self._live[name] = keys, entry
            for key in keys:
                self._owners[key] = name
                self.garbage.pop(key, None)
        if entry is not None or old is not None:
            self._changes[name] = entry

    def _spoil(self, key: bytes) -> None:
        if name := self._owners.get(key):
            self.overwritten[name] = self._live[name][1]

    def _publish(self) -> None:
        self.damage += self._incomplete.values()
        self._incomplete = {}
        if self._changes:
            self.state, self._changes = self.state.after(self._changes), {}
