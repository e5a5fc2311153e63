"""Every use of kafka-python's undocumented parts.

`pyproject.toml` caps its version for their sake. To raise the cap, run
`tests/broker/test_internals.py`, which names any part that has changed, and then `make test`.
"""

import random
import time
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from kafka import KafkaConsumer, KafkaProducer, TopicPartition, errors
from kafka.net.compat import KafkaNetClient
from kafka.partitioner.default import murmur2
from kafka.structs import OffsetAndMetadata

from seshapelets_stream.messages.record import ProducerRecord

# kafka-python only logs why a connection failed, and then raises a bare timeout. These are pieces
# of its log messages, and what each means to a user.
DISCONNECTED = "socket disconnected"
CONNECTION_FAILURES = {
    "SaslAuthenticationFailed": "the login was refused; check --sasl-username and the password",
    "UnsupportedSaslMechanism": "the broker does not offer this --sasl-mechanism",
    "mismatch": "the broker's certificate is for another host name",
    "CERTIFICATE_VERIFY_FAILED": "the broker's certificate is not trusted; check --ssl-cafile",
    "ALERT_CERTIFICATE": "the broker refused our certificate; check --ssl-certfile",
    "BAD_CERTIFICATE": "the broker refused our certificate; check --ssl-certfile",
    "ECONNREFUSED": "the connection was refused; is Kafka running, and on that port?",
    "DNS": "the host name is unknown",
}

# By host and port, since when connections of this process have gone unanswered. A new client, as
# after a failed transaction, would otherwise wait for a frozen broker that the last one gave up.
_unanswered_since: dict[tuple[str, int], float] = {}
_SLOW_CONNECTION_S = 1.0  # after which other brokers are asked first
# How long a leader of an earlier epoch is ignored. If it lasts, the cluster has been restored.
_STALE_METADATA_S = 30.0


def net_client(setup_timeout_ms: int, **config: Any) -> KafkaNetClient:
    """Return a `kafka_client` that gives up a connection to a broker that does not answer.

    No client takes that timeout as a setting. Their bootstrap would also spend all of its time on
    one frozen broker, though others are listed.
    """
    client = KafkaNetClient(
        socket_connection_setup_timeout_ms=setup_timeout_ms,
        socket_connection_setup_timeout_max_ms=2 * setup_timeout_ms,
        **config,
    )
    manager = client._manager
    cluster, connection, least_loaded = (
        manager.cluster,
        manager.get_connection,
        manager.least_loaded_node,
    )
    listed = cluster.bootstrap_brokers

    def get_connection(node_id: object, timeout_ms: float | None = None, **options: Any) -> Any:
        limit, is_new = (
            manager.socket_connection_setup_timeout_ms(node_id),
            node_id not in manager._conns,
        )
        try:
            made = connection(
                node_id, limit if timeout_ms is None else min(timeout_ms, limit), **options
            )
        except errors.UnknownBrokerIdError:  # it has just left; callers expect only the other error
            cluster.request_update()
            raise errors.NodeNotReadyError(node_id) from None
        if is_new and (broker := cluster.broker_metadata(node_id)):
            address = broker.host, broker.port
            _unanswered_since.setdefault(address, time.monotonic())
            made.init_future.add_callback(lambda _: _unanswered_since.pop(address, None))
        return made

    def untried_first() -> Any:
        untried = [each for each in listed() if each.node_id not in manager._backoff]
        return _answering(untried) or untried or listed()

    def answering_first() -> Any:
        found = least_loaded()
        if getattr(manager._conns.get(found), "connected", False):
            return found
        others = [e.node_id for e in _answering(cluster.brokers())]
        ready = [each for each in others if not manager.connection_delay(each)]
        return (
            random.choice(ready) if ready and found is not None and found not in others else found
        )

    manager.get_connection, manager.least_loaded_node = get_connection, answering_first
    cluster.bootstrap_brokers = untried_first
    _keep_newer_leaders(cluster)
    return client


def _keep_newer_leaders(cluster: Any) -> None:
    """Ignore a partition's leader in an answer if one of a later epoch is known, as Java does.

    A broker that resumes after a freeze still names itself. A consumer that believed it would find
    its offset out of range there, and read the partition again from its start.
    """
    update = cluster.update_metadata
    stale_since: dict[tuple[str, int], float] = {}

    def newer(topic: Any, told: Any) -> Any:
        key, now = (topic.name, told.partition_index), time.monotonic()
        known = cluster._partitions.get(topic.name, {}).get(told.partition_index)
        if known is None or not 0 <= told.leader_epoch < known.leader_epoch:
            stale_since.pop(key, None)
            return told
        return known if now - stale_since.setdefault(key, now) < _STALE_METADATA_S else told

    def update_metadata(response: Any) -> None:
        for topic in response.topics:
            if topic.topic_id and topic.topic_id == cluster._topic_ids.get(topic.name):
                topic.partitions = [newer(topic, each) for each in topic.partitions]
        update(response)

    cluster.update_metadata = update_metadata


def _answering(brokers: Iterable[Any]) -> list[Any]:
    now, since = time.monotonic(), _unanswered_since.get
    return [
        each for each in brokers if now - since((each.host, each.port), now) < _SLOW_CONNECTION_S
    ]


def drop_fetched(consumer: KafkaConsumer) -> None:
    """Drop the records that have been fetched but not yet returned.

    A seek keeps them if they begin at its offset, though the log may have been replaced since.
    """
    fetcher = consumer._fetcher
    fetcher._completed_fetches.clear()
    fetcher._next_partition_records = None


def keep_drained_records(consumer: KafkaConsumer) -> None:
    """Return the records that a poll has taken, even if it then fails to send the next fetch.

    kafka-python would raise with its positions past them, and never fetch from that broker again.
    The next poll tries again, and raises if it has no records.
    """
    fetcher = consumer._fetcher
    fetch, drain = fetcher.fetch_records, fetcher.fetched_records
    drained: dict[TopicPartition, list[Any]] = {}

    def fetched_records(*arguments: Any, **options: Any) -> Any:
        result = drain(*arguments, **options)
        drained.update(result[0])
        return result

    async def forget_unsent() -> None:
        fetcher._nodes_with_pending_fetch_requests.intersection_update(consumer._manager._conns)

    def fetch_records(*arguments: Any, **options: Any) -> Any:
        try:
            return fetch(*arguments, **options)
        except errors.KafkaError:
            consumer._manager.call_soon(forget_unsent)
            if not drained:
                raise
            return drained.copy(), False
        finally:
            drained.clear()

    fetcher.fetch_records, fetcher.fetched_records = fetch_records, fetched_records


def join_group(consumer: KafkaConsumer, timeout_ms: int) -> None:
    """Wait for a group join in one call, which `poll` cannot do without also waiting for records.

    kafka-python discards a join that ends between two polls, and forgets one in progress that new
    metadata had started.
    """
    consumer._coordinator.request_rejoin()
    consumer._coordinator.ensure_active_group(timeout_ms=timeout_ms)


def find_coordinator(consumer: KafkaConsumer, timeout_ms: int) -> None:
    """Look up a member's coordinator if it is not known. Without one, `close` does not leave."""
    if consumer._coordinator._generation.has_member_id():
        consumer._coordinator.ensure_coordinator_ready(timeout_ms=timeout_ms)


def revoke_when_removed(consumer: KafkaConsumer) -> None:
    """Make a member that is removed from its group in mid-join lose its partitions.

    kafka-python would keep its positions, though another member may have read on from there, and
    would claim the partitions when it joins, so that two members own them.
    """
    coordinator = consumer._coordinator
    reset = coordinator.reset_generation

    def reset_and_prepare_again(*arguments: Any, **options: Any) -> None:
        reset(*arguments, **options)
        coordinator.rejoining = False
        for assignor in coordinator._assignors.values():
            assignor.member_assignment = None

    coordinator.reset_generation = reset_and_prepare_again


def drop_offset_queries(consumer: KafkaConsumer) -> None:
    """Forget the queries for committed offsets that have timed out.

    kafka-python would give the late answer to one as that of the next, however much later.
    """
    consumer._coordinator._offset_fetch_futures.clear()


def seek_with_epoch(consumer: KafkaConsumer, each: TopicPartition, to: OffsetAndMetadata) -> None:
    """Seek, and have the offset checked against its leader epoch. The public `seek` takes none."""
    consumer._subscription.seek(each, to)


def position(consumer: KafkaConsumer, each: TopicPartition) -> int | None:
    """Return a partition's position as it stands. The public `position` would validate it."""
    found = consumer._subscription.position(each)
    return None if found is None else int(found.offset)


def raise_when_fenced(consumer: KafkaConsumer) -> None:
    """Make `poll` raise FencedInstanceIdError once a heartbeat has met it, as after a commit.

    kafka-python only stops its heartbeats, so an idle consumer would keep partitions it has lost.
    """
    coordinator = consumer._coordinator
    send = coordinator._send_heartbeat_request

    async def send_and_note() -> object:
        try:
            return await send()
        except errors.FencedInstanceIdError:
            coordinator._async_commit_fenced = True
            raise

    coordinator._send_heartbeat_request = send_and_note


def send_all(
    producer: KafkaProducer, topic: str, records: Iterable[ProducerRecord], to: Iterable[int]
) -> list[Any]:
    """Do as `send` for each record and its partition in `to`, and return the futures.

    Checks take half of the time of `send`. Once it has passed a partition, and added it to any
    transaction, that partition's plain records go straight to the accumulator.
    """
    append, futures = producer._accumulator.append, []
    passed: dict[int, TopicPartition] = {}
    most = producer.config["max_request_size"] // 2  # bytes, with room for a record's overhead
    for each, partition in zip(records, to, strict=True):
        key, value, known = each.key, each.value, passed.get(partition)
        if known and key and value and not each.headers and len(key) + len(value) < most:
            future, is_full, is_new, _ = append(known, None, key, value, [])
            if is_full or is_new:
                producer._sender.wakeup()
        elif not (future := producer.send(topic, value, key, each.headers, partition)).failed():
            passed[partition] = TopicPartition(topic, partition)
        futures.append(future)
    return futures


def stop_sender(producer: KafkaProducer) -> None:
    """End the sender thread, which `close` leaves running when its flush times out."""
    if producer._sender.is_alive():
        producer._sender.force_close()


def key_hash(key: bytes) -> int:
    """Return the murmur2 hash by which the Java client picks a key's partition."""
    hash_: int = (_cached_murmur2 if len(key) <= _MAX_CACHED_KEY else murmur2)(key)
    return hash_ & 0x7FFFFFFF


# kafka-python would hash every record's key again, in pure Python. A key is usually a sensor, but a
# dead letter's can be of any size. A full cache takes some megabytes.
_cached_murmur2, _MAX_CACHED_KEY = lru_cache(maxsize=2**17)(murmur2), 512
