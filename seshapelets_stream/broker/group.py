"""Looks at the consumer group from outside, without joining it."""

from kafka import KafkaAdminClient

from seshapelets_stream.broker.client import connect
from seshapelets_stream.broker.errors import denied, translated
from seshapelets_stream.broker.settings import Connection


def check_group(connection: Connection) -> None:
    """Raises Denied if this user may not consume in it."""
    group, client = connection.group_id, connect(KafkaAdminClient, connection)
    try:
        with translated("Read", connection.topics.windows, group):
            client.list_group_offsets(group)
            allowed = client.describe_groups([group])[group].get("authorized_operations")
        if allowed and not {"ALL", "READ"} & set(allowed):
            raise denied("Read", f"group {group}")
    finally:
        client.close()
