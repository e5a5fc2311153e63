"""One partition's records to windows. Its state is a function of the records so far."""

from collections.abc import Sequence
from operator import attrgetter

import msgspec

from seshapelets_stream.decoding.readings import Content
from seshapelets_stream.decoding.settings import Input
from seshapelets_stream.decoding.windows import Decoded
from seshapelets_stream.messages.errors import Refusal
from seshapelets_stream.messages.reading import Reading
from seshapelets_stream.messages.record import Record, Source
from seshapelets_stream.messages.window import Window
from seshapelets_stream.windowing.fast_append import sift
from seshapelets_stream.windowing.sensor_buffer import Times, Track, Values
from seshapelets_stream.windowing.windower import Cutter, Tally

_BEHIND = 1000  # records in a row from before the last sweep, which show that its clock was wrong

_timestamp = attrgetter("timestamp")


class _Stored(msgspec.Struct, array_like=True):
    next: int
    swept_at: int | None
    behind: int
    tracks: dict[str, Track]


class Assembly:
    def __init__(self, settings: Input, next: int) -> None:
        self.cutter = Cutter(settings.cut, settings.fields.channels)
        self.next = next  # the offset from which it goes on
        self._timeout = round(1000 * settings.cut.sensor_timeout)
        # Silence is measured on the records' timestamps, so that a replay forgets the same sensors.
        self._swept_at: int | None = None
        self._behind = 0

    def feed(
        self, records: Sequence[Record], contents: Sequence[Content], decoded: Decoded
    ) -> Tally:
        """Adds to `decoded`. A window's source is the record that completed it."""
        cutter = self.cutter
        tally = cutter.tally = Tally(taken=len(records))
        stamps, (earliest, latest) = list(map(_timestamp, records)), self._calm()
        calm = stamps and earliest <= min(stamps) and max(stamps) < latest
        contents = contents if calm else list(contents)  # a Run is slow to index
        for index in sift(cutter.tracks, contents) if calm else range(len(records)):
            record, content = records[index], contents[index]
            if not calm:
                self._keep_time(record.timestamp)
            try:
                if type(content) is Reading:
                    cutter.add(content)
                else:
                    self._take_other(record, content, decoded)
            except Refusal as refusal:
                decoded.refused.append((record, refusal.with_traceback(None)))
            if cutter.cuts:
                self._take_cuts(record, decoded)
        if records:
            self.next = records[-1].offset + 1
        return tally

    def dump(self) -> bytes:
        stored = _Stored(self.next, self._swept_at, self._behind, self.cutter.tracks)
        return msgspec.msgpack.encode(stored, enc_hook=bytes)

    @classmethod
    def load(cls, settings: Input, data: bytes) -> "Assembly":
        """Raises ValueError."""
        stored = msgspec.msgpack.decode(data, type=_Stored, dec_hook=_array)
        assembly = cls(settings, stored.next)
        assembly._swept_at, assembly._behind = stored.swept_at, stored.behind
        assembly.cutter.tracks = stored.tracks
        return assembly

    def _take_other(self, record: Record, content: Content, decoded: Decoded) -> None:
        tally = self.cutter.tally
        tally.taken -= 1
        if isinstance(content, list):
            tally.taken += len(content)
            for index in sift(self.cutter.tracks, content):
                self.cutter.add(content[index])
        elif isinstance(content, Window):
            decoded.windows.append(content)
        elif isinstance(content, Refusal):
            decoded.refused.append((record, content))
        else:
            decoded.tombstones += 1

    def _take_cuts(self, record: Record, decoded: Decoded) -> None:
        source, refusals = Source(record.partition, record.offset), []
        for cut in self.cutter.cuts:
            try:
                decoded.windows.append(cut.window(source))
            except Refusal as refusal:
                refusals.append(refusal)
        self.cutter.cuts.clear()
        if refusals:  # one dead letter a record, or a large one would be copied many times
            more = f" (and {len(refusals) - 1} more)" if refusals[1:] else ""
            decoded.refused.append((record, Refusal(refusals[0].fault, f"{refusals[0]}{more}")))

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
            self.cutter.sweep()
        else:
            self._behind = self._behind + 1 if timestamp < self._swept_at - self._timeout else 0


def _array(kind: type, data: bytes) -> Times | Values:
    return Times("q", data) if kind is Times else Values("d", data)
