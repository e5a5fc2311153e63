"""/healthz watches the loops' progress, and a stalled output stops consumption."""

import threading

from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon import pipeline
from seshapelets_stream.daemon.settings import WorkerSettings
from seshapelets_stream.daemon.worker import Worker
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.web.settings import HttpSettings
from tests import signals
from tests.faults.injector import relayed_kafka
from tests.plant import Plant, eventually, http


def test_a_stuck_loop_fails_the_probe_until_it_moves_again(plant, monkeypatch):
    free, hold_back = threading.Event(), pipeline.held_back

    def stuck(records, *rest):
        assert not records or free.wait(120)
        return hold_back(records, *rest)

    monkeypatch.setattr(pipeline, "held_back", stuck)
    worker = Worker(
        Connection(plant.address, plant.name),
        EngineSettings(),
        WorkerSettings(stall_timeout=2, session_timeout=4),
        HttpSettings("127.0.0.1:0"),
    )
    running = threading.Thread(target=worker.run)
    running.start()
    try:
        eventually(lambda: http(f"{worker.server.url}readyz")[0] == 200)
        plant.send("windows", [b"poison"])
        eventually(lambda: http(f"{worker.server.url}healthz") == (503, "the poll loop is stuck\n"))
        free.set()
        eventually(lambda: http(f"{worker.server.url}healthz")[0] == 200)
    finally:
        free.set()
        worker.vitals.stop()
        running.join()


def test_while_outputs_stall_nothing_more_is_taken_or_committed(new_kafka, tmp_path):
    with relayed_kafka(new_kafka) as (server, relay):
        for client in ("kafka-python", "confluent"):
            with Plant(server.address, tmp_path, workers_address=relay.address) as plant:
                stall_and_recover(plant, relay, plant.start("--client", client))


def stall_and_recover(plant, relay, worker):
    plant.send("windows", signals.messages(20))
    eventually(lambda: plant.committed() == 20)
    with relay.holding(b'"confidence"'):
        plant.send("windows", signals.messages(1, first=20))
        eventually(lambda: relay.held)
        plant.send("windows", signals.messages(500, first=21))
        eventually(lambda: worker.get("/readyz")[1].startswith("Kafka does not confirm"))
        worker.until(lag=lambda lag: lag >= 500)
        assert (plant.committed(), worker.metric("windows_assigned_total")) == (20, 20)
    eventually(lambda: plant.committed() == 521)
    assert len({each["id"] for each in plant.assignments(521)}) == 521
