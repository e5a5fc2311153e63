"""Chooses the Kafka client library that `--client` names."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec

from seshapelets_stream.broker.interfaces import Consumer, Producer, TransactionalProducer
from seshapelets_stream.broker.kafka_python.consumer import KafkaPythonConsumer
from seshapelets_stream.broker.kafka_python.producer import (
    KafkaPythonProducer,
    KafkaPythonTransactionalProducer,
)
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.errors import UserError


@dataclass(frozen=True)
class ClientFactory:
    """The constructors of one client library's consumer and producers.

    Only windows and their outputs go through these. State and commands stay on kafka-python.
    """

    # Takes the session timeout, in seconds.
    consumer: Callable[[Connection, float], Consumer]
    # Takes the smallest max.message.bytes of the topics that it writes.
    producer: Callable[[Connection, int], Producer]
    # Takes that limit, the transactional id, and the transaction timeout in seconds.
    transactional_producer: Callable[[Connection, int, str, float], TransactionalProducer]


def client_factory(name: str) -> ClientFactory:
    """Return the constructors for "kafka-python" or "confluent".

    confluent-kafka is optional and imported only here. Raises UserError if it is not installed.
    """
    if name == "kafka-python":
        return ClientFactory(
            KafkaPythonConsumer, KafkaPythonProducer, KafkaPythonTransactionalProducer
        )
    if not find_spec("confluent_kafka"):
        raise UserError("--client confluent needs an extra: pip install 'seshapelets-stream[fast]'")
    from seshapelets_stream.broker.confluent import consumer, producer

    return ClientFactory(
        consumer.ConfluentConsumer,
        producer.ConfluentProducer,
        producer.ConfluentTransactionalProducer,
    )
