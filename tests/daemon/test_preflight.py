"""A starting worker rides out a connection that times out, but not an outage."""

import threading
from unittest.mock import Mock

import pytest
from kafka.errors import KafkaTimeoutError

from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.broker.kafka_python import config
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon import preflight
from seshapelets_stream.daemon.settings import WorkerSettings
from seshapelets_stream.daemon.worker import Worker
from seshapelets_stream.decoding.settings import CutSettings, InputSettings
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.web.settings import HttpSettings
from tests.harness import eventually
from tests.kafka_server import free_port


def client_threads():
    return {each for each in threading.enumerate() if each.name.startswith("kafka-")}


@pytest.mark.usefixtures("apache_kafka")
@pytest.mark.parametrize("window_size", [None, 16])
def test_any_connection_of_the_start_may_time_out(plant, monkeypatch, caplog, window_size):
    """Attempt n loses its nth connection, until an attempt needs fewer."""
    connections, net_client, start = [], config.net_client, Worker._start

    def counted_start(self, parts):
        connections.append(0)
        return start(self, parts)

    def flaky(*arguments, **options):
        if connections and threading.current_thread() is thread:
            connections[-1] += 1
            if connections[-1] == len(connections):
                raise KafkaTimeoutError("Unable to bootstrap")
        return net_client(*arguments, **options)

    monkeypatch.setattr(Worker, "_start", counted_start)
    monkeypatch.setattr(config, "net_client", flaky)
    monkeypatch.setattr(preflight, "_PAUSE_S", 0)
    monkeypatch.setattr(preflight, "START_PATIENCE_S", 400)
    before, settings = client_threads(), WorkerSettings(exactly_once=True)
    connection = Connection(plant.address, plant.name)
    http, form = HttpSettings("127.0.0.1:0"), InputSettings(cut=CutSettings(window_size))
    worker = Worker(connection, EngineSettings(), settings, http, form)
    (thread := threading.Thread(target=worker.run)).start()
    try:
        eventually(lambda: worker.why_unready() is None or not thread.is_alive())
        assert worker.status().ready
        assert worker.status().conditions
    finally:
        worker.supervisor.stop()
        thread.join()
    assert caplog.text.count("Starting again") == len(connections) - 1 >= 10
    eventually(lambda: client_threads() <= before, "every attempt's clients to be closed")


def test_an_outage_ends_the_start(plant, monkeypatch):
    monkeypatch.setattr(preflight, "START_PATIENCE_S", 0.1)
    start = Mock(side_effect=Unreachable("down"))
    with pytest.raises(Unreachable, match="down"):
        preflight.patiently(Connection(plant.address), start)
    assert start.call_count == 2


def test_a_wrong_address_is_not_tried_again():
    nowhere, start = Connection(f"127.0.0.1:{free_port()}", connect_timeout=0.3), Mock()
    with pytest.raises(Unreachable, match="cannot connect"):
        preflight.patiently(nowhere, start)
    start.assert_not_called()
