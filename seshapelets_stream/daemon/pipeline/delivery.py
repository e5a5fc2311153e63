"""Produces outputs, waits until Kafka has them, and only then commits their offsets.

That order is the delivery guarantee, and is kept here alone: at least once, or exactly once.
"""

import math
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import Protocol

from seshapelets_stream.broker.errors import Denied, Unreachable
from seshapelets_stream.broker.interfaces import (
    Consumer,
    Producer,
    TransactionAborted,
    TransactionalProducer,
)
from seshapelets_stream.broker.kafka_python.truncation import retriable_if_truncated
from seshapelets_stream.messages.record import ProducerRecord
from seshapelets_stream.threads import in_thread

Outputs = Mapping[str, Sequence[ProducerRecord]]  # by topic

# Between two offset commits. A crash repeats this much more of the stream; less costs CPU time.
_COMMIT_INTERVAL_S = 0.2
# A commit with no outcome after this long counts as failed. A client may lose track of one.
_COMMIT_TIMEOUT_S = 10.0
# A healthy transaction takes a fraction of this. One that hangs, as when a broker has just moved,
# is quicker to fence and repeat than to wait for. It doubles with each failure in a row.
_FIRST_DEADLINE_S = 4.0


@dataclass
class Write:
    """The outputs of one batch or of several in a row, and the offsets to commit after them."""

    outputs: dict[str, list[ProducerRecord]] = field(default_factory=dict)
    last: dict[str, list[ProducerRecord]] = field(default_factory=dict)  # stored no sooner
    offsets: dict[int, int] = field(default_factory=dict)
    group_metadata: object | None = None  # the consumer's, when the last batch was sent
    ordered: frozenset[str] = frozenset()  # topics where a late repeat would undo a newer record

    @property
    def repeatable(self) -> dict[str, list[ProducerRecord]]:
        """The outputs that may be written again at any time."""
        return {k: each for k, each in self.outputs.items() if each and k not in self.ordered}

    def extend(self, later: "Write") -> None:
        for own, more in ((self.outputs, later.outputs), (self.last, later.last)):
            for topic, records in more.items():
                if records:
                    own.setdefault(topic, []).extend(records)
        self.offsets |= later.offsets
        self.ordered |= later.ordered
        self.group_metadata = later.group_metadata


class Undelivered(Exception):
    """A delivery failed, so its batches must be read again.

    `doubtful` means that its transaction may have committed: resume from the committed offsets.
    """

    def __init__(self, reason: object, doubtful: bool = False) -> None:
        super().__init__(reason)
        self.doubtful = doubtful


class Delivery(Protocol):
    """A delivery guarantee. One thread at a time calls `deliver`, `probe` and `recover`.

    Those block while Kafka stalls, and call `on_wait` meanwhile, which may raise Undelivered to end
    the wait. They raise UserError if no retry can help. The poll thread calls the rest.
    """

    is_transactional: bool  # whether a `Write` needs its `group_metadata`

    def deliver(self, write: Write, on_wait: Callable[[], None]) -> None:
        """Produce the outputs, and wait until Kafka has stored them. May raise Undelivered."""

    def probe(self, write: Write, on_wait: Callable[[], None]) -> None:
        """Show that these outputs can be stored, within the guarantee. May raise Undelivered."""

    def recover(self) -> None:
        """Get ready to deliver, by connecting a producer if one is needed.

        Call at the start and after Undelivered, until it no longer raises Unreachable.
        """

    def commit(self, delivered: Mapping[int, int], wait: bool = False) -> bool:
        """Take the offsets of delivered batches, in order, and return whether all are committed.

        Call it after each poll, also with none. It blocks only with `wait`, for a few seconds.
        """

    def forget(self, partitions: Collection[int]) -> None:
        """Commit nothing more of what was delivered for these partitions, as they were revoked."""

    def close(self) -> None: ...


class AtLeastOnce:
    """The `Delivery` that waits for every delivery report, and then commits the offsets.

    A crash between the two repeats the outputs. With `new_producer`, a failure replaces the
    producer, which drops what it still holds. `on_wait` is called before a commit that blocks.
    """

    is_transactional = False

    def __init__(
        self,
        consumer: Consumer,
        producer: Producer,
        on_wait: Callable[[], None],
        new_producer: Callable[[], Producer] | None = None,
    ) -> None:
        self._consumer, self._on_wait, self._new_producer = consumer, on_wait, new_producer
        self._producer: Producer | None = producer
        self._uncommitted: dict[int, int] = {}
        self._committing: tuple[Future[bool], dict[int, int]] | None = None
        self._commit_at = -math.inf

    def deliver(self, write: Write, on_wait: Callable[[], None]) -> None:
        assert self._producer, "recover comes first"
        try:
            for outputs in (write.outputs, write.last):
                futures = {
                    topic: self._producer.send(topic, each) for topic, each in outputs.items()
                }
                for topic, future in futures.items():
                    with retriable_if_truncated(topic):
                        while not future.confirmed(0.25):
                            on_wait()
        except (Unreachable, Undelivered) as error:
            if self._new_producer:
                self.close()
            raise Undelivered(error) from None

    def probe(self, write: Write, on_wait: Callable[[], None]) -> None:
        self.deliver(Write(write.repeatable), on_wait)

    def recover(self) -> None:
        if self._producer is None and self._new_producer:
            self._producer = self._new_producer()

    def commit(self, delivered: Mapping[int, int], wait: bool = False) -> bool:
        # If a commit fails, as in a rebalance, its offsets go with the next.
        due, waited = self._uncommitted | dict(delivered), time.monotonic() - self._commit_at
        if self._committing and (self._committing[0].done() or waited > _COMMIT_TIMEOUT_S):
            (future, sent), self._committing = self._committing, None
            if future.done() and future.result():
                due = {p: at for p, at in due.items() if at != sent.get(p)}
        if due and wait:
            self._on_wait()
            due = {} if self._consumer.commit(due) else due
        elif due and not self._committing and waited >= _COMMIT_INTERVAL_S:
            self._committing = self._consumer.commit_async(due), due
            self._commit_at = time.monotonic()
        self._uncommitted = due
        return not due

    def forget(self, partitions: Collection[int]) -> None:
        self._uncommitted = {p: at for p, at in self._uncommitted.items() if p not in partitions}

    def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer:
            producer.close()


class ExactlyOnce:
    """The `Delivery` that puts outputs and their offset commit in one Kafka transaction.

    `timeout` is the transaction timeout in seconds, after which the broker aborts one. After a
    failure, `recover` replaces the producer. `on_wait` is called while a transaction is awaited.
    """

    is_transactional = True

    def __init__(
        self,
        consumer: Consumer,
        new_producer: Callable[[], TransactionalProducer],
        on_wait: Callable[[], None],
        timeout: float,
    ) -> None:
        self._new_producer, self._on_wait, self._timeout = new_producer, on_wait, timeout
        self._producer: TransactionalProducer | None = None
        self._deadline = min(_FIRST_DEADLINE_S, timeout)

    def deliver(self, write: Write, on_wait: Callable[[], None]) -> None:
        outputs, metadata = write.outputs | write.last, write.group_metadata
        if write.offsets and metadata is None:
            raise Undelivered("this worker is not in its group")
        if outputs or write.offsets:
            self._run(lambda producer: producer.transact(outputs, write.offsets, metadata), on_wait)

    def probe(self, write: Write, on_wait: Callable[[], None]) -> None:
        self._run(lambda producer: producer.probe(write.outputs | write.last), on_wait)

    def recover(self) -> None:
        if self._producer is None:
            self._producer = self._new_producer()

    def commit(self, delivered: Mapping[int, int], wait: bool = False) -> bool:
        return True  # their transaction did

    def forget(self, partitions: Collection[int]) -> None:
        pass

    def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer:
            producer.close()

    def _run(
        self, transact: Callable[[TransactionalProducer], None], on_wait: Callable[[], None]
    ) -> None:
        """Run a transaction on a thread, and raise Undelivered if it fails or takes too long.

        A client may never return, and its thread is then abandoned. That is safe: the next producer
        fences this one, and ends its open transaction.
        """
        producer, allowed = self._producer, self._deadline
        assert producer, "recover comes first"
        future, started = in_thread("transaction", lambda: transact(producer)), time.monotonic()
        try:
            while not wait([future], 0.25).done:
                self._on_wait()
                on_wait()
                if time.monotonic() - started > allowed:
                    self._deadline = min(2 * allowed, self._timeout)
                    raise TransactionAborted(f"Kafka did not complete it in {allowed:g} s")
            future.result()
        except (TransactionAborted, Undelivered) as error:
            if isinstance(error.__cause__, Denied):
                raise error.__cause__ from None
            self.close()
            raise Undelivered(f"the transaction failed: {error}", doubtful=True) from None
        # Where transactions are slow but succeed, the longer deadline stays.
        needed = max(_FIRST_DEADLINE_S, 4 * (time.monotonic() - started))
        self._deadline = min(needed, self._timeout)
