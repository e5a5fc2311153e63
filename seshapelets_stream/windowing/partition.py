"""Turns one partition's decoded records into windows, and saves and restores the state for that.

The state depends only on the records so far. So a worker that loads a checkpoint, and replays the
records after it, cuts the same windows.
"""

import math
from collections.abc import Sequence
from operator import attrgetter

import msgspec

from seshapelets_stream.decoding.formats.sparkplug import Birth, Births
from seshapelets_stream.decoding.readings import Content, ReadingDecoder
from seshapelets_stream.decoding.settings import InputSettings
from seshapelets_stream.decoding.windows import Decoded
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.reading import Mapped, Reading
from seshapelets_stream.messages.record import Record, RecordPosition
from seshapelets_stream.messages.window import Window
from seshapelets_stream.windowing.grid import GridWindower
from seshapelets_stream.windowing.grid_run import SensorGrid
from seshapelets_stream.windowing.raw_window import ReadingCounts
from seshapelets_stream.windowing.sensor_buffer import SensorBuffer, Times, Values
from seshapelets_stream.windowing.windower import Windower

# Records in a row, each over a sensor timeout older than the last sweep, that show the sweep's
# timestamp to be wrong. Without this, one timestamp far in the future would stop all sweeps. With
# far fewer, a burst of old records could reset the time, and the next new one would sweep too
# early.
_MAX_RECORDS_BEHIND = 1000

_timestamp = attrgetter("timestamp")


class _Stored(msgspec.Struct, array_like=True):
    """The content of a checkpoint: the state of a `PartitionWindower`, stored by position."""

    next: int  # the offset of the first record that it does not cover
    swept_at: int | None  # the record timestamp of the last sweep, in milliseconds
    behind: int  # records in a row that were over a sensor timeout older than that
    buffers: dict[str, SensorBuffer]
    grids: dict[str, SensorGrid] = {}  # in place of `buffers`, with --interval
    births: dict[str, dict[str, Birth]] = {}  # of Sparkplug


class PartitionWindower:
    """One partition's `Windower`, with its next offset and the eviction of silent sensors.

    A *sweep*, once in each sensor timeout, evicts the sensors that were silent since the one
    before. It is not thread-safe.
    """

    def __init__(self, settings: InputSettings, next: int) -> None:
        self.windower = Windower.of(settings.fields, settings.cut)
        self.next = next  # the offset of the next record to feed
        self._timeout_ms = round(1000 * settings.cut.sensor_timeout)
        # Silence is measured on the records' timestamps, so that a replay forgets the same sensors.
        self._swept_at: int | None = None
        self._behind = 0
        self.births, self._decoder = Births(), ReadingDecoder.of(settings)

    def feed(
        self,
        records: Sequence[Record],
        contents: Sequence[Content],
        decoded: Decoded | None,
        max_values: float = math.inf,
    ) -> ReadingCounts:
        """Process `records`, whose decoded forms are `contents`, and return their counts.

        Windows, dead letters and the count of tombstones are added to `decoded`. A window's source
        is the record that completed it. On a grid, where one reading can complete many windows, it
        stops after the record that takes their values past `max_values`; `next` then says where.
        """
        windower, n_values = self.windower, 0
        counts = windower.counts = ReadingCounts(taken=len(records))
        timestamps, (earliest, latest) = list(map(_timestamp, records)), self._range_without_sweep()
        # The fast path runs ahead of this loop, so it is safe only if no sweep can fall due.
        no_sweep = timestamps and earliest <= min(timestamps) and max(timestamps) < latest
        contents = contents if no_sweep else list(contents)  # ReadingBatch is slow to index
        for index in windower.append_regular(contents) if no_sweep else range(len(records)):
            record, content, outputs = records[index], contents[index], decoded or Decoded()
            if not no_sweep:
                self._sweep_if_due(record.timestamp)
            try:
                if type(content) is Reading:
                    windower.add(content)
                else:
                    self._take_other(record, content, outputs)
            except InvalidMessage as invalid:
                outputs.refused.append((record, invalid.with_traceback(None)))
            if windower.completed:
                n_values += len(windower.completed) * windower.completed[0].values.size
                self._collect_windows(record, outputs)
                if n_values > max_values and isinstance(windower, GridWindower):
                    counts.taken -= len(records) - index - 1
                    self.next = record.offset + 1
                    return counts
        if records:
            self.next = records[-1].offset + 1
        return counts

    def dump(self) -> bytes:
        """Encode the whole state as MessagePack, for a checkpoint."""
        stored = _Stored(self.next, self._swept_at, self._behind, {}, {}, self.births.nodes)
        if isinstance(self.windower, GridWindower):
            stored.grids = self.windower.buffers
        else:
            stored.buffers = self.windower.buffers
        return msgspec.msgpack.encode(stored, enc_hook=bytes)

    @classmethod
    def load(cls, settings: InputSettings, data: bytes) -> "PartitionWindower":
        """Restore what `dump` encoded. Raises ValueError if `data` is not that."""
        stored = msgspec.msgpack.decode(data, type=_Stored, dec_hook=_array)
        restored = cls(settings, stored.next)
        restored._swept_at, restored._behind = stored.swept_at, stored.behind
        restored.births = Births(stored.births)
        if isinstance(restored.windower, GridWindower):
            restored.windower.buffers = stored.grids
        else:
            restored.windower.buffers = stored.buffers
        return restored

    def _take_other(self, record: Record, content: Content, decoded: Decoded) -> None:
        """Take a record of several readings, a whole window, an invalid message or a tombstone."""
        counts = self.windower.counts
        counts.taken -= 1
        content = self._decoder.resolve(content, record, self.births)
        if isinstance(content, Mapped):
            decoded.windows.extend(content.windows)
            counts.filtered += content.filtered
            counts.unreadable += content.unreadable
        if isinstance(content, list):
            counts.taken += len(content)
            for index in self.windower.append_regular(content):
                self.windower.add(content[index])
        elif isinstance(content, Window):
            decoded.windows.append(content)
        elif isinstance(content, InvalidMessage):
            decoded.refused.append((record, content))
        else:
            decoded.tombstones += 1

    def _collect_windows(self, record: Record, decoded: Decoded) -> None:
        """Validate the windows that `record` completed, and move them to `decoded`."""
        source, errors = RecordPosition(record.partition, record.offset), []
        for raw in self.windower.completed:
            try:
                decoded.windows.append(raw.window(source))
            except InvalidMessage as invalid:
                errors.append(invalid)
        self.windower.completed.clear()
        if errors:  # one dead letter a record, or a large one would be copied many times
            more = f" (and {len(errors) - 1} more)" if errors[1:] else ""
            decoded.refused.append((record, InvalidMessage(errors[0].fault, f"{errors[0]}{more}")))

    def _range_without_sweep(self) -> tuple[int, int]:
        """The range of timestamps for which `_sweep_if_due` does nothing; it may be empty."""
        if self._swept_at is None or self._behind:
            return 0, 0
        return self._swept_at - self._timeout_ms, self._swept_at + self._timeout_ms

    def _sweep_if_due(self, timestamp: int) -> None:
        """Sweep if a sensor timeout has passed, or reset the last sweep's time if it was wrong."""
        if self._swept_at is None or self._behind >= _MAX_RECORDS_BEHIND:
            self._swept_at, self._behind = timestamp, 0
        elif timestamp >= self._swept_at + self._timeout_ms:
            self._swept_at, self._behind = timestamp, 0
            self.windower.sweep()
        else:
            self._behind = self._behind + 1 if timestamp < self._swept_at - self._timeout_ms else 0


def stored_births(data: bytes) -> Births:
    """Return the births in what `dump` encoded, under any settings. Raises ValueError."""
    return Births(msgspec.msgpack.decode(data, type=_Stored, dec_hook=_array).births)


def _array(kind: type, data: bytes) -> Times | Values:
    """The decoder's hook that rebuilds a buffer's arrays from their bytes."""
    return Times("q", data) if kind is Times else Values("d", data)
