"""Reads one topic from chosen offsets, outside any consumer group."""

from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from typing import Self

from kafka import KafkaConsumer, TopicPartition

from seshapelets_stream.broker.errors import Unreachable, translated
from seshapelets_stream.broker.kafka_python.config import connect
from seshapelets_stream.broker.kafka_python.internals import drop_fetched
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.messages.record import Record
from seshapelets_stream.messages.record_mark import RecordMark

# For an offset query. Short, so that an outage is soon reported and the caller can retry.
_REQUEST_TIMEOUT_MS = 3000
# Empty polls in a row, short of the end offset, after which Kafka counts as unreachable. At 0.2 s
# each that is 15 s: time for a leader election, without hanging a caller for good.
_MAX_EMPTY_POLLS = 75


class TopicMissing(Unreachable):
    """The topic does not exist, though it may be about to be created again."""


class TopicReader:
    """A `read_committed` consumer of one topic, with manual assignment and no offset commits.

    For one thread. Any call may block on Kafka, and raise Unreachable or Denied.
    """

    def __init__(
        self,
        connection: Connection,
        topic: str,
        wait: float = 0.5,
        committed: bool = True,
        min_bytes: int = 1,
    ) -> None:
        """Connect. `wait` is the longest that the broker holds a fetch, in seconds.

        A seek takes effect only after the fetch under way, so keep it short if you seek often.
        Without `committed`, it also sees open and aborted transactions. The broker answers sooner
        than `wait` once it has `min_bytes`.
        """
        self.topic = topic
        self._consumer = connect(
            KafkaConsumer,
            connection,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed" if committed else "read_uncommitted",
            fetch_max_wait_ms=round(1000 * wait),
            fetch_min_bytes=min_bytes,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def partitions(self) -> list[int]:
        with translated("Describe", self.topic):
            found = self._consumer.partitions_for_topic(self.topic)
        if not found:
            raise TopicMissing(f"topic {self.topic} is missing")
        return sorted(found)

    def beginnings(self) -> dict[int, int]:
        """Return each partition's earliest retained offset."""
        with translated("Describe", self.topic):
            found = self._consumer.beginning_offsets(
                self._topic_partitions(), timeout_ms=_REQUEST_TIMEOUT_MS
            )
        return {each.partition: offset for each, offset in found.items()}

    def ends(self) -> dict[int, int]:
        """Return each partition's end offset, which stops at the first open transaction."""
        with translated("Describe", self.topic):
            found = self._consumer.end_offsets(
                self._topic_partitions(), timeout_ms=_REQUEST_TIMEOUT_MS
            )
        return {each.partition: offset for each, offset in found.items()}

    def seek(self, offsets: Mapping[int, int]) -> None:
        """Assign only these partitions, at these offsets. A deleted one resets to the earliest."""
        self._consumer.assign([TopicPartition(self.topic, partition) for partition in offsets])
        for partition, offset in offsets.items():
            self._consumer.seek(TopicPartition(self.topic, partition), offset)
        drop_fetched(self._consumer)

    def poll(self, timeout: float, max_records: int = 500) -> list[Record]:
        """Return the next records, waiting up to `timeout` seconds for some."""
        with translated("Read", self.topic):
            batches = self._consumer.poll(round(1000 * timeout), max_records)
        return [record for batch in batches.values() for record in batch]

    def read_until(self, ends: Mapping[int, int], max_records: int = 500) -> Iterator[list[Record]]:
        """Yield each poll's records until every partition has reached its offset in `ends`.

        It goes by the consumer's position, since a topic may end in a hole or a transaction marker.
        A batch may be empty, or run past the end.
        """
        empty_polls = 0
        while any(self.position(partition) < end for partition, end in ends.items()):
            records = self.poll(0.2, max_records)
            empty_polls = 0 if records else empty_polls + 1
            if empty_polls > _MAX_EMPTY_POLLS:
                raise Unreachable(f"Kafka stopped answering while {self.topic} was read")
            yield records

    def compacted(self, on_wait: Callable[[], None]) -> Iterator[Record]:
        """Yield all of a compacted topic with one partition, calling `on_wait` between polls."""
        self.seek({0: self.beginnings()[0]})
        # Twice, since compaction may remove a record in favour of one past the first end offset.
        last = -1
        for _ in range(2):
            for records in self.read_until({0: self.ends()[0]}):
                on_wait()
                if records and records[0].offset <= last:
                    raise Unreachable(f"topic {self.topic} was truncated while it was read")
                last = records[-1].offset if records else last
                yield from records

    def position(self, partition: int) -> int:
        """Return the next offset to read of an assigned partition."""
        with translated("Read", self.topic):
            found = self._consumer.position(
                TopicPartition(self.topic, partition), _REQUEST_TIMEOUT_MS
            )
        if found is None:
            raise Unreachable(f"Kafka does not answer about topic {self.topic}")
        return int(found)

    def last(self, count: int) -> list[Record]:
        """Return about the last `count` records of each partition, oldest first. This seeks."""
        beginnings, ends = self.beginnings(), self.ends()
        self.seek({each: max(beginnings.get(each, 0), end - count) for each, end in ends.items()})
        records = [record for batch in self.read_until(ends) for record in batch]
        return sorted(records, key=lambda record: record.timestamp)

    def record_at(self, partition: int, offset: int) -> Record | None:
        """Return the record at an offset, or None if there is none. This seeks."""
        found = self._first_from(partition, offset, self.ends().get(partition, 0))
        return found if found and found.offset == offset else None

    def has_lost(self, partition: int, mark: RecordMark) -> bool:
        """Return whether the log was recreated or truncated since it had this record. This seeks.

        A record that retention or compaction has deleted is not lost in that sense.
        """
        end = self.ends().get(partition, 0)
        found = self._first_from(partition, mark.offset, end)
        if found and found.offset == mark.offset:
            return RecordMark.of(found) != mark
        return end <= mark.offset

    def close(self) -> None:
        self._consumer.close(timeout_ms=1000)

    def _first_from(self, partition: int, offset: int, end: int) -> Record | None:
        """Return the first record at or after `offset`, in a partition that ends at `end`."""
        if not end:
            return None
        # The embedded broker's end offset is that of its last batch's first record, plus one. So
        # this reads from before the end, and goes on for as long as records come.
        self.seek({partition: min(offset, end - 1)})
        first = self.read_until({partition: end}, 1)  # the client parses only what it returns
        for records in chain(first, iter(lambda: self.poll(0.2), [])):
            for record in records:
                if record.offset >= offset:
                    return record
        return None

    def _topic_partitions(self) -> list[TopicPartition]:
        return [TopicPartition(self.topic, partition) for partition in self.partitions()]
