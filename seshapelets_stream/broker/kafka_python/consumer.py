"""The group consumer of the windows topic, on kafka-python."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from kafka import ConsumerRebalanceListener, KafkaConsumer, TopicPartition, errors
from kafka.coordinator.assignors.cooperative_sticky import CooperativeStickyAssignor
from kafka.structs import MemberState, OffsetAndMetadata

from seshapelets_stream.broker.errors import Unreachable, session_refused, translated
from seshapelets_stream.broker.interfaces import (
    MAX_POLL_INTERVAL_MS,
    CommittedOffset,
    RebalanceEvents,
)
from seshapelets_stream.broker.kafka_python.config import connect
from seshapelets_stream.broker.kafka_python.internals import (
    drop_offset_queries,
    find_coordinator,
    join_group,
    position,
    revoke_when_removed,
    seek_with_epoch,
)
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.record import Record

# For an offset commit or query, and for leaving the group. Short, so that an outage cannot hold up
# the poll loop or a shutdown for long.
_REQUEST_TIMEOUT_MS = 3000
# How long one poll waits for a group join. Longer would delay a shutdown during a rebalance.
_JOIN_TIMEOUT_MS = 3000
_LOOKUP_TIMEOUT_MS = 1000  # of the coordinator, before leaving; an outage delays a stop by this


class _Reassigned(Exception):
    """Ends the client's `poll` at a change of assignment, before it fetches or joins again."""


class _Listener(ConsumerRebalanceListener):  # type: ignore[misc]
    """A rebalance listener that records the assigned and revoked partitions.

    It runs on the client's I/O thread, where few calls are allowed. So it interrupts the poll, and
    the polling thread does the rest.
    """

    def __init__(self) -> None:
        self.events = RebalanceEvents()
        self.unpositioned: set[int] = set()  # assigned, and not yet at their committed offsets
        self.revoking = self.closing = False

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self.events.assigned.update(each.partition for each in assigned)
        self.unpositioned.update(each.partition for each in assigned)
        raise _Reassigned

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        self.on_partitions_lost(revoked)
        self.revoking = not self.closing
        if self.revoking:
            raise _Reassigned

    def on_partitions_lost(self, lost: Collection[TopicPartition]) -> None:
        self.events.revoked.update(each.partition for each in lost)


class KafkaPythonConsumer:
    """The `Consumer` interface on kafka-python, with cooperative sticky rebalancing.

    For one thread. The constructor blocks until it has connected, and may raise Unreachable.
    """

    def __init__(self, connection: Connection, session_timeout: float) -> None:
        self._topic, self._group = connection.topics.windows, connection.group_id
        session_ms = round(1000 * session_timeout)
        self._consumer = connect(
            KafkaConsumer,
            connection,
            group_id=self._group,
            enable_auto_commit=False,
            auto_offset_reset="none",  # reset here instead, to count what retention deleted
            isolation_level="read_committed",
            partition_assignment_strategy=[CooperativeStickyAssignor],
            session_timeout_ms=session_ms,
            max_poll_interval_ms=max(MAX_POLL_INTERVAL_MS, session_ms + 1000),
            heartbeat_interval_ms=min(1000, session_ms // 4),
            fetch_max_bytes=8 * 2**20,  # bounds the memory that one fetch takes
        )
        revoke_when_removed(self._consumer)
        self._listener = _Listener()
        self._consumer.subscribe([self._topic], listener=self._listener)
        self._generation = -1
        self._leader_epochs: dict[int, int] = {}
        self.partitions: frozenset[int] = frozenset()
        self.before_revoke: Callable[[], None] = lambda: None

    @property
    def joined(self) -> bool:
        return bool(self._consumer.group_metadata().state == MemberState.STABLE)

    def poll(self, timeout: float, max_records: int) -> Sequence[Record]:
        batches = self._poll(round(1000 * timeout), max_records)
        if not batches and not self.joined:
            with suppress(Unreachable), self._translated():
                join_group(self._consumer, _JOIN_TIMEOUT_MS)
        if self._listener.revoking:
            self._listener.revoking = False
            self.before_revoke()
        self.partitions = frozenset(each.partition for each in self._consumer.assignment())
        for each, batch in batches.items():
            self._leader_epochs[each.partition] = batch[-1].leader_epoch
        generation = self._consumer.group_metadata().generation_id
        if generation > 0 and generation != self._generation:
            self._generation = generation
            self._listener.events.rebalances += 1
        return [record for batch in batches.values() for record in batch]

    def pause(self, paused: bool) -> None:
        (self._consumer.pause if paused else self._consumer.resume)(*self._consumer.assignment())

    def leader_epochs(self) -> Mapping[int, int]:
        return self._leader_epochs

    def take_events(self) -> RebalanceEvents:
        events, self._listener.events = self._listener.events, RebalanceEvents()
        return events

    def positions(self) -> dict[int, int]:
        found = {}
        for partition in self.partitions - self._listener.unpositioned:
            with suppress(errors.KafkaError):
                found[partition] = self._consumer.position(
                    self._topic_partition(partition), timeout_ms=0
                )
        return {partition: offset for partition, offset in found.items() if offset is not None}

    def seek(self, offsets: Mapping[int, int]) -> None:
        for partition in self.partitions & offsets.keys():
            each = self._topic_partition(partition)
            seek_with_epoch(self._consumer, each, _kafka_offset(offsets[partition]))
            self._listener.unpositioned.discard(partition)

    def committed(self) -> dict[int, int]:
        drop_offset_queries(self._consumer)
        with translated("Read", self._topic, self._group):
            found = {
                partition: self._consumer.committed(
                    self._topic_partition(partition), True, _REQUEST_TIMEOUT_MS
                )
                for partition in self.partitions
            }
        return {partition: CommittedOffset.read(*each) for partition, each in found.items() if each}

    def commit(self, offsets: Mapping[int, int]) -> bool:
        try:
            self._consumer.commit(kafka_offsets(self._topic, offsets), _REQUEST_TIMEOUT_MS)
        except errors.KafkaError as error:
            self._raise_if_permanent(error)
            return False
        return True

    def commit_async(self, offsets: Mapping[int, int]) -> Future[bool]:
        future: Future[bool] = Future()

        def finish(_: object, outcome: object) -> None:
            try:
                if isinstance(outcome, Exception):
                    self._raise_if_permanent(outcome)
                future.set_result(not isinstance(outcome, Exception))
            except Exception as error:
                future.set_exception(error)

        with self._translated():
            self._consumer.commit_async(kafka_offsets(self._topic, offsets), finish)
        return future

    def group_metadata(self) -> object | None:
        metadata: object = self._consumer.group_metadata()
        # Without a generation, the broker would commit the offsets with no fencing.
        return metadata if getattr(metadata, "generation_id", -1) > 0 else None

    def close(self) -> None:
        self._listener.closing = True
        with suppress(errors.KafkaError):
            find_coordinator(self._consumer, _LOOKUP_TIMEOUT_MS)
        self._consumer.close(autocommit=False, timeout_ms=_REQUEST_TIMEOUT_MS)

    @contextmanager
    def _translated(self) -> Iterator[None]:
        with translated("Read", self._topic, self._group):
            try:
                yield
            except errors.InvalidSessionTimeoutError:
                raise session_refused() from None
            except errors.KafkaError as error:
                if not isinstance(error.__cause__, _Reassigned):
                    raise

    def _raise_if_permanent(self, error: Exception) -> None:
        """Raise UserError for a failed commit that no retry mends."""
        passing = errors.CommitFailedError, errors.RebalanceInProgressError
        with suppress(Unreachable), self._translated(), suppress(*passing):
            raise error

    def _poll(self, timeout_ms: int, max_records: int) -> dict[TopicPartition, list[Any]]:
        """Poll once, and reset any offset that is missing, out of range or truncated.

        An outage gives no records. A record that kafka-python cannot parse raises UserError.
        """
        with suppress(Unreachable), self._translated():
            # The client would resume from a commit without its epoch, and miss a truncation.
            if unpositioned := self._listener.unpositioned & self.partitions:
                self.seek({p: at for p, at in self.committed().items() if p in unpositioned})
            self._listener.unpositioned.clear()
            try:
                return dict(self._consumer.poll(timeout_ms, max_records))
            except errors.NoOffsetForPartitionError as error:
                self._reset_to_earliest(dict.fromkeys(error.args[0]))
            except errors.LogTruncationError as error:
                self._reset_to_divergence(error.divergent_offsets)
            except errors.CorruptRecordError as error:
                raise UserError(
                    f"kafka-python cannot read a record of {self._topic} at or after the offsets "
                    f"{self.positions()} ({error}); try --client confluent, or move the group's "
                    "offsets past it"
                ) from None
            except errors.OffsetOutOfRangeError as error:
                self._reset_to_earliest(error.args[0])
        return {}

    def _reset_to_divergence(self, found: Mapping[TopicPartition, Any]) -> None:
        """Seek back to where an unclean election has truncated these logs, and note `expired`.

        The client reports that a poll late, so a seek or a rebalance may have come between.
        """
        for each in found.keys() & self._consumer.assignment():
            if (wanted := position(self._consumer, each)) is not None:
                resumed = min(wanted, found[each].offset if found[each] else 0)
                self._consumer.seek(each, resumed)
                self._listener.events.expired.append((each.partition, wanted, resumed))

    def _reset_to_earliest(self, offsets: Mapping[TopicPartition, int | None]) -> None:
        """Seek to the start of these partitions, and note as `expired` each that had an offset."""
        earliest = self._consumer.beginning_offsets(list(offsets), timeout_ms=_REQUEST_TIMEOUT_MS)
        for each, offset in offsets.items():
            self._consumer.seek(each, earliest[each])
            if offset is not None:
                self._listener.events.expired.append((each.partition, offset, earliest[each]))

    def _topic_partition(self, partition: int) -> TopicPartition:
        return TopicPartition(self._topic, partition)


def kafka_offsets(topic: str, offsets: Mapping[int, int]) -> dict[TopicPartition, object]:
    """Convert offsets by partition to the form that kafka-python commits."""
    return {
        TopicPartition(topic, partition): _kafka_offset(offset)
        for partition, offset in offsets.items()
    }


def _kafka_offset(offset: int) -> OffsetAndMetadata:
    offset = CommittedOffset.of(offset)
    return OffsetAndMetadata(int(offset), offset.metadata, offset.leader_epoch)
