"""The state topic: followed by every worker, and written under an epoch by one."""

import logging
import random
import threading
import uuid
from collections import deque
from collections.abc import Callable

from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.broker.kafka_python.admin import Topic
from seshapelets_stream.broker.kafka_python.producer import KafkaPythonFuture, KafkaPythonProducer
from seshapelets_stream.broker.kafka_python.reader import TopicReader
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.messages.record import ProducerRecord
from seshapelets_stream.state.changelog import Changelog, entry_records, marker_record
from seshapelets_stream.state.entries import Changes
from seshapelets_stream.state.frames import UNFENCED, WriteStamp
from seshapelets_stream.state.state import State

log = logging.getLogger(__name__)

_MAX_UNCONFIRMED = 50  # contributions; past that the topic is stalled, and more are dropped
_MAX_REPORTED = 20  # damaged records named in the log at one time


class Fenced(Exception):
    """Another trainer has claimed a higher epoch. The write in hand does not count."""


class StateStore:
    """`on_wait` is called while any call waits for Kafka, and may raise to end the wait."""

    def __init__(self, connection: Connection, topic: Topic, on_wait: Callable[[], None]) -> None:
        self._connection, self._topic, self._on_wait = connection, topic, on_wait
        self._reader = TopicReader(connection, topic.name, wait=1.0)
        self._producer: KafkaPythonProducer | None = None
        self._changelog = Changelog()
        self._changed = threading.Condition()
        self._next_offset: int | None = None
        self._token, self._stamp = "", WriteStamp(0, 0)
        self._swept: set[bytes] = set()
        self._unconfirmed: deque[KafkaPythonFuture] = deque()
        self.restored = False
        self.damaged = 0

    @property
    def state(self) -> State:
        """Only what the topic has confirmed, so every worker serves the same."""
        return self._changelog.state

    @property
    def epoch(self) -> int:
        return self._changelog.epoch

    def restore(self) -> None:
        changelog = Changelog()
        changelog.restore(self._reader.compacted(self._on_wait))
        with self._changed:
            self._changelog, self.restored = changelog, True
            self._next_offset = self._reader.position(0)
            self._report_damage()
            self._changed.notify_all()

    def follow(self) -> None:
        """Take in what has been written since, waiting briefly. For one thread."""
        if self._next_offset is None:
            self.restore()
        elif records := self._reader.poll(1.0):
            if records[-1].offset != self._next_offset + len(records) - 1:
                log.info("Compaction has overtaken this worker; reading the state again")
                self._next_offset = None
                return
            with self._changed:
                self._changelog.follow(records)
                self._next_offset += len(records)
                self._report_damage()
                self._changed.notify_all()

    def write_unfenced(self, changes: Changes) -> None:
        """Write entries that need no epoch. Never waits, and drops them if the topic is stalled."""
        try:
            with self._changed:
                while self._unconfirmed and self._settled(self._unconfirmed[0]):
                    self._unconfirmed.popleft()
            if len(self._unconfirmed) < _MAX_UNCONFIRMED:
                stamp = WriteStamp(UNFENCED, random.getrandbits(63))
                self._unconfirmed.append(self._send(self._records(changes, stamp)))
        except Unreachable as error:
            log.debug("Dropped %d entries: %s", len(changes), error)

    def claim(self) -> None:
        """Become the one writer. `state` then holds all that earlier trainers wrote."""
        self._token, self._swept = uuid.uuid4().hex[:12], set()
        self._mark(WriteStamp(self.epoch + 1, 0))

    def check_claim(self) -> None:
        with self._changed:
            if (self._changelog.epoch, self._changelog.holder) != (self._stamp.epoch, self._token):
                raise Fenced

    def write(self, changes: Changes) -> None:
        """All or nothing, and in `state` on return. After any error, `claim` again."""
        self.check_claim()
        stamp = WriteStamp(self._stamp.epoch, self._stamp.write + 1)
        self._confirm(self._records(changes, stamp))
        self._mark(stamp)

    def clean_up(self) -> None:
        """Tombstone what is superseded, and write again what was damaged."""
        with self._changed:
            garbage, overwritten = list(self._changelog.garbage), dict(self._changelog.overwritten)
        if due := [key for key in garbage if key not in self._swept]:
            self._confirm([ProducerRecord(key, None) for key in due])
        self._swept = set(garbage)
        if overwritten:
            self.write(dict(overwritten))

    def open_for_writing(self) -> None:
        self._producer = KafkaPythonProducer(self._connection, self._topic.limit)

    def close(self) -> None:
        if self._producer:
            self._producer.close()
        self._reader.close()

    def _mark(self, stamp: WriteStamp) -> None:
        self._stamp = stamp
        self._confirm([marker_record(self._token, stamp)])
        with self._changed:
            while self._changelog.mark < stamp and self._changelog.epoch <= stamp.epoch:
                self._on_wait()
                self._changed.wait(0.25)
        self.check_claim()

    def _records(self, changes: Changes, stamp: WriteStamp) -> list[ProducerRecord]:
        return entry_records(changes, stamp, self._topic.max_payload)

    def _send(self, records: list[ProducerRecord]) -> KafkaPythonFuture:
        assert self._producer is not None, "open_for_writing comes first"
        return self._producer.send(self._topic.name, records, partition=0)

    def _confirm(self, records: list[ProducerRecord]) -> None:
        self._send(records).wait_until_confirmed(self._on_wait)

    @staticmethod
    def _settled(future: KafkaPythonFuture) -> bool:
        try:
            return future.confirmed(0)
        except Unreachable:
            return True

    def _report_damage(self) -> None:
        for damage in self._changelog.damage[:_MAX_REPORTED]:
            log.warning(
                "Skipped a damaged record of %s at offset %d (key %r): %s",
                *(self._topic.name, damage.offset, (damage.key or b"")[:80], damage.reason),
            )
        self.damaged += len(self._changelog.damage)
        self._changelog.damage.clear()
