"""Creates and describes topics, and checks the ACLs on them and on the consumer group.

Everything that reaches Kafka here blocks, and may raise Unreachable, Denied or another UserError.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource

from seshapelets_stream.broker.errors import Unreachable, denied, translated
from seshapelets_stream.broker.kafka_python.config import connect
from seshapelets_stream.broker.kafka_python.creation import TopicCreator
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.broker.topic_configs import COMPACTION, Configs, alter_command, is_compacted
from seshapelets_stream.errors import UserError

# Just under Kafka's default max.message.bytes. Assumed where a topic's own is not known.
DEFAULT_MAX_MESSAGE_BYTES = 1_000_000
# Room in a record for a batch's header, a key of the state topic, or a dead letter's headers.
_OVERHEAD_BYTES = 4096
_CONFIG_POLL_S = 0.05  # between requests for the configs of a topic that has shown none


@dataclass(frozen=True)
class Topic:
    """A topic's name, its number of partitions, and the configs that the daemon depends on."""

    name: str
    partitions: int
    limit: int = DEFAULT_MAX_MESSAGE_BYTES  # max.message.bytes
    cleanup: str | None = None  # cleanup.policy; None if the broker does not report it
    replicas: int = 1  # of the partition that has the fewest
    # These are None if the broker does not report them.
    min_in_sync: int | None = None  # min.insync.replicas
    unclean_elections: bool | None = None
    retention_ms: int | None = None
    retention_bytes: int | None = None

    @property
    def max_payload(self) -> int:
        """The bytes of payload that one record can always carry.

        A topic that allows more than usual gains nothing, since producers have limits of their own.
        """
        limit = min(self.limit, DEFAULT_MAX_MESSAGE_BYTES)
        return max(limit - _OVERHEAD_BYTES, limit // 8)


class Admin:
    """An admin client for the daemon's topics. For one thread; every call blocks on Kafka."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._client = connect(KafkaAdminClient, connection, request_timeout_ms=15_000)

    def ensure(self, names: Sequence[str]) -> None:
        """Create the topics that are missing, and wait until they appear in the metadata.

        Without the ACL Create, it raises Denied and names the topics for someone else to create.
        """
        missing = [name for name in names if self.partitions(name) is None]
        if missing:
            with translated("Create", missing[0]):
                TopicCreator(self._client, self._connection).create(missing)
        deadline = time.monotonic() + max(self._connection.connect_timeout, 10)
        while missing := [name for name in missing if not self.partitions(name)]:
            if time.monotonic() > deadline:
                raise Unreachable(f"topic {missing[0]} was created, but has not appeared")
            time.sleep(0.05)

    def check_enough_brokers(self) -> None:
        """Raise UserError if fewer brokers are up than a new topic needs. It creates nothing."""
        with translated("Describe", self._connection.topics.state):
            TopicCreator(self._client, self._connection).check_enough_brokers()

    def partitions(self, name: str) -> int | None:
        """Return the topic's number of partitions, or None if there is no such topic."""
        return len(self._partition_metadata(name)) or None

    def count_brokers(self) -> int:
        """Return the number of brokers that are up."""
        with translated("Describe", self._connection.topics.state):
            return len(self._client.describe_cluster()["brokers"])

    def require(self, name: str) -> int:
        """Return the topic's number of partitions. Raises UserError if there is no such topic."""
        if (partitions := self.partitions(name)) is None:
            raise _no_topic(name)
        return partitions

    def describe(self, name: str) -> Topic:
        """Return a topic's description, with defaults if the broker reports no configs."""
        if not (partitions := self._partition_metadata(name)):
            raise _no_topic(name)
        # A new topic's configs reach the brokers a little after it does. Wait for a second, or
        # for five where much depends on them.
        for _ in range(100 if is_compacted(self._connection, name) else 20):
            if configs := self._configs(name):
                break
            if not self._is_allowed("DESCRIBE_CONFIGS", name):
                raise denied("DescribeConfigs", f"topic {name}")
            time.sleep(_CONFIG_POLL_S)
        return _topic(name, partitions, configs)

    def describe_if_allowed(self, name: str) -> Topic | None:
        """Describe a topic as far as the ACLs allow. None if it is missing, or hidden by them.

        A compacted topic needs DescribeConfigs anyway, so without that it counts as hidden.
        """
        try:
            if not (partitions := self._partition_metadata(name)):
                return None
            if is_compacted(self._connection, name):
                return self.describe(name)
            return _topic(name, partitions, self._configs(name))
        except Unreachable:
            raise
        except UserError:
            return None

    def check_rights(self, name: str, operations: Sequence[str]) -> None:
        """Raise Denied for a missing ACL now, and not at the first record that needs it."""
        for operation in operations:
            if not self._is_allowed(operation.upper(), name):
                raise denied(operation, f"topic {name}")

    def _is_allowed(self, operation: str, name: str) -> bool:
        """Return whether the ACLs allow an operation. True if the broker lists none."""
        with translated("Describe", name):
            [topic] = self._client.describe_topics([name])
        allowed = topic.get("authorized_operations")
        return not allowed or "ALL" in allowed or operation in allowed

    def _partition_metadata(self, name: str) -> list[dict[str, Any]]:
        with translated("Describe", name):
            [topic] = self._client.describe_topics([name])
            error = errors.for_code(topic["error_code"])
            if issubclass(error, errors.AuthorizationError):
                raise error()
        return list(topic["partitions"])

    def _configs(self, name: str) -> Configs:
        """Return a topic's configs. kafka-python gives none, and no error, if they are refused."""
        with translated("DescribeConfigs", name):
            resource = ConfigResource("topic", name)
            found = self._client.describe_configs([resource], config_filter="all")
        entries = found.get("topic", {}).get(name) or {}
        return {key: entry["value"] for key, entry in entries.items() if entry["value"] is not None}

    def close(self) -> None:
        self._client.close()


def _topic(name: str, partitions: Sequence[dict[str, Any]], configs: Configs) -> Topic:
    def number(key: str) -> int | None:
        return int(configs[key]) if configs.get(key) else None

    unclean = configs.get("unclean.leader.election.enable")
    return Topic(
        name,
        len(partitions),
        limit=number("max.message.bytes") or DEFAULT_MAX_MESSAGE_BYTES,
        cleanup=configs.get("cleanup.policy"),
        replicas=min(len(each["replica_nodes"]) for each in partitions),
        min_in_sync=number("min.insync.replicas"),
        unclean_elections=None if unclean is None else unclean.lower() == "true",
        retention_ms=number("retention.ms"),
        retention_bytes=number("retention.bytes"),
    )


def _no_topic(name: str) -> UserError:
    return UserError(f"there is no topic {name}: check --name, or start `seshapelets run` first")


@contextmanager
def admin_client(connection: Connection) -> Iterator[Admin]:
    """Connect an `Admin` for the block, and close it afterwards."""
    admin = Admin(connection)
    try:
        yield admin
    finally:
        admin.close()


def require_compaction(topic: Topic, contents: str, connection: Connection | None) -> None:
    """Raise UserError if the topic's cleanup policy lets retention delete its `contents`.

    A policy that the broker does not report is left to `broker/topic_risks.py`.
    """
    if topic.cleanup not in (None, "compact"):
        raise UserError(
            f"topic {topic.name} must have cleanup.policy=compact, and has {topic.cleanup}, so "
            f"retention would delete {contents}: "
            f"{alter_command(connection, [topic.name], COMPACTION)}"
        )


def check_state_topic(topic: Topic, connection: Connection | None = None) -> None:
    """Raise UserError unless the state topic is compacted."""
    require_compaction(topic, "the labels and models", connection)


def check_group(connection: Connection) -> bool:
    """Check the ACL Read on the consumer group, and return whether it could be verified.

    Raises Denied if it is missing. Waits for a group coordinator to appear, for up to 30 s or
    --connect-timeout, whichever is longer.
    """
    group, deadline = connection.group_id, time.monotonic() + max(connection.connect_timeout, 30)
    with closing(connect(KafkaAdminClient, connection)) as client:
        while True:
            try:
                with translated("Read", connection.topics.windows, group):
                    allowed = _group_rights(client, group)
                break
            except Unreachable:  # a new cluster has no coordinator until one is first asked for
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.2)
    if allowed and not {"ALL", "READ"} & allowed:
        raise denied("Read", f"group {group}")
    return bool(allowed)


def _group_rights(client: KafkaAdminClient, group: str) -> set[str]:
    """Return the operations that this user is allowed on the group.

    The set is empty if the broker does not report them, as for a group that does not exist yet.
    """
    client.list_group_offsets(group)
    try:
        return set(client.describe_groups([group])[group].get("authorized_operations") or ())
    except ValueError:  # a broker with no ACLs may name rights that the client does not know
        return set()
