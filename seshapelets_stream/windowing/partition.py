"""One partition's records to windows. Its state is a function of the records so far."""

from collections.abc import Sequence
from operator import attrgetter

import msgspec

from seshapelets_stream.decoding.readings import Content
from seshapelets_stream.decoding.settings import InputSettings
from seshapelets_stream.decoding.windows import Decoded
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.reading import Reading
from seshapelets_stream.messages.record import Record, RecordPosition
from seshapelets_stream.messages.window import Window
from seshapelets_stream.windowing.fast_append import append_regular
from seshapelets_stream.windowing.sensor_buffer import SensorBuffer, Times, Values
from seshapelets_stream.windowing.windower import ReadingCounts, Windower

_BEHIND = 1000  # records in a row from before the last sweep, which show that its clock was wrong

_timestamp = attrgetter("timestamp")


class _Stored(msgspec.Struct, array_like=True):
    next: int
    swept_at: int | None
    behind: int
    buffers: dict[str, SensorBuffer]


class PartitionWindower:
    def __init__(self, settings: InputSettings, next: int) -> None:
        self.windower = Windower.of(settings.fields, settings.cut)
        self.next = next  # the offset from which it goes on
        self._timeout = round(1000 * settings.cut.sensor_timeout)
        # Silence is measured on the records' timestamps, so that a replay forgets the same sensors.
        self._swept_at: int | None = None
        self._behind = 0

    def feed(
        self, records: Sequence[Record], contents: Sequence[Content], decoded: Decoded
    ) -> ReadingCounts:
        """Adds to `decoded`. A window's source is the record that completed it."""
        windower = self.windower
        counts = windower.counts = ReadingCounts(taken=len(records))
        stamps, (earliest, latest) = list(map(_timestamp, records)), self._calm()
        calm = stamps and earliest <= min(stamps) and max(stamps) < latest
        contents = contents if calm else list(contents)  # a Run is slow to index
        for index in append_regular(windower.buffers, contents) if calm else range(len(records)):
            record, content = records[index], contents[index]
            if not calm:
                self._keep_time(record.timestamp)
            try:
                if type(content) is Reading:
                    windower.add(content)
                else:
                    self._take_other(record, content, decoded)
            except InvalidMessage as invalid:
                decoded.refused.append((record, invalid.with_traceback(None)))
            if windower.completed:
                self._take_cuts(record, decoded)
        if records:
            self.next = records[-1].offset + 1
        return counts

    def dump(self) -> bytes:
        stored = _Stored(self.next, self._swept_at, self._behind, self.windower.buffers)
        return msgspec.msgpack.encode(stored, enc_hook=bytes)

    @classmethod
    def load(cls, settings: InputSettings, data: bytes) -> "PartitionWindower":
        """Raises ValueError."""
        stored = msgspec.msgpack.decode(data, type=_Stored, dec_hook=_array)
        windower = cls(settings, stored.next)
        windower._swept_at, windower._behind = stored.swept_at, stored.behind
        windower.windower.buffers = stored.buffers
        return windower

    def _take_other(self, record: Record, content: Content, decoded: Decoded) -> None:
        counts = self.windower.counts
        counts.taken -= 1
        if isinstance(content, list):
            counts.taken += len(content)
            for index in append_regular(self.windower.buffers, content):
                self.windower.add(content[index])
        elif isinstance(content, Window):
            decoded.windows.append(content)
        elif isinstance(content, InvalidMessage):
            decoded.refused.append((record, content))
        else:
            decoded.tombstones += 1

    def _take_cuts(self, record: Record, decoded: Decoded) -> None:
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

    def _calm(self) -> tuple[int, int]:
        """The timestamps that call for nothing."""
        if self._swept_at is None or self._behind:
            return 0, 0
        return self._swept_at - self._timeout, self._swept_at + self._timeout

    def _keep_time(self, timestamp: int) -> None:
        if self._swept_at is None or self._behind >= _BEHIND:
            self._swept_at, self._behind = timestamp, 0
        elif timestamp >= self._swept_at + self._timeout:
            self._swept_at, self._behind = timestamp, 0
            self.windower.sweep()
        else:
            self._behind = self._behind + 1 if timestamp < self._swept_at - self._timeout else 0


def _array(kind: type, data: bytes) -> Times | Values:
    return Times("q", data) if kind is Times else Values("d", data)
