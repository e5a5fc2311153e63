"""The Kafka clients that can stand behind the seam."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec

from seshapelets_stream.broker.interfaces import Member, TransactionalWriter, Writer
from seshapelets_stream.broker.kafka_python.consumer import PythonMember
from seshapelets_stream.broker.kafka_python.producer import PythonTransactionalWriter, PythonWriter
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.errors import UserError


@dataclass(frozen=True)
class Client:
    """Only windows and their outputs go through it. State and commands stay on kafka-python."""

    member: Callable[[Connection, float], Member]
    writer: Callable[[Connection, int], Writer]
    transactional_writer: Callable[[Connection, int, str, float], TransactionalWriter]


def client_named(name: str) -> Client:
    if name == "kafka-python":
        return Client(PythonMember, PythonWriter, PythonTransactionalWriter)
    if not find_spec("confluent_kafka"):
        raise UserError("--client confluent needs an extra: pip install 'seshapelets-stream[fast]'")
    from seshapelets_stream.broker.confluent import consumer, producer

    return Client(
        consumer.ConfluentMember,
        producer.ConfluentWriter,
        producer.ConfluentTransactionalWriter,
    )
