"""The daemon from topic to topic: its rate, latency and memory."""

import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import astuple
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks.speed.maths import PEERS
from benchmarks.speed.rig import OWN_CORE, PARTITIONS, Pace, Rig, confine, cpu_seconds
from benchmarks.speed.rows import Row
from tests.harness import Worker, eventually, read_to_end, seshapelets

NewRig = Callable[[], AbstractContextManager[Rig]]
Drain = Callable[[], Pace]
BACKLOG = 120_000
WIDE_BACKLOG = 8000
ROUNDS = 5
WARM_UP_ROUNDS = 4  # for each release, in which the broker's JIT compiler fills its core
WARM_UP_MS = 1000  # of a round of latency, which starts from an idle worker
MINIROCKET = "a MiniRocket service"
RATE = "windows/s"
LARGE_FLEET, LAPS = 100_000, (4, 12)  # windows from each


def rates(new_rig: NewRig, peers: str, saved: Path) -> Iterator[Row]:
    service = [peers, PEERS / "service.py"]
    copy, plain, fast_copy, fast, rocket = _in_turns(
        _service(new_rig, service, [], BACKLOG),
        _daemons(new_rig, "kafka-python"),
        _service(new_rig, [sys.executable, PEERS / "fast_copy.py"], [], BACKLOG),
        _daemons(new_rig, "confluent"),
        _service(new_rig, service, [saved], BACKLOG // 6),
    )
    for what, ours, beside, theirs in (
        ("the daemon", plain, "a kafka-python loop that only copies", copy),
        ("the daemon", plain, MINIROCKET, rocket),
        ("`--client confluent`", fast, "a confluent-kafka loop that only copies", fast_copy),
        ("`--client confluent`", fast, MINIROCKET, rocket),
    ):
        yield Row(what, ours.rate, beside, theirs.rate, RATE)
        yield Row(f"{what}, CPU time", ours.cpu, beside, theirs.cpu)


def wide(new_rig: NewRig, peers: str, saved: Path, form: str) -> Iterator[Row]:
    plain, fast, rocket = _in_turns(
        _daemons(new_rig, "kafka-python", backlog=WIDE_BACKLOG),
        _daemons(new_rig, "confluent", backlog=WIDE_BACKLOG),
        _service(new_rig, [peers, PEERS / "service.py"], [saved], WIDE_BACKLOG // 5),
        rounds=3,
    )
    for what, ours in (("the daemon", plain), ("`--client confluent`", fast)):
        yield Row(f"{what}, 3 channels as {form}", ours.rate, MINIROCKET, rocket.rate, "/s")


def conditions(new_rig: NewRig) -> Iterator[Row]:
    for client in ("kafka-python", "confluent"):
        on, off = _in_turns(
            _daemons(new_rig, client), _daemons(new_rig, client, 1, "--no-conditions")
        )
        yield Row(f"{client} with conditions", on.rate, "`--no-conditions`", off.rate, RATE)
        yield Row(f"{client} with conditions, CPU time", on.cpu, "`--no-conditions`", off.cpu)


def large_fleet(new_rig: NewRig) -> Iterator[Row]:
    """Memory as 100,000 sensors go on sending, with conditions and without."""
    sizes = []
    for flag in ("--conditions", "--no-conditions"):
        with new_rig() as rig:
            worker = rig.worker(flag, "--client", "confluent", "--refresh-interval", 3600)
            rig.teach(worker)
            for laps in LAPS:
                while rig.sent < laps * LARGE_FLEET:
                    rig.send(LARGE_FLEET, LARGE_FLEET)
                    rig.catch_up()
                sizes.append(psutil.Process(worker.process.pid).memory_info().rss / 1e6)
    for laps, on, off in zip(LAPS, sizes, sizes[len(LAPS) :], strict=False):
        what = f"a worker after {laps} windows from each of {LARGE_FLEET:,} sensors"
        yield Row(what, on, "`--no-conditions`", off, "MB")


def workers(new_rig: NewRig) -> Iterator[Row]:
    one, two = _in_turns(_daemons(new_rig, "kafka-python"), _daemons(new_rig, "kafka-python", 2))
    yield Row("two workers, CPU time", two.cpu, "one worker", one.cpu)


def latency(new_rig: NewRig, released: dict[str, str]) -> Iterator[Row]:
    """At half the rate of the earlier release, whose environment is `released`."""
    for client in ("kafka-python", "confluent"):
        with new_rig() as old_rig, new_rig() as rig:
            flags = "--client", client
            pairs = (rig, rig.worker(*flags)), (old_rig, old_rig.worker(*flags, env=released))
            for each, worker in pairs:
                each.teach(worker)
            old = [pairs[1][1].process.pid]
            rate = np.median([old_rig.drain(old, BACKLOG // 3).rate for _ in range(3)]) / 2
            for pair in pairs * WARM_UP_ROUNDS:
                _p99(*pair, rate, refreshing=False)
            rounds = [
                [[_p99(*pair, rate, refreshing) for pair in pairs] for refreshing in (False, True)]
                for _ in range(ROUNDS)
            ]
        for when, (ours, theirs) in zip(("", " in a refresh"), np.median(rounds, 0), strict=True):
            what = f"p99{when}, {client} at {rate:,.0f}/s"
            yield Row(what, ours, "the earlier release", theirs, "ms")


def footprint(new_rig: NewRig) -> Iterator[Row]:
    with new_rig() as rig:
        worker = rig.worker("--refresh-interval", 10)
        rig.teach(worker)
        sizes = []
        for count, sensors in ((100_000, 10_000), (900_000, 100_000)):
            for _ in range(count // 50_000):
                rig.send(50_000, sensors)
                rig.catch_up()
            sizes.append(_megabytes(worker))
        what = "worker and refresh process after 1M windows, 100,000 sensors"
        yield Row(what, sizes[1], "a tenth of each", sizes[0], "MB")

        assert worker.stop() == 0
        started = time.monotonic()
        worker = rig.worker()
        yield Row("a warm restart, to ready", time.monotonic() - started, unit="s")
        time.sleep(10)
        processes = [psutil.Process(worker.process.pid), *worker.children()]
        before = sum(map(cpu_seconds, processes))
        time.sleep(30)
        yield Row("idle", (sum(map(cpu_seconds, processes)) - before) / 0.3, unit="% of a core")
    started = time.monotonic()
    seshapelets("--help")
    yield Row("`seshapelets --help`", time.monotonic() - started, unit="s")


def _in_turns(*contenders: AbstractContextManager[Drain], rounds: int = ROUNDS) -> list[Pace]:
    """Round by round, so that a slow spell of the machine hits them alike."""
    with ExitStack() as stack:
        drains = list(map(stack.enter_context, contenders))
        paces = [[astuple(drain()) for drain in drains] for _ in range(rounds)]
    return [Pace(*each) for each in np.median(paces, axis=0)]


@contextmanager
def _daemons(
    new_rig: NewRig, client: str, count: int = 1, *more: str, backlog: int = BACKLOG
) -> Iterator[Drain]:
    with new_rig() as rig:
        flags = "--client", client, "--refresh-interval", 3600, *more
        group = [rig.worker(*flags)]
        rig.teach(group[0])
        group += [rig.worker(*flags) for _ in range(count - 1)]
        for each in group:
            each.until(partitions=lambda owned: len(owned) == PARTITIONS // count)
        rig.send(backlog // 4)
        rig.catch_up()
        yield partial(rig.drain, [each.process.pid for each in group], backlog)


@contextmanager
def _service(
    new_rig: NewRig, command: list[object], more: list[object], count: int
) -> Iterator[Drain]:
    with new_rig() as rig:
        arguments = [*command, rig.plant.address, rig.plant.name, *more]
        with subprocess.Popen(list(map(str, arguments))) as process:
            try:
                rig.send(count // 10)
                rig.catch_up()
                confine(process.pid, OWN_CORE)
                yield partial(rig.drain, [process.pid], count)
            finally:
                process.kill()


def _p99(rig: Rig, worker: Worker, rate: float, refreshing: bool, seconds: float = 5) -> float:
    """From a window's timestamp, set as it is produced, to the broker's on its assignment."""
    consumer = rig.plant.new_consumer("assignments")
    worker.until(refreshing=False)
    for partition, end in consumer.end_offsets(list(consumer.assignment())).items():
        consumer.seek(partition, end)
    started, before, asked = time.monotonic(), rig.sent, 0
    while (elapsed := time.monotonic() - started) < seconds:
        if refreshing and elapsed > asked / 2:  # one is always under way or due
            rig.plant.producer.send(rig.plant.topic("control"), b'{"op": "refresh"}')
            asked += 1
        rig.send(before + round(elapsed * rate) - rig.sent, flush=False)
        time.sleep(0.002)
    rig.catch_up()
    eventually(lambda: not worker.status()["refreshing"] and time.sleep(1) is None)
    times = [(json.loads(each.value)["ts"], each.timestamp) for each in read_to_end(consumer)]
    consumer.close()
    warm = min(times)[0] + WARM_UP_MS
    delays = [stored - sent for sent, stored in times if sent >= warm]
    return float(np.percentile(delays, 99))


def _megabytes(worker: Worker) -> float:
    """Proportional set size, so that the libraries that they share count once."""
    processes = [psutil.Process(worker.process.pid), *worker.children()]
    return sum(each.memory_full_info().pss for each in processes) / 1e6
