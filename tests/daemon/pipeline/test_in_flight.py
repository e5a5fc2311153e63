"""Batches are delivered in order, and no offset is handed on before its outputs are stored."""

import queue
from concurrent.futures import Future
from contextlib import closing
from types import SimpleNamespace

import pytest

from seshapelets_stream.daemon.pipeline import stall as stall_module
from seshapelets_stream.daemon.pipeline.delivery import AtLeastOnce, Undelivered, Write
from seshapelets_stream.daemon.pipeline.in_flight import MAX_BATCHES, InFlight
from seshapelets_stream.daemon.pipeline.stall import Stall
from tests.harness import TIMEOUT_S, eventually


class Manual:
    """A delivery that lasts until the test gives its outcome."""

    def __init__(self):
        self.started, self.outcomes = queue.Queue(), queue.Queue()

    def deliver(self, write, on_wait):
        self.started.put(write)
        while self.outcomes.empty():
            on_wait()
        if error := self.outcomes.get():
            raise error

    def recover(self):
        pass


@pytest.fixture
def rig():
    with closing(InFlight(delivery := Manual())) as in_flight:

        def put(name, partition, start):
            write = Write({"out": [name]}, offsets={partition: start + 10})
            in_flight.put(name, write, {partition: start})

        put("a", 0, 0)
        assert delivery.started.get(timeout=TIMEOUT_S).outputs == {"out": ["a"]}
        yield delivery, in_flight, put


def test_those_that_wait_go_together_and_come_back_only_once_stored(rig):
    delivery, in_flight, put = rig
    for name, partition, start in (("b", 1, 0), ("c", 0, 10), ("d", 0, 20)):
        put(name, partition, start)
    assert (len(in_flight), in_flight.has_room) == (MAX_BATCHES, False)
    assert (in_flight.take_delivered(0.05), in_flight.starts()) == (([], {}), {0: 0, 1: 0})
    delivery.outcomes.put(None)
    assert in_flight.take_delivered(TIMEOUT_S) == (["a"], {0: 10})
    assert delivery.started.get(timeout=TIMEOUT_S).outputs == {"out": ["b", "c", "d"]}
    delivery.outcomes.put(None)
    assert in_flight.take_delivered(TIMEOUT_S) == (["b", "c", "d"], {0: 30, 1: 10})


def test_a_failure_drops_the_later_batches_too(rig):
    delivery, in_flight, put = rig
    put("b", 1, 50)
    delivery.outcomes.put(Undelivered("no"))
    assert in_flight.take_delivered(TIMEOUT_S) == ([], {})
    assert (str(in_flight.failure.error), in_flight.has_room) == ("no", False)
    assert in_flight.failure.write.repeatable == {"out": ["a", "b"]}  # for a probe
    assert in_flight.resume() == {0: 0, 1: 50}
    assert (len(in_flight), in_flight.has_room, delivery.started.empty()) == (0, True, True)


def test_a_failure_goes_back_to_held_windows_that_were_released_meanwhile(rig):
    delivery, in_flight, put = rig
    put("held", 1, 100)
    in_flight.reset({1: 50})
    put("released", 0, 0)
    delivery.outcomes.put(Undelivered("no"))
    eventually(lambda: in_flight.failure)
    assert in_flight.resume() == {0: 0, 1: 50}


def test_a_revoked_partition_s_batch_is_given_up_and_not_read_again(rig):
    _, in_flight, put = rig
    put("b", 1, 50)
    in_flight.revoke({0})
    eventually(lambda: in_flight.failure)
    assert in_flight.resume() == {1: 50}


def test_an_error_that_no_retry_mends_reaches_the_poll_thread(rig):
    delivery, in_flight, _ = rig
    delivery.outcomes.put(ValueError("denied"))
    with pytest.raises(ValueError, match="denied"):
        in_flight.take_delivered(TIMEOUT_S)


def test_the_last_outputs_are_sent_only_once_the_others_are_stored():
    steps = []

    def send(topic, records):
        steps.append(f"send {topic}")
        return SimpleNamespace(confirmed=lambda timeout: not steps.append(f"stored {topic}"))

    delivery = AtLeastOnce(None, SimpleNamespace(send=send), lambda: None)
    delivery.deliver(Write({"changes": [1]}, {"tracks": [2]}), lambda: None)
    assert steps == ["send changes", "stored changes", "send tracks", "stored tracks"]

    steps.clear()
    stale = Write({"changes": [1], "windows": [3]}, {"tracks": [2]}, ordered={"changes", "tracks"})
    delivery.probe(stale, lambda: None)
    assert steps == ["send windows", "stored windows"]


def test_one_commit_runs_at_a_time_and_a_failed_one_goes_with_the_next(monkeypatch):
    monkeypatch.setattr("seshapelets_stream.daemon.pipeline.delivery._COMMIT_INTERVAL_S", 0)
    commits = []

    def commit_async(offsets):
        commits.append((offsets, Future()))
        return commits[-1][1]

    delivery = AtLeastOnce(SimpleNamespace(commit_async=commit_async), None, lambda: None)
    assert not delivery.commit({0: 5, 1: 5, 2: 5})
    assert not delivery.commit({0: 9})
    delivery.forget({2})
    commits[0][1].set_result(False)
    assert not delivery.commit({})
    commits[1][1].set_result(True)
    assert delivery.commit({})
    assert [offsets for offsets, _ in commits] == [{0: 5, 1: 5, 2: 5}, {0: 9, 1: 5}]


@pytest.mark.parametrize(
    ("owned", "seconds", "up_for", "leaves"),
    [
        ({1}, 5, 99, False),
        ({1}, 15, 99, True),
        ({1}, 99, 5, False),  # Kafka itself was down
        ({0}, 15, 99, False),  # the trainer goes last
        ({0}, 19, 99, True),
        ({0, 1, 2}, 99, 99, False),
    ],
)
def test_when_a_stalled_worker_leaves(monkeypatch, owned, seconds, up_for, leaves):
    monkeypatch.setattr(stall_module, "time", SimpleNamespace(monotonic=lambda: 1000))
    stall = Stall()
    stall.outputs_since = 1000 - seconds
    assert stall.should_leave(owned, 3, 1000 - up_for) == leaves


@pytest.mark.parametrize(("n_members", "leaves"), [(0, False), (1, False), (2, True)])
def test_a_worker_with_every_partition_leaves_only_to_a_standby(n_members, leaves):
    stall = Stall()
    stall.outputs_since, stall.n_members = stall_module.time.monotonic() - 99, n_members
    assert stall.is_long
    assert stall.should_leave({0}, 1, stall.outputs_since) == leaves
