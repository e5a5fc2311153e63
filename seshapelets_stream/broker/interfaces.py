"""What the pipeline needs of a Kafka client. Each back end passes the same contract tests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from seshapelets_stream.messages.record import ProducerRecord, Record

# Between two polls. It is also how long a rebalance waits for a member that does not come.
MAX_POLL_INTERVAL_MS = 60_000


@dataclass
class RebalanceEvents:
    """What has happened to a member since it was last asked."""

    assigned: set[int] = field(default_factory=set)
    revoked: set[int] = field(default_factory=set)
    rebalances: int = 0
    expired: list[tuple[int, int, int]] = field(default_factory=list)  # partition, from, to


class Consumer(Protocol):
    """One consumer of the windows topic in its group. For one thread."""

    @property
    def partitions(self) -> frozenset[int]:
        """Those that it owns. Changes only during `poll`."""

    @property
    def joined(self) -> bool: ...

    def poll(self, timeout: float, max_records: int) -> Sequence[Record]:
        """Committed records only, in order within each partition."""

    def take_events(self) -> RebalanceEvents: ...

    def positions(self) -> dict[int, int]:
        """The next offset of each partition, where it is known."""

    def seek(self, offsets: Mapping[int, int]) -> None: ...

    def committed(self) -> dict[int, int]:
        """Of the owned partitions that have one. Raises Unreachable."""

    def commit(self, offsets: Mapping[int, int]) -> bool:
        """False if the group or the broker would not take them now."""

    def group_metadata(self) -> object | None:
        """Proof for a transaction that it owned its partitions; None if it has lost them."""

    def close(self) -> None: ...


class DeliveryFuture(Protocol):
    def confirmed(self, timeout: float) -> bool:
        """Whether every record is stored by now. Raises if one never will be."""


class Producer(Protocol):
    """Keeps trying for as long as it is open, so records are stored in the order sent."""

    def send(self, topic: str, records: Sequence[ProducerRecord]) -> DeliveryFuture: ...

    def close(self) -> None:
        """Abandons whatever is not confirmed."""


class TransactionAborted(Exception):
    """A transaction failed, or its outcome is unknown. Its writer is of no more use."""


class TransactionalProducer(Protocol):
    def transact(
        self,
        outputs: Mapping[str, Sequence[ProducerRecord]],
        offsets: Mapping[int, int],
        group_metadata: object,
    ) -> None:
        """Store all of it or none. May block for long. Raises TransactionAborted."""

    def close(self) -> None: ...
