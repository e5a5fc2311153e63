"""The daemon as a user runs it, on real windows."""

import json
import os
import signal
import sys
import time

import psutil
import pytest
from sklearn.metrics import adjusted_rand_score

from seshapelets_stream.engine.serving import cold_start
from tests import real_data, signals
from tests.harness import TIMEOUT_S, eventually

POISON = {
    b"not json": "not JSON",
    b"": "empty",
    b'{"values": "many"}': "must be an array",
    b'{"values": [1, 2, 3, 4, 5, 6, 7, true]}': "values[7]",
    b'{"values": []}': "empty",
    b'{"values": [1, 2]}': "at least 8",
    json.dumps({"values": [0] * 100_001}).encode(): "limit is 100000",
    b"[" * 50_000: "nested",
}


def real_windows(values, prefix):
    return [
        {"id": f"{prefix}-{row}", "sensor": f"s{row % 5}", "values": points.tolist()}
        for row, points in enumerate(values)
    ]


def agreement(assignments, classes, prefix):
    cluster = {each["id"]: each["cluster"] for each in assignments}
    return adjusted_rand_score(classes, [cluster[f"{prefix}-{row}"] for row in range(len(classes))])


@pytest.mark.usefixtures("apache_kafka")
@pytest.mark.parametrize("method", ["default", pytest.param("paper", marks=pytest.mark.long)])
def test_windows_labels_poison_and_a_restart(plant, method):
    values, classes = real_data.load("gunpoint")
    worker = plant.start("--method", method)

    plant.send("windows", real_windows(values[:100], "before"))
    poison_sources = plant.send("windows", list(POISON), key=b"broken")
    plant.send("windows", real_windows(values, "before")[100:])
    before = agreement(plant.assignments(200), classes, "before")

    for row, label in enumerate(real_data.keep_labels(classes, 10).tolist()):
        if label >= 0:
            plant.send("control", [{"id": f"before-{row}", "label": f"class {label}"}])
    model = worker.until(labels=20, labels_in_model=20, refreshing=False)["model"]
    plant.send("windows", real_windows(values, "after"))
    assignments = plant.assignments(400)
    assert agreement(assignments, classes, "after") > before + 0.1
    assert len({each["id"] for each in assignments}) == len(assignments) == 400

    letters = plant.records("dead-letters")
    assert [(each.key, each.value) for each in letters] == [(b"broken", each) for each in POISON]
    for letter, source in zip(letters, poison_sources, strict=True):
        headers = dict(letter.headers)
        assert POISON[letter.value] in headers["reason"].decode()
        assert {key: int(headers[key]) for key in source} == source
    eventually(lambda: worker.metric("windows_assigned_total") == 400)
    assert worker.metric("dead_letters_total") == len(POISON)

    # The sample has doubled, which brings one more model; after that nothing is due.
    assert plant.command(op="refresh")["event"] == "applied"
    eventually(lambda: any(each["trigger"] == "command" for each in plant.events("model")))
    status = worker.until(refreshing=False, model=lambda number: number > model)
    plant.send("windows", real_windows(values[:20], "last"))
    last = {each["id"]: each for each in plant.assignments(420)[400:]}
    children = worker.children()
    assert worker.stop() == 0
    assert not any(child.is_running() for child in children)
    assert plant.committed() == 420 + len(POISON)

    restored = plant.start("--method", method).status()
    assert (restored["model"], restored["labels_in_model"]) == (status["model"], 20)
    plant.send("windows", real_windows(values[:20], "last"))
    for again in plant.assignments(440)[420:]:
        for field in ("cluster", "label", "model", "distances", "match"):
            assert again[field] == last[again["id"]][field]
    assert len(plant.events("applied")) == 21


def test_a_slow_stream_and_every_command(plant):
    worker = plant.start("--label-wait", 3)
    assert worker.status()["model"] is None
    plant.send("windows", [{"values": signals.messages(1)[0]["values"]}], b"pump-3", partition=1)
    [first] = plant.assignments(1)
    assert (first["id"], first["sensor"], first["label"]) == ("1:0", "pump-3", None)
    assert first["ts"] == plant.records("windows")[0].timestamp
    assert plant.records("assignments")[0].key == b"pump-3"

    stream = signals.messages(120)
    [early] = plant.send("control", signals.labels(stream[:1]))
    worker.until(labels_waiting=1)
    plant.send("windows", stream)
    assert plant.answer(early)["event"] == "applied"
    answer = plant.command(id="proto", label="wave", values=stream[2]["values"], by="Line 2")
    assert (answer["event"], answer["op"], answer["by"]) == ("applied", "label", "Line 2")
    status = worker.until(labels_in_model=2, refreshing=False, clusters=lambda all: len(all) == 2)
    [unnamed] = [each["cluster"] for each in status["clusters"] if each["label"] is None]

    assert plant.run("name", unnamed, "[b]spike").stdout.startswith(f"Named cluster {unnamed}")
    plant.send("windows", signals.messages(1, ["spike"], first=500))
    [named] = [each for each in plant.assignments(122) if each["id"] == "spike-500"]
    assert (named["cluster"], named["label"]) == (unnamed, "[b]spike")
    assert "[b]spike" in plant.run("status").stdout
    assert "[b]spike" in plant.run("status", "--http", worker.address).stdout

    assert plant.run("rename", "[b]spike", "knock").returncode == 0
    assert plant.run("label", "spike-1", "knock").stdout.startswith("Labelled spike-1 as 'knock'")
    assert plant.run("unlabel", "proto").returncode == 0
    assert plant.run("pin", 1).returncode == 0
    assert worker.until(pinned=True)["model"] == 1
    refused = plant.run("refresh")
    assert (refused.returncode, "pinned" in refused.stderr) == (1, True)
    assert plant.run("unpin").returncode == 0
    status = worker.until(labels=7, labels_in_model=7)
    assert {each["label"]: each["cluster"] for each in status["clusters"]}["knock"] == unnamed

    assert "no recent window" in plant.command(id="never", label="wave")["reason"]
    assert "must be one of" in plant.command(op="explode")["reason"]
    assert "not JSON" in plant.answer(plant.send("control", [b"{"])[0])["reason"]
    answers = plant.events("applied") + plant.events("rejected")
    assert len(answers) == len(plant.records("control"))
    assert all({"op", "id"} <= each.keys() for each in answers)


def test_a_killed_or_hung_refresh_leaves_the_old_model_serving(plant):
    worker = plant.start("--refresh-timeout", 25, "--log-format", "json")
    plant.send("windows", signals.messages(40))
    plant.assignments(40)
    model = worker.until(refreshing=False)["model"]

    def hang_a_refresh():
        [child] = eventually(lambda: [c for c in worker.children() if c.status() != "zombie"])
        child.send_signal(signal.SIGSTOP)
        plant.command(op="refresh")
        worker.until(refreshing=True)
        return child

    def failures():
        return [each["reason"] for each in plant.events("refresh_failed")]

    earlier = len(failures())  # on a new machine, compiling may outlast the short timeout
    child = hang_a_refresh()
    plant.send("windows", signals.messages(10, first=100))
    assert {each["model"] for each in plant.assignments(50)} == {model}
    assert "--refresh-timeout" in eventually(lambda: failures()[earlier:])[0]
    assert not psutil.pid_exists(child.pid)

    hang_a_refresh().kill()
    assert "SIGKILL" in eventually(lambda: failures()[earlier + 1 :])[0]
    assert (worker.status()["model"], worker.get("/healthz")[0]) == (model, 200)
    entries = [json.loads(line) for line in worker.log.splitlines()]
    assert any(each.get("event") == "refresh_failed" for each in entries)

    plant.command(op="refresh")
    worker.until(model=model + 1)
    [child] = worker.children()
    worker.kill()
    eventually(lambda: not child.is_running() or child.status() == "zombie", "the orphan's exit")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux takes a thread's id for a signal")
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=lambda each: each.name)
def test_a_stop_signal_works_whichever_thread_receives_it(plant, number):
    worker = plant.start()
    worker.until(ready=True, trainer=True)
    pid = worker.process.pid
    oldest_other = min(each.id for each in psutil.Process(pid).threads() if each.id != pid)
    os.kill(oldest_other, number)
    assert worker.process.wait(TIMEOUT_S) == 0
    assert "Stopping" in worker.log


def test_a_trial_window_does_not_decide_the_backlog_that_follows(plant):
    worker = plant.start()
    plant.send("windows", [{"values": list(range(8))}])
    plant.assignments(1)
    assert worker.stop() == 0
    plant.send("windows", signals.messages(900), partition=0)
    restarted = time.time()
    plant.start()
    eventually(lambda: plant.committed() == 901)
    backlog = [each for each in plant.assignments(901) if "-" in each["id"]]
    assert len({each["id"] for each in backlog}) == len(backlog) == 900
    # On a machine so busy that the wait runs out, the backlog is rightly served regardless.
    second = eventually(lambda: plant.events("model")[1:])[0]["ts"] / 1000
    assert second - restarted > cold_start.HOLD_TIMEOUT_S or 1 not in {
        each["model"] for each in backlog
    }


def test_poison_is_dead_lettered_before_there_is_any_model(plant):
    plant.create("dead-letters", max_message_bytes=20_000)
    worker = plant.start()
    plant.send("windows", [b"x" * 50_000, None], key=b"k")
    [letter] = eventually(lambda: plant.records("dead-letters"))
    assert dict(letter.headers)["truncated_from"] == b"50000"
    eventually(lambda: worker.metric("tombstones_total") == 1)
    assert worker.status()["model"] is None
