"""What must be true of the topics before a worker starts."""

from dataclasses import dataclass

from seshapelets_stream.broker.kafka_python.admin import Topic, admin_client, check_state_topic
from seshapelets_stream.broker.settings import Connection

RIGHTS = {
    "windows": ("Read",),
    "assignments": ("Write",),
    "control": ("Read",),
    "events": ("Write",),
    "dead_letters": ("Write",),
    "state": ("Read", "Write"),
}


@dataclass(frozen=True)
class OutputTopics:
    """The topics whose size limits matter."""

    assignments: Topic
    dead_letters: Topic
    state: Topic


def preflight(connection: Connection) -> OutputTopics:
    topics = connection.topics
    with admin_client(connection) as admin:
        admin.ensure(topics)
        for role, operations in RIGHTS.items():
            admin.check_rights(getattr(topics, role), operations)
        written = OutputTopics(
            *map(admin.describe, (topics.assignments, topics.dead_letters, topics.state))
        )
    check_state_topic(written.state)
    return written
