"""Topics are recreated, truncated or cut by retention, and no position is used on the wrong log."""

import json
import signal
from contextlib import ExitStack, closing, suppress
from types import SimpleNamespace

import pytest
from kafka import TopicPartition
from kafka.errors import TopicAlreadyExistsError
from kafka.structs import OffsetAndMetadata

from seshapelets_stream.admin.backup import read_state
from seshapelets_stream.broker.command_client import CommandClient
from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.broker.interfaces import CommittedOffset
from seshapelets_stream.broker.kafka_python.admin import admin_client
from seshapelets_stream.broker.kafka_python.reader import TopicReader
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon.conditions.fleet_store import FleetStore
from seshapelets_stream.daemon.pipeline.checkpoint_store import CheckpointStore
from seshapelets_stream.daemon.pipeline.reading_source import ReadingSource
from seshapelets_stream.daemon.state_store import StateStore
from seshapelets_stream.daemon.supervisor import Supervisor
from seshapelets_stream.daemon.training.command_reader import CommandReader
from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.settings import CutSettings, InputSettings
from seshapelets_stream.engine.import_export import export_state, import_backup
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.engine.trainer import Trainer
from seshapelets_stream.messages.commands import decode_command
from seshapelets_stream.messages.record import PlainRecord
from seshapelets_stream.messages.record_mark import checksum
from seshapelets_stream.state.entries import PROGRESS_KEY, TrainerProgress
from seshapelets_stream.state.state import State
from seshapelets_stream.state.tracks import track_record
from seshapelets_stream.state.transaction import StateTransaction
from tests import signals
from tests.broker.members import CLIENTS, Member
from tests.fleet_stream import START, FleetStream, until_conditions
from tests.harness import eventually, http
from tests.state.test_fleet import track

pytestmark = pytest.mark.usefixtures("apache_kafka")


def connection_of(plant):
    return Connection(bootstrap_servers=plant.address, name=plant.name)


def recreate(plant, role, **config):
    plant.admin.delete_topics([plant.topic(role)])

    def created():
        try:
            plant.create(role, **config)
        except TopicAlreadyExistsError:
            return False
        return True

    eventually(created)
    if producer := vars(plant).pop("producer", None):
        producer.close()


def labels(count, first):
    """Labels that bring their values, so that their ids are their positions."""
    return [
        {"label": signals.kind_of(each["id"]), "values": each["values"]}
        for each in signals.messages(count, first=first)
    ]


def read_commands(plant, state, count):
    """The state after a new trainer has read `count` commands, their values, and its events."""
    transaction, values = StateTransaction(state, 0), []
    with closing(CommandReader(connection_of(plant))) as reader:

        def enough():
            values.extend(each.value for each in reader.poll(transaction.state.progress, 0.1))
            reader.advance(transaction)
            return len(values) >= count

        eventually(enough)
    return transaction.state, values, transaction.events


@pytest.mark.parametrize("new_log", ["xy", "vwxyz", "tuvwxyz", "abcde"])
def test_every_command_of_a_recreated_control_topic_is_read(plant, new_log):
    plant.create("control")
    plant.send("control", [each.encode() for each in "abcde"])
    state, _, events = read_commands(plant, State(), 5)
    assert events == []
    recreate(plant, "control")
    plant.send("control", sent := [each.encode() for each in new_log])
    state, values, [event] = read_commands(plant, state, len(sent))
    assert (values, event.offset, event.resumed) == (sent, 5, 0)
    plant.send("control", [b"next"])
    assert read_commands(plant, state, 1)[1:] == ([b"next"], [])


def test_an_offset_that_an_earlier_release_stored_is_kept_and_gains_a_mark(plant):
    plant.create("control")
    plant.send("control", [b"a", b"b"])
    state = State().after({PROGRESS_KEY: TrainerProgress(offsets={0: 2})})
    state, values, events = read_commands(plant, state, 0)
    assert (values, events) == ([], [])
    recreate(plant, "control")
    plant.send("control", sent := [b"x", b"y", b"z"])
    assert read_commands(plant, state, 3)[1] == sent


def test_a_running_worker_loses_nothing_when_its_topics_are_recreated(plant):
    plant.create("control")
    plant.send("control", labels(3, first=500))
    plant.admin.delete_records({TopicPartition(plant.topic("control"), 0): 3})
    worker = plant.start("--partitions", 1)
    plant.send("windows", signals.messages(60))
    eventually(lambda: worker.metric("commands_expired_total") == 3)
    assert [(each["offset"], each["count"]) for each in plant.events("commands_expired")] == [
        (0, 3)
    ]
    assert "Lost 3 commands to retention" in worker.log
    plant.send("control", [{"id": "late-1", "label": "wave"}, *labels(2, first=600)])
    worker.until(labels=2, labels_waiting=1)

    # Offsets 3, 4 and 5 are used again: by a label that waits, and by two with default ids.
    recreate(plant, "control")
    plant.send("control", [*labels(3, 700), {"id": "late-2", "label": "wave"}, *labels(3, 800)])
    worker.until(labels=8, labels_waiting=2)
    assert [each["resumed"] for each in plant.events("control_reset")] == [0]
    [late, _] = signals.messages(2, first=900)
    plant.send("windows", [late | {"id": "late-1"}])
    worker.until(labels=9, labels_waiting=1)
    eventually(lambda: any(each["id"] == "late-1" for each in plant.events("applied")))
    assert http(f"http://{worker.address}/api/commands/0:3?wait=1")[0] == 202
    worker.until(labels_in_model=9, refreshing=False)

    def conditions():
        tracks = [each.key for each in stored(plant, "fleet") if each.key.startswith(b"track/")]
        return set(tracks)

    eventually(lambda: len(conditions()) == 12)
    before = plant.export()
    recreate(plant, "state", cleanup_policy="compact")
    recreate(plant, "fleet", cleanup_policy="compact")
    eventually(lambda: "The lost state has been written" in worker.log)
    assert "has lost stored state" in worker.log
    after = plant.export()
    assert after["labels"] == before["labels"]
    assert before["models"][-1] in after["models"]
    eventually(lambda: len(conditions()) == 12)
    plant.send("control", labels(1, first=1000))
    worker.until(labels=10)


def test_a_deleted_output_topic_is_logged_and_so_is_its_return(plant):
    worker = plant.start("--partitions", 1)
    plant.admin.delete_topics([plant.topic("assignments")])
    eventually(lambda: f"held up: topic {plant.topic('assignments')} is missing" in worker.log)
    assert "no longer held up" not in worker.log
    plant.create("assignments")
    eventually(lambda: "no longer held up" in worker.log)


def stored(plant, role):
    with TopicReader(connection_of(plant), plant.topic(role), wait=0.02) as reader:
        return list(reader.compacted(lambda: None))


@pytest.mark.parametrize("client", CLIENTS)
def test_every_window_of_a_recreated_topic_is_assigned_and_counts(plant, client):
    plant.create("windows")
    worker, stream = plant.start("--client", client), FleetStream()
    stream.teach(plant, worker)
    plant.send("windows", stream.windows("pump", ("wave", 5)))
    eventually(lambda: plant.committed() == 125)
    worker.process.send_signal(signal.SIGSTOP)  # so that the new log is past its offset at once
    recreate(plant, "windows")
    windows = stream.windows("pump", ("wave", 5), ("spike", 175))
    plant.send("windows", windows, producer=(producer := plant.new_producer()))
    producer.close()
    worker.process.send_signal(signal.SIGCONT)
    ids = {each["id"] for each in windows}
    eventually(lambda: ids <= {each["id"] for each in plant.read("assignments")})
    until_conditions(worker, {"pump": ("spike", 10)})
    assert "deleted and created again" in worker.log


@pytest.mark.parametrize("client", CLIENTS)
def test_an_offset_that_was_committed_for_an_earlier_topic_counts_as_zero(plant, client):
    plant.create("windows")
    plant.send("windows", [b"new"] * 10)
    with Member(plant, client, plant.name) as member:
        member.until_committed(10)
    [stamp] = plant.admin.list_group_offsets(plant.name)[plant.name].values()
    [topic] = plant.admin.describe_topics([plant.topic("windows")])
    read = CommittedOffset.read(*stamp)
    assert (read, read.topic_id, read.leader_epoch) == (10, topic["topic_id"], 0)

    stale = {TopicPartition(topic["name"], 0): OffsetAndMetadata(6, "topic-id=earlier", 0)}
    plant.admin.alter_group_offsets(plant.name, stale)
    with Member(plant, client, plant.name) as member:
        member.until_committed(10)
        assert (len(member.values), member.resets) == (10, [(0, 6, 0)])


def test_a_position_is_not_taken_for_the_window_that_had_it_before(plant):
    def windows(kind, first):
        return [
            {"sensor": "pump", "ts": START + 60_000 * index, "values": each["values"]}
            for index, each in enumerate(signals.messages(20, (kind,), first), first)
        ]

    plant.create("windows")
    plant.create("control")
    plant.send("control", labels(6, first=500))
    worker = plant.start()
    plant.command(op="pin", model=worker.until(labels_in_model=6, refreshing=False)["model"])
    plant.send("windows", windows("wave", 0) + windows("spike", 20))
    assert plant.command(id="0:1", label="wave")["event"] == "applied"
    change = f"/api/change?sensor=pump&since={START + 60_000 * 20}"
    eventually(lambda: worker.get(change)[0] == 200)
    assert json.loads(worker.get(change)[1])["after"]

    recreate(plant, "windows")
    plant.send("windows", windows("steps", 100) + windows("steps", 120))
    assert "two windows have had the position 0:1" in plant.command(id="0:1", label="a")["reason"]
    assert worker.status()["labels"] == 7
    # With no cache and no sample, a worker has only the new log to find the change's windows in.
    assert worker.stop() == 0
    recreate(plant, "state", cleanup_policy="compact")
    recreate(plant, "control")
    plant.send("control", labels(6, first=500))
    worker = plant.start()
    worker.until(model=bool)
    assert json.loads(worker.get(change)[1])["after"] is None


def test_an_export_s_labels_and_those_of_another_control_topic_are_all_kept():
    def taught(first):
        transaction = StateTransaction(State(), 0)
        records = [
            PlainRecord(0, offset, 0, None, json.dumps(each).encode())
            for offset, each in enumerate(labels(2, first))
        ]
        trainer = Trainer(EngineSettings(), lambda ids: {}, 0)
        trainer.apply_commands(transaction, list(map(decode_command, records)))
        return transaction

    transaction, backup = taught(0), export_state(taught(50).state, "other")
    for _ in range(2):
        import_backup(transaction, backup)
        assert len(transaction.state.labels) == 4


def test_any_worker_writes_a_lost_state_again_and_all_follow_that(plant, caplog):
    with admin_client(connection := connection_of(plant)) as admin:
        admin.ensure([plant.topic("state")])
        topic = admin.describe(plant.topic("state"))
    with ExitStack() as parts:
        first, second = stores = [
            parts.enter_context(closing(StateStore(connection, topic, lambda: None)))
            for _ in range(2)
        ]
        parts.callback((supervisor := Supervisor()).join, 10)
        parts.callback(supervisor.stop)
        for store in stores:
            store.restore()
            store.open_for_writing()
            supervisor.spawn("state", store.follow)
        first.claim()
        first.write({PROGRESS_KEY: TrainerProgress(requested=7)})
        eventually(lambda: second.state.progress.requested == 7)
        plant.admin.delete_topics([topic.name])
        eventually(lambda: "has been deleted; create it again" in caplog.text)
        plant.create("state", cleanup_policy="compact")
        eventually(lambda: first.lost_for() and second.lost_for())
        assert [each.state.progress.requested for each in stores] == [7, 7]
        with pytest.raises(Unreachable):
            first.write({PROGRESS_KEY: None})
        eventually(lambda: claimed(second))
        eventually(lambda: not first.lost_for())
    assert read_state(connection).progress.requested == 7


def claimed(store):
    with suppress(Unreachable):
        store.claim()
        return True
    return False


def test_catching_up_waits_for_a_recreated_fleet_topic_s_own_records(plant):
    def write(sensor, count):
        record = track_record(sensor, track("wave", 9))
        plant.send("fleet", [record.value] * count, key=record.key)

    plant.create("fleet", cleanup_policy="compact")
    write("old", 5)

    def on_wait():
        """Only now does the follower go on, so `catch_up` starts from the old log's position."""
        if not following:
            following.append(supervisor.spawn("fleet", store.follow))

    supervisor, following = Supervisor(), []
    with closing(FleetStore(connection_of(plant), on_wait)) as store, ExitStack() as parts:
        parts.callback(supervisor.join, 10)
        parts.callback(supervisor.stop)
        eventually(lambda: store.follow() or "old" in store.replica.tracks)
        recreate(plant, "fleet", cleanup_policy="compact")
        write("new", 2)
        store.catch_up()
        assert store.replica.tracks.keys() == {"old", "new"}
        assert store.take_lost([0], 10) == ["old"]


def test_an_answer_to_an_earlier_log_s_command_is_not_taken_for_the_new_one_s(plant):
    plant.create("control")
    plant.create("events")
    command = json.dumps({"op": "unpin"}).encode()
    with closing(CommandClient(connection_of(plant))) as client:
        position, old = client.submit(command)
    recreate(plant, "control")
    answer = {"ts": 1, "op": "unpin", "id": None, "command": {"partition": 0, "offset": 0}}
    plant.send("events", [answer | {"event": "applied"} | each for each in ({}, {"checksum": old})])
    with closing(CommandClient(connection_of(plant))) as client:
        again, new = client.submit(command)
        assert (again, client.answer(position)) == (position, None)
        [record] = stored(plant, "control")
        assert new == checksum(record.key, record.value) != old
        plant.send("events", [answer | {"event": "rejected", "reason": "no", "checksum": new}])
        assert eventually(lambda: client.answer(position)).reason == "no"
        assert client.answer(position, new).reason == "no"


def reading_source(plant):
    """A source of windows of 8 readings, and the seeks that it asks for."""
    settings, seeks = InputSettings(cut=CutSettings(8)), {}
    store = CheckpointStore(connection_of(plant), settings, lambda: None)
    group = SimpleNamespace(seek=seeks.update, committed=dict)
    reporter = SimpleNamespace(readings=lambda **_: None, open_windows=lambda _: None)
    return ReadingSource(group, ReadingDecoder(settings.fields), store, reporter, 1000), seeks


def test_a_checkpoint_outlives_its_own_topic_but_not_that_of_its_readings(plant, caplog):
    def windows_from(offset):
        source, seeks = reading_source(plant)
        with closing(source):
            _, decoded = source.take(stored(plant, "windows")[offset:])
        assert seeks == {}
        return [each.values[0].tolist() for each in decoded.windows]

    plant.create("windows")
    plant.send("windows", range(5), key=b"pump")
    with closing(reading_source(plant)[0]) as source:
        source.take(stored(plant, "windows"))
        source.after_batch(stopping=True)
        recreate(plant, "checkpoints", cleanup_policy="compact")
        source.after_batch(stopping=True)
    assert "the half-filled windows are saved again" in caplog.text
    plant.send("windows", range(5, 13), key=b"pump")
    assert windows_from(5) == [list(range(8))]

    recreate(plant, "windows")
    plant.send("windows", range(100, 113), key=b"pump")
    assert windows_from(5) == [list(range(105, 113))]
    assert "starts with no half-filled windows" in caplog.text
