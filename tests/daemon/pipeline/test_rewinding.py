"""Where the poll loop reads on after a failed delivery, or a reset during a wait."""

import threading
from contextlib import contextmanager

import pytest

from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.broker.group_member import GroupMember
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon.pipeline.delivery import ExactlyOnce, Undelivered
from seshapelets_stream.daemon.pipeline.window_source import WindowSource
from seshapelets_stream.daemon.settings import WorkerSettings
from seshapelets_stream.daemon.worker import Worker
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.web.settings import HttpSettings
from tests.harness import eventually

pytestmark = pytest.mark.usefixtures("apache_kafka")


@contextmanager
def running(plant, **settings):
    plant.create("windows", 1)
    connection, http = Connection(plant.address, plant.name), HttpSettings("127.0.0.1:0")
    worker = Worker(connection, EngineSettings(), WorkerSettings(**settings), http)
    (thread := threading.Thread(target=worker.run)).start()
    try:
        eventually(lambda: worker.why_unready() is None)
        yield
    finally:
        worker.supervisor.stop()
        thread.join()


def send_until_committed(plant, count, total):
    plant.send("windows", [b"no window"] * count)
    eventually(lambda: plant.committed() == total)


@pytest.mark.parametrize(("did_commit", "stale_answer"), [(True, None), (False, {0: 1})])
def test_a_transaction_in_doubt_is_neither_lost_nor_repeated(
    plant, monkeypatch, did_commit, stale_answer
):
    deliver = ExactlyOnce.deliver

    def fail_once(self, write, on_wait):
        monkeypatch.setattr(ExactlyOnce, "deliver", deliver)
        if did_commit:
            deliver(self, write, on_wait)
        else:
            monkeypatch.setattr(GroupMember, "committed", lambda _: stale_answer)
        raise Undelivered("no answer", doubtful=True)

    with running(plant, exactly_once=True):
        send_until_committed(plant, 3, total=3)
        monkeypatch.setattr(ExactlyOnce, "deliver", fail_once)
        send_until_committed(plant, 3, total=6)
        send_until_committed(plant, 1, total=7)
    assert ExactlyOnce.deliver is deliver
    assert len(plant.records("dead-letters")) == 7


def test_records_in_hand_are_kept_when_the_log_is_truncated_after_them(plant, monkeypatch):
    take, poll, waiting = WindowSource.take, GroupMember.poll, threading.Event()

    def wait_for_the_truncation(self, records):
        if records:
            waiting.set()
            raise Unreachable("not yet")
        return take(self, records)

    def report_it(self, *arguments):
        if waiting.is_set():
            monkeypatch.undo()
            self._events.expired.append((0, at := self.positions()[0], at))
        return poll(self, *arguments)

    with running(plant):
        monkeypatch.setattr(WindowSource, "take", wait_for_the_truncation)
        monkeypatch.setattr(GroupMember, "poll", report_it)
        plant.send("windows", [b"no window"] * 3)
        eventually(lambda: GroupMember.poll is poll)
        send_until_committed(plant, 1, total=4)
    assert len(plant.records("dead-letters")) == 4
