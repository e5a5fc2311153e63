"""What the pipeline relies on, for each client behind the seam."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest
from kafka import TopicPartition
from kafka.partitioner.default import murmur2

from seshapelets_stream.broker.factory import client_named
from seshapelets_stream.broker.interfaces import Aborted
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.record import Outgoing
from tests.harness import eventually

pytestmark = pytest.mark.usefixtures("apache_kafka")
CLIENTS = ("kafka-python", "confluent")
LIMIT = 1_000_000


class Rig:
    def __init__(self, plant, name, parts):
        self.plant, self.client, self.parts = plant, client_named(name), parts
        self.connection = Connection(plant.address, plant.name)
        self.output = plant.topic("assignments")
        for role in ("windows", "assignments"):
            plant.create(role, 3)

    def member(self, client=None):
        return self.parts.enter_context(
            closing((client or self.client).member(self.connection, 20))
        )

    def writer(self):
        return self.parts.enter_context(closing(self.client.writer(self.connection, LIMIT)))

    def transactional_writer(self):
        writer = self.client.transactional_writer(self.connection, LIMIT, self.plant.name, 30)
        return self.parts.enter_context(closing(writer))


@pytest.fixture(params=CLIENTS)
def rig(request, plant):
    with ExitStack() as parts:
        yield Rig(plant, request.param, parts)


def take(member, count, most=500):
    records = []

    def enough():
        batch = member.poll(0.2, most)
        assert len(batch) <= most
        records.extend(batch)
        return len(records) >= count and member.joined

    eventually(enough, f"{count} records")
    return records


def test_records_come_whole_in_order_and_again_after_a_seek(rig):
    topic, producer = rig.plant.topic("windows"), rig.plant.producer
    producer.send(topic, b"first", b"key", [("id", b"7")], 1, 1234).get(30)
    producer.send(topic, None, b"gone", partition=1).get(30)
    rig.plant.send("windows", [b"%d" % n for n in range(20)], partition=1)
    member = rig.member()
    first, tombstone, *rest = take(member, 22, most=5)
    assert (first.partition, first.offset, first.timestamp) == (1, 0, 1234)
    assert (first.key, first.value, list(first.headers)) == (b"key", b"first", [("id", b"7")])
    assert (tombstone.value, list(tombstone.headers), rest[0].key) == (None, [], None)
    assert [each.value for each in rest] == [b"%d" % n for n in range(20)]
    assert member.partitions == member.news().gained == {0, 1, 2}
    eventually(lambda: not member.poll(0.05, 5) and member.positions() == {0: 0, 1: 22, 2: 0})
    member.seek({1: 20})
    assert member.positions()[1] == 20
    assert [each.offset for each in take(member, 2)] == [20, 21]


def test_a_successor_starts_at_the_commit_and_counts_what_expired(rig):
    for partition in (0, 1):
        rig.plant.send("windows", [b"x"] * 10, partition=partition)
    with closing(rig.client.member(rig.connection, 20)) as member:
        take(member, 20)
        assert member.committed() == {}
        assert member.commit({0: 4, 1: 4})
        assert member.committed() == {0: 4, 1: 4}
    rig.plant.admin.delete_records({TopicPartition(rig.plant.topic("windows"), 1): 7})
    successor = rig.member()
    places = sorted((each.partition, each.offset) for each in take(successor, 9))
    assert places == [(0, n) for n in range(4, 10)] + [(1, n) for n in range(7, 10)]
    assert successor.news().expired == [(1, 4, 7)]


@pytest.mark.parametrize("other", CLIENTS)
def test_a_newcomer_on_either_client_takes_only_its_share(rig, other):
    first = rig.member()
    eventually(lambda: not first.poll(0.2, 10) and len(first.partitions) == 3)
    first.news()
    second = rig.member(client_named(other))

    def keep_polling(member):
        def shared():
            member.poll(1, 10)
            return second.partitions and len(first.partitions | second.partitions) == 3

        eventually(shared)

    with ThreadPoolExecutor() as pool:
        list(pool.map(keep_polling, (first, second)))
    assert first.partitions
    assert not first.partitions & second.partitions
    assert first.news().gone == second.partitions


def test_a_key_goes_where_the_java_client_puts_it(rig):
    keys = [b"", "pompe-é".encode(), *(b"sensor-%d" % n for n in range(40))]
    records = [Outgoing(key, b"v", [("n", key)]) for key in keys] + [Outgoing(None, b"v")]
    receipt = rig.writer().send(rig.output, records)
    eventually(lambda: receipt.confirmed(0.25))
    stored = {each.key: each for each in rig.plant.records("assignments")}
    assert len(stored) == len(records)
    for key in keys:
        assert stored[key].partition == (murmur2(key) & 0x7FFFFFFF) % 3
        assert stored[key].headers == [("n", key)]


def test_a_record_that_the_broker_refuses_is_never_confirmed(rig):
    rig.plant.create("dead-letters", max_message_bytes=2000)
    receipt = rig.writer().send(rig.plant.topic("dead-letters"), [Outgoing(b"k", bytes(5000))])
    with pytest.raises(UserError, match="refused"):
        eventually(lambda: receipt.confirmed(0.25))


def test_a_transaction_stores_all_or_nothing(rig):
    rig.plant.send("windows", [b"x"] * 3, partition=0)
    with closing(rig.client.member(rig.connection, 20)) as member:
        take(member, 3)
        writer, membership = rig.transactional_writer(), member.membership()
        writer.transact({rig.output: [Outgoing(b"k", b"kept")]}, {0: 1}, membership)
    with pytest.raises(Aborted):  # it has left the group since
        writer.transact({rig.output: [Outgoing(b"k", b"late")]}, {0: 2}, membership)
    rig.transactional_writer()
    eventually(lambda: rig.plant.records("assignments"))
    assert [each.value for each in rig.plant.records("assignments")] == [b"kept"]
    assert [each.offset for each in take(rig.member(), 2)] == [1, 2]


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"client_setting": ("acks=0",)}, "daemon's own"),
        ({"client_setting": ("no_such=1",)}, "no setting"),
        ({"client_setting": ("linger_ms",)}, "KEY=VALUE"),
        ({"confluent_setting": ("acks=0",)}, "daemon's own"),
        ({"confluent_setting": ("no.such=1",)}, "No such configuration"),
    ],
)
def test_a_setting_that_is_unknown_or_unsafe_is_refused(plant, settings, said):
    client = client_named(CLIENTS["confluent_setting" in settings])
    with pytest.raises(UserError, match=said):
        client.writer(Connection(plant.address, plant.name, **settings), LIMIT)
