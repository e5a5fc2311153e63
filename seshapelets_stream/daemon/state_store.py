"""The state topic: followed by every worker, and written under an epoch by one."""

import logging
import random
import threading
import uuid
from collections import deque
from collections.abc import Callable

from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.broker.kafka_python.admin import Topic
from seshapelets_stream.broker.kafka_python.producer import PythonReceipt, PythonWriter
from seshapelets_stream.broker.kafka_python.reader import Reader
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.messages.record import Outgoing
from seshapelets_stream.state.changelog import Journal, entry_records, mark_record
from seshapelets_stream.state.entries import Changes
from seshapelets_stream.state.frames import UNFENCED, Stamp
from seshapelets_stream.state.state import State

log = logging.getLogger(__name__)

_MOST_UNCONFIRMED = 50  # contributions; past that the topic is stalled, and more are dropped
_MOST_REPORTED = 20  # damaged records named in the log at one time


class Deposed(Exception):
    """Another trainer has claimed a higher epoch. The write in hand does not count."""


class Store:
    """`waiting` is called while any call waits for Kafka, and may raise to end the wait."""

    def __init__(self, connection: Connection, topic: Topic, waiting: Callable[[], None]) -> None:
        self._connection, self._topic, self._waiting = connection, topic, waiting
        self._reader = Reader(connection, topic.name, wait=1.0)
        self._writer: PythonWriter | None = None
        self._journal = Journal()
        self._changed = threading.Condition()
        self._next_offset: int | None = None
        self._token, self._stamp = "", Stamp(0, 0)
        self._swept: set[bytes] = set()
        self._unconfirmed: deque[PythonReceipt] = deque()
        self.restored = False
        self.damaged = 0

    @property
    def state(self) -> State:
        """Only what the topic has confirmed, so every worker serves the same."""
        return self._journal.state

    @property
    def epoch(self) -> int:
        return self._journal.epoch

    def restore(self) -> None:
        journal = Journal()
        journal.restore(self._reader.compacted(self._waiting))
        with self._changed:
            self._journal, self.restored = journal, True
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
                self._journal.follow(records)
                self._next_offset += len(records)
                self._report_damage()
                self._changed.notify_all()

    def contribute(self, changes: Changes) -> None:
        """Write entries that need no epoch. Never waits, and drops them if the topic is stalled."""
        try:
            with self._changed:
                while self._unconfirmed and self._settled(self._unconfirmed[0]):
                    self._unconfirmed.popleft()
            if len(self._unconfirmed) < _MOST_UNCONFIRMED:
                stamp = Stamp(UNFENCED, random.getrandbits(63))
                self._unconfirmed.append(self._send(self._records(changes, stamp)))
        except Unreachable as error:
            log.debug("Dropped %d entries: %s", len(changes), error)

    def claim(self) -> None:
        """Become the one writer. `state` then holds all that earlier trainers wrote."""
        self._token, self._swept = uuid.uuid4().hex[:12], set()
        self._mark(Stamp(self.epoch + 1, 0))

    def check_claim(self) -> None:
        with self._changed:
            if (self._journal.epoch, self._journal.holder) != (self._stamp.epoch, self._token):
                raise Deposed

    def write(self, changes: Changes) -> None:
        """All or nothing, and in `state` on return. After any error, `claim` again."""
        self.check_claim()
        stamp = Stamp(self._stamp.epoch, self._stamp.write + 1)
        self._confirm(self._records(changes, stamp))
        self._mark(stamp)

    def tidy(self) -> None:
        """Tombstone what is superseded, and write again what was damaged."""
        with self._changed:
            garbage, overwritten = list(self._journal.garbage), dict(self._journal.overwritten)
        if due := [key for key in garbage if key not in self._swept]:
            self._confirm([Outgoing(key, None) for key in due])
        self._swept = set(garbage)
        if overwritten:
            self.write(dict(overwritten))

    def open_for_writing(self) -> None:
        self._writer = PythonWriter(self._connection, self._topic.limit)

    def close(self) -> None:
        if self._writer:
            self._writer.close()
        self._reader.close()

    def _mark(self, stamp: Stamp) -> None:
        self._stamp = stamp
        self._confirm([mark_record(self._token, stamp)])
        with self._changed:
            while self._journal.mark < stamp and self._journal.epoch <= stamp.epoch:
                self._waiting()
                self._changed.wait(0.25)
        self.check_claim()

    def _records(self, changes: Changes, stamp: Stamp) -> list[Outgoing]:
        return entry_records(changes, stamp, self._topic.room)

    def _send(self, records: list[Outgoing]) -> PythonReceipt:
        assert self._writer is not None, "open_for_writing comes first"
        return self._writer.send(self._topic.name, records, partition=0)

    def _confirm(self, records: list[Outgoing]) -> None:
        self._send(records).settle(self._waiting)

    @staticmethod
    def _settled(receipt: PythonReceipt) -> bool:
        try:
            return receipt.confirmed(0)
        except Unreachable:
            return True

    def _report_damage(self) -> None:
        for damage in self._journal.damage[:_MOST_REPORTED]:
            log.warning(
                "Skipped a damaged record of %s at offset %d (key %r): %s",
                *(self._topic.name, damage.offset, (damage.key or b"")[:80], damage.reason),
            )
        self.damaged += len(self._journal.damage)
        self._journal.damage.clear()
