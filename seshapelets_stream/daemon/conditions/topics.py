"""Creates and checks the two topics that conditions need, which a deployment may not allow."""

from seshapelets_stream.broker.errors import Denied, Unreachable
from seshapelets_stream.broker.kafka_python.admin import Admin, admin_client, require_compaction
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.errors import UserError


def rights(connection: Connection) -> dict[str, tuple[str, ...]]:
    """Return the ACL operations that a worker needs, by topic."""
    return {connection.conditions_topic_name: ("Write",), connection.fleet_topic: ("Read", "Write")}


def check_fleet_topic(admin: Admin, connection: Connection) -> None:
    """Raise UserError unless the fleet topic is compacted, and has one partition."""
    topic = admin.describe(connection.fleet_topic)
    if topic.partitions != 1:
        raise UserError(
            f"topic {topic.name} must have one partition, and has {topic.partitions}; delete it, "
            "and restart the workers"
        )
    require_compaction(topic, "the sensors' conditions", connection)


def prepare_topics(connection: Connection) -> int | str:
    """Create and check the topics. Returns the smaller max.message.bytes, or what to mend.

    Blocks on Kafka, and may raise Unreachable.
    """
    conditions, fleet = needed = rights(connection)
    try:
        if taken := needed.keys() & set(connection.topics):
            raise UserError(f"topic {min(taken)} has another use; see --conditions-topic")
        with admin_client(connection) as admin:
            admin.ensure([conditions, fleet])
            for name, operations in needed.items():
                admin.check_rights(name, operations)
            check_fleet_topic(admin, connection)
            return min(admin.describe(name).limit for name in needed)
    except Unreachable:
        raise
    except Denied as error:
        return (
            f"{error}. Grant Write and DescribeConfigs on {conditions} and {fleet}, Read on "
            f"{fleet}, and Create on both (or create them, {fleet} with cleanup.policy=compact and "
            "one partition). Then restart the workers"
        )
    except UserError as error:
        return str(error)
