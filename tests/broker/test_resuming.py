"""A consumer resumes from the group's latest commit, whatever it knew before."""

from contextlib import closing
from copy import deepcopy

import pytest
from kafka import TopicPartition, errors
from kafka.structs import OffsetAndMetadata

from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.broker.factory import client_factory
from seshapelets_stream.broker.kafka_python import consumer as kafka_python
from seshapelets_stream.broker.kafka_python import internals
from seshapelets_stream.broker.kafka_python.group_size import count_members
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


@pytest.fixture
def member(plant, apache_kafka):
    """A kafka-python member that has read the three records of its one partition."""
    plant.create("windows", 1)
    plant.send("windows", [b"x"] * 3)
    connection = Connection(plant.address, plant.name)
    with closing(kafka_python.KafkaPythonConsumer(connection, 30)) as consumer:
        take(consumer, 3)
        consumer.take_events()
        yield consumer


@pytest.mark.parametrize("error", [errors.UnknownBrokerIdError, errors.KafkaConnectionError])
def test_no_record_is_skipped_when_the_next_fetch_cannot_be_sent(plant, member, error):
    manager, fetcher = member._consumer._manager, member._consumer._fetcher
    member.seek({0: 0})

    def has_fetched():
        if any(each.fetched_offset == 0 for each in fetcher._completed_fetches.copy()):
            return True
        internals.drop_fetched(member._consumer)
        fetcher.send_fetches()
        return None

    eventually(has_fetched)
    send = manager.send

    def fail_once(request, node_id=None, **options):
        if type(request).__name__ == "FetchRequest":
            manager.send = send
            manager.close(node_id)
            raise error
        return send(request, node_id, **options)

    manager.send = fail_once
    assert [each.offset for each in member.poll(0.1, 10)] == [0, 1, 2]
    assert manager.send == send
    plant.send("windows", [b"x"])
    assert [each.offset for each in take(member, 1)] == [3]


def test_a_request_to_a_broker_that_has_left_fails_as_retriable(member):
    assert member._consumer._manager.send(None, 99).exception.retriable


def test_a_leader_of_an_earlier_epoch_is_believed_only_if_that_lasts(plant, member, monkeypatch):
    cluster, answers = member._consumer._manager.cluster, []
    update, cluster.update_metadata = cluster.update_metadata, answers.append
    member._consumer._manager.call_soon(cluster.request_update)
    eventually(lambda: answers)

    def leader_after(leader, epoch):
        (topic,) = (answer := deepcopy(answers[0])).topics
        topic.partitions[0].leader_id, topic.partitions[0].leader_epoch = leader, epoch
        update(answer)
        return cluster.leader_for_partition(TopicPartition(plant.topic("windows"), 0))

    assert [leader_after(7, 5), leader_after(8, 4), leader_after(9, 6)] == [7, 7, 9]
    monkeypatch.setattr(internals, "_STALE_METADATA_S", 0)
    assert leader_after(8, 4) == 8
    cluster.update_metadata = update


def test_a_truncation_that_is_reported_late_does_not_undo_a_seek(plant, member):
    own, gone = (TopicPartition(plant.topic("windows"), each) for each in (0, 1))
    found = dict.fromkeys((own, gone), OffsetAndMetadata(2, "", 0))
    member._consumer._fetcher._cached_log_truncation = errors.LogTruncationError(found)
    member.seek({0: 1})
    assert [each.offset for each in take(member, 1)] == [1, 2]


def test_a_member_that_was_removed_claims_no_partition(member):
    coordinator = member._consumer._coordinator
    (assignor,) = coordinator._assignors.values()
    assert assignor.metadata([]).owned_partitions
    coordinator.reset_generation()
    assert not assignor.metadata([]).owned_partitions


def test_a_member_that_has_just_lost_its_coordinator_still_leaves_its_group(plant, member):
    assert count_members(Connection(plant.address, plant.name)) == 1
    member._consumer._coordinator.coordinator_dead("as after a failed heartbeat")
    member.close()
    assert plant.admin.describe_groups([plant.name])[plant.name]["members"] == []
