"""Feeds a daemon from a thread, remembers all that Kafka accepted, and audits what came out."""

import json
import threading
import time
from collections import Counter, defaultdict

import numpy as np

from tests import signals
from tests.faults import machines
from tests.faults.machines import KINDS
from tests.harness import eventually, read_to_end

# The feed repeats a few thousand signals, so a long run labels some twice, which discovery takes
# for gaps in the labels. Conditions can be audited only while the clusters are the kinds.
FLAGS = ("--sample-size", 300, "--n-clusters", len(KINDS))
POISON_EVERY = 97
MACHINE_EVERY = 4  # windows, after which one of the machines sends one too
BURST = 10  # windows sent at once


class Ledger:
    """At most `most` windows at `rate` a second, and a label every `label_every` windows.

    After `start_machines`, some machines send windows as well, whose conditions are audited.
    """

    def __init__(self, plant, rate, most, label_every):
        self.plant, self._rate, self._most, self._label_every = plant, rate, most, label_every
        self.sent = {}  # (partition, offset) to the window's id, or None for poison
        self.labels = {}  # the command's offset to the window's id
        self._machine_windows = None  # sent so far, once the machines run
        # With the default request timeout, the feed itself would wait 30 s for a frozen broker.
        self._producer = plant.new_producer(
            delivery_timeout_ms=600_000, max_block_ms=600_000, request_timeout_ms=5000
        )
        rng = np.random.default_rng(0)
        self._values = {
            kind: [json.dumps(signals.points(kind, rng).tolist()) for _ in range(1500)]
            for kind in KINDS
        }
        self._stop, self._error = threading.Event(), None
        self._thread = threading.Thread(target=self._feed, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._stop.set()
        self._thread.join(600)
        self._producer.close(timeout=5)
        if self._error:
            raise self._error

    def start_machines(self):
        """Once a model names every kind, so that no condition starts without its name."""

        def named():
            return {each["label"] for each in self.plant.read("assignments")} >= set(KINDS)

        eventually(named, "a model that names every kind")
        self._machine_windows = 0

    def catch_up(self):
        """Waits until all that Kafka has accepted so far has been answered and committed."""
        ends = {}
        for partition, offset in list(self.sent):
            ends[partition] = max(ends.get(partition, 0), offset + 1)

        def committed():
            found = self.plant.committed_offsets()
            return all(found.get(partition, 0) >= end for partition, end in ends.items())

        eventually(committed, "the workers to catch up")

    def _feed(self):
        started, first = time.monotonic(), 0
        try:
            while first < self._most and not self._stop.wait(BURST / self._rate):
                due = round(self._rate * (time.monotonic() - started))
                end = min(due, first + round(self._rate), self._most)
                self._send(range(first, end))
                if self._machine_windows is not None:
                    self._send_machines(end // MACHINE_EVERY - first // MACHINE_EVERY)
                first = end
        except Exception as error:
            self._error = error

    def _send(self, indices):
        futures, topic = {}, self.plant.topic("windows")
        for index in indices:
            kind = KINDS[index % len(KINDS)]
            values = self._values[kind][index // len(KINDS) % 1500]
            window_id = None if index % POISON_EVERY == 50 else f"{kind}-{index}"
            value = f'{{"id": "{window_id}", "values": {values if window_id else "7"}}}'.encode()
            future = self._producer.send(topic, value, f"sensor-{index % 31}".encode())
            futures[index] = window_id, values, future
        for index, (window_id, values, future) in futures.items():
            stored = future.get(600)
            self.sent[stored.partition, stored.offset] = window_id
            if window_id and (index < 9 or index % self._label_every == 0):
                self._label(window_id, values, stored)

    def _send_machines(self, count):
        futures, first = {}, self._machine_windows
        for number in range(first, first + count):
            sensor, ts, kind = machines.window(number)
            window_id, values = f"{kind}-machine-{number}", self._values[kind][number % 1500]
            value = f'{{"id": "{window_id}", "ts": {ts}, "values": {values}}}'.encode()
            futures[window_id] = self._producer.send(
                self.plant.topic("windows"), value, sensor.encode()
            )
        for window_id, future in futures.items():
            stored = future.get(600)
            self.sent[stored.partition, stored.offset] = window_id
        self._machine_windows += count

    def _label(self, window_id, values, stored):
        source = {"partition": stored.partition, "offset": stored.offset}
        way = [{}, {"source": source}, {"values": json.loads(values)}][len(self.labels) // 3 % 3]
        command = {"id": window_id, "label": signals.kind_of(window_id), **way}
        future = self._producer.send(self.plant.topic("control"), json.dumps(command).encode())
        self.labels[future.get(600).offset] = window_id

    def audit(self, exactly_once):
        """Once the feed has stopped. Returns what it counted."""
        plant = self.plant
        eventually(lambda: plant.committed() >= len(self.sent), "the last commit", timeout=600)
        outcomes, meanings, of_machines = self._outcomes()
        assert not self.sent.keys() - outcomes.keys(), "windows were lost"
        assert outcomes.keys() == self.sent.keys()
        repeats = outcomes.total() - len(outcomes)
        assert not (exactly_once and repeats), f"{repeats} outputs were repeated"
        self._audit_labels()
        self._audit_meanings(meanings)
        changes = (json.loads(record.value) for record in self._all("conditions"))
        return {
            "windows": len(self.sent),
            "repeats": repeats,
            "labels": len(self.labels),
            "models": len({model for model, _, _ in meanings}),
            **machines.audit_conditions(self._machine_windows, of_machines, changes, exactly_once),
        }

    def _outcomes(self):
        outcomes, meanings, of_machines = Counter(), defaultdict(Counter), []
        for record in self._all("assignments"):
            each = json.loads(record.value)
            source = each["source"]["partition"], each["source"]["offset"]
            assert self.sent[source] == each["id"]
            outcomes[source] += 1
            if each["sensor"].startswith("machine"):
                of_machines.append({key: each[key] for key in ("id", "sensor", "ts", "label")})
            meanings[each["model"], each["cluster"], each["label"]][
                signals.kind_of(each["id"])
            ] += 1
        for record in self._all("dead-letters"):
            headers = dict(record.headers)
            source = int(headers["partition"]), int(headers["offset"])
            assert self.sent[source] is None
            outcomes[source] += 1
        return outcomes, meanings, of_machines

    def _all(self, role):
        consumer = self.plant.new_consumer(role)
        yield from read_to_end(consumer)
        consumer.close()

    def _audit_labels(self):
        plant = self.plant

        def answered():
            events = plant.read("events")
            return {each["command"]["offset"] for each in events if "command" in each}

        eventually(lambda: answered() >= self.labels.keys(), "an answer to every label")
        assert plant.events("rejected") == []
        kept = {each["window"]["id"]: each["label"] for each in plant.export()["labels"]}
        assert kept == {each: signals.kind_of(each) for each in self.labels.values()}

    def _audit_meanings(self, meanings):
        named = {(cluster, label) for _, cluster, label in meanings if label is not None}
        assert sorted(label for _, label in named) == sorted(KINDS), "a label changed its id"
        assert len({cluster for cluster, _ in named}) == len(KINDS), "an id changed its label"
        for (_, _, label), kinds in meanings.items():
            assert label is None or kinds.most_common(1)[0][0] == label
