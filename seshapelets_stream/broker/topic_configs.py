"""The configs that each topic should have, what to try if they are refused, and how to set them."""

from collections.abc import Sequence
from itertools import product

from seshapelets_stream.broker.settings import Connection

Configs = dict[str, str]

COMPACTION = {"cleanup.policy": "compact"}
# A replica that is out of sync would, as the leader, discard records that were confirmed.
CLEAN_ELECTIONS = {"unclean.leader.election.enable": "false"}
# A command must wait for the trainer, however long no worker runs.
NO_EXPIRY = {"retention.ms": "-1", "retention.bytes": "-1"}
_QUICK_RESTART = {
    # The active segment is never compacted, and a restart reads all of it. So roll it early: at 8
    # MiB, or after an hour.
    "segment.bytes": str(8 * 2**20),
    "segment.ms": str(3600 * 1000),
    # Compact sooner than at Kafka's 0.5, and drop tombstones after an hour and not a day. Both
    # shorten what a restart reads.
    "min.cleanable.dirty.ratio": "0.3",
    "delete.retention.ms": str(3600 * 1000),
}


def is_compacted(connection: Connection, name: str) -> bool:
    """Return whether `name` is the state, checkpoints or fleet topic."""
    if name in connection.topics:
        return name == connection.topics.state
    return name in (connection.checkpoints_topic, connection.fleet_topic)


def config_choices(connection: Connection, name: str) -> list[Configs]:
    """Return the configs to create a topic with, best first. The last is only what is essential.

    Managed services each refuse other keys, and do not say which in a form that can be parsed.
    """
    if is_compacted(connection, name):
        return _choices(COMPACTION, CLEAN_ELECTIONS, _QUICK_RESTART)
    if name == connection.topics.control:
        return _choices({}, NO_EXPIRY, CLEAN_ELECTIONS)
    return [{}]


def alter_command(connection: Connection | None, names: Sequence[str], configs: Configs) -> str:
    """Return a shell command that gives existing topics these configs."""
    cluster = ",".join(connection.servers) if connection else "HOST:PORT"
    if connection and connection.security_protocol != "PLAINTEXT":
        cluster += " --command-config client.properties"
    command = (
        f"kafka-configs.sh --bootstrap-server {cluster} --alter "
        f"--topic {names[0] if len(names) == 1 else '$t'} "
        f"--add-config {','.join(f'{key}={value}' for key, value in configs.items())}"
    )
    return command if len(names) == 1 else f"for t in {' '.join(names)}; do {command}; done"


def _choices(essential: Configs, important: Configs, useful: Configs) -> list[Configs]:
    return [essential | first | second for first, second in product((important, {}), (useful, {}))]
