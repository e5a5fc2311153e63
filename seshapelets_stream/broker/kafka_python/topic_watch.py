"""Follows some topics' metadata, which any broker can give: their ids and their leaders."""

import math
import threading
import time
from collections.abc import Sequence
from functools import partial

from kafka import KafkaAdminClient

from seshapelets_stream.broker.errors import Unreachable, translated
from seshapelets_stream.broker.kafka_python.config import connect
from seshapelets_stream.broker.settings import Connection

# Short, so that a frozen broker costs one request and the next goes to another.
_REQUEST_TIMEOUT_MS = 1500
# With no answer. A client that knows only brokers that have stopped does not bootstrap again.
_RECONNECT_AFTER_S = 15.0


class TopicWatch:
    """The latest metadata of `topics`, of which the first gives `topic_id`. Any thread may call.

    The constructor and `fetch_topic_id` block on Kafka, and may raise Unreachable.
    """

    def __init__(self, connection: Connection, topics: Sequence[str]) -> None:
        self._topics, self._lock = list(topics), threading.Lock()
        self._connect = partial(
            connect,
            KafkaAdminClient,
            connection,
            request_timeout_ms=_REQUEST_TIMEOUT_MS,
            socket_connection_setup_timeout_ms=_REQUEST_TIMEOUT_MS,
        )
        self._client, self._connected_at = self._connect(), time.monotonic()
        self.topic_id = ""  # stays so if the broker reports none
        self.answered_at = -math.inf  # on the monotonic clock
        # Since when each topic has been missing, or has had a partition with no leader.
        self.unavailable: dict[str, float] = {}
        self.changed_at = -math.inf  # when a partition's leader or replicas in sync last changed
        self._replicas: set[tuple[object, ...]] = set()

    def fetch_topic_id(self) -> str:
        """Fetch the metadata of all the topics, and return the first one's id."""
        if not self._lock.acquire(timeout=2 * _REQUEST_TIMEOUT_MS / 1000):
            raise Unreachable("Kafka has not answered an earlier request yet")
        try:
            if time.monotonic() - max(self.answered_at, self._connected_at) > _RECONNECT_AFTER_S:
                self._connected_at = time.monotonic()
                self._client, old = self._connect(), self._client
                old.close()
            with translated("Describe", self._topics[0]):
                found = {each["name"]: each for each in self._client.describe_topics(self._topics)}
            self.answered_at = now = time.monotonic()
            self.unavailable = {
                name: self.unavailable.get(name, now)
                for name, topic in found.items()
                if min((each["leader_id"] for each in topic["partitions"]), default=-1) < 0
            }
            replicas = {
                (name, each["partition_index"], each["leader_id"], *sorted(each["isr_nodes"]))
                for name, topic in found.items()
                for each in topic["partitions"]
            }
            if replicas != self._replicas:
                self._replicas, self.changed_at = replicas, now
            topic = found[self._topics[0]]
            if topic["partitions"] and (topic_id := str(topic.get("topic_id") or "")).strip("0-"):
                self.topic_id = topic_id
            return self.topic_id
        finally:
            self._lock.release()

    def close(self) -> None:
        self._client.close()
