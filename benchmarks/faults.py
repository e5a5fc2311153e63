"""The long form of tests/faults, on three brokers. Unknown flags go to the workers."""

import argparse
import json
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import closing
from itertools import cycle, islice
from pathlib import Path
from statistics import median

import psutil
from confluent_kafka import Consumer, TopicPartition
from kafka import KafkaConsumer
from kafka import TopicPartition as KafkaPartition

from tests.faults.cluster_injector import BROKER_FAULTS, ClusterInjector, relayed_cluster
from tests.faults.injector import FAULTS
from tests.faults.ledger import FLAGS, Ledger
from tests.harness import CLIENT, Plant, answered, read_to_end

WORKER_FAULTS = [each for each in FAULTS if not each.endswith("_broker")]
ALL_FAULTS = (*WORKER_FAULTS, "block_writes_of_follower", *BROKER_FAULTS)
MAX_GROWTH = 1.15
MAX_DELAY_S = 25
MAX_RESTART_DELAY_S = 15  # a broker that stops gracefully hands its partitions over first
# In a record of the transaction log: the place of its status, and that of a decided transaction.
STATUS_AT, DECIDED = 16, (2, 3)

Span = tuple[float, float]  # from and to, in seconds since 1970


class Delays:
    """When each window was sent, and when a reader first saw its assignment."""

    def __init__(self, plant: Plant) -> None:
        self.repeats, self._spans, self._seen = 0, [], set()
        config = {"bootstrap.servers": plant.address, "group.id": "delays", "log_level": 0}
        self._consumer = Consumer(
            config | {"reconnect.backoff.max.ms": 500, "socket.timeout.ms": 2000}
        )
        self._consumer.assign([TopicPartition(plant.topic("assignments"), p, 0) for p in range(3)])
        threading.Thread(target=self._follow, daemon=True).start()

    def _follow(self) -> None:
        while True:
            for message in self._consumer.consume(1000, 0.2):
                each = None if message.error() else json.loads(message.value())
                if each and each["id"] in self._seen:
                    self.repeats += 1
                elif each and each["sensor"].startswith("sensor"):
                    self._seen.add(each["id"])
                    self._spans.append((each["ts"] / 1000, time.time()))

    def take(self) -> list[Span]:
        spans, self._spans = self._spans, []
        return spans


def marker_waits(plant: Plant) -> list[Span]:
    """Return when the coordinator took over a second to write a decided transaction's markers.

    No client can shorten that: readers, offset queries and the id's next producer all wait for it.
    """
    waits, decided = [], {}
    with closing(answered(lambda: KafkaConsumer(bootstrap_servers=plant.address, **CLIENT))) as log:
        log.assign([KafkaPartition("__transaction_state", 0)])
        log.seek_to_beginning()
        for record in read_to_end(log):
            at = record.timestamp / 1000
            if record.value and record.value[STATUS_AT] in DECIDED:
                decided.setdefault(record.key, at)
            elif at - (began := decided.pop(record.key, at)) > 1:
                waits.append((began, at))
    return waits


def longest_delay(spans: list[Span], waits: list[Span]) -> float:
    """Return the longest of `spans`, each without its greatest overlap with one of `waits`."""
    return max(
        (
            seen - sent - max([0, *(min(seen, end) - max(sent, start) for start, end in waits)])
            for sent, seen in spans
        ),
        default=0.0,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=50)
    parser.add_argument("--only", nargs="+", choices=ALL_FAULTS, default=ALL_FAULTS)
    parser.add_argument("--rate", type=int, default=200, help="windows a second")
    options, worker_flags = parser.parse_known_args()
    exactly_once, too_long = "--exactly-once" in worker_flags, []
    started, sizes, longest = time.monotonic(), [], defaultdict(float)
    with tempfile.TemporaryDirectory() as folder, relayed_cluster(Path(folder)) as pair:
        injector = ClusterInjector(*pair, Path(folder), [*FLAGS, *worker_flags])
        with injector.plant as plant:
            injector.add_worker()
            with Ledger(plant, options.rate, 10_000_000, 30 * options.rate) as ledger:
                ledger.start_machines()
                delays = Delays(plant)
                for number, fault in enumerate(islice(cycle(options.only), options.faults), 1):
                    injector.settle()
                    delays.take()
                    injector.inject(fault)
                    injector.settle()
                    ledger.catch_up()
                    memory = (psutil.Process(w.process.pid).memory_info() for w in injector.live)
                    sizes.append(max(each.rss for each in memory) / 1e6)
                    delay = longest_delay(spans := delays.take(), [])
                    longest[fault] = max(longest[fault], delay)
                    line = f"{delay:.1f} s, {sizes[-1]:.0f} MB, {delays.repeats} repeats so far"
                    if exactly_once and fault in ("freeze_broker", "freeze_coordinator"):
                        delay = longest_delay(spans, marker_waits(plant))
                        line += f"; {delay:.1f} s without the coordinator's wait to write markers"
                    graceful = fault == "restart_brokers_in_turn"
                    if delay > (MAX_RESTART_DELAY_S if graceful else MAX_DELAY_S):
                        too_long.append(number)
                    print(number, fault, line, flush=True)
            print(ledger.audit(exactly_once))
            print({fault: round(delay, 1) for fault, delay in longest.items()})
            replaced = sum(each.log.count("Nothing is fetched") for each in plant.workers)
            print(f"{replaced} consumers were replaced since they had stopped fetching")
            assert not too_long, f"the stalls of faults {too_long} were too long"
            while plant.workers:  # so that their logs are printed only after a failure
                plant.workers.pop().kill()
    print(f"{options.faults} faults in {(time.monotonic() - started) / 60:.0f} minutes")
    if (quarter := len(sizes) // 4) >= len(options.only):
        early, late = median(sizes[quarter : 2 * quarter]), median(sizes[-quarter:])
        print(
            f"The largest worker: {early:.0f} MB in the second quarter, {late:.0f} MB in the last"
        )
        assert late <= MAX_GROWTH * early, "memory grows"


if __name__ == "__main__":
    main()
