"""The stored form of a checkpoint: a partition's half-filled windows at one offset.

Its content, from `PartitionWindower.dump`, is compressed with Zstandard and split into pieces that
each fit a record, under the keys PARTITION/OFFSET/TOKEN/PIECE. Each carries a `settings_hash`,
which is the `fingerprint` of the settings that cut its windows.
"""

import hashlib
import uuid
from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field

import msgspec
import zstandard

from seshapelets_stream.decoding.settings import PLAIN_FIELDS, InputSettings, changed
from seshapelets_stream.messages.record import ProducerRecord, Record
from seshapelets_stream.messages.record_mark import RecordMark

# The version of a checkpoint's content, and of the rules by which windows are cut. Raising it makes
# every earlier checkpoint unusable.
FORMAT = 1
_FIRST_SETTINGS = PLAIN_FIELDS | {"window_size", "window_step", "max_gap", "sensor_timeout"}


def fingerprint(settings: InputSettings, group: str, topic: str) -> str:
    """A hash of all that decides a partition's windows. A checkpoint with another is not used.

    The hashed text is a stored format. Add a new setting to it only where that differs from its
    default, or every deployment loses its half-filled windows when it upgrades.
    """
    fields, cut = settings.fields, settings.cut
    paths = (fields.values_field, fields.sensor_field, fields.ts_field, fields.id_field)
    sizes = (cut.window_size, cut.window_step, cut.max_gap, cut.sensor_timeout)
    covered: tuple[object, ...] = (FORMAT, group, topic, settings.format.format, paths, sizes)
    newer = {k: v for k, v in (changed(fields) | changed(cut)).items() if k not in _FIRST_SETTINGS}
    if settings.format.proto_message:
        newer["proto_message"] = settings.format.proto_message
    covered += tuple(sorted(newer.items()))
    return hashlib.sha256(repr(covered).encode()).hexdigest()[:16]


class _Piece(msgspec.Struct, array_like=True):
    """The value of one record of a checkpoint. Its fields are stored by position."""

    settings_hash: str  # the fingerprint of the settings by which the windows were cut
    index: int
    count: int  # of pieces in the checkpoint
    data: bytes
    mark: RecordMark | None = None  # of a record at its offset, or the last before that


@dataclass(eq=False)
class Checkpoint:
    """One checkpoint on the checkpoints topic: its partition, its offset and its records."""

    partition: int
    offset: int  # of the first record that it does not cover
    keys: list[bytes] = field(default_factory=list)  # of its records, by which it is deleted
    pieces: dict[int, _Piece] = field(default_factory=dict)  # by index; only if it was read back

    @property
    def mark(self) -> RecordMark | None:
        """The record that shows which log it was made from. Release 15b80f5 stored none."""
        return next((each.mark for each in self.pieces.values()), None)

    def content(self, settings_hash: str | None) -> bytes | None:
        """Join and decompress the pieces.

        Returns None if one is missing or damaged, or if their fingerprint is not `settings_hash`,
        where that is given.
        """
        pieces = [self.pieces[index] for index in sorted(self.pieces)]
        if pieces and all(
            settings_hash in (None, each.settings_hash) and each.count == len(pieces)
            for each in pieces
        ):
            with suppress(zstandard.ZstdError):
                return zstandard.decompress(b"".join(each.data for each in pieces))
        return None

    def tombstones(self) -> list[ProducerRecord]:
        """The records that delete it from the compacted topic."""
        return [ProducerRecord(key, None) for key in self.keys]


def checkpoint_records(
    partition: int,
    offset: int,
    settings_hash: str,
    content: bytes,
    max_payload: int,
    mark: RecordMark | None = None,
) -> tuple[Checkpoint, list[ProducerRecord]]:
    """Encode `content` as a new checkpoint, and records with up to `max_payload` bytes of it each.

    No key is ever used twice, so a write that is late or cut short spoils no other checkpoint.
    """
    data = zstandard.ZstdCompressor(level=1, write_checksum=True).compress(content)
    name, starts = f"{partition}/{offset}/{uuid.uuid4().hex[:12]}", range(0, len(data), max_payload)
    pieces = [
        _Piece(settings_hash, n, len(starts), data[at : at + max_payload], mark)
        for n, at in enumerate(starts)
    ]
    keys = [f"{name}/{each.index}".encode() for each in pieces]
    records = list(map(ProducerRecord, keys, map(msgspec.msgpack.encode, pieces)))
    return Checkpoint(partition, offset, keys), records


def read_checkpoints(records: Iterable[Record], partitions: Collection[int]) -> list[Checkpoint]:
    """Replay the topic's `records`, and return these partitions' undeleted checkpoints, by offset.

    Incomplete and damaged ones are included, so that they can be deleted; they have no `content`.
    """
    prefixes = tuple(b"%d/" % partition for partition in partitions)
    live: dict[bytes, bytes] = {}
    for record in records:
        if record.key and record.key.startswith(prefixes):
            live.pop(record.key, None)
            if record.value is not None:
                live[record.key] = record.value
    by_name = defaultdict(list)
    for key in live:
        by_name[key.rpartition(b"/")[0]].append(key)
    found = []
    for name, keys in by_name.items():
        with suppress(ValueError):
            partition, offset, _ = name.split(b"/")
            found.append(each := Checkpoint(int(partition), int(offset), keys))
            pieces = [msgspec.msgpack.decode(live[key], type=_Piece) for key in keys]
            each.pieces = {piece.index: piece for piece in pieces}
    return sorted(found, key=lambda each: each.offset)
