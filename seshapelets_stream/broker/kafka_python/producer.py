"""The idempotent and the transactional producer on kafka-python, and their delivery reports."""

import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Self

from kafka import KafkaProducer, errors

from seshapelets_stream.broker.errors import Unreachable, denied, translated
from seshapelets_stream.broker.interfaces import TransactionAborted
from seshapelets_stream.broker.kafka_python.admin import DEFAULT_MAX_MESSAGE_BYTES
from seshapelets_stream.broker.kafka_python.config import connect
from seshapelets_stream.broker.kafka_python.consumer import kafka_offsets
from seshapelets_stream.broker.kafka_python.internals import key_hash, send_all, stop_sender
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.messages.limits import MAX_MESSAGE_BYTES
from seshapelets_stream.messages.record import ProducerRecord, RecordPosition

# The largest 32-bit timeout, about 25 days. Later records could overtake one that timed out.
FOREVER_MS = 2**31 - 1


class KafkaPythonFuture:
    """The `DeliveryFuture` interface on kafka-python: the delivery reports of one `send`.

    Any thread may call. Each method raises Unreachable or another UserError for a failed delivery.
    """

    def __init__(self, producer: KafkaProducer, topic: str, futures: list[Any]) -> None:
        self._producer, self._topic, self._futures = producer, topic, futures

    def confirmed(self, timeout: float) -> bool:
        """Flush for up to `timeout` seconds, and return whether every record is stored."""
        if timeout and not self._done():
            with suppress(errors.KafkaTimeoutError):
                self._producer.flush(timeout)
        with translated("Write", self._topic):
            for future in self._futures:
                # A flush returns quietly when a send has failed.
                if future.exception is not None:
                    raise future.exception
        return self._done()

    def wait_until_confirmed(self, on_wait: Callable[[], None]) -> None:
        """Block until every record is stored. `on_wait` is called meanwhile, and may raise."""
        while not self.confirmed(0.25):
            on_wait()

    def wait(self, timeout: float) -> RecordPosition:
        """Wait for every record to be stored, and return the position of the last.

        Raises Unreachable after `timeout` seconds, though the producer goes on retrying.
        """
        if not self.confirmed(timeout):
            raise Unreachable(f"Kafka did not confirm a write to {self._topic} in {timeout:g} s")
        stored = self._futures[-1].value
        return RecordPosition(stored.partition, stored.offset)

    def _done(self) -> bool:
        return all([future.is_done for future in self._futures])  # noqa: C419 (a list is faster)


class KafkaPythonProducer:
    """The `Producer` interface on kafka-python. Any thread may call.

    `limit` is the smallest max.message.bytes of the topics that it writes. The constructor blocks
    until it has connected, and may raise Unreachable.
    """

    def __init__(
        self, connection: Connection, limit: int = DEFAULT_MAX_MESSAGE_BYTES, **config: Any
    ) -> None:
        self._producer = connect(
            KafkaProducer,
            connection,
            **{
                "delivery_timeout_ms": FOREVER_MS,
                "batch_size": min(2**18, limit // 2),  # bytes; well under the topic's limit
                "linger_ms": 50,  # fills batches and adds no delay, since `confirmed` flushes
                "max_request_size": 2 * MAX_MESSAGE_BYTES,  # leaves the limit to the topic
                "max_block_ms": 5000,  # so that `send` soon raises in an outage
            }
            | config,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def send(
        self, topic: str, records: Sequence[ProducerRecord], partition: int | None = None
    ) -> KafkaPythonFuture:
        """Queue records for `partition`, or else by key. Keyless ones share a random partition.

        May block for 5 s on the topic's metadata, and raise Unreachable or Denied.
        """
        with translated("Write", topic):
            n_partitions = len(self._producer.partitions_for(topic))
            default_partition = random.randrange(n_partitions) if partition is None else partition
            partitions = [
                default_partition
                if partition is not None or each.key is None
                else key_hash(each.key) % n_partitions
                for each in records
            ]
            futures = send_all(self._producer, topic, records, partitions)
        return KafkaPythonFuture(self._producer, topic, futures)

    def close(self) -> None:
        """Flush for half a second, and then abandon the records that are not confirmed."""
        with suppress(errors.KafkaError):
            self._producer.close(timeout=0.5)
        stop_sender(self._producer)


class KafkaPythonTransactionalProducer(KafkaPythonProducer):
    """The `TransactionalProducer` interface on kafka-python.

    `timeout` is the transaction timeout, in seconds. The constructor blocks on the transaction
    coordinator, and may raise Unreachable or Denied.
    """

    def __init__(
        self, connection: Connection, limit: int, transactional_id: str, timeout: float
    ) -> None:
        timeout_ms = round(1000 * timeout)
        super().__init__(
            connection, limit, transactional_id=transactional_id, transaction_timeout_ms=timeout_ms
        )
        self._connection = connection
        try:
            # This also fences any earlier producer of this id, and ends its open transaction.
            with translated("Write", connection.topics.assignments):
                try:
                    self._producer.init_transactions()
                except errors.TransactionalIdAuthorizationFailedError:
                    prefix = f"transactional ids that start with {connection.group_id}-"
                    raise denied("Write", prefix) from None
        except BaseException:
            self.close()
            raise

    def transact(
        self,
        outputs: Mapping[str, Sequence[ProducerRecord]],
        offsets: Mapping[int, int],
        group_metadata: object,
    ) -> None:
        with self._transaction(outputs):
            if offsets:
                self._producer.send_offsets_to_transaction(
                    kafka_offsets(self._connection.topics.windows, offsets), group_metadata
                )
            self._producer.commit_transaction()

    def probe(self, outputs: Mapping[str, Sequence[ProducerRecord]]) -> None:
        with self._transaction(outputs):
            self._producer.abort_transaction()

    @contextmanager
    def _transaction(self, outputs: Mapping[str, Sequence[ProducerRecord]]) -> Iterator[None]:
        """Begin a transaction and store `outputs`, for the block to end it."""
        try:
            self._producer.begin_transaction()
            for future in [self.send(topic, records) for topic, records in outputs.items()]:
                while not future.confirmed(1.0):
                    pass
            yield
        except Exception as error:
            raise TransactionAborted(str(error)) from error
