"""Reads old windows back from the windows topic."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from seshapelets_stream.broker.kafka_python.reader import TopicReader
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.decoding.windows import Decoded
from seshapelets_stream.messages.record import Record, RecordPosition
from seshapelets_stream.state.entries import LookupResult


class WindowFetcher:
    """Reads a window back from Kafka by its source, and finds sources by window id.

    A search by id goes back `depth` records in a partition. For one thread. It connects when first
    needed, and any call may block on Kafka and raise Unreachable.
    """

    def __init__(
        self,
        connection: Connection,
        decode: Callable[[Sequence[Record]], Decoded],
        depth: int,
        on_wait: Callable[[], None],
    ) -> None:
        self._connection, self._decode, self._depth = connection, decode, depth
        self._on_wait = on_wait
        self._open_reader: TopicReader | None = None
        self._indexes: dict[int, dict[str, int]] = {}  # by partition: window id to offset

    def fetch(self, source: RecordPosition, window_id: str | None) -> LookupResult | None:
        """Return the window at `source`, or the reason why it cannot be had.

        Returns None if the partition has not reached that offset yet.
        """
        reader = self._reader()
        ends = reader.ends()
        if source.partition not in ends:
            return LookupResult(None, f"topic {reader.topic} has no partition {source.partition}")
        if source.offset >= ends[source.partition]:
            return None
        if source.offset < reader.beginnings()[source.partition]:
            return LookupResult(None, f"Kafka no longer retains the window at {source}")
        return self._window_at(source, window_id)

    def sources(
        self, ids: Collection[str], positions: Mapping[int, int]
    ) -> dict[str, RecordPosition]:
        """Return the sources of those `ids` that are among the records before `positions`.

        A partition's previous owner may have consumed them. Each partition is indexed only once.
        """
        if new := {each: at for each, at in positions.items() if each not in self._indexes}:
            self._indexes |= self._index(new)
        return {
            id_: RecordPosition(partition, index[id_])
            for partition, index in self._indexes.items()
            for id_ in ids
            if id_ in index
        }

    def forget_all_but(self, partitions: Collection[int]) -> None:
        """Drop the indexes of revoked partitions, given those that are still assigned."""
        self._indexes = {each: index for each, index in self._indexes.items() if each in partitions}

    def close(self) -> None:
        if self._open_reader:
            self._open_reader.close()

    def _window_at(self, source: RecordPosition, window_id: str | None) -> LookupResult:
        records = self._read(source.partition, source.offset, source.offset + 1)
        decoded = self._decode([record for batch in records for record in batch])
        if not decoded.windows:
            why = f": {decoded.refused[0][1]}" if decoded.refused else ""
            return LookupResult(None, f"there is no window at {source}{why}")
        window = next((each for each in decoded.windows if each.id == window_id), None)
        if window is None and len(decoded.windows) > 1:
            return LookupResult(None, f"the record at {source} has several windows; give an 'id'")
        if window_id not in (None, (window := window or decoded.windows[0]).id):
            return LookupResult(None, f"the window at {source} has the id {window.id!r}")
        return LookupResult(window)

    def _index(self, positions: Mapping[int, int]) -> dict[int, dict[str, int]]:
        """Map window ids to offsets, over the `depth` records before each position."""
        beginnings = self._reader().beginnings()
        return {
            partition: {
                window.id: window.source.offset
                for records in self._read(
                    partition, max(end - self._depth, beginnings[partition]), end
                )
                for window in self._decode(records).windows
                if window.source
            }
            for partition, end in positions.items()
        }

    def _read(self, partition: int, start: int, end: int) -> Iterator[list[Record]]:
        """Yield the records from offset `start` to just before `end`, a poll at a time."""
        self._reader().seek({partition: start})
        for records in self._reader().read_until({partition: end}):
            self._on_wait()
            yield [record for record in records if start <= record.offset < end]

    def _reader(self) -> TopicReader:
        if self._open_reader is None:
            self._open_reader = TopicReader(
                self._connection, self._connection.topics.windows, wait=0.02
            )
        return self._open_reader
