"""Runs the demo: a broker, a worker and a stream, and keeps score."""

import logging
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

from msgspec.structs import replace

from seshapelets_stream.admin.send import CONFIRM_TIMEOUT_S, label_record, window_record
from seshapelets_stream.broker.kafka_python.producer import KafkaPythonProducer
from seshapelets_stream.broker.kafka_python.reader import TopicReader
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon.settings import WorkerSettings
from seshapelets_stream.daemon.worker import Worker
from seshapelets_stream.demo.broker import SESSION_TIMEOUT, embedded_broker
from seshapelets_stream.demo.scenarios import ScheduledWindow
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.messages.assignment import decode_assignment
from seshapelets_stream.messages.events import (
    Applied,
    Event,
    NewCluster,
    decode_event,
    describe_event,
)
from seshapelets_stream.offline.rand_index import Agreement
from seshapelets_stream.web.settings import HttpSettings

_STEP = 0.1
_PRELUDE = 5.0  # seconds of stream that are played without a model
_CATCH_UP_TIMEOUT_S = (
    240.0  # seconds past the set end, after which a worker that lags is given up on
)


@dataclass
class Score:
    sent: int = 0
    labels: int = 0
    assigned: int = 0
    agreement: Agreement = field(default_factory=Agreement)


class DemoRunner:
    def __init__(self, worker: Worker, connection: Connection, parts: ExitStack) -> None:
        self.worker, self.connection, self.score = worker, connection, Score()
        self._producer = parts.enter_context(KafkaPythonProducer(connection))
        self._assignments = parts.enter_context(
            TopicReader(connection, connection.topics.assignments)
        )
        self._events = parts.enter_context(TopicReader(connection, connection.topics.events))
        for reader in (self._assignments, self._events):
            reader.seek(dict.fromkeys(reader.partitions(), 0))
        self._held_back: dict[str, str] = {}
        self.ended = False

    def play(
        self, schedule: Iterable[ScheduledWindow], seconds: float | None
    ) -> Iterator[list[str]]:
        """Yields what there is to tell, several times a second, until the time is up."""
        remaining, started = iter(schedule), time.monotonic()
        scheduled, stood = next(remaining, None), 0.0
        while not self.worker.supervisor.stopping.wait(_STEP):
            passed, due, told = time.monotonic() - started, [], []
            # A new machine compiles the kernels first, and the story must not run on meanwhile.
            if self.worker.state.serving is None and passed > _PRELUDE:
                told = (
                    [] if stood else ["Waiting for the first model; a new machine needs a minute"]
                )
                stood = passed - _PRELUDE
            elapsed = passed - stood
            if seconds is not None and passed > seconds + _CATCH_UP_TIMEOUT_S:
                return
            if seconds is not None and elapsed >= seconds:
                scheduled = None
                if self.caught_up:
                    return
            while scheduled and scheduled.at <= elapsed:
                due.append(scheduled)
                scheduled = next(remaining, None)
            self._send(due)
            self.ended = scheduled is None
            yield told + [each.remark for each in due if each.remark] + self._listen()

    @property
    def caught_up(self) -> bool:
        return self.score.assigned >= self.score.sent

    def _send(self, schedule: list[ScheduledWindow]) -> None:
        topics, now = self.connection.topics, round(time.time() * 1000)
        windows = [replace(scheduled.example.window, ts=now) for scheduled in schedule]
        labels = []
        for scheduled, window in zip(schedule, windows, strict=True):
            if scheduled.example.label is not None and scheduled.revealed:
                labels.append(label_record(window, scheduled.example.label, "demo"))
            elif scheduled.example.label is not None:
                self._held_back[window.id] = scheduled.example.label
        for topic, records in (
            (topics.control, labels),
            (topics.windows, map(window_record, windows)),
        ):
            if batch := list(records):
                self._producer.send(topic, batch).wait(CONFIRM_TIMEOUT_S)
        self.score.sent += len(windows)
        self.score.labels += len(labels)

    def _listen(self) -> list[str]:
        for record in self._assignments.poll(0.01, 5000):
            assignment = decode_assignment(record.value or b"")
            self.score.assigned += 1
            self.score.agreement.add(self._held_back.pop(assignment.id, None), assignment.cluster)
        events = (decode_event(record.value) for record in self._events.poll(0.01))
        return [
            describe_event(event) + self._invitation(event)
            for event in events
            if event and not (isinstance(event, Applied) and event.by == "demo")
        ]

    def _invitation(self, event: Event) -> str:
        unnamed = isinstance(event, NewCluster) and event.label is None
        return f". Name it at {self.worker.server.url}" if unnamed else ""


@contextmanager
def running_demo(engine: EngineSettings, http: HttpSettings) -> Iterator[DemoRunner]:
    """A show whose worker is ready. On leaving, every process that it started has ended."""
    logging.getLogger("seshapelets_stream").setLevel(logging.CRITICAL)
    with ExitStack() as parts:
        connection = Connection(parts.enter_context(embedded_broker()), "demo", partitions=1)
        settings = WorkerSettings(session_timeout=SESSION_TIMEOUT, drain_timeout=2)
        worker = Worker(connection, engine, settings, http)
        thread = threading.Thread(target=_run, args=(worker,), name="worker", daemon=True)
        thread.start()
        parts.callback(thread.join, 15)
        parts.callback(worker.supervisor.stop)
        while worker.why_unready() and not worker.supervisor.stopping.wait(0.05):
            pass
        if not worker.supervisor.failure:
            yield DemoRunner(worker, connection, parts)
        if worker.supervisor.failure:
            raise worker.supervisor.failure


def _run(worker: Worker) -> None:
    try:
        worker.run()
    except BaseException as error:
        worker.supervisor.failure = error
        worker.supervisor.stop()
