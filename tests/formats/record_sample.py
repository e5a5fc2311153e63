"""Records what a real worker stores: python -m tests.formats.record_sample FOLDER.

Run it once for each new version of a format. Never record over an older sample.
"""

import base64
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from seshapelets_stream import SEShapelets
from tests import signals
from tests.kafka_server import KafkaServer
from tests.plant import Plant

KINDS = ("wave", "spike", "steps")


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


def main(folder):
    folder.mkdir()
    with (
        tempfile.TemporaryDirectory() as scratch,
        KafkaServer(Path(scratch) / "kafka") as server,
        Plant(server.address, Path(scratch), name="sample") as plant,
    ):
        stream, probes = teach(plant)
        records = [
            [each.key.decode(), each.value and base64.b64encode(each.value).decode()]
            for each in plant.records("state")
        ]
        assert plant.run("export", folder / "export.json").returncode == 0
    values = np.array([each["values"] for each in stream])
    model = SEShapelets().fit(values, np.array([0, 1, 2] * 3 + [-1] * 51))
    model.save(folder / "estimator.model")
    for each in probes:
        each["estimator"] = model.transform([each["window"]["values"]])[0].tolist()
    (folder / "state.jsonl").write_text("".join(json.dumps(each) + "\n" for each in records))
    (folder / "probes.json").write_text(json.dumps(probes) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
