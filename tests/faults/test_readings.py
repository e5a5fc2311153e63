"""The fault test, on single readings: every window comes out, and each is the right one."""

import json
import os
import threading
from collections import Counter

import numpy as np
import pytest

from tests import signals
from tests.decoding.forms import START
from tests.faults.injector import FAULTS, Injector, relayed_kafka
from tests.harness import eventually

SIZE, SENSORS, KINDS = 32, 24, ("wave", "spike", "steps")
MAX_ROUNDS = 20_000
# READINGS_FAULTS=all takes minutes: every fault, in both modes and with both clients.
THOROUGH = os.environ.get("READINGS_FAULTS") == "all"
MODES = [("--exactly-once", "kafka-python")] + THOROUGH * [
    ("--no-exactly-once", "kafka-python"),
    ("--exactly-once", "confluent"),
    ("--no-exactly-once", "confluent"),
]
CHOSEN = FAULTS if THOROUGH else ("kill_with_outputs_unconfirmed", "freeze_trainer")


class Feed:
    """One reading of each sensor a round. They start apart, so some window is always half full."""

    def __init__(self, plant):
        self.plant, self.rounds, self.records, self.poison, self.labels = plant, 0, 0, 0, {}
        rng = np.random.default_rng(0)
        self._shapes = {k: [signals.points(k, rng, SIZE) for _ in range(50)] for k in KINDS}
        self._producer = plant.new_producer(delivery_timeout_ms=600_000, max_block_ms=600_000)
        self._stop, self._error = threading.Event(), None
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._stop.set()
        self._thread.join(600)
        self._producer.close(timeout=5)
        if self._error:
            raise self._error

    def window(self, sensor, number):
        """Its id and values."""
        kind = KINDS[sensor % len(KINDS)]
        first = START + 10 * number * SIZE
        return f"{kind}-{sensor}@{first}", self._shapes[kind][(number + sensor) % 50]

    def ids(self, on_grid):
        """On a grid, a window is complete with the first reading of the next."""
        counts = (max(self.rounds - sensor - on_grid, 0) // SIZE for sensor in range(SENSORS))
        return {self.window(s, n)[0] for s, count in enumerate(counts) for n in range(count)}

    def _run(self):
        try:
            while self.rounds < MAX_ROUNDS and not self._stop.wait(0.02):
                for future in self._round():
                    future.get(600)
                self.rounds += 1
        except Exception as error:
            self._error = error

    def _round(self):
        futures = []
        for sensor in range(min(self.rounds + 1, SENSORS)):
            number, point = divmod(self.rounds - sensor, SIZE)
            window_id, values = self.window(sensor, number)
            name, ts = window_id.partition("@")[0], START + 10 * (self.rounds - sensor)
            messages = [{"sensor": name, "ts": ts, "value": values[point]}]
            if (self.rounds + sensor) % 41 == 0:
                messages += [messages[0], {"sensor": name, "value": "poison"}]
                self.poison += 1
            self.records += len(messages)
            futures += [self._send("windows", each, name.encode()) for each in messages]
            if point == SIZE - 1 and (number + sensor) % 12 < 3 and sensor < 3:
                self.labels[window_id] = values
                label = {"id": window_id, "label": signals.kind_of(name)}
                futures.append(self._send("control", label, None))
        return futures

    def _send(self, role, message, key):
        return self._producer.send(self.plant.topic(role), json.dumps(message).encode(), key)


@pytest.mark.timeout(1800 if THOROUGH else 600)
@pytest.mark.parametrize(("mode", "client"), MODES)
@pytest.mark.parametrize("on_grid", [False, pytest.param(True, marks=pytest.mark.long)])
def test_every_window_and_label_survives(new_kafka, tmp_path, mode, client, on_grid):
    flags = [mode, "--client", client, "--window-size", SIZE, "--sample-size", 100]
    flags += ["--interval", 0.01] * on_grid
    with relayed_kafka(new_kafka) as relayed:
        injector = Injector(*relayed, tmp_path, flags)
        with injector.plant as plant:
            injector.add_worker()
            with Feed(plant) as feed:
                for fault in CHOSEN:
                    injector.inject(fault)
                injector.settle()
            audit(plant, feed, exactly_once=mode == "--exactly-once", on_grid=on_grid)


def audit(plant, feed, exactly_once, on_grid):
    eventually(lambda: plant.committed() == feed.records, "the last commit")
    assignments = plant.read("assignments")
    counts = Counter(each["id"] for each in assignments)
    assert counts.keys() == feed.ids(on_grid)
    assert len({(each["id"], *each["source"].values()) for each in assignments}) == len(counts)
    letters = Counter(repr(each.headers) for each in plant.records("dead-letters"))
    assert len(letters) == feed.poison
    repeats = counts.total() - len(counts) + letters.total() - len(letters)
    assert not (exactly_once and repeats)

    # Windows of the same values are equally far from one model's shapelets, wherever cut.
    distances = {}
    for each in assignments:
        sensor = int(each["sensor"].partition("-")[2])
        values = feed.window(sensor, (each["ts"] - START) // (10 * SIZE))[1]
        key = each["model"], values.tobytes()
        assert distances.setdefault(key, each["distances"]) == each["distances"]
    assert len(distances) < len(counts)

    answers = {"applied", "rejected"}
    eventually(
        lambda: (
            {e.get("id") for e in plant.read("events") if e["event"] in answers}
            >= feed.labels.keys()
        )
    )
    kept = {each["window"]["id"]: each["window"]["values"] for each in plant.export()["labels"]}
    assert kept == {window_id: [values.tolist()] for window_id, values in feed.labels.items()}
    print(f"AUDIT {len(counts)} windows, {repeats} repeats, {len(kept)} labels")
