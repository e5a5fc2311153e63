"""A member of the consumer group, on confluent-kafka."""

import threading
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from operator import itemgetter
from typing import Any, cast

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from seshapelets_stream.broker.confluent.config import connect, translate_error
from seshapelets_stream.broker.errors import Unreachable, session_refused
from seshapelets_stream.broker.interfaces import MAX_POLL_INTERVAL_MS, RebalanceEvents
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.messages.record import Headers, PlainRecord, Record

_TIMEOUT = 3.0


class ConfluentConsumer:
    def __init__(self, connection: Connection, session_timeout: float) -> None:
        self._topic, self._group = connection.topics.windows, connection.group_id
        session_ms = round(1000 * session_timeout)
        self._consumer = connect(
            Consumer,
            connection,
            group_id=self._group,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            partition_assignment_strategy="cooperative-sticky",
            session_timeout_ms=session_ms,
            max_poll_interval_ms=max(MAX_POLL_INTERVAL_MS, session_ms),
            heartbeat_interval_ms=min(1000, session_ms // 4),
            fetch_max_bytes=8 * 2**20,
            queued_max_messages_kbytes=16 * 2**10,
            fetch_queue_backoff_ms=5,  # by default a full queue stops fetching for a second
        )
        self._take_events = RebalanceEvents()
        self._next: dict[int, int] = {}  # the offset expected of each partition
        self._seeks: dict[int, int] = {}  # refused until a partition's fetcher has started
        self._revoked: set[int] = set()  # during this poll
        self.partitions: frozenset[int] = frozenset()
        self.joined = False
        self._consumer.subscribe([self._topic], self._assigned, self._taken_away, self._lost)

    def poll(self, timeout: float, max_records: int) -> Sequence[Record]:
        self.seek(self._seeks)
        records = self._records(self._messages(timeout, max_records))
        if self._seeks:
            records = [record for record in records if record.partition not in self._seeks]
        if self.partitions - self._next.keys():
            with suppress(Unreachable):
                self._find_starts()
        self._follow(records)
        return records

    def take_events(self) -> RebalanceEvents:
        events, self._take_events = self._take_events, RebalanceEvents()
        return events

    def positions(self) -> dict[int, int]:
        # The client's own also counts the markers that end a transaction.
        own = self._consumer.position(offsets_of(self._topic, self._next))
        return {each.partition: max(each.offset, self._next[each.partition]) for each in own}

    def seek(self, offsets: Mapping[int, int]) -> None:
        for each in offsets_of(self._topic, offsets):
            if each.partition in self.partitions:
                self._seeks[each.partition] = self._next[each.partition] = each.offset
                with suppress(KafkaException):
                    self._consumer.seek(each)
                    del self._seeks[each.partition]

    def committed(self) -> dict[int, int]:
        wanted = [TopicPartition(self._topic, partition) for partition in self.partitions]
        try:
            found = self._consumer.committed(wanted, _TIMEOUT) if wanted else []
            for each in found:
                if each.error:
                    raise KafkaException(each.error)
        except KafkaException as failure:
            raise translate_error(failure.args[0], "Read", self._topic, self._group) from None
        return {each.partition: each.offset for each in found if each.offset >= 0}

    def commit(self, offsets: Mapping[int, int]) -> bool:
        try:
            done = self._consumer.commit(
                offsets=offsets_of(self._topic, offsets), asynchronous=False
            )
        except KafkaException as failure:
            self._bear(failure.args[0])
            return False
        return not any(each.error for each in done)

    def group_metadata(self) -> object | None:
        metadata, member = self._consumer.consumer_group_metadata(), self._consumer.memberid()
        # Without a member's id in it, the broker would take the offsets unchecked.
        return metadata if self.joined and member and member.encode() in metadata else None

    def close(self) -> None:
        """Leaving takes no timeout, so it gets a thread that can be left behind."""
        leaving = threading.Thread(target=self._consumer.close, daemon=True)
        leaving.start()
        leaving.join(_TIMEOUT)

    def _messages(self, timeout: float, max_records: int) -> list[Message]:
        """`consume` alone would wait until it has them all."""
        first = self._consumer.poll(timeout)
        if first is None:
            return []
        self._revoked.clear()
        rest = self._consumer.consume(max_records - 1, 0) if max_records > 1 else []
        if not self._revoked:
            return [first, *rest]
        kept = [] if first.partition() in self._revoked else [first]
        return kept + [each for each in rest if each.error() or each.partition() in self.partitions]

    def _records(self, messages: list[Message]) -> list[Record]:
        if errors := list(filter(None, map(Message.error, messages))):
            for error in errors:
                self._bear(error)
            messages = [each for each in messages if each.error() is None]
        try:
            headers: list[Any] = [each or () for each in map(Message.headers, messages)]
        except (UnicodeDecodeError, SystemError):
            headers = list(map(_headers, messages))
        return list(
            map(
                PlainRecord,
                *(map(Message.partition, messages), map(Message.offset, messages)),
                map(itemgetter(1), map(Message.timestamp, messages)),
                *(map(Message.key, messages), map(Message.value, messages), headers),
            )
        )

    def _bear(self, error: KafkaError) -> None:
        """Raise what waiting will not mend."""
        if error.code() == KafkaError.INVALID_SESSION_TIMEOUT:
            raise session_refused()
        with suppress(Unreachable):
            raise translate_error(error, "Read", self._topic, self._group)

    def _find_starts(self) -> None:
        committed = self.committed()
        for partition in self.partitions - self._next.keys():
            start = committed.get(partition)
            self._next[partition] = self._earliest(partition) if start is None else start

    def _follow(self, records: list[Record]) -> None:
        """The client skips expired offsets in silence, so look into each hole."""
        by_partition: dict[int, list[int]] = defaultdict(list)
        for record in records:
            by_partition[record.partition].append(record.offset)
        for partition, offsets in by_partition.items():
            expected = self._next.get(partition, offsets[0])
            self._next[partition] = offsets[-1] + 1
            if offsets[0] < expected:
                self._take_events.expired.append((partition, expected, offsets[0]))
            elif offsets[-1] + 1 - expected != len(offsets):
                with suppress(Unreachable):
                    earliest = self._earliest(partition, cached=True)
                    wanted = max([expected, *(each + 1 for each in offsets if each < earliest)])
                    if wanted < earliest:
                        self._take_events.expired.append((partition, wanted, earliest))

    def _earliest(self, partition: int, cached: bool = False) -> int:
        try:
            each = TopicPartition(self._topic, partition)
            return self._consumer.get_watermark_offsets(each, _TIMEOUT, cached)[0]
        except KafkaException as failure:
            raise translate_error(failure.args[0], "Describe", self._topic) from None

    def _assigned(self, consumer: Consumer, assigned: list[TopicPartition]) -> None:
        gained = {each.partition for each in assigned}
        self.partitions, self.joined = self.partitions | gained, True
        self._take_events.assigned |= gained
        self._take_events.rebalances += 1

    def _taken_away(self, consumer: Consumer, revoked: list[TopicPartition]) -> None:
        gone = {each.partition for each in revoked}
        self.partitions -= gone
        self._take_events.revoked |= gone
        self._revoked |= gone
        for partition in gone:
            self._next.pop(partition, None)
            self._seeks.pop(partition, None)

    def _lost(self, consumer: Consumer, lost: list[TopicPartition]) -> None:
        self._taken_away(consumer, lost)
        self.joined = False


def _headers(message: Message) -> Headers:
    try:
        return cast(Headers, message.headers() or ())
    except (UnicodeDecodeError, SystemError):  # a name that is not UTF-8
        return ()


def offsets_of(topic: str, offsets: Mapping[int, int]) -> list[TopicPartition]:
    return [TopicPartition(topic, partition, offset) for partition, offset in offsets.items()]
