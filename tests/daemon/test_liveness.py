"""/healthz watches the loops' progress, and a stalled output stops consumption."""

import threading
import time
from types import SimpleNamespace

import pytest

from seshapelets_stream.admin.backup import amend_state
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon.pipeline import loop
from seshapelets_stream.daemon.pipeline.delivery import ExactlyOnce, Undelivered, Write
from seshapelets_stream.daemon.settings import WorkerSettings
from seshapelets_stream.daemon.training.loop import RECLAIM_AFTER_S
from seshapelets_stream.daemon.worker import Worker
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.web.settings import HttpSettings
from tests import signals
from tests.faults.injector import relayed_kafka
from tests.harness import TIMEOUT_S, Plant, eventually, http


@pytest.fixture
def stuck(plant, monkeypatch):
    """A trainer whose poll loop stands still, and the event that frees it."""
    free, hold_back = threading.Event(), loop.hold_batch

    def standing(records, *rest):
        assert not records or free.wait(TIMEOUT_S)
        return hold_back(records, *rest)

    monkeypatch.setattr(loop, "hold_batch", standing)
    worker = Worker(
        Connection(plant.address, plant.name),
        EngineSettings(),
        WorkerSettings(stall_timeout=2, session_timeout=4),
        HttpSettings("127.0.0.1:0"),
    )
    running = threading.Thread(target=worker.run)
    running.start()
    try:
        eventually(lambda: http(f"{worker.server.url}readyz")[0] == 200 and worker.status().trainer)
        plant.send("windows", [b"poison"])
        eventually(lambda: "standing (test_liveness.py" in worker.supervisor.stack_of("poll"))
        yield worker, free
    finally:
        free.set()
        worker.supervisor.stop()
        running.join()


def test_a_stuck_loop_fails_the_probe_until_it_moves_again(stuck):
    worker, free = stuck
    eventually(lambda: http(f"{worker.server.url}healthz") == (503, "the poll loop is stuck\n"))
    free.set()
    eventually(lambda: http(f"{worker.server.url}healthz")[0] == 200)


def test_a_fenced_trainer_claims_nothing_until_it_has_polled(stuck):
    worker, free = stuck
    amend_state(worker.connection, lambda transaction: None)
    eventually(lambda: not worker.status().trainer)
    epoch = worker.status().epoch
    time.sleep(2 * RECLAIM_AFTER_S)
    assert (worker.status().trainer, worker.status().epoch) == (False, epoch)
    free.set()
    eventually(lambda: worker.status().trainer)


def test_a_transaction_that_never_returns_is_given_up():
    ended, closed = threading.Event(), []
    producer = SimpleNamespace(transact=lambda *_: ended.wait(), close=lambda: closed.append(True))
    delivery = ExactlyOnce(None, lambda: producer, lambda: None, timeout=0.1)
    delivery.recover()
    with pytest.raises(Undelivered, match="did not complete") as failure:
        delivery.deliver(Write(offsets={0: 1}, group_metadata=object()), lambda: None)
    ended.set()
    assert failure.value.doubtful
    assert closed == [True]


@pytest.fixture(scope="module")
def relayed(new_kafka):
    with relayed_kafka(new_kafka) as pair:
        yield pair


def test_while_outputs_stall_nothing_more_is_counted_or_committed(relayed, tmp_path):
    server, relay = relayed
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


@pytest.mark.parametrize(
    ("client", "mode"), [("kafka-python", "--exactly-once"), ("confluent", "--no-exactly-once")]
)
def test_a_stalled_worker_holds_up_no_rebalance_or_command_and_gives_way(
    relayed, tmp_path, client, mode
):
    server, relay = relayed
    names = "--client-setting", "client_id=trainer", "--confluent-setting", "client.id=trainer"
    with Plant(server.address, tmp_path, workers_address=relay.address) as plant:
        stalled = plant.start(mode, "--client", client, *names)
        plant.send("windows", signals.messages(30))
        eventually(lambda: plant.committed() == 30)
        with relay.holding(b"trainer", b'"confidence"'):
            plant.send("windows", signals.messages(60, first=30))
            eventually(lambda: stalled.get("/readyz")[1].startswith("Kafka does not confirm"))
            amend_state(Connection(plant.address, plant.name), lambda transaction: None)
            assert plant.command(op="refresh")["event"] == "applied"

            # It stays in its group until there is a worker to leave its partitions to.
            assert "is stalled" not in stalled.log
            healthy = plant.start(mode, "--client", client)
            healthy.until(partitions=[0, 1, 2], trainer=True)
            eventually(lambda: plant.committed() == 90)
            assert "is stalled" in stalled.log  # so it took part in the rebalance
            assert stalled.get("/readyz")[0] == 503
        stalled.until(ready=True, partitions=bool)
        plant.send("windows", signals.messages(60, first=90))
        eventually(lambda: plant.committed() == 150)
        ids = [each["id"] for each in plant.assignments(150)]
        assert len(set(ids)) == 150
        assert len(ids) == 150 or mode == "--no-exactly-once"


@pytest.mark.long
def test_a_stalled_worker_gives_its_only_partition_to_a_standby(relayed, tmp_path):
    server, relay = relayed
    with Plant(server.address, tmp_path, workers_address=relay.address) as plant:
        flags = "--exactly-once", "--partitions", 1
        stalled = plant.start(*flags, "--client-setting", "client_id=trainer")
        plant.send("windows", signals.messages(30))
        eventually(lambda: plant.committed() == 30)
        standby = plant.start(*flags)
        stalled.until(partitions=[0])
        with relay.holding(b"trainer", b'"confidence"'):
            plant.send("windows", signals.messages(30, first=30))
            standby.until(partitions=[0], trainer=True)
            eventually(lambda: plant.committed() == 60)
        assert len(plant.assignments(60)) == 60


def test_a_stop_tries_a_failed_transaction_again_until_the_drain_timeout(relayed, tmp_path):
    server, relay = relayed
    with Plant(server.address, tmp_path, workers_address=relay.address) as plant:
        with relay.holding(b"poison"):
            hasty = plant.start("--exactly-once", "--drain-timeout", 8)
            plant.send("windows", [b"poison"])
            eventually(lambda: relay.held)
            assert (hasty.stop(), plant.committed()) == (1, 0)
            assert "before Kafka confirmed" in hasty.log

            patient = plant.start("--exactly-once", "--drain-timeout", TIMEOUT_S, ready=False)
            eventually(lambda: "read again" in patient.log)
            patient.process.terminate()
            eventually(lambda: "Stopping" in patient.log)
        assert (patient.process.wait(TIMEOUT_S), plant.committed()) == (0, 1)
        assert len(plant.records("dead-letters")) == 1
