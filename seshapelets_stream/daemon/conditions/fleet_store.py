"""Follows the fleet topic, so that every worker knows the condition of every sensor."""

import logging
import threading
from collections.abc import Callable, Collection
from itertools import islice

from seshapelets_stream.broker.kafka_python.follower import LogChanged, TopicFollower
from seshapelets_stream.broker.kafka_python.reader import TopicReader
from seshapelets_stream.broker.lazy_client import LazyClient
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.messages.record_mark import RecordMark
from seshapelets_stream.state.fleet import FETCH_INTERVAL_S, FleetReplica

log = logging.getLogger(__name__)

_MAX_RECORDS = 5000  # in one poll
_MIN_FETCH_BYTES = 2**17  # with this much to read, the broker answers before FETCH_INTERVAL_S


class FleetStore:
    """A worker's replica of the fleet topic. One thread calls `follow`, and another `catch_up`.

    `on_wait` is called while either waits, and may raise. Both may raise Unreachable or Denied.
    """

    def __init__(self, connection: Connection, on_wait: Callable[[], None]) -> None:
        self.replica, self._on_wait = FleetReplica(), on_wait
        self._topic = connection.fleet_topic
        self._follower = TopicFollower(connection, self._topic, FETCH_INTERVAL_S, _MIN_FETCH_BYTES)
        self._follower.seek({0: 0}, {})
        self._log_ends = LazyClient(
            lambda: TopicReader(connection, self._topic, wait=0.02, committed=False)
        )
        self._position, self._moved = 0, threading.Condition()
        self._mark: RecordMark | None = None  # of the last record before `_position`
        self._log_changed = False
        self._lost: set[str] = set()  # sensors that the replica has, and the topic has lost

    def restore(self) -> None:
        """Read the topic to its end. Call it before `follow` is started."""
        end = self._follower.reader.ends()[0]
        while self._position < end:
            self._on_wait()
            self.follow()
            end = min(end, self._follower.reader.ends()[0])

    def follow(self) -> None:
        """Apply the records written since the last call, waiting a moment for some."""
        damaged = self.replica.damaged
        if self._log_changed:
            self._read_again()
        try:
            self.replica.apply(self._follower.poll(0.25, _MAX_RECORDS))
        except LogChanged:
            self._log_changed = True
            return
        if self.replica.damaged and not damaged:
            log.warning("Skipped a damaged record of %s; further ones are counted", self._topic)
        position = self._follower.position(0)
        with self._moved:
            self._position, self._mark = position, self._follower.marks.get(0)
            self._moved.notify_all()

    def catch_up(self) -> None:
        """Block until the replica has all that was written before this call.

        That includes open transactions, since one of them may hide a later one that has committed.
        """
        with self._log_ends.held() as reader:
            end = reader.ends()[0]
            while True:
                with self._moved:
                    position, mark = self._position, self._mark
                if position >= end and not (mark and reader.has_lost(0, mark)):
                    return
                self._on_wait()
                with self._moved:
                    if self._position == position:
                        self._moved.wait(0.25)
                end = min(end, reader.ends()[0])  # it falls if the log is replaced meanwhile

    def take_lost(self, partitions: Collection[int], limit: int) -> list[str]:
        """Return, once each, the sensors of these partitions that must be written again."""
        if not (self._lost and partitions):
            return []
        with self._moved:
            taken = list(islice(self._lost, limit))
            self._lost.difference_update(taken)
        tracks = {sensor: self.replica.tracks.get(sensor) for sensor in taken}
        return [k for k, track in tracks.items() if track and track.partition in partitions]

    def close(self) -> None:
        self._follower.close()
        self._log_ends.close()

    def _read_again(self) -> None:
        """Read a recreated or truncated topic from its start, and keep what it has lost."""
        stored, reader, marks = FleetReplica(), self._follower.reader, {}
        for record in reader.compacted(self._on_wait):
            stored.apply([record])
            marks[0] = RecordMark.of(record)
        self._follower.seek({0: reader.position(0)}, marks)
        lost = self.replica.merge(stored)
        with self._moved:
            self._lost |= lost
        self._log_changed = False
        log.warning(
            "Topic %s was recreated or truncated; the conditions of %d sensors are written again",
            *(self._topic, len(lost)),
        )
