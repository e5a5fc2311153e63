"""Sparkplug on a grid, through the doctor and real workers."""

import shlex

from tests.decoding import sparkplug as sp
from tests.decoding.forms import START
from tests.harness import eventually


def send(plant, seconds):
    for second in seconds:
        born = ("amps", 1, sp.DOUBLE) if second == 0 else (None, 1)
        payload = sp.payload(START + 1000 * second, sp.metric(float(second % 7) + 0.5, *born))
        key = f"spBv1.0/g/{'DDATA' if second else 'DBIRTH'}/n/d".encode()
        plant.producer.send(plant.topic("windows"), payload, key)
    plant.producer.flush()


def test_births_outlast_a_worker_and_its_settings(plant, tmp_path):
    plant.create("windows")
    send(plant, range(100))
    config = tmp_path / "plant.toml"
    said = plant.run("doctor", "--window-size", 8, "--records", 40, "--write-config", config).stdout
    [advice] = [line for line in said.splitlines() if line.startswith("try")]
    assert shlex.split(advice)[2:] == ["--format", "sparkplug"]
    assert "Then: 5 window(s)" in said, "with the birth, which is older than these records"

    worker = plant.start("--config", config)
    plant.assignments(12)
    assert worker.stop() == 0
    send(plant, range(100, 130))
    plant.start("--config", config, "--interval", 1, "--fill", "hold")
    ids = [each["id"] for each in plant.assignments(15)[12:]]
    assert ids == [f"g/n/d@{START + 1000 * second}" for second in (104, 112, 120)]
    assert plant.records("dead-letters") == []

    # A window that this worker has not seen, so it is cut again from the topic.
    first = plant.assignments(15)[3]
    plant.send(
        "control", [{"id": first["id"], "source": {"partition": 0, "offset": 32}, "label": "a"}]
    )
    [label] = eventually(lambda: plant.export()["labels"])
    assert label["window"]["values"] == [[second % 7 + 0.5 for second in range(24, 32)]]
