"""Records what this release stores: python -m tests.formats.record_sample FOLDER.

The folder's name says what to record: `state-*`, `checkpoint-*`, `fleet-*` or `pickles-*`. Run it
once for each new version of a format. Never record over an older sample.
"""

import base64
import json
import pickle
import random
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import joblib
import msgspec
import numpy as np

from seshapelets_stream import SEShapelets, StreamingSEShapelets
from tests import signals
from tests.fleet_stream import FleetStream, at
from tests.harness import Plant, eventually
from tests.kafka_server import KafkaServer
from tests.web.calls import get

KINDS = ("wave", "spike", "steps")
# Every setting that the checkpoint's fingerprint covers differs from its default.
READING_SETTINGS = {
    "format": "json",
    "values_field": "x,y",
    "sensor_field": "device",
    "ts_field": "at",
    "id_field": "name",
    "window_size": 16,
    "window_step": 12,
    "max_gap": 5.0,
    "sensor_timeout": 3600.0,
}


@contextmanager
def sample_plant():
    with (
        tempfile.TemporaryDirectory() as scratch,
        KafkaServer(Path(scratch) / "kafka") as server,
        Plant(server.address, Path(scratch), name="sample") as plant,
    ):
        yield plant


def write_topic(records, path):
    pairs = [
        [each.key.decode(), each.value and base64.b64encode(each.value).decode()]
        for each in records
    ]
    path.write_text("".join(json.dumps(each) + "\n" for each in pairs))


def teach(plant):
    """Leaves an entry of nearly every kind, some in several parts."""
    plant.create("state", cleanup_policy="compact", max_message_bytes=12_000)
    worker = plant.start("--sample-size", 60, "--kept-models", 2)
    stream = signals.messages(60, KINDS, n_points=32)
    named = [each for each in stream[:12] if signals.kind_of(each["id"]) != "steps"]
    plant.send("windows", stream)
    plant.assignments(60)
    plant.send("control", [label | {"by": "Line 2"} for label in signals.labels(named)])
    worker.until(labels_in_model=8, refreshing=False)
    plant.command(op="rename", label="spike", to="Lagerschaden ü")
    plant.send("control", [{"id": "not-yet", "label": "wave"}])
    plant.command(op="pin", model=worker.until(labels_waiting=1)["model"])
    probes = signals.messages(6, KINDS, first=900, n_points=32)
    plant.send("windows", probes)
    said = {each["id"]: each for each in plant.assignments(66)}
    assert worker.stop() == 0
    return stream, [{"window": each, "assignment": said[each["id"]]} for each in probes]


def record_state(folder):
    with sample_plant() as plant:
        stream, probes = teach(plant)
        write_topic(plant.records("state"), folder / "state.jsonl")
        assert plant.run("export", folder / "export.json").returncode == 0
    values = np.array([each["values"] for each in stream])
    values = np.vstack([values, np.zeros((20, 32))])  # idle
    model = SEShapelets(lengths="keep").fit(values, np.array([0, 1, 2] * 3 + [-1] * 71))
    model.save(folder / "estimator.model")
    for each in probes:
        each["estimator"] = model.transform([each["window"]["values"]])[0].tolist()
    (folder / "probes.json").write_text(json.dumps(probes) + "\n")


def irregular_readings():
    """A steady sensor that misses readings, one whose readings share times, and a slow one."""
    rng, start = random.Random(0), 1_766_300_000_000
    for tick in range(90):
        clocks = {"steady": 100 * tick, "coarse": 1000 * (tick // 4), "slow": 100 * tick}
        for device, since in clocks.items():
            if (device == "steady" and tick % 17 == 9) or (device == "slow" and tick % 3):
                continue
            x, y = rng.randrange(100), rng.randrange(100)
            yield {"device": device, "at": start + since, "x": x, "y": y}


def record_checkpoint(folder):
    """One worker stops in mid-window. The windows are those that its successor then cuts."""
    readings, stop = list(irregular_readings()), 100
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in READING_SETTINGS.items()]
    with sample_plant() as plant:
        plant.create("windows")
        plant.create("checkpoints", cleanup_policy="compact", max_message_bytes=2000)
        for first, end in ((0, stop), (stop, len(readings))):
            worker = plant.start(*flags)
            plant.send("windows", readings[first:end])
            eventually(lambda end=end: plant.committed() == end)
            worker.until(sample=len(plant.records("assignments")))
            assert worker.stop() == 0
            if end == stop:
                write_topic(plant.records("checkpoints"), folder / "checkpoints.jsonl")
        later = [[each.timestamp, json.loads(each.value)] for each in plant.records("windows")]
        windows = [each["window"] for each in plant.export()["sample"]]
    sample = {
        "settings": READING_SETTINGS,
        "offset": stop,
        "records": later[stop:],
        "windows": {w["id"]: w["values"] for w in windows if w["source"]["offset"] >= stop},
    }
    (folder / "later.json").write_text(json.dumps(sample) + "\n")


def record_pickles(folder):
    """Each estimator has predicted before it is saved, so its caches are in the file."""
    values = np.array([each["values"] for each in signals.messages(90, KINDS, n_points=32)])
    probes = [each["values"] for each in signals.messages(6, KINDS, first=900, n_points=32)]
    labels, answers = [*KINDS * 3, *[None] * 81], {"probes": probes}
    for name, method in (("default.pickle", "default"), ("paper.joblib", "paper")):
        model = SEShapelets(method=method).fit(values, labels)
        answers[name] = {k: v.tolist() for k, v in vars(model.assess(probes)).items()}
        save = joblib.dump if name.endswith(".joblib") else pickle.dump
        with (folder / name).open("wb") as file:
            save(model, file)
    stream = StreamingSEShapelets(sample_size=60)
    for x, y in zip(values, labels, strict=True):
        stream.learn_one(x, y)
    answers["streaming.pickle"] = {
        "assignments": msgspec.to_builtins([stream.assign_one(x) for x in probes]),
        "events": msgspec.to_builtins(stream.events),
    }
    (folder / "streaming.pickle").write_bytes(pickle.dumps(stream))
    (folder / "answers.json").write_text(json.dumps(answers) + "\n")


def record_fleet(folder):
    """A change, a silence, and a change that is not yet sure; a span and a severity."""
    with sample_plant() as plant:
        worker, stream = plant.start("--sample-size", 60, "--kept-models", 2), FleetStream()
        stream.teach(plant, worker)
        windows = stream.windows("Pumpe ü/1", ("wave", 8), ("spike", 6))
        windows += stream.windows("fan", ("wave", 5))
        stream.minutes["fan"] += 60
        windows += stream.windows("fan", ("wave", 5), ("spike", 1))
        plant.send("windows", windows)
        plant.assignments(120 + len(windows))
        plant.command(sensor="Pumpe*", label="spike", **{"from": at(8), "to": at(14)})
        plant.command(op="severity", label="spike", level="critical")
        assert worker.stop() == 0
        worker = plant.start("--sample-size", 60, "--kept-models", 2)
        (folder / "timelines.json").write_text(json.dumps(get(worker, "timelines")) + "\n")
        for role in ("fleet", "state"):
            write_topic(plant.records(role), folder / f"{role}.jsonl")
        assert plant.run("export", folder / "export.json").returncode == 0


RECORDERS = {
    "state": record_state,
    "checkpoint": record_checkpoint,
    "fleet": record_fleet,
    "pickles": record_pickles,
}

if __name__ == "__main__":
    target = Path(sys.argv[1])
    record = RECORDERS[target.name.partition("-")[0]]
    target.mkdir()
    record(target)
