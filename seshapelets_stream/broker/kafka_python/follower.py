"""Follows a topic, and notices if it is recreated or truncated meanwhile."""

import logging
import time
from collections.abc import Mapping

from seshapelets_stream.broker.kafka_python.reader import TopicMissing, TopicReader
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.messages.record import Record, first_offsets
from seshapelets_stream.messages.record_mark import RecordMark

log = logging.getLogger(__name__)

# Between two checks of a topic that has no new records. Less costs idle CPU time.
_IDLE_CHECK_S = 2.0


class LogChanged(Exception):
    """The topic was recreated or truncated, so it no longer has a record that was read."""


class TopicFollower:
    """A reader that returns records only if the last one before them is still in the log.

    Kafka's own consumer goes on at the same offset of a new log, or seeks back without a word. For
    one thread. Any call may block on Kafka, and raise Unreachable or Denied.
    """

    def __init__(self, connection: Connection, topic: str, wait: float, min_bytes: int = 1) -> None:
        """`wait` and `min_bytes` are as for `TopicReader`."""
        self._tail = TopicReader(connection, topic, wait, min_bytes=min_bytes)
        try:
            # For all other reads, since a seek on the first would wait for its long fetch.
            self.reader = TopicReader(connection, topic, wait=0.02)
        except BaseException:
            self._tail.close()
            raise
        self.marks: dict[int, RecordMark] = {}  # by partition, the last record returned
        self._unchecked: list[Record] = []
        self._checked_at, self._missing = 0.0, False

    def seek(self, offsets: Mapping[int, int], marks: Mapping[int, RecordMark]) -> None:
        """Follow these partitions from `offsets`. `marks` are of the last records before those."""
        self._tail.seek(offsets)
        self.marks, self._unchecked = dict(marks), []

    def poll(self, timeout: float, max_records: int = 500) -> list[Record]:
        """Return the next records. Raises LogChanged, after which it needs a `seek`."""
        # They are kept until they have been checked, which an outage may put off.
        records = self._unchecked = self._unchecked or self._tail.poll(timeout, max_records)
        if records or time.monotonic() - self._checked_at >= _IDLE_CHECK_S:
            self._check(records)
        self._unchecked = []
        last = {record.partition: record for record in records}
        self.marks = self.marks | {each: RecordMark.of(record) for each, record in last.items()}
        return records

    def position(self, partition: int) -> int:
        """Return the next offset to read, which may be past a hole or a transaction marker."""
        return self._tail.position(partition)

    def close(self) -> None:
        self._tail.close()
        self.reader.close()

    def _check(self, records: list[Record]) -> None:
        first = first_offsets(records)
        try:
            for partition, mark in self.marks.items():
                went_back = first.get(partition, mark.offset + 1) <= mark.offset
                if went_back or self.reader.has_lost(partition, mark):
                    raise LogChanged
        except TopicMissing:
            if not self._missing:
                log.error("Topic %s has been deleted; create it again", self.reader.topic)
            self._missing = True
            raise
        self._checked_at, self._missing = time.monotonic(), False
