"""The Kafka clients that can stand behind the seam."""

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
    """Only windows and their outputs go through it. State and commands stay on kafka-python."""

    consumer: Callable[[Connection, float], Consumer]
    producer: Callable[[Connection, int], Producer]
    transactional_producer: Callable[[Connection, int, str, float], TransactionalProducer]


def client_factory(name: str) -> ClientFactory:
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
