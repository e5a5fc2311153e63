"""Creates topics, with as many replicas as the cluster is meant for and the configs that it allows.

Everything here blocks on Kafka, and raises kafka-python's errors or a UserError.
"""

import logging
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource

from seshapelets_stream.broker.errors import Denied
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.broker.topic_configs import Configs, config_choices
from seshapelets_stream.errors import UserError

log = logging.getLogger(__name__)

USUAL_REPLICAS = 3  # with min.insync.replicas=2, the fewest that let one broker stop
_BROKER_DEFAULT = -1  # as a replication factor in CreateTopics
# The broker configs that show how many brokers a cluster is meant to have.
_SIZE_CONFIGS = ("default.replication.factor", "offsets.topic.replication.factor")
# How brokers and managed services refuse a topic's config.
_REFUSALS = (
    errors.PolicyViolationError,
    errors.InvalidConfigurationError,
    errors.InvalidRequestError,
)


class TopicCreator:
    """Creates the daemon's topics through a connected admin client."""

    def __init__(self, client: KafkaAdminClient, connection: Connection) -> None:
        self._client, self._connection = client, connection

    def create(self, names: Sequence[str]) -> None:
        """Create topics. One that another worker has just created is no error."""
        replicas = self._replication_factor(names[0])
        wanted = {name: config_choices(self._connection, name)[0] for name in names}
        results, state = self._request(wanted, replicas), self._connection.topics.state
        if any(issubclass(_error(each), errors.AuthorizationError) for each in results):
            failed = [each["name"] for each in results if not _exists(each)]
            compacted = f" ({state} with cleanup.policy=compact)" * (state in failed)
            raise Denied(
                f"this user lacks the ACL Create; grant it, or create the topics "
                f"{', '.join(failed)}{compacted}"
            )
        for each in results:
            result = self._fall_back(each, replicas) if _error(each) in _REFUSALS else each
            if not _exists(result):
                raise UserError(f"cannot create topic {result['name']}: {_reason(result)}")

    def check_enough_brokers(self) -> None:
        """Raise UserError if fewer are up than the settings or the cluster's configs call for."""
        brokers = self._live_brokers()
        if (needed := self._intended_replicas(brokers)) > len(brokers):
            raise _too_few_brokers("the missing topics", needed, len(brokers))

    def _live_brokers(self) -> list[int]:
        return [each["broker_id"] for each in self._client.describe_cluster()["brokers"]]

    def _fall_back(self, refusal: dict[str, Any], replicas: int) -> dict[str, Any]:
        """Try a refused topic with fewer configs, log which it lacks, and return the result."""
        name, result = refusal["name"], refusal
        best, *others = config_choices(self._connection, name)
        for configs in others:
            [result] = self._request({name: configs}, replicas)
            if _error(result) is errors.NoError:
                log.warning(
                    "Created topic %s with the cluster's defaults for %s, since Kafka refused "
                    "its configs: %s",
                    *(name, ", ".join(sorted(best.keys() - configs.keys())), _reason(refusal)),
                )
            if _error(result) not in _REFUSALS:
                break
        return result

    def _replication_factor(self, name: str) -> int:
        """Choose the number of replicas, waiting up to --connect-timeout for missing brokers.

        The brokers that are up say too little: on a new cluster, some have not registered yet.
        """
        connection = self._connection
        deadline = time.monotonic() + connection.connect_timeout
        while True:
            brokers = self._live_brokers()
            needed = self._intended_replicas(brokers, trial_topic=name)
            # Only a hint, since several addresses may be one broker's.
            listed = min(len(set(connection.servers)), USUAL_REPLICAS)
            wanted = connection.replication_factor or max(needed, listed)
            if wanted <= len(brokers) or self._can_place(name, wanted):
                return wanted
            if time.monotonic() > deadline:
                break
            time.sleep(0.25)
        if needed > len(brokers) and not self._can_place(name, needed):
            raise _too_few_brokers(f"topic {name}", needed, len(brokers))
        log.warning(
            "New topics get %d replica(s), since only %d of the %d --bootstrap-servers are up",
            *(needed, len(brokers), len(set(connection.servers))),
        )
        return needed

    def _intended_replicas(self, brokers: Sequence[int], trial_topic: str | None = None) -> int:
        """Return --replication-factor, or else how many brokers are up or expected, up to three.

        Where the cluster's configs are hidden, a trial creation of `trial_topic` stands in.
        """
        if chosen := self._connection.replication_factor:
            return chosen
        if len(brokers) >= USUAL_REPLICAS:
            return USUAL_REPLICAS
        sizes = self._configured_sizes(brokers[0]) if brokers else []
        if not sizes and trial_topic and not self._can_place(trial_topic, _BROKER_DEFAULT):
            return USUAL_REPLICAS
        return min(max(1, len(brokers), *sizes), USUAL_REPLICAS)

    def _configured_sizes(self, broker: int) -> list[int]:
        """Return a broker's replication factors. Without an ACL on the cluster, there are none."""
        with suppress(errors.KafkaError, KeyError, TypeError, ValueError):
            resource = ConfigResource("broker", str(broker))
            found = self._client.describe_configs([resource], config_filter="all")
            configs = found["broker"][str(broker)]
            return [int(configs[key]["value"]) for key in _SIZE_CONFIGS if key in configs]
        return []

    def _can_place(self, name: str, replicas: int) -> bool:
        """Return whether enough brokers have registered. One that has stopped since counts."""
        # With its real configs, since the demo's broker ignores `validate_only` and creates it.
        configs = config_choices(self._connection, name)[0]
        [result] = self._request({name: configs}, replicas, validate_only=True)
        return _error(result) is not errors.InvalidReplicationFactorError

    def _request(
        self, configs: Mapping[str, Configs], replicas: int, validate_only: bool = False
    ) -> list[dict[str, Any]]:
        connection = self._connection
        partitioned = (connection.topics.windows, connection.topics.assignments)
        topics = {
            name: {
                "num_partitions": connection.partitions if name in partitioned else 1,
                "replication_factor": replicas,
                "configs": each,
            }
            for name, each in configs.items()
        }
        answer = self._client.create_topics(topics, validate_only=validate_only, raise_errors=False)
        return list(answer["topics"])


def _too_few_brokers(topics: str, needed: int, live: int) -> UserError:
    return UserError(
        f"cannot create {topics} with {needed} replicas, since only {live} broker(s) are up; "
        f"start the others, or pass --replication-factor {min(live, USUAL_REPLICAS)}"
    )


def _error(result: Mapping[str, Any]) -> type:
    error: type = errors.for_code(result["error_code"])
    return error


def _exists(result: Mapping[str, Any]) -> bool:
    return _error(result) in (errors.NoError, errors.TopicAlreadyExistsError)


def _reason(result: Mapping[str, Any]) -> str:
    return result.get("error_message") or _error(result).__name__
