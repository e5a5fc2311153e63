"""The consumer and producer interfaces that the poll loop uses.

The kafka-python and confluent-kafka implementations pass the same contract tests.
"""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Protocol, Self

from seshapelets_stream.messages.record import ProducerRecord, Record

# The longest time between two polls before a consumer leaves its group. A rebalance also waits this
# long for a consumer that does not rejoin, so it is well below Kafka's default of 5 minutes.
MAX_POLL_INTERVAL_MS = 60_000
# How long a request may go unanswered before its connection is dropped. That is how a client gets
# past a frozen broker, so it is well below Kafka's 30 s; a slow link may need more.
REQUEST_TIMEOUT_MS, CONNECTION_TIMEOUT_MS = 10_000, 5000
_TOPIC_ID_PREFIX = "topic-id="  # of a commit's metadata


class CommittedOffset(int):
    """An offset with what identifies its log, as it is committed. It compares as its number.

    `topic_id` is "" and `leader_epoch` is -1 where they are not known, as for a plain int.
    """

    topic_id: str
    leader_epoch: int  # of the record before it

    def __new__(cls, offset: int, topic_id: str = "", leader_epoch: int = -1) -> Self:
        self = super().__new__(cls, offset)
        self.topic_id, self.leader_epoch = topic_id, leader_epoch
        return self

    @classmethod
    def of(cls, offset: int) -> Self:
        return offset if isinstance(offset, cls) else cls(offset)

    @classmethod
    def read(cls, offset: int, metadata: str | None, leader_epoch: int | None) -> Self:
        """Return a fetched commit. Metadata that another program wrote is ignored."""
        text = (metadata or "").rstrip("\0")  # confluent-kafka ends it with a NUL
        topic_id = text.removeprefix(_TOPIC_ID_PREFIX) if text.startswith(_TOPIC_ID_PREFIX) else ""
        return cls(offset, topic_id, -1 if leader_epoch is None else leader_epoch)

    @property
    def metadata(self) -> str:
        return self.topic_id and _TOPIC_ID_PREFIX + self.topic_id


@dataclass
class RebalanceEvents:
    """The partition changes and offset resets since a consumer's last `take_events`.

    A partition may be both revoked and assigned. `revoked` includes the lost ones.
    """

    assigned: set[int] = field(default_factory=set)
    revoked: set[int] = field(default_factory=set)
    rebalances: int = 0
    # Offset resets, as (partition, offset wanted, offset resumed at). A reset forwards means that
    # retention deleted the records; any other, that the log is new or was truncated.
    expired: list[tuple[int, int, int]] = field(default_factory=list)
    new_topic: bool = False  # whether the topic was deleted and created again

    @property
    def resets(self) -> dict[int, int]:
        """By partition, the offset that its last reset resumed at."""
        return {partition: at for partition, _, at in self.expired}

    @property
    def moved(self) -> set[int]:
        """The partitions whose next records will not follow on from the last."""
        return self.assigned | self.revoked | set(self.resets)


class Consumer(Protocol):
    """A consumer of the windows topic in the daemon's group, with manual offset commits.

    Only one thread may call its methods; others may read `partitions`. A call that reaches Kafka
    raises UserError for a failure that retrying cannot mend, such as a missing ACL.
    """

    # Called within `poll` before partitions go to another member, while a commit still succeeds.
    before_revoke: Callable[[], None]

    @property
    def partitions(self) -> frozenset[int]:
        """The partitions assigned to this consumer. They change only during `poll`."""

    @property
    def joined(self) -> bool:
        """Whether the consumer has joined its group. It may still have no partitions."""

    def poll(self, timeout: float, max_records: int) -> Sequence[Record]:
        """Return the next records, in order within each partition (`read_committed`).

        Blocks for up to `timeout` seconds, or some seconds more in a rebalance or an outage. An
        outage gives no records, and does not raise.
        """

    def pause(self, paused: bool) -> None:
        """Stop or resume fetching. Partitions that are assigned later are not paused."""

    def leader_epochs(self) -> Mapping[int, int]:
        """Return the leader epoch of the last record polled from each partition, if known."""

    def take_events(self) -> RebalanceEvents:
        """Return the rebalance events since the last call, and clear them."""

    def positions(self) -> dict[int, int]:
        """Return the next offset to read of each assigned partition, where it is known."""

    def seek(self, offsets: Mapping[int, int]) -> None:
        """Move to these offsets. Partitions that are not assigned are ignored.

        A `CommittedOffset` is checked against the log, and reset if that has been truncated.
        """

    def committed(self) -> dict[int, int]:
        """Return the committed offset of each assigned partition that has one.

        Each is a `CommittedOffset`. Blocks on the group coordinator, and may raise Unreachable.
        """

    def commit(self, offsets: Mapping[int, int]) -> bool:
        """Commit offsets synchronously, and return whether that succeeded.

        False means that a rebalance or an outage prevented it, and it may be tried again.
        """

    def commit_async(self, offsets: Mapping[int, int]) -> Future[bool]:
        """Start a commit. The future has what `commit` would return or raise, after a poll."""

    def group_metadata(self) -> object | None:
        """Return the group metadata that a transaction's offset commit needs.

        The broker uses it to fence a consumer whose partitions have moved. It is None while this
        consumer is out of its group.
        """

    def close(self) -> None:
        """Leave the group without an offset commit. Blocks for a few seconds at most."""


class DeliveryFuture(Protocol):
    """The pending delivery reports of the records of one `send`."""

    def confirmed(self, timeout: float) -> bool:
        """Wait up to `timeout` seconds, and return whether Kafka has stored every record.

        Raises Unreachable or another UserError if the delivery of one has failed for good.
        """


class Producer(Protocol):
    """An idempotent producer, for one thread.

    It retries for as long as it is open, so each partition stores its records in the order sent.
    """

    def send(self, topic: str, records: Sequence[ProducerRecord]) -> DeliveryFuture:
        """Queue records, without waiting for their delivery reports.

        May block for the topic's metadata, and raise Unreachable or another UserError.
        """

    def close(self) -> None:
        """Close the producer, and abandon the records that are not confirmed."""


class TransactionAborted(Exception):
    """A transaction failed, or its outcome is unknown. Its producer must be replaced."""


class TransactionalProducer(Protocol):
    """A producer that writes outputs and commits offsets in one Kafka transaction.

    Any thread may run a transaction, but only one at a time.
    """

    def transact(
        self,
        outputs: Mapping[str, Sequence[ProducerRecord]],
        offsets: Mapping[int, int],
        group_metadata: object,
    ) -> None:
        """Produce `outputs` by topic, and commit the windows topic's `offsets`: all or none.

        May block indefinitely, so the caller needs a deadline. Raises TransactionAborted.
        """

    def probe(self, outputs: Mapping[str, Sequence[ProducerRecord]]) -> None:
        """Produce `outputs` in a transaction, and abort it. Blocks and raises as `transact`."""

    def close(self) -> None: ...
