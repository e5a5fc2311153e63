"""Each form through a real worker."""

import json

import numpy as np

from tests import real_data, signals
from tests.broker.registry_server import Registry
from tests.decoding import forms
from tests.decoding.forms import READING_FORMS, START, WINDOW_FORMS
from tests.files import writers
from tests.harness import eventually


def prediction(assignment):
    return [assignment[name] for name in ("cluster", "confidence", "distances", "match", "model")]


def test_one_real_data_set_gives_the_same_assignments_in_every_form(plant, tmp_path):
    rows, classes = real_data.load("gunpoint")
    rows = rows[:24].astype(np.float32).tolist()  # so that raw float32 can hold the same values
    size, count = len(rows[0]), len(rows)
    (path := tmp_path / "file.tsv").write_text(writers.text(writers.ucr_2018(rows, classes[:24])))
    sent = plant.run("send", path, "--label-share", 0.3, "--partitions", 3)
    assert sent.stdout.startswith(f"Sent {count} windows"), sent.stderr

    with Registry(forms.SCHEMAS) as registry:
        worker = plant.start("--schema-registry", registry.url)
        worker.until(labels_in_model=lambda labels: labels > 0)
        assert plant.command(op="pin", model=worker.status()["model"])["event"] == "applied"
        done = len(plant.assignments(count))

        def windows(name):
            return [
                {"id": f"{name}/{n}", "sensor": name, "ts": START + n, "values": row}
                for n, row in enumerate(rows)
            ]

        registry.outage = 503
        for name, write in WINDOW_FORMS.items():
            plant.send("windows", map(write, windows(name)), key=b"one partition")
        eventually(lambda: worker.get("/readyz") == (503, "the schema registry does not answer\n"))
        assert worker.get("/healthz")[0] == 200
        assert "The stream is paused" in worker.log
        assert worker.metric("schema_registry_paused") == 1
        registry.outage = None
        done = len(plant.assignments(done + count * len(WINDOW_FORMS)))
        assert worker.metric("schema_registry_paused") == 0
        assert worker.stop() == 0

        flags = ["--schema-registry", registry.url, "--window-size", size]
        worker = plant.start(*flags)
        pairs = [(START + 20 * n, value) for n, value in enumerate(np.ravel(rows).tolist())]
        for index, write in enumerate(READING_FORMS.values()):
            plant.send("windows", write(f"form{index}", pairs), key=b"%d" % index)
        plant.send("windows", [forms.dumps(value) for _, value in pairs], key=b"bare")
        done = len(plant.assignments(done + count * (len(READING_FORMS) + 1)))
        assert worker.stop() == 0

    plant.start("--format", "float32")
    for value, headers in map(forms.float32, windows("float32")):
        plant.producer.send(plant.topic("windows"), value, b"k", headers)
    by_sensor = {}
    for each in plant.assignments(done + count):
        by_sensor.setdefault(each["sensor"], []).append(prediction(each))
    del by_sensor["file"]  # some of which an earlier model may have judged
    assert len(by_sensor) == len(WINDOW_FORMS) + len(READING_FORMS) + 2
    assert [name for name, each in by_sensor.items() if each != by_sensor["json"]] == []
    assert len({cluster for cluster, *_ in by_sensor["json"]}) > 1
    assert plant.records("dead-letters") == []


def test_half_filled_windows_and_labels_outlive_their_worker(plant):
    rng = np.random.default_rng(0)
    values = {k: np.ravel([signals.points(k, rng) for _ in range(8)]) for k in ("wave", "spike")}

    def send(numbers):
        messages = [
            {"sensor": kind, "ts": START + 10 * n, "value": values[kind][n]}
            for n in numbers
            for kind in values
        ]
        return len(plant.send("windows", messages))

    flags = ["--window-size", 64, "--client", "confluent"]
    worker = plant.start(*flags)
    sent = send([*range(20), 19, *range(21, 4 * 64 + 30)])
    first = {each["id"]: each for each in plant.assignments(8)}
    eventually(lambda: plant.committed() == sent, "a commit past the half-filled windows")
    assert worker.metric("readings_total") == sent
    for kind in ("repeated", "missing"):
        assert worker.metric("irregular_readings_total", kind=kind) == 2
    eventually(lambda: worker.metric("sensors_assembling") == 2)
    worker.kill()

    plant.start(*flags)
    send(range(4 * 64 + 30, 8 * 64))
    ids = [f"{kind}@{START + 640 * n}" for kind in values for n in range(8)]
    assert sorted(each["id"] for each in plant.assignments(16)) == sorted(ids)

    # By its source, with a missing reading in it; by its id alone; and across the crash.
    commands = [{"id": ids[0], "source": first[ids[0]]["source"]}, {"id": ids[9]}, {"id": ids[4]}]
    for command in commands:
        assert plant.command(label=command["id"][:4], **command)["event"] == "applied"
    wrong = plant.command(label="x", id=f"wave@{START - 640}", source=first[ids[0]]["source"])
    assert "no readings of" in wrong["reason"]
    values["wave"][20] = (values["wave"][19] + values["wave"][21]) / 2
    kept = {each["window"]["id"]: each["window"]["values"] for each in plant.export()["labels"]}
    assert np.allclose(kept[ids[0]], values["wave"][:64])
    assert np.allclose(kept[ids[9]], values["spike"][64:128])
    assert np.allclose(kept[ids[4]], values["wave"][256:320])


def test_send_sends_nothing_of_a_file_that_it_cannot_read(plant):
    plant.create("windows")
    result = plant.run("send", "-", input=f"{json.dumps([1] * 8)}\n[1]\n")
    assert (result.returncode, plant.records("windows")) == (1, [])
    assert "line 2" in result.stderr
