"""Asks how many workers the consumer group has."""

from contextlib import closing, suppress

from kafka import KafkaAdminClient, errors

from seshapelets_stream.broker.kafka_python.config import connect
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.errors import UserError


def count_members(connection: Connection) -> int:
    """Return the group's members, or 0 if Kafka does not say. It connects, and blocks meanwhile."""
    group = connection.group_id
    with (
        suppress(UserError, errors.KafkaError),
        closing(connect(KafkaAdminClient, connection)) as client,
    ):
        return len(client.describe_groups([group])[group]["members"])
    return 0
