"""The order in which a batch's outputs and offsets reach Kafka."""

import logging
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from typing import Protocol

from seshapelets_stream.broker.errors import Denied, Unreachable
from seshapelets_stream.broker.interfaces import (
    Consumer,
    Producer,
    TransactionAborted,
    TransactionalProducer,
)
from seshapelets_stream.messages.record import ProducerRecord

log = logging.getLogger(__name__)

Outputs = Mapping[str, Sequence[ProducerRecord]]


class Undelivered(Exception):
    """The batch must be read again, from the committed offsets if `doubtful`."""

    def __init__(self, reason: object, doubtful: bool = False) -> None:
        super().__init__(reason)
        self.doubtful = doubtful


class Delivery(Protocol):
    def polled(self) -> None:
        """Call straight after each poll."""

    def deliver(self, outputs: Outputs, offsets: Mapping[int, int]) -> None:
        """Blocks for as long as Kafka stalls, which is what pauses consumption."""

    def recover(self) -> None:
        """Call after Undelivered, until it no longer raises Unreachable."""

    def close(self) -> None: ...


class AtLeastOnce:
    def __init__(self, consumer: Consumer, producer: Producer, on_wait: Callable[[], None]) -> None:
        self._consumer, self._producer, self._on_wait = consumer, producer, on_wait
        self._uncommitted: dict[int, int] = {}

    def polled(self) -> None:
        owned = self._consumer.partitions
        self._uncommitted = {each: at for each, at in self._uncommitted.items() if each in owned}

    def deliver(self, outputs: Outputs, offsets: Mapping[int, int]) -> None:
        try:
            futures = [self._producer.send(topic, records) for topic, records in outputs.items()]
            while not all(future.confirmed(0.25) for future in futures):
                self._on_wait()
        except Unreachable as error:
            raise Undelivered(error) from None
        # A commit that the group refuses now goes with the next.
        self._uncommitted.update(offsets)
        if self._uncommitted and self._consumer.commit(self._uncommitted):
            self._uncommitted = {}

    def recover(self) -> None:
        pass

    def close(self) -> None:
        self._producer.close()


class ExactlyOnce:
    """`timeout` is the transactions' own, after which the broker aborts one."""

    def __init__(
        self,
        consumer: Consumer,
        new_producer: Callable[[], TransactionalProducer],
        on_wait: Callable[[], None],
        timeout: float,
    ) -> None:
        self._consumer, self._new_producer, self._on_wait = consumer, new_producer, on_wait
        self._timeout = timeout
        self._producer: TransactionalProducer | None = None
        self._group_metadata: object | None = None

    def polled(self) -> None:
        # Taken now, so that the broker refuses the offsets if the partitions move meanwhile.
        self._group_metadata = self._consumer.group_metadata()

    def deliver(self, outputs: Outputs, offsets: Mapping[int, int]) -> None:
        if not (outputs or offsets):
            return
        producer, group_metadata = self._producer, self._group_metadata
        if producer is None or group_metadata is None:
            raise Undelivered("this worker is not in its group")
        try:
            self._patiently(lambda: producer.transact(outputs, offsets, group_metadata))
        except TransactionAborted as error:
            if isinstance(error.__cause__, Denied):
                raise error.__cause__ from None
            self.close()
            raise Undelivered(f"the transaction failed: {error}", doubtful=True) from None

    def recover(self) -> None:
        if self._producer is None:
            self._producer = self._new_producer()

    def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer:
            producer.close()

    def _patiently(self, call: Callable[[], None]) -> None:
        """A client may never return, so it gets a thread that can be left behind.

        Giving up is safe: the next writer fences this one, and settles what it left open.
        """
        future: Future[None] = Future()
        deadline = time.monotonic() + self._timeout

        def run() -> None:
            try:
                call()
                future.set_result(None)
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=run, name="transaction", daemon=True).start()
        while not wait([future], 0.25).done:
            self._on_wait()
            if time.monotonic() > deadline:
                raise TransactionAborted(f"Kafka did not complete it in {self._timeout:g} s")
        future.result()
