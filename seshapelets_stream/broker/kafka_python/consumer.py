"""The group consumer of the windows topic, on kafka-python."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from kafka import ConsumerRebalanceListener, KafkaConsumer, TopicPartition, errors
from kafka.coordinator.assignors.cooperative_sticky import CooperativeStickyAssignor
from kafka.structs import MemberState, OffsetAndMetadata

from seshapelets_stream.broker.errors import Unreachable, session_refused, translated
from seshapelets_stream.broker.interfaces import MAX_POLL_INTERVAL_MS, RebalanceEvents
from seshapelets_stream.broker.kafka_python.config import connect
from seshapelets_stream.broker.kafka_python.internals import join_group
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.record import Record

# For an offset commit or query, and for leaving the group. Short, so that an outage cannot hold up
# the poll loop or a shutdown for long.
_REQUEST_TIMEOUT_MS = 3000
# How long one poll waits for a group join. Longer would delay a shutdown during a rebalance.
_JOIN_TIMEOUT_MS = 3000


class _Listener(ConsumerRebalanceListener):  # type: ignore[misc]
    """A rebalance listener that records the assigned and revoked partitions.

    It runs on the client's I/O thread, where few calls are allowed, so it does nothing else.
    """

    def __init__(self) -> None:
        self.events = RebalanceEvents()

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self.events.assigned.update(each.partition for each in assigned)

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        self.events.revoked.update(each.partition for each in revoked)

    on_partitions_lost = on_partitions_revoked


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
            request_timeout_ms=max(30_000, session_ms + 5000),
            fetch_max_bytes=8 * 2**20,  # bounds the memory that one fetch takes
        )
        self._listener = _Listener()
        self._consumer.subscribe([self._topic], listener=self._listener)
        self._generation = -1
        self.partitions: frozenset[int] = frozenset()

    @property
    def joined(self) -> bool:
        return bool(self._consumer.group_metadata().state == MemberState.STABLE)

    def poll(self, timeout: float, max_records: int) -> Sequence[Record]:
        batches = self._poll(round(1000 * timeout), max_records)
        if not batches and not self.joined:
            with suppress(Unreachable), self._translated():
                join_group(self._consumer, _JOIN_TIMEOUT_MS)
        self.partitions = frozenset(each.partition for each in self._consumer.assignment())
        generation = self._consumer.group_metadata().generation_id
        if generation > 0 and generation != self._generation:
            self._generation = generation
            self._listener.events.rebalances += 1
        return [record for batch in batches.values() for record in batch]

    def take_events(self) -> RebalanceEvents:
        events, self._listener.events = self._listener.events, RebalanceEvents()
        return events

    def positions(self) -> dict[int, int]:
        found = {}
        for partition in self.partitions:
            with suppress(errors.KafkaError):
                found[partition] = self._consumer.position(
                    self._topic_partition(partition), timeout_ms=0
                )
        return {partition: offset for partition, offset in found.items() if offset is not None}

    def seek(self, offsets: Mapping[int, int]) -> None:
        for partition in self.partitions & offsets.keys():
            self._consumer.seek(self._topic_partition(partition), offsets[partition])

    def committed(self) -> dict[int, int]:
        with translated("Read", self._topic, self._group):
            found = {
                partition: self._consumer.committed(
                    self._topic_partition(partition), timeout_ms=_REQUEST_TIMEOUT_MS
                )
                for partition in self.partitions
            }
        return {partition: offset for partition, offset in found.items() if offset is not None}

    def commit(self, offsets: Mapping[int, int]) -> bool:
        try:
            with translated("Read", self._topic, self._group):
                try:
                    self._consumer.commit(kafka_offsets(self._topic, offsets), _REQUEST_TIMEOUT_MS)
                except (errors.CommitFailedError, errors.RebalanceInProgressError):
                    return False
        except Unreachable:
            return False
        return True

    def group_metadata(self) -> object | None:
        metadata: object = self._consumer.group_metadata()
        # Without a generation, the broker would commit the offsets with no fencing.
        return metadata if getattr(metadata, "generation_id", -1) > 0 else None

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=_REQUEST_TIMEOUT_MS)

    @contextmanager
    def _translated(self) -> Iterator[None]:
        with translated("Read", self._topic, self._group):
            try:
                yield
            except errors.InvalidSessionTimeoutError:
                raise session_refused() from None

    def _poll(self, timeout_ms: int, max_records: int) -> dict[TopicPartition, list[Record]]:
        """Poll once, and reset any offset that is missing, out of range or truncated.

        An outage gives no records. A record that kafka-python cannot parse raises UserError.
        """
        with suppress(Unreachable), self._translated():
            try:
                return dict(self._consumer.poll(timeout_ms, max_records))
            except errors.NoOffsetForPartitionError as error:
                self._reset_to_earliest(dict.fromkeys(error.args[0]))
            except errors.LogTruncationError as error:
                # An unclean leader election truncated the log: resume where the logs diverge.
                for each, divergence in error.divergent_offsets.items():
                    self._consumer.seek(each, divergence.offset if divergence else 0)
            except errors.CorruptRecordError as error:
                raise UserError(
                    f"kafka-python cannot read a record of {self._topic} at or after the offsets "
                    f"{self.positions()} ({error}); try --client confluent, or move the group's "
                    "offsets past it"
                ) from None
            except errors.OffsetOutOfRangeError as error:
                self._reset_to_earliest(error.args[0])
        return {}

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
        TopicPartition(topic, partition): OffsetAndMetadata(offset, "", -1)
        for partition, offset in offsets.items()
    }
