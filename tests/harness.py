"""Drives the product from outside: real processes, and Kafka clients of its own."""

import json
import os
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
import uuid
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import psutil
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import Cancelled, KafkaError, KafkaTimeoutError
from prometheus_client.parser import text_string_to_metric_families

from seshapelets_stream.broker.kafka_python.internals import net_client
from tests.kafka_server import free_port

COMMAND = [sys.executable, "-m", "seshapelets_stream"]
TIMEOUT_S = 180
# For every client of the tests, or one that starts beside a frozen broker may wait for it alone.
CLIENT = {"kafka_client": partial(net_client, 2500)}


@dataclass(frozen=True)
class Broker:
    address: str
    stand_in_because: str | None = None


def eventually(condition, what=None, timeout=TIMEOUT_S):
    """The first truthy result."""
    deadline, pause = time.monotonic() + timeout, 0.05
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what or condition}"
        time.sleep(pause)
        pause = min(1.2 * pause, 0.3)  # asking takes CPU time from the processes that it waits for
    return result


def answered(request):
    """Its result, from a broker that may only just have come back."""
    deadline = time.monotonic() + TIMEOUT_S
    while True:
        try:
            return request()
        except KafkaError as error:
            passing = error.retriable or isinstance(error, KafkaTimeoutError | Cancelled)
            if not passing or time.monotonic() > deadline:
                raise
        time.sleep(0.1)


def clean_environment(**variables):
    kept = {k: v for k, v in os.environ.items() if not k.startswith("SESHAPELETS_")}
    return kept | variables


def seshapelets(*arguments, env=None, **options):
    command, environment = [*COMMAND, *map(str, arguments)], clean_environment(**(env or {}))
    options = {"text": True, "timeout": TIMEOUT_S} | options
    return subprocess.run(command, capture_output=True, env=environment, check=False, **options)


def http(url, data=None, headers=None):
    """The status and body; status 0 if nothing answers."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(urllib.request.Request(url, data, headers or {}), timeout=10) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return 0, ""


class Worker:
    def __init__(self, arguments, log, env=None):
        self.address, self._log = f"127.0.0.1:{free_port()}", log
        self.headers = {}
        with log.open("w") as output:
            self.process = subprocess.Popen(
                [*COMMAND, "run", "--http", self.address, *map(str, arguments)],
                stdout=output,
                stderr=output,
                env=clean_environment(**(env or {})),
            )

    @property
    def log(self):
        return self._log.read_text()

    def get(self, path):
        assert self.process.poll() is None, f"the worker has exited:\n{self.log}"
        return http(f"http://{self.address}{path}", headers=self.headers)

    def status(self):
        code, body = self.get("/api/status")
        return json.loads(body) if code == 200 else {}

    def until(self, **wanted):
        """The first status with these values; a function in place of a value is a test of it."""

        def matching():
            status = self.status()
            checks = (v(status[k]) if callable(v) else status[k] == v for k, v in wanted.items())
            return status and all(checks) and status

        return eventually(matching, wanted)

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.get("/metrics")[1])
        return sum(
            sample.value
            for family in families
            for sample in family.samples
            if sample.name == f"seshapelets_{name}" and labels.items() <= sample.labels.items()
        )

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(TIMEOUT_S)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Plant:
    """One NAME on a broker: its topics, its workers, and what was written."""

    def __init__(self, address, folder, name=None, workers_address=None):
        self.address, self.folder = address, folder
        self.name = name or f"t{uuid.uuid4().hex[:10]}"
        self.flags = ["--bootstrap-servers", workers_address or address, "--name", self.name]
        self.workers = []
        self._tails = {}

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        for index, worker in enumerate(self.workers):
            worker.kill()
            print(f"--- worker {index}\n{worker.log[-3000:]}")
        for consumer, _ in self._tails.values():
            consumer.close(timeout_ms=1000)
        if "producer" in vars(self):
            with suppress(Exception):
                self.producer.close(timeout=1)
        if "admin" in vars(self):
            self.admin.close()

    @cached_property
    def producer(self):
        return self.new_producer()

    @cached_property
    def admin(self):
        return KafkaAdminClient(bootstrap_servers=self.address, **CLIENT)

    def new_producer(self, **config):
        usual = {"linger_ms": 5, "batch_size": 2**17, "reconnect_backoff_max_ms": 500}
        return KafkaProducer(bootstrap_servers=self.address, **CLIENT | usual | config)

    def topic(self, role):
        return f"{self.name}.{role}"

    def create(self, role, partitions=1, **config):
        configs = {key.replace("_", "."): str(value) for key, value in config.items()}
        topic = {"num_partitions": partitions, "replication_factor": 1, "configs": configs}
        self.admin.create_topics({self.topic(role): topic}, wait_for_metadata=True)

    def start(self, *arguments, ready=True, env=None):
        usual = ["--session-timeout", 4, "--partitions", 3]
        log = self.folder / f"{self.name}-{len(self.workers)}.log"
        self.workers.append(worker := Worker([*self.flags, *usual, *arguments], log, env))
        if ready:
            eventually(lambda: worker.get("/readyz")[0] == 200, "readiness")
        return worker

    def run(self, *arguments, **options):
        return seshapelets(*arguments, *self.flags, **options)

    def send(self, role, messages, key=None, partition=None, producer=None):
        """Messages are bytes, None or JSON. Returns each one's source."""
        producer = producer or self.producer
        futures = []
        for each in messages:
            value = each if isinstance(each, bytes | None) else json.dumps(each).encode()
            sensor = each.get("sensor") if isinstance(each, dict) else None
            own_key = key or (sensor.encode() if isinstance(sensor, str) else None)
            futures.append(producer.send(self.topic(role), value, own_key, partition=partition))
        stored = [future.get(TIMEOUT_S) for future in futures]
        return [{"partition": each.partition, "offset": each.offset} for each in stored]

    def command(self, **fields):
        """Its answer."""
        [position] = self.send("control", [fields])
        return self.answer(position)

    def answer(self, position):
        def answers():
            return [each for each in self.read("events") if each.get("command") == position]

        return eventually(answers, f"the answer to command {position}")[0]

    def records(self, role):
        """Every committed record so far."""
        if role not in self._tails:
            self._tails[role] = self.new_consumer(role), []
        consumer, records = self._tails[role]
        records += read_to_end(consumer)
        return records

    def new_consumer(self, role):
        consumer = KafkaConsumer(
            bootstrap_servers=self.address,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            fetch_max_wait_ms=50,
            max_poll_records=5000,
            reconnect_backoff_max_ms=500,
            **CLIENT,
        )
        partitions = eventually(lambda: consumer.partitions_for_topic(self.topic(role)))
        consumer.assign([TopicPartition(self.topic(role), each) for each in partitions])
        return consumer

    def read(self, role):
        return [json.loads(record.value) for record in self.records(role)]

    def events(self, kind):
        return [each for each in self.read("events") if each["event"] == kind]

    def assignments(self, count):
        eventually(lambda: len(self.records("assignments")) >= count, f"{count} assignments")
        return self.read("assignments")

    def committed_offsets(self):
        def ask():
            try:
                return self.admin.list_group_offsets(self.name)[self.name]
            except KafkaError:
                vars(self).pop("admin").close()  # it would ask the same coordinator again
                raise

        offsets = answered(ask)
        return {each.partition: max(found.offset, 0) for each, found in offsets.items()}

    def committed(self):
        """The group's offsets, added up."""
        return sum(self.committed_offsets().values())

    def export(self):
        result = self.run("export", "-")
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)


def read_to_end(consumer):
    ends = answered(lambda: consumer.end_offsets(list(consumer.assignment())))
    deadline = time.monotonic() + TIMEOUT_S
    while any(consumer.position(each) < end for each, end in ends.items()):
        assert time.monotonic() < deadline, "timed out reading to the end"
        for batch in consumer.poll(100).values():
            yield from batch
