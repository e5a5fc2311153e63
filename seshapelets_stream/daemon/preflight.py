"""Creates and checks the topics before a worker starts."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.broker.kafka_python.admin import Topic, admin_client, check_state_topic
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.broker.topic_risks import log_risks

log = logging.getLogger(__name__)
T = TypeVar("T")

START_PATIENCE_S = 30.0  # outlasts a failover: a broker's session timeout, and a request's
_PAUSE_S = 1.0
# The ACL operations that a worker needs on each topic, by its field in `Topics`.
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
    """The descriptions of the topics whose size limits bound what a worker produces."""

    assignments: Topic
    dead_letters: Topic
    state: Topic


def preflight(connection: Connection) -> OutputTopics:
    """Create missing topics, check their ACLs, and check that the state topic is compacted.

    It logs a warning for each risk in how the topics are configured. Blocks on Kafka. Raises
    Unreachable, Denied, or another UserError that says what to change.
    """
    topics = connection.topics
    with admin_client(connection) as admin:
        admin.ensure(topics)
        for role, operations in RIGHTS.items():
            admin.check_rights(getattr(topics, role), operations)
        outputs = OutputTopics(
            *map(admin.describe, (topics.assignments, topics.dead_letters, topics.state))
        )
        check_state_topic(outputs.state, connection)
        log_risks(admin, connection)
    return outputs


def patiently(connection: Connection, start: Callable[[], T]) -> T:
    """Call `start` once Kafka answers, and again for `START_PATIENCE_S` if it raises Unreachable.

    A wrong address or login fails the first connection, after --connect-timeout. A later timeout is
    more likely a failover or a busy broker, which is no reason for a worker to exit.
    """
    with admin_client(connection):
        pass  # it has connected
    deadline = math.inf
    while True:
        try:
            return start()
        except Unreachable as error:
            if time.monotonic() >= (deadline := min(deadline, time.monotonic() + START_PATIENCE_S)):
                raise
            log.warning("Starting again: %s", error)
            time.sleep(_PAUSE_S)
