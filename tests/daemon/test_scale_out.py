"""Several workers, and input that is not plain."""

import pytest
from kafka import TopicPartition

from tests import signals
from tests.harness import eventually

pytestmark = pytest.mark.usefixtures("apache_kafka")


def test_workers_share_partitions_a_model_and_the_search_for_windows(plant):
    first, second = plant.start("--recent-windows", 300), plant.start("--recent-windows", 300)
    workers = [first, second]
    eventually(lambda: sorted(len(each.status()["partitions"]) for each in workers) == [1, 2])
    stream = signals.messages(200)
    sources = plant.send("windows", stream)
    plant.assignments(200)
    [trainer] = eventually(lambda: [each for each in workers if each.status()["trainer"]])
    [other] = set(workers) - {trainer}
    assert trainer.until(sample=lambda size: size > 180)  # more than either saw alone

    theirs = [w for w, s in zip(stream, sources, strict=True) if s["partition"] != 0]
    plant.send("control", signals.labels(theirs[:8]))
    statuses = [each.until(labels_in_model=8) for each in workers]
    assert all({c["label"] for c in each["clusters"]} == {"wave", "spike"} for each in statuses)
    assert sum(each.metric("windows_assigned_total") for each in workers) == 200
    assert sum(each.metric("trainer") for each in workers) == 1

    trainer.kill()
    assert other.until(trainer=True, partitions=[0, 1, 2])["labels"] == 8


def test_a_label_finds_a_window_that_no_running_worker_has_seen(plant):
    small = ["--sample-size", 50, "--recent-windows", 400, "--partitions", 1, "--label-wait", 8]
    worker = plant.start(*small)
    stream = signals.messages(1000)
    sources = plant.send("windows", stream)
    plant.assignments(1000)
    assert worker.stop() == 0
    sampled = {each["window"]["id"] for each in plant.export()["sample"]}
    rows = [row for row, each in enumerate(stream) if each["id"] not in sampled]
    revoked, old, too_old, recent = rows[0], rows[100], rows[101], rows[-100]
    plant.admin.delete_records({TopicPartition(plant.topic("windows"), 0): 50})
    plant.start(*small)

    [never] = plant.send("control", signals.labels([stream[too_old]]))
    assert plant.command(**signals.labels(stream)[recent])["event"] == "applied"
    assert plant.command(label="wave", source=sources[old])["id"] == stream[old]["id"]
    assert "no longer retains" in plant.command(label="wave", source=sources[revoked])["reason"]
    assert "has the id" in plant.command(id="x", label="wave", source=sources[old])["reason"]
    assert (
        "no partition 7" in plant.command(label="x", source={"partition": 7, "offset": 0})["reason"]
    )
    assert "within 8 s" in plant.answer(never)["reason"]


@pytest.mark.parametrize("client", ["kafka-python", "confluent"])
def test_compressed_and_transactional_input_added_partitions_and_expired_offsets(plant, client):
    worker = plant.start("--partitions", 1, "--client", client)
    for index, codec in enumerate(["gzip", "snappy", "lz4", "zstd"]):
        producer = plant.new_producer(compression_type=codec)
        plant.send("windows", signals.messages(10, first=10 * index), producer=producer)
        producer.close()
    producer = plant.new_producer(transactional_id=plant.name)
    producer.init_transactions()
    for first, end in ((900, producer.abort_transaction), (40, producer.commit_transaction)):
        producer.begin_transaction()
        plant.send("windows", signals.messages(10, first=first), producer=producer)
        end()
    producer.close()
    expected = [each["id"] for each in signals.messages(50)]
    assert sorted(each["id"] for each in plant.assignments(50)) == sorted(expected)
    worker.until(lag=0)

    plant.admin.create_partitions({plant.topic("windows"): 2})
    worker.until(partitions=[0, 1])
    producer = plant.new_producer()
    plant.send("windows", signals.messages(5, first=50), partition=1, producer=producer)
    producer.close()
    plant.assignments(55)

    assert worker.stop() == 0
    sources = plant.send("windows", signals.messages(30, first=100), partition=0)
    plant.admin.delete_records({TopicPartition(plant.topic("windows"), 0): sources[20]["offset"]})
    worker = plant.start("--client", client)
    assert len(plant.assignments(65)) == 65
    # The transaction's closing marker had an offset too.
    assert worker.metric("records_expired_total") == 21
    assert "to retention" in worker.log
