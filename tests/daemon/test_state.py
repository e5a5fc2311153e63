"""The state topic on a real broker: compaction, size limits, damage, and backups."""

import json

import numpy as np
import pytest

from seshapelets_stream import SEShapelets
from seshapelets_stream.state import frames
from tests import signals
from tests.harness import Plant, eventually, read_to_end

pytestmark = pytest.mark.usefixtures("apache_kafka")


def taught(plant, *arguments):
    worker = plant.start(*arguments)
    stream = signals.messages(100)
    plant.send("windows", stream)
    plant.send("control", signals.labels(stream[:6]))
    worker.until(labels_in_model=6, refreshing=False)
    return worker


def stored_now(plant):
    consumer = plant.new_consumer("state")
    try:
        return list(read_to_end(consumer))
    finally:
        consumer.close()


def test_a_restart_after_compaction_restores_models_larger_than_a_message(plant):
    eager = {"segment_ms": 200, "min_cleanable_dirty_ratio": 0.001, "delete_retention_ms": 100}
    plant.create("state", cleanup_policy="compact", max_message_bytes=8000, **eager)
    worker = taught(plant, "--kept-models", 2)
    plant.command(op="unlabel", id="wave-0")
    worker.until(labels=5, labels_in_model=5, refreshing=False)
    for _ in range(2):
        model = worker.status()["model"]
        plant.command(op="refresh")
        worker.until(model=lambda number, model=model: number > model, refreshing=False)
    before = plant.export()
    assert len(before["models"]) == 2
    assert len(before["models"][0]["model"]) > 8000 * 4 / 3

    def compacted():
        plant.command(op="unpin")  # any write rolls the open segment
        keys = [record.key for record in stored_now(plant)]
        return not any(key.startswith((b"model/1@", b"label/wave-0@")) for key in keys)

    eventually(compacted, "compaction")
    worker.kill()
    assert plant.export() == before
    status = plant.start().until(trainer=True)
    assert (status["model"], status["labels_in_model"]) == (before["models"][-1]["number"], 5)


def test_damage_is_reported_skipped_and_healed_and_a_newer_format_is_left_alone(plant, monkeypatch):
    worker = taught(plant)
    [label] = [each for each in stored_now(plant) if each.key.startswith(b"label/wave-0@")]
    plant.send("state", [b"rubbish"], key=b"somebody's key")
    plant.send("state", [label.value[:-1]], key=label.key)
    eventually(lambda: worker.metric("damaged_state_records_total") == 2)
    assert "checksum is wrong" in worker.log
    eventually(lambda: any(r.key == label.key and r.value is None for r in stored_now(plant)))
    assert worker.stop() == 0
    worker = plant.start()
    assert worker.until(trainer=True)["labels_in_model"] == 6

    monkeypatch.setattr(frames, "FORMAT", frames.FORMAT + 1)
    [future] = frames.frame("novelty", frames.WriteStamp(99, 1), b"?", 100)
    plant.send("state", [future.value], key=future.key)
    assert worker.process.wait(60) == 1
    count = len(stored_now(plant))
    again = plant.run("run", "--http", "127.0.0.1:0")
    assert again.returncode == 1
    assert "upgrade seshapelets-stream" in again.stderr.splitlines()[-1]
    assert len(stored_now(plant)) == count


@pytest.mark.parametrize("policy", ["delete", "compact,delete"])
def test_a_state_topic_that_retention_could_empty_is_refused(plant, policy):
    plant.create("state", cleanup_policy=policy)
    result = plant.run("run", "--http", "127.0.0.1:0")
    [line] = result.stderr.splitlines()
    assert (result.returncode, "cleanup.policy=compact" in line) == (1, True)


def test_a_backup_restores_exactly_and_a_python_model_reaches_a_running_daemon(plant, tmp_path):
    worker = taught(plant)
    backup = tmp_path / "backup.json"
    assert plant.run("export", backup).returncode == 0
    with Plant(plant.address, tmp_path) as copy:
        assert copy.run("import", backup).returncode == 0
        assert copy.export() == json.loads(backup.read_text()) | {"name": copy.name}

    stream = signals.messages(90, ("wave", "steps", "ramp"), first=1000)
    values = np.array([each["values"] for each in stream])
    given = [signals.kind_of(each["id"]) for each in stream[:9]] + [-1] * 81
    fitted = SEShapelets().fit(values, np.array(given, dtype=object))
    fitted.save(tmp_path / "model.bin")
    wave = next(each["cluster"] for each in worker.status()["clusters"] if each["label"] == "wave")
    assert "pinned" in plant.run("import", tmp_path / "model.bin").stdout
    status = worker.until(pinned=True, trainer=True)
    assert {each["label"]: each["cluster"] for each in status["clusters"]}["wave"] == wave
    plant.send("windows", stream)
    said = {each["id"]: each["label"] for each in plant.assignments(190)}
    assert [said[each["id"]] for each in stream] == fitted.classes_[fitted.predict(values)].tolist()
