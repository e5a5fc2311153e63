"""Finds the ways in which topics, as they are configured, could lose records or block writes.

None of them stops a worker: it logs them when it starts, and `seshapelets doctor` lists them.
"""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from seshapelets_stream.broker.kafka_python.admin import Admin, Topic
from seshapelets_stream.broker.kafka_python.creation import USUAL_REPLICAS
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.broker.topic_configs import (
    CLEAN_ELECTIONS,
    COMPACTION,
    NO_EXPIRY,
    alter_command,
    is_compacted,
)

log = logging.getLogger(__name__)

_DAY_MS = 86_400_000
# Commands that are kept for this long, and up to this size, outlast any likely outage.
_AMPLE_RETENTION_MS = 30 * _DAY_MS
_AMPLE_RETENTION_BYTES = 2**30


@dataclass(frozen=True)
class Risk:
    """What could go wrong with some topics, and how to mend it."""

    text: str
    serious: bool  # whether one failure is enough, or the state may be deleted


@dataclass(frozen=True)
class _ReplicaFault:
    text: str
    serious: bool
    in_sync: int | None  # the min.insync.replicas that mends it; None if it needs more replicas


def find_risks(admin: Admin, connection: Connection) -> list[Risk]:
    """Return the risks of the daemon's topics that exist. Blocks, and may raise Unreachable."""
    optional = (
        connection.checkpoints_topic,
        connection.conditions_topic_name,
        connection.fleet_topic,
    )
    names = dict.fromkeys((*connection.topics, *optional))
    topics = [topic for name in names if (topic := admin.describe_if_allowed(name))]
    return [
        *_replica_risks(connection, topics, admin.count_brokers()),
        *(risk for topic in topics for risk in _config_risks(connection, topic)),
    ]


def log_risks(admin: Admin, connection: Connection) -> None:
    for risk in find_risks(admin, connection):
        log.warning("%s", risk.text)


def _is_irreplaceable(connection: Connection, name: str) -> bool:
    return is_compacted(connection, name) or name == connection.topics.control


def _replica_risks(connection: Connection, topics: Sequence[Topic], brokers: int) -> Iterator[Risk]:
    """Yield one risk for all the topics that share a fault, as they mostly do."""
    names: dict[_ReplicaFault, list[str]] = defaultdict(list)
    for topic in topics:
        if fault := _replica_fault(connection, topic, brokers):
            names[fault].append(topic.name)
    for fault, alike in names.items():
        subject = f"Topic {alike[0]} has" if len(alike) == 1 else f"Topics {', '.join(alike)} have"
        if fault.in_sync:
            mend = alter_command(connection, alike, {"min.insync.replicas": str(fault.in_sync)})
        else:
            possible = min(brokers, USUAL_REPLICAS)
            mend = f"raise the replicas to {possible} with kafka-reassign-partitions.sh"
        yield Risk(f"{subject} {fault.text}: {mend}", fault.serious)


def _replica_fault(connection: Connection, topic: Topic, brokers: int) -> _ReplicaFault | None:
    replicas, in_sync = topic.replicas, topic.min_in_sync
    has = f"{replicas} replica(s)" + (f" and min.insync.replicas={in_sync}" if in_sync else "")
    too_few, fail = replicas < min(brokers, USUAL_REPLICAS), ", so writes fail if one broker stops"
    if in_sync and in_sync > replicas:
        # No reason to refuse to start: newer brokers then ask only for all the replicas.
        text = f"{has}{fail}, and older Kafka releases refuse them all"
        return _ReplicaFault(text, True, None if too_few else max(1, replicas - 1))
    if too_few:
        blocks = replicas <= (in_sync or 1)
        # With --replication-factor, so few are what the operator chose.
        chosen = replicas == connection.replication_factor
        text = f"{has} on a cluster of {brokers}{fail * blocks}"
        return _ReplicaFault(text, blocks and not chosen, None)
    if in_sync == replicas > 1:
        return _ReplicaFault(has + fail, True, replicas - 1)
    if in_sync == 1 and replicas >= USUAL_REPLICAS and _is_irreplaceable(connection, topic.name):
        return _ReplicaFault(f"{has}, so a confirmed write may be on one broker alone", False, 2)
    return None


def _config_risks(connection: Connection, topic: Topic) -> Iterator[Risk]:
    name = topic.name
    if is_compacted(connection, name) and topic.cleanup is None:
        yield Risk(
            f"Kafka does not report the cleanup.policy of topic {name}, and unless it is compact, "
            f"retention will delete what is stored there: "
            f"{alter_command(connection, [name], COMPACTION)}",
            True,
        )
    if _is_irreplaceable(connection, name) and topic.unclean_elections:
        yield Risk(
            f"Topic {name} allows unclean leader elections, which can lose confirmed records: "
            f"{alter_command(connection, [name], CLEAN_ELECTIONS)}",
            True,
        )
    if name == connection.topics.control and (kept := _short_retention(topic)):
        yield Risk(
            f"Topic {name} keeps commands {kept}, so those sent while no worker runs can be lost: "
            f"{alter_command(connection, [name], NO_EXPIRY)}",
            False,
        )


def _short_retention(topic: Topic) -> str:
    limits = []
    if topic.retention_ms is not None and 0 <= topic.retention_ms < _AMPLE_RETENTION_MS:
        limits.append(f"for only {topic.retention_ms / _DAY_MS:.3g} day(s)")
    if topic.retention_bytes is not None and 0 <= topic.retention_bytes < _AMPLE_RETENTION_BYTES:
        limits.append(f"up to only {topic.retention_bytes:,} bytes")
    return " and ".join(limits)
