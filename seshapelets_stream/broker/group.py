"""Looks at the consumer group from outside, without joining it."""

import time
from contextlib import closing

from kafka import KafkaAdminClient

from seshapelets_stream.broker.client import connect
from seshapelets_stream.broker.errors import Unreachable, denied, translated
from seshapelets_stream.broker.settings import Connection


def check_group(connection: Connection) -> bool:
    """Raises Denied if this user may not consume in it. False if the broker does not tell."""
    group, deadline = connection.group_id, time.monotonic() + max(connection.connect_timeout, 30)
    with closing(connect(KafkaAdminClient, connection)) as client:
        while True:
            try:
                with translated("Read", connection.topics.windows, group):
                    allowed = _rights(client, group)
                break
            except Unreachable:  # a new cluster has no coordinator until one is first asked for
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.2)
    if allowed and not {"ALL", "READ"} & allowed:
        raise denied("Read", f"group {group}")
    return bool(allowed)


def _rights(client: KafkaAdminClient, group: str) -> set[str]:
    """Empty if the broker does not tell, as for a group that is not there yet."""
    client.list_group_offsets(group)
    try:
        return set(client.describe_groups([group])[group].get("authorized_operations") or ())
    except ValueError:  # a broker with no ACLs may name rights that the client does not know
        return set()
