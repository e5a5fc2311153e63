"""A consumer that stops fetching is replaced, and no other is."""

import threading
from types import SimpleNamespace

import pytest

from seshapelets_stream.broker.kafka_python.consumer import KafkaPythonConsumer
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon.pipeline import fetch_watch
from seshapelets_stream.daemon.settings import WorkerSettings
from seshapelets_stream.daemon.worker import Worker
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.web.settings import HttpSettings
from tests.harness import eventually


@pytest.mark.parametrize(
    ("position", "ends", "up_since", "found_at"),
    [
        (lambda now: 5, {0: 9}, 0, [11, 33]),  # the second wait is twice as long
        (lambda now: 5, {0: 9}, 20, [31]),  # after a failover
        (lambda now: 5, {0: 5}, 0, []),
        (lambda now: 5, {}, 0, []),
        (lambda now: now // 9, {0: 99}, 0, []),
    ],
)
def test_when_a_partition_counts_as_stuck(monkeypatch, position, ends, up_since, found_at):
    watch, found = fetch_watch.FetchWatch(), []
    for now in range(50):
        monkeypatch.setattr(fetch_watch, "time", SimpleNamespace(monotonic=lambda now=now: now))
        found += [now] * len(watch.stuck({0: position(now)}, ends, up_since))
    assert found == found_at


@pytest.mark.parametrize(("every", "found_at"), [(1, []), (2, [21])])
def test_only_the_time_of_full_batches_is_left_out(monkeypatch, every, found_at):
    watch, found = fetch_watch.FetchWatch(), []
    for now in range(50):
        monkeypatch.setattr(fetch_watch, "time", SimpleNamespace(monotonic=lambda now=now: now))
        if not now % every:
            watch.discount(1)
        found += [now] * len(watch.stuck({0: 5}, {0: 9}, 0))
    assert found == found_at


def test_catching_up_after_an_outage_is_no_stall(monkeypatch):
    watch = fetch_watch.FetchWatch()
    for now in range(90):
        monkeypatch.setattr(fetch_watch, "time", SimpleNamespace(monotonic=lambda now=now: now))
        if now > 30:
            watch.discount(1)
        assert not watch.stuck({0: 5}, {0: 9}, min(now, 30))


@pytest.mark.usefixtures("apache_kafka")
def test_a_worker_whose_consumer_stops_fetching_goes_on(plant, monkeypatch, caplog):
    made, make = [], KafkaPythonConsumer.__init__

    def first_never_fetches(self, *arguments):
        make(self, *arguments)
        if not made:
            self._consumer._fetcher._create_fetch_requests = dict
        made.append(self)

    monkeypatch.setattr(KafkaPythonConsumer, "__init__", first_never_fetches)
    monkeypatch.setattr(fetch_watch, "PATIENCE_S", 2.0)
    connection = Connection(plant.address, plant.name)
    worker = Worker(connection, EngineSettings(), WorkerSettings(), HttpSettings("127.0.0.1:0"))
    (thread := threading.Thread(target=worker.run)).start()
    try:
        eventually(lambda: worker.why_unready() is None)
        plant.send("windows", [b"no window"] * 3)
        eventually(lambda: plant.committed() == 3)
    finally:
        worker.supervisor.stop()
        thread.join()
    assert len(plant.records("dead-letters")) == 3
    assert "Nothing is fetched of partitions" in caplog.text
