"""Workers come and go at any point, and the windows stay the same. Kafka is a list here."""

import logging
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seshapelets_stream.broker.interfaces import RebalanceEvents
from seshapelets_stream.broker.kafka_python.admin import Topic
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon.pipeline import checkpoint_store, reading_source
from seshapelets_stream.daemon.pipeline.reading_source import ReadingSource
from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.settings import CutSettings, InputSettings
from seshapelets_stream.messages.record_mark import RecordMark
from seshapelets_stream.windowing.partition import PartitionWindower
from tests.decoding.forms import record
from tests.windowing.streams import inputs, stream, summary
from tests.windowing.test_partition import feed


class Crash(Exception):
    pass


class Log:
    """The checkpoints' topic, as both its reader and its producer. It can fail in mid-write."""

    def __init__(self, readings):
        self.records, self.crash_after, self.readings = [], None, readings

    def send(self, topic, records, partition):
        for each in records:
            if self.crash_after == 0:
                self.crash_after = None
                raise Crash
            self.crash_after = self.crash_after and self.crash_after - 1
            self.records.append(each)
        return SimpleNamespace(wait_until_confirmed=lambda on_wait: None)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        pass

    def live(self):
        return {key for key, value in {r.key: r.value for r in self.records}.items() if value}

    def compacted(self, on_wait):
        return iter(self.records)

    def has_lost(self, partition, mark):
        return bool(self.readings) and mark not in map(RecordMark.of, self.readings)

    def last(self, count):
        return []


class Group:
    """One partition of readings, and its committed offset."""

    def __init__(self, records, monkeypatch):
        self.records, self.offset, self.log = records, 0, Log(records)
        monkeypatch.setattr(checkpoint_store, "prepare_topic", lambda _: Topic("c", 1, limit=2000))
        for name in ("TopicReader", "KafkaPythonProducer"):
            monkeypatch.setattr(checkpoint_store, name, lambda *_, **__: self.log)


class Worker:
    def __init__(self, group, given_input):
        self.group, self.position, self.taken = group, group.offset, 0
        kept = checkpoint_store.CheckpointStore(Connection(), given_input, lambda: None)
        self.source = ReadingSource(self, ReadingDecoder(given_input.fields), kept, self, 1000)

    def turn(self, most, commit=True):
        polled = [each for each in self.group.records if each.offset >= self.position][:most]
        self.position = polled[-1].offset + 1 if polled else self.position
        answered, decoded = self.source.take(polled)
        if answered and commit:
            self.group.offset = answered[-1].offset + 1
        return summary(decoded)[0]

    def finish(self):
        windows = []
        while self.position <= self.group.records[-1].offset:
            windows += self.turn(100)
        return windows

    # What the source asks of a consumer, and of a reporter.
    def seek(self, offsets):
        self.position = offsets.get(0, self.position)

    def committed(self):
        return {0: self.group.offset}

    def readings(self, taken, **irregular):
        self.taken += taken

    def open_windows(self, sensors):
        self.sensors = sensors


def undisturbed(records, given_input):
    return summary(feed(PartitionWindower(given_input, 0), records))[0]


EVENTS = ["poll", "poll", "save", "save", "crash", "torn save", "rewind", "zombie", "no commit"]


@settings(max_examples=40)
@given(
    st.integers(0, 2**32),
    inputs,
    st.lists(st.tuples(st.sampled_from(EVENTS), st.integers(1, 40)), min_size=10, max_size=40),
)
def test_windows_do_not_depend_on_where_a_crash_fell(seed, given_input, events):
    with pytest.MonkeyPatch.context() as monkeypatch:
        group = Group(stream(seed, 300), monkeypatch)
        worker, zombie = Worker(group, given_input), Worker(group, given_input)
        committed, pending = [], []  # as a transaction has it, outputs count with their commit
        for event, size in events:
            before = group.offset
            pending += worker.turn(size, commit=event != "no commit")
            if group.offset != before:
                committed, pending = committed + pending, []
            group.log.crash_after = size % 4 if event == "torn save" else None
            try:
                worker.source.after_batch(stopping="save" in event)
            except Crash:
                event = "crash"
            group.log.crash_after = None
            if event == "crash":
                worker, zombie, pending = Worker(group, given_input), worker, []
            elif event == "rewind":
                worker.position, pending = group.offset, []
                worker.source.on_seek([0])
            elif event == "zombie":
                zombie.turn(size, commit=False)
                zombie.source.after_batch(stopping=True)
        assert committed + pending + worker.finish() == undisturbed(group.records, given_input)


EIGHT = InputSettings(cut=CutSettings(8))


def test_a_worker_that_wakes_up_replaced_does_not_spoil_its_successors_checkpoint(monkeypatch):
    group = Group(stream(4), monkeypatch)
    frozen, successor = Worker(group, EIGHT), Worker(group, EIGHT)
    windows = successor.turn(100)
    successor.source.after_batch(stopping=True)
    kept = group.log.live()
    assert frozen.turn(30, commit=False) == []
    assert (group.log.live(), frozen.position) == (kept, group.offset)
    assert windows + Worker(group, EIGHT).finish() == undisturbed(group.records, EIGHT)


def test_old_checkpoints_are_deleted_even_if_commits_lag(monkeypatch):
    group = Group(stream(1), monkeypatch)
    worker = Worker(group, EIGHT)
    for _ in range(10):
        group.offset = worker.position
        worker.turn(30, commit=False)
        worker.source.after_batch(stopping=True)
    offsets = {int(key.split(b"/")[1]) for key in group.log.live()}
    assert offsets == {group.offset, worker.position}


@pytest.mark.parametrize("change", ["size", "offsets", "damage", "topic"])
def test_a_checkpoint_that_does_not_apply_is_not_used(monkeypatch, caplog, change):
    group, given_input = Group(stream(2), monkeypatch), EIGHT
    worker = Worker(group, EIGHT)
    worker.turn(100)
    worker.source.after_batch(stopping=True)
    if change == "size":
        given_input = InputSettings(cut=CutSettings(9))
    elif change == "offsets":
        group.offset = 20
    elif change == "damage":
        group.log.records = [
            type(r)(r.key, r.value and r.value[:-1] + b"!") for r in group.log.records
        ]
    start, worker = group.offset, Worker(group, given_input)
    if change == "topic":
        worker.position = start = 0
        worker.source.on_rebalance(RebalanceEvents(expired=[(0, group.offset, 0)]))
    rest = [each for each in group.records if each.offset >= start]
    assert worker.finish() == undisturbed(rest, given_input)
    assert "starts with no half-filled windows" in caplog.text


def test_what_is_read_again_is_not_counted_again(monkeypatch):
    group = Group([record(n, key=b"s", offset=n) for n in range(50)], monkeypatch)
    worker = Worker(group, EIGHT)
    worker.turn(30, commit=False)
    worker.position = 0
    worker.source.on_seek([0])
    assert (len(worker.finish()), worker.taken) == (6, 50)


def test_an_idle_partition_gives_up_its_memory_and_gets_it_back(monkeypatch):
    group = Group(stream(3), monkeypatch)
    worker = Worker(group, EIGHT)
    windows = worker.turn(100)
    worker.source.after_batch(stopping=True)
    assert worker.sensors > 0
    monkeypatch.setattr(worker.source, "_sensor_timeout", -1)
    worker.source.after_batch()
    assert worker.sensors == 0
    assert windows + worker.finish() == undisturbed(group.records, EIGHT)


def test_a_sensor_in_two_partitions_is_named(monkeypatch, caplog):
    worker = Worker(Group([], monkeypatch), EIGHT)
    with caplog.at_level(logging.WARNING):
        worker.source.take([record(1, key=b"pump", partition=n) for n in (0, 1)])
    assert "Sensor 'pump' has readings in partitions 0 and 1" in caplog.text


def test_a_batch_that_would_fill_too_many_windows_is_taken_in_parts(monkeypatch):
    monkeypatch.setattr(reading_source, "_MAX_BATCH_VALUES", 200)
    given_input = InputSettings(cut=CutSettings(8, max_gap=100, interval=1, fill=("hold",)))
    messages = [{"sensor": "s", "ts": 10**9 + 80 * n, "value": n} for n in range(30)]
    records = [record(each, offset=n) for n, each in enumerate(messages)]
    worker = Worker(group := Group(records, monkeypatch), given_input)
    first = worker.turn(100)
    assert (len(first), group.offset) == (30, 5)
    assert first + worker.finish() == undisturbed(records, given_input)
    assert worker.taken == 30
