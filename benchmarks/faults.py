"""The long form of tests/faults, on three brokers. Unknown flags go to the workers."""

import argparse
import json
import tempfile
import threading
import time
from collections import defaultdict
from itertools import cycle, islice
from pathlib import Path
from statistics import median

import psutil
from confluent_kafka import Consumer, TopicPartition

from tests.faults.cluster_injector import BROKER_FAULTS, ClusterInjector, relayed_cluster
from tests.faults.injector import FAULTS
from tests.faults.ledger import FLAGS, Ledger
from tests.harness import Plant

WORKER_FAULTS = [each for each in FAULTS if not each.endswith("_broker")]
ALL_FAULTS = (*WORKER_FAULTS, "block_writes_of_follower", *BROKER_FAULTS)
MAX_GROWTH = 1.15
MAX_DELAY_S = 25


class Delays:
    """The longest time from a window's sending to a reader's first sight of its assignment."""

    def __init__(self, plant: Plant) -> None:
        self.longest, self._seen = 0.0, set()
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
                if each and each["sensor"].startswith("sensor") and each["id"] not in self._seen:
                    self._seen.add(each["id"])
                    self.longest = max(self.longest, time.time() - each["ts"] / 1000)

    def take(self) -> float:
        longest, self.longest = self.longest, 0.0
        return longest


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=50)
    parser.add_argument("--only", nargs="+", choices=ALL_FAULTS, default=ALL_FAULTS)
    parser.add_argument("--rate", type=int, default=200, help="windows a second")
    options, worker_flags = parser.parse_known_args()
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
                    longest[fault] = max(longest[fault], delay := delays.take())
                    print(number, fault, f"{delay:.1f} s, {sizes[-1]:.0f} MB", flush=True)
            print(ledger.audit(exactly_once="--exactly-once" in worker_flags))
            print({fault: round(delay, 1) for fault, delay in longest.items()})
            replaced = sum(each.log.count("Nothing is fetched") for each in plant.workers)
            print(f"{replaced} consumers were replaced since they had stopped fetching")
            assert max(longest.values()) <= MAX_DELAY_S, "a stall was too long"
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
