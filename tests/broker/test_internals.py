"""The undocumented parts of kafka-python that `internals.py` uses are still there."""

import ast
import inspect
import select
import socket
from contextlib import ExitStack, closing
from importlib.metadata import version
from pathlib import Path

import kafka
import pytest
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition, errors
from kafka.structs import OffsetAndMetadata

from seshapelets_stream import broker as package
from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.broker.interfaces import CONNECTION_TIMEOUT_MS
from seshapelets_stream.broker.kafka_python import internals
from seshapelets_stream.broker.kafka_python.config import connect
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.messages.record import ProducerRecord
from tests.kafka_server import free_port

CHANGED = f"kafka-python {version('kafka-python')} differs: see broker/kafka_python/internals.py"


def unconnected(kind, **config):
    """With its protocol version given, a client needs no broker to be made."""
    return kind(bootstrap_servers=f"127.0.0.1:{free_port()}", api_version=(3, 9), **config)


def test_the_consumer_s_coordinator():
    with closing(unconnected(KafkaConsumer, group_id="g")) as consumer:
        coordinator = getattr(consumer, "_coordinator", None)
        for method in ("request_rejoin", "ensure_active_group", "reset_generation"):
            assert callable(getattr(coordinator, method, None)), f"no {method}; {CHANGED}"
        assert inspect.iscoroutinefunction(coordinator._send_heartbeat_request), CHANGED
        assert coordinator._async_commit_fenced is coordinator.rejoining is False, CHANGED
        assert coordinator._offset_fetch_futures == {}, CHANGED
        join = coordinator.ensure_active_group
        assert "timeout_ms" in inspect.signature(join).parameters, CHANGED
        assert not inspect.iscoroutinefunction(join), CHANGED


def test_the_consumer_s_positions():
    with closing(unconnected(KafkaConsumer)) as consumer:
        consumer.assign([each := TopicPartition("t", 0)])
        internals.seek_with_epoch(consumer, each, OffsetAndMetadata(7, "", 3))
        assert internals.position(consumer, each) == 7, CHANGED
        assert consumer._subscription.position(each).leader_epoch == 3, CHANGED


def test_the_producer_s_sender():
    with closing(unconnected(KafkaProducer, enable_idempotence=False)) as producer:
        sender = getattr(producer, "_sender", None)
        for method in ("is_alive", "force_close", "wakeup"):
            assert callable(getattr(sender, method, None)), f"no {method}; {CHANGED}"


@pytest.mark.parametrize("transactional", [False, True])
def test_records_that_skip_the_producer_s_checks_are_stored_as_the_others(plant, transactional):
    plant.create("windows", 3)
    kinds = [(b"k", b"v" * 900, None), (None, b"v", None), (b"k", None, None), (b"k", b"", None)]
    kinds += [(b"k", b"v", [("h", b"1")])] + kinds[:1] * 5
    records = [
        ProducerRecord(key and b"k%d" % n, *rest) for n, (key, *rest) in enumerate(kinds * 30)
    ]
    config = {"transactional_id": plant.name} if transactional else {}
    with closing(plant.new_producer(batch_size=4096, **config)) as producer:
        if transactional:
            producer.init_transactions()
            producer.begin_transaction()
        futures = internals.send_all(producer, plant.topic("windows"), records, [0, 1, 2] * 100)
        producer.commit_transaction() if transactional else producer.flush()
    stored = {(each.partition, each.offset): each for each in plant.records("windows")}
    found = [stored[each.value.partition, each.value.offset] for each in futures]
    assert [ProducerRecord(r.key, r.value, r.headers or None) for r in found] == records, CHANGED
    assert [(r.partition, r.offset) for r in found] == [(n % 3, n // 3) for n in range(300)]


def test_the_hash_of_a_key_is_the_java_client_s():
    assert internals.key_hash(b"pump-3") == 335701588, CHANGED


def test_the_log_messages_that_say_why_a_connection_failed():
    source = "".join(path.read_text() for path in Path(kafka.__file__).parent.glob("net/*.py"))
    assert internals.DISCONNECTED in source, CHANGED
    assert "DNS lookup failed" in source, CHANGED
    for name in ("SaslAuthenticationFailedError", "UnsupportedSaslMechanismError"):
        assert hasattr(errors, name), CHANGED
    with pytest.raises(Unreachable) as failure:
        connect(KafkaConsumer, Connection(f"127.0.0.1:{free_port()}", connect_timeout=1))
    assert "the connection was refused" in str(failure.value), CHANGED


@pytest.mark.parametrize("kind", [KafkaConsumer, KafkaProducer, KafkaAdminClient])
def test_a_client_connects_though_most_listed_brokers_are_frozen(broker, kind):
    with ExitStack() as parts:
        frozen = [parts.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(9)]
        listed = [*(f"127.0.0.1:{each.getsockname()[1]}" for each in frozen), broker.address]
        connection = Connection(",".join(listed), connect_timeout=60)
        connect(kind, connection, socket_connection_setup_timeout_ms=200).close()


def test_later_clients_avoid_a_broker_that_did_not_answer(broker):
    with socket.create_server(("127.0.0.1", 0)) as frozen:
        address = f"127.0.0.1:{frozen.getsockname()[1]}"
        with pytest.raises(Unreachable):
            connect(KafkaConsumer, Connection(address, connect_timeout=1.5))
        n_before = n_waiting(frozen)
        for _ in range(12):
            connect(KafkaConsumer, Connection(f"{address},{broker.address}")).close()
        assert (n_before, n_waiting(frozen)) == (1, 0)


def n_waiting(server):
    """Accept and count the connections that have been made to a listening socket."""
    count = 0
    while select.select([server], [], [], 0)[0]:
        server.accept()[0].close()
        count += 1
    return count


def test_the_connection_timeout_reaches_the_client(broker):
    with closing(connect(KafkaConsumer, Connection(broker.address))) as consumer:
        assert consumer._manager.socket_connection_setup_timeout_ms(1) == CONNECTION_TIMEOUT_MS


def test_no_other_module_reaches_into_a_client():
    users = {
        path.name
        for path in Path(package.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and node.attr.startswith("_") and node.attr.islower()
        if not node.attr.endswith("__") and ast.unparse(node.value) not in ("self", "Topics")
    }
    assert users == {"internals.py"}
