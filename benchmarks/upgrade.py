"""An upgrade on real data: python -m benchmarks.upgrade COMMIT FILE.

A worker of COMMIT learns from a random half of FILE, a UCR data set, on Apache Kafka, and stops.
This tree's worker then takes over its topics. It must keep the labels, the model and the cluster
ids, answer known windows as before, and assign every later window once.
"""

import argparse
import random
import subprocess
import sys
import tempfile
from pathlib import Path

from sklearn.metrics import adjusted_rand_score

from tests.harness import Plant, clean_environment, eventually
from tests.kafka_server import KafkaServer

ROOT = Path(__file__).parents[1]
REPEATED = 200  # windows that both releases assign with the same model


def checked_out(commit, folder):
    """The environment in which `python -m seshapelets_stream` runs that commit."""
    archive = ["git", "-C", ROOT, "archive", commit, "seshapelets_stream"]
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=subprocess.check_output(archive), check=True)
    variables = {"PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"}
    where = [sys.executable, "-c", "import seshapelets_stream as s; print(s.__file__)"]
    found = subprocess.check_output(where, env=clean_environment(**variables), text=True)
    assert found.startswith(str(folder)), f"the commit is hidden by {found}"
    return variables


def send(plant, name, rows, *flags, env=None):
    """The windows get the ids NAME-0, NAME-1 and so on. Returns their assignments, in order."""
    path, before = plant.folder / f"{name}.tsv", len(plant.records("assignments"))
    path.write_text("".join(rows))
    result = plant.run("send", path, *flags, env=env)
    assert result.returncode == 0, result.stderr
    new = plant.assignments(before + len(rows))[before:]
    by_id = {each["id"]: each for each in new}
    assert len(new) == len(by_id) == len(rows), "a window was lost or repeated"
    return [by_id[f"{name}-{row}"] for row in range(len(rows))]


def answers(assignments):
    own = ("id", "sensor", "source", "ts")
    return [{k: v for k, v in each.items() if k not in own} for each in assignments]


def names(status):
    return {each["label"]: each["cluster"] for each in status["clusters"] if each["label"]}


def upgrade(plant, old, rows):
    early, late = rows[: len(rows) // 2], rows[len(rows) // 2 :]
    worker = plant.start(env=old)
    send(plant, "early", early, "--label-share", 0.05, env=old)
    labels = len(plant.records("control"))
    model = worker.until(labels_in_model=labels, refreshing=False)["model"]
    assert plant.run("pin", model, env=old).returncode == 0
    before = worker.until(pinned=True, model=model)
    said = send(plant, "before", early[:REPEATED], env=old)
    assert worker.stop() == 0
    exported = plant.run("export", "-", env=old).stdout
    print(f"The earlier release left model {model}, {labels} labels and {names(before)}")

    assert plant.run("export", "-").stdout == exported, "the state reads differently"
    worker = plant.start()
    after = worker.until(trainer=True)
    assert (after["model"], after["labels"], names(after)) == (model, labels, names(before))
    assert answers(send(plant, "after", early[:REPEATED])) == answers(said)
    print(f"This one exports the same bytes, and answers {REPEATED} windows just as it did")

    assert plant.run("unpin").returncode == 0
    assigned = send(plant, "late", late)
    truth = [row.split()[0] for row in late]
    ari = adjusted_rand_score(truth, [each["cluster"] for each in assigned])
    print(f"It assigned all {len(late):,} later windows once, with an ARI of {ari:.3f}")

    newest = worker.status()["model"]
    assert plant.run("refresh").returncode == 0
    refreshed = worker.until(model=lambda number: number > newest)
    assert (refreshed["labels_in_model"], names(refreshed)) == (labels, names(before))
    eventually(lambda: plant.committed() == len(rows) + 2 * REPEATED)
    assert not plant.records("dead-letters")
    assert "settings" not in [each["trigger"] for each in plant.events("model")]
    print(f"Its own model {refreshed['model']} keeps the labels and their ids")
    assert worker.stop() == 0
    plant.workers.clear()  # their logs are printed only after a failure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("file", type=Path)
    given = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as scratch,
        KafkaServer(Path(scratch) / "kafka") as server,
        Plant(server.address, Path(scratch)) as plant,
    ):
        old = checked_out(given.commit, Path(scratch) / "earlier")
        rows = given.file.read_text().splitlines(keepends=True)
        random.Random(0).shuffle(rows)  # such files are often sorted by class
        upgrade(plant, old, rows)


if __name__ == "__main__":
    main()
