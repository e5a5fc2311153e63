"""A consumer resumes from the group's latest commit, whatever it knew before."""

from contextlib import closing

import pytest

from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.broker.factory import client_factory
from seshapelets_stream.broker.kafka_python import consumer as kafka_python
from seshapelets_stream.broker.settings import Connection
from tests.broker.members import CLIENTS
from tests.broker.test_contract import take
from tests.faults.injector import relayed_kafka
from tests.harness import Plant, eventually
from tests.relay import JOIN_GROUP


@pytest.fixture(scope="module")
def relayed(new_kafka):
    with relayed_kafka(new_kafka) as pair:
        yield pair


@pytest.mark.parametrize("client", CLIENTS)
def test_a_member_that_is_removed_while_it_joins_loses_its_partitions(relayed, tmp_path, client):
    (server, relay), consumer = relayed, client_factory(client).consumer
    with Plant(server.address, tmp_path) as plant:
        plant.create("windows", 1)
        plant.send("windows", [b"x"] * 3)
        with closing(consumer(Connection(relay.address, plant.name), 3)) as removed:
            take(removed, 3)
            removed.take_events()
            with (
                relay.holding(plant.name.encode(), kind=JOIN_GROUP),
                closing(consumer(Connection(server.address, plant.name), 30)) as other,
            ):
                eventually(lambda: [removed.poll(0.1, 10), other.poll(0.1, 10)] and relay.held)
                plant.send("windows", [b"x"] * 3)
                eventually(lambda: [other.poll(0.1, 10)] and other.partitions and other.joined)
                assert other.commit({0: 5})
            revoked, resumed = set(), []

            def has_resumed():
                records = removed.poll(0.1, 10)
                revoked.update(removed.take_events().revoked)
                # Until it learns of its removal it may read on; its commits are refused meanwhile.
                resumed.extend(each.offset for each in records if revoked)
                return resumed

            assert eventually(has_resumed, "the partition to be revoked and read again") == [5]


def test_the_late_answer_to_a_query_is_not_taken_for_the_next_one(plant, apache_kafka, monkeypatch):
    plant.create("windows", 1)
    plant.send("windows", [b"x"] * 3)
    connection = Connection(plant.address, plant.name)
    with closing(kafka_python.KafkaPythonConsumer(connection, 30)) as consumer:
        take(consumer, 3)
        assert consumer.commit({0: 1})

        def timed_out():
            try:
                consumer.committed()
            except Unreachable:
                return True

        with monkeypatch.context() as patch:
            patch.setattr(kafka_python, "_REQUEST_TIMEOUT_MS", 0)
            eventually(timed_out)
        assert consumer.commit({0: 3})
        assert consumer.committed() == {0: 3}
