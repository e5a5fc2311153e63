"""The consumer and producer interfaces that the poll loop uses.

The kafka-python and confluent-kafka implementations pass the same contract tests.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from seshapelets_stream.messages.record import ProducerRecord, Record

# The longest time between two polls before a consumer leaves its group. A rebalance also waits this
# long for a consumer that does not rejoin, so it is well below Kafka's default of 5 minutes.
MAX_POLL_INTERVAL_MS = 60_000


@dataclass
class RebalanceEvents:
    """The partition changes and offset resets since a consumer's last `take_events`.

    A partition may be both revoked and assigned. `revoked` includes the lost ones.
    """

    assigned: set[int] = field(default_factory=set)
    revoked: set[int] = field(default_factory=set)
    rebalances: int = 0
    # Offset resets, as (partition, offset wanted, offset resumed at). A reset forwards means that
    # retention deleted the records; one backwards, that the offset was past the end of the log.
    expired: list[tuple[int, int, int]] = field(default_factory=list)


class Consumer(Protocol):
    """A consumer of the windows topic in the daemon's group, with manual offset commits.

    Only one thread may call its methods; others may read `partitions`. A call that reaches Kafka
    raises UserError for a failure that retrying cannot mend, such as a missing ACL.
    """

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

    def take_events(self) -> RebalanceEvents:
        """Return the rebalance events since the last call, and clear them."""

    def positions(self) -> dict[int, int]:
        """Return the next offset to read of each assigned partition, where it is known."""

    def seek(self, offsets: Mapping[int, int]) -> None:
        """Move to these offsets. Partitions that are not assigned are ignored."""

    def committed(self) -> dict[int, int]:
        """Return the committed offset of each assigned partition that has one.

        Blocks on the group coordinator, and raises Unreachable if that does not answer.
        """

    def commit(self, offsets: Mapping[int, int]) -> bool:
        """Commit offsets synchronously, and return whether that succeeded.

        False means that a rebalance or an outage prevented it, and it may be tried again.
        """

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

    def close(self) -> None: ...
