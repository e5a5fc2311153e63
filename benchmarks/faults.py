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
# In a record of the transaction log: the place of its status, and that of a decided transaction.
STATUS_AT, DECIDED = 16, (2, 3)


class Delays:
    """The longest time from a window's sending to a reader's first sight of its assignment."""

    def __init__(self, plant: Plant) -> None:
        self.longest, self.repeats, self._seen = 0.0, 0, set()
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
                    self.longest = max(self.longest, time.time() - each["ts"] / 1000)

    def take(self) -> float:
        longest, self.longest = self.longest, 0.0
        return longest


def longest_marker_wait(plant: Plant, since: float) -> float:
    """Return the most seconds that the coordinator took to write a decided transaction's markers.

    No client can shorten that: readers, offset queries and the id's next producer all wait for it.
    """
    longest, decided = 0.0, {}
    with closing(answered(lambda: KafkaConsumer(bootstrap_servers=plant.address, **CLIENT))) as log:
        log.assign([KafkaPartition("__transaction_state", 0)])
        log.seek_to_beginning()
        for record in read_to_end(log):
            at = record.timestamp / 1000
            if record.value and record.value[STATUS_AT] in DECIDED:
                decided.setdefault(record.key, at)
            elif (began := decided.pop(record.key, 0)) >= since:
                longest = max(longest, at - began)
    return longest


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=50)
    parser.add_argument("--only", nargs="+", choices=ALL_FAULTS, default=ALL_FAULTS)
    parser.add_argument("--rate", type=int, default=200, help="windows a second")
    options, worker_flags = parser.parse_known_args()
    exactly_once, unexplained = "--exactly-once" in worker_flags, []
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
                    began = time.time()
                    injector.inject(fault)
                    injector.settle()
                    ledger.catch_up()
                    memory = (psutil.Process(w.process.pid).memory_info() for w in injector.live)
                    sizes.append(max(each.rss for each in memory) / 1e6)
                    longest[fault] = max(longest[fault], delay := delays.take())
                    line = f"{delay:.1f} s, {sizes[-1]:.0f} MB, {delays.repeats} repeats so far"
                    if exactly_once and fault == "freeze_broker":
                        delay -= (wait := longest_marker_wait(plant, began))
                        line += f"; the coordinator waited {wait:.1f} s to write markers"
                    unexplained.append(delay)
                    print(number, fault, line, flush=True)
            print(ledger.audit(exactly_once))
            print({fault: round(delay, 1) for fault, delay in longest.items()})
            replaced = sum(each.log.count("Nothing is fetched") for each in plant.workers)
            print(f"{replaced} consumers were replaced since they had stopped fetching")
            assert max(unexplained) <= MAX_DELAY_S, "a stall was too long"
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
