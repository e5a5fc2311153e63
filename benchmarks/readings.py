"""Measures single readings: python -m benchmarks.readings [PART ...]

Everything is in CPU time, and each ratio comes from one run, so a busy machine matters little.
It uses the broker in KAFKA_BOOTSTRAP, or else starts Apache Kafka.
"""

import argparse
import gc
import json
import os
import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

import confluent_kafka
import kafka
import numpy as np
import psutil

from benchmarks.speed.rig import cpu_seconds
from seshapelets_stream.daemon.input_factory import MAX_BATCH_RECORDS
from seshapelets_stream.daemon.tuning import GC_THRESHOLD
from seshapelets_stream.decoding.settings import FieldSettings
from seshapelets_stream.decoding.windows import WindowDecoder
from seshapelets_stream.messages.record import PlainRecord
from tests import signals
from tests.harness import Plant, Worker, eventually
from tests.kafka_server import KafkaServer

decode_windows = WindowDecoder(FieldSettings())

START = 1_766_300_000_000
PARTITIONS = 6
KINDS = ("wave", "spike", "steps")
FORMS = {
    "JSON": b'{"sensor":"%b","ts":%d,"value":%b}',
    "line protocol": b"vibration,sensor=%b value=%b %d000000\n",
}


class Feed:
    def __init__(self, plant: Plant, form: str, size: int) -> None:
        self.plant, self._form, self.sent, self._rounds = plant, form, 0, 0
        rng = np.random.default_rng(0)
        self._values = [
            [b"%r" % x for _ in range(8) for x in signals.points(kind, rng, size).tolist()]
            for kind in KINDS
        ]
        # Without idempotence, a retry would put readings out of order.
        config = {"bootstrap.servers": plant.address, "enable.idempotence": True}
        self._producer = confluent_kafka.Producer(config)

    def send(self, sensors: range, rounds: int) -> None:
        topic, template = self.plant.topic("windows"), FORMS[self._form]
        names = [b"sensor-%d" % sensor for sensor in sensors]
        for index in range(self._rounds, self._rounds + rounds):
            ts = START + 10 * index
            for sensor, name in enumerate(names):
                values = self._values[sensor % len(KINDS)]
                value = values[index % len(values)]
                parts = (name, ts, value) if self._form == "JSON" else (name, value, ts)
                self._producer.produce(topic, template % parts, name)
                self.sent += 1
                if self.sent % 50_000 == 0:
                    self._producer.flush(120)
        self._rounds += rounds
        self._producer.flush(120)

    def wait(self) -> None:
        eventually(lambda: self.plant.committed() >= self.sent, "the backlog", timeout=900)


@contextmanager
def serving(
    address: str, folder: Path, form: str, client: str, size: int
) -> Iterator[tuple[Feed, Worker]]:
    """A worker with a model, pinned so that no refresh is counted."""
    with Plant(address, folder) as plant:
        plant.create("windows", PARTITIONS)
        feed = Feed(plant, form, size)
        feed.send(range(100), 2 * size)
        worker = plant.start("--window-size", size, "--client", client, "--session-timeout", 300)
        feed.wait()
        plant.command(op="pin", model=worker.until(model=bool, refreshing=False)["model"])
        yield feed, worker
        plant.workers.pop().kill()
        plant.admin.delete_topics([plant.topic("windows")])


def bare_rate(plant: Plant, client: str, offsets: dict[int, int], count: int, most: int) -> float:
    """Of fetching records and taking each one's value, with no group and no decoding."""
    topic = plant.topic("windows")
    gc.set_threshold(GC_THRESHOLD)  # tuned as the worker is
    if client == "confluent":
        fast = confluent_kafka.Consumer({"bootstrap.servers": plant.address, "group.id": "bare"})
        fast.assign([confluent_kafka.TopicPartition(topic, *each) for each in offsets.items()])
        with closing(fast):
            return _pace(lambda: [each.value() for each in fast.consume(most, 0.1)], count)
    with closing(kafka.KafkaConsumer(bootstrap_servers=plant.address, metrics_enabled=False)) as it:
        it.assign([kafka.TopicPartition(topic, partition) for partition in offsets])
        for partition, offset in offsets.items():
            it.seek(kafka.TopicPartition(topic, partition), offset)
        return _pace(
            lambda: [each.value for run in it.poll(100, most).values() for each in run], count
        )


def _pace(fetch: Callable[[], list[object]], count: int) -> float:
    started, seen = time.process_time(), 0
    while seen < count:
        seen += len(fetch())
    return seen / (time.process_time() - started)


def _round(feed: Feed, worker: Worker, client: str, sensors: int, each: int) -> tuple[float, float]:
    """The bare consumer's rate and the worker's, over one backlog."""
    process, count = psutil.Process(worker.process.pid), sensors * each
    with closing(feed.plant.new_consumer("windows")) as consumer:
        ends = consumer.end_offsets(list(consumer.assignment()))
    process.send_signal(signal.SIGSTOP)
    feed.send(range(sensors), each)
    before = cpu_seconds(process)
    process.send_signal(signal.SIGCONT)
    # At the same time, so that both meet the same machine, and at whichever batch size suits it.
    starts = {where.partition: offset for where, offset in ends.items()}
    bare = max(
        bare_rate(feed.plant, client, starts, count, most) for most in (500, MAX_BATCH_RECORDS)
    )
    feed.wait()
    return bare, count / (cpu_seconds(process) - before)


def rate(address: str, folder: Path) -> None:
    size, sensors = 256, 1000
    print("| client | form | bare consumer | worker | share | least and most |")
    print("| --- | --- | --- | --- | --- | --- |")
    for client in ("kafka-python", "confluent"):
        for form in FORMS:
            with serving(address, folder, form, client, size) as (feed, worker):
                feed.send(range(sensors), size)  # so that every sensor's sampling interval is known
                feed.wait()
                rates = np.array(
                    [_round(feed, worker, client, sensors, 2 * size) for _ in range(5)]
                )
                assigned = partial(worker.metric, "windows_assigned_total")
                eventually(lambda got=assigned: got() == feed.sent // size, "every window", 10)
            (bare, ours), shares = np.median(rates, axis=0), rates[:, 1] / rates[:, 0]
            print(
                f"| {client} | {form} | {bare:,.0f} | {ours:,.0f} | {np.median(shares):.0%} "
                f"| {min(shares):.0%} to {max(shares):.0%} |",
                flush=True,
            )


def memory(address: str, folder: Path) -> None:
    size = 64
    print("| sensors | resident MB | bytes a sensor |\n| --- | --- | --- |")
    with serving(address, folder, "JSON", "confluent", size) as (feed, worker):
        process, known = psutil.Process(worker.process.pid), 100
        base = process.memory_info().rss
        print(f"| {known} | {base / 1e6:.0f} | |")
        for sensors in (10_000, 100_000):
            feed.send(range(known, sensors), size // 2)
            feed.wait()
            eventually(lambda n=sensors: worker.metric("sensors_assembling") == n)
            known, now = sensors, process.memory_info().rss
            print(f"| {sensors:,} | {now / 1e6:.0f} | {(now - base) / sensors:,.0f} |")


def decoding(address: str, folder: Path) -> None:
    messages = signals.messages(2000, n_points=256)
    bodies = [json.dumps(each | {"ts": START}, separators=(",", ":")) for each in messages]
    records = [PlainRecord(0, n, 0, None, body.encode()) for n, body in enumerate(bodies)]
    worker_decode = WindowDecoder(FieldSettings(), compiled=True)
    ways: dict[str, Callable[[], object]] = {
        "short decimals, in a worker": lambda: worker_decode(records),
        "usual JSON": lambda: decode_windows(records),
        "the general path": lambda: [decode_windows.decode_general(each) for each in records],
    }
    for name, decode in ways.items():
        times = []
        for _ in range(15):
            started = time.process_time()
            decode()
            times.append(time.process_time() - started)
        print(f"{name}: {1e6 * np.median(times) / len(records):.1f} µs a window of 256 points")


def main() -> None:
    parts = {each.__name__: each for each in (decoding, rate, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - parts.keys():
        parser.error(f"there is no part {min(unknown)}")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        address = os.environ.get("KAFKA_BOOTSTRAP")
        address = address or stack.enter_context(KafkaServer(folder)).address
        for name in chosen:
            print(f"\n{name}\n")
            parts[name](address, folder)


if __name__ == "__main__":
    main()
