"""One worker: its parts, wired together, started and stopped."""

import gc
import logging
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing
from importlib import import_module

import numpy as np
from msgspec.structs import replace

from seshapelets_stream.broker.factory import client_factory
from seshapelets_stream.broker.interfaces import Consumer
from seshapelets_stream.broker.kafka_python.producer import KafkaPythonProducer
from seshapelets_stream.broker.kafka_python.reader import TopicReader
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon.console.wiring import console_app
from seshapelets_stream.daemon.input_factory import InputFactory
from seshapelets_stream.daemon.lookup.pending_labels import PendingLabelLookup
from seshapelets_stream.daemon.monitoring import catalogue, lag_probe
from seshapelets_stream.daemon.monitoring.collector import Metrics, Sample
from seshapelets_stream.daemon.monitoring.gauges import VERSION, status_samples
from seshapelets_stream.daemon.monitoring.reporter import Reporter
from seshapelets_stream.daemon.pipeline.delivery import AtLeastOnce, Delivery, ExactlyOnce
from seshapelets_stream.daemon.pipeline.loop import Pipeline, PipelineIO
from seshapelets_stream.daemon.preflight import OutputTopics, preflight
from seshapelets_stream.daemon.settings import WorkerSettings
from seshapelets_stream.daemon.state_store import StateStore
from seshapelets_stream.daemon.supervisor import Stopped, Supervisor
from seshapelets_stream.daemon.training.loop import TrainerLoop
from seshapelets_stream.daemon.training.refresh_process import RefreshProcess
from seshapelets_stream.daemon.training.state_writer import StateWriter
from seshapelets_stream.decoding.settings import InputSettings
from seshapelets_stream.engine.serving.observer import Observer
from seshapelets_stream.engine.serving.sampler import Sampler
from seshapelets_stream.engine.serving.window_cache import WindowCache
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.engine.trainer import Trainer
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.float_json import json_rows
from seshapelets_stream.messages.status import Status
from seshapelets_stream.state.state import State
from seshapelets_stream.web.server import Server
from seshapelets_stream.web.settings import HttpSettings

log = logging.getLogger(__name__)

_STALLED_OUTPUT = 5.0  # seconds without confirmation, after which the worker is not ready


class Worker:
    def __init__(
        self,
        connection: Connection,
        engine: EngineSettings,
        settings: WorkerSettings,
        http: HttpSettings,
        input: InputSettings | None = None,
    ) -> None:
        self.connection, self._engine, self._settings = connection, engine, settings
        self._http, self._client = http, client_factory(settings.client)
        self.input_factory = InputFactory(connection, input or InputSettings())
        self.server = Server(http.http)
        self.supervisor = Supervisor(settings.drain_timeout)
        self.observer = Observer(
            Sampler(engine.sample_size, None), WindowCache(engine.recent_windows)
        )
        self._metrics = Metrics(connection.name, self._readings)
        self._reporter = Reporter(self._metrics, connection.topics.windows)
        self._store: StateStore | None = None
        self._consumer: Consumer | None = None
        self._pipeline: Pipeline | None = None
        self._training: TrainerLoop | None = None
        self._probe: lag_probe.LagProbe | None = None
        self._stuck: str | None = None

    def run(self) -> None:
        """Until `vitals.stop`. Raises UserError, or whatever else ended one of its threads."""
        with ExitStack() as parts:
            parts.callback(self.server.close)
            self.server.start(parts.enter_context(console_app(self, self._http)))
            try:
                pipeline = self._start(parts)
                parts.callback(self.supervisor.join, 3)
                parts.callback(self.supervisor.stop)
                self.supervisor.spawn("poll", pipeline.run)
                self.supervisor.stopping.wait()
                self._drain(pipeline)
            except Stopped:
                self.supervisor.stop()
        if self.supervisor.failure:
            raise self.supervisor.failure

    def interrupt(self) -> None:
        """For a signal handler. A worker that is still starting has nothing to finish."""
        starting = self._pipeline is None and not self.supervisor.stopping.is_set()
        # From another thread: the handler may have interrupted the holder of the event's lock.
        threading.Thread(target=self.supervisor.stop).start()
        if starting:
            raise SystemExit(0)

    def _drain(self, pipeline: Pipeline) -> None:
        log.info("Stopping")
        self.supervisor.join(self._settings.drain_timeout + 1, only="poll")
        if pipeline.undelivered and not self.supervisor.failure:
            raise UserError("stopped before Kafka confirmed the last batch; it will be read again")

    def _start(self, parts: ExitStack) -> Pipeline:
        connection, supervisor, topics = self.connection, self.supervisor, self.connection.topics
        written = preflight(connection)
        log.info("seshapelets %s reads %s; see %s", VERSION, topics.windows, self.server.url)
        store = parts.enter_context(
            closing(StateStore(connection, written.state, supervisor.on_wait))
        )
        store.restore()
        self._store = store
        store.open_for_writing()
        self._log_restored(store.state)

        consumer = parts.enter_context(
            closing(self._client.consumer(connection, self._settings.session_timeout))
        )
        delivery = parts.enter_context(closing(self._delivery(consumer, written)))
        max_payload, size = (
            written.dead_letters.max_payload,
            self._settings.batch_size or self.input_factory.batch_size,
        )
        source = parts.enter_context(
            closing(self.input_factory.source(consumer, self._reporter, supervisor.on_wait))
        )
        io = PipelineIO(consumer, source, delivery, topics, max_payload, size)
        pipeline = Pipeline(io, store, self.observer, self._reporter, supervisor)
        self._consumer, self._pipeline = consumer, pipeline

        training = self._training = self._new_training(parts, store)
        fetcher = self.input_factory.fetcher(self._engine.recent_windows, supervisor.on_wait)
        parts.callback(fetcher.close)
        lookup = PendingLabelLookup(
            store, self.observer.recents, fetcher, lambda: bool(training.trainer)
        )
        self._probe = lag_probe.LagProbe(
            parts.enter_context(TopicReader(connection, topics.windows))
        )

        threading.Thread(target=warm_up, args=(store.state,), daemon=True).start()
        supervisor.spawn("state", store.follow)
        supervisor.spawn(
            "trainer",
            lambda: training.run_once(lambda: 0 in consumer.partitions, pipeline.polled_at),
        )
        supervisor.spawn("lookup", lambda: lookup.run_once(pipeline.positions), pause=0.2)
        supervisor.spawn("probe", self._probe_turn, pause=lag_probe.INTERVAL_S)
        return pipeline

    def _delivery(self, consumer: Consumer, written: OutputTopics) -> Delivery:
        connection, settings = self.connection, self._settings
        limit = min(written.assignments.limit, written.dead_letters.limit)
        if not settings.exactly_once:
            return AtLeastOnce(
                consumer, self._client.producer(connection, limit), self.supervisor.on_wait
            )
        # A dead worker's open transaction holds up its partitions until it times out.
        identity = f"{connection.group_id}-{uuid.uuid4().hex}"
        timeout = min(settings.session_timeout, 60)
        return ExactlyOnce(
            consumer,
            lambda: self._client.transactional_producer(connection, limit, identity, timeout),
            self.supervisor.on_wait,
            timeout,
        )

    def _new_training(self, parts: ExitStack, store: StateStore) -> TrainerLoop:
        connection, find = self.connection, self.observer.recents.find
        producer = parts.enter_context(KafkaPythonProducer(connection))
        return TrainerLoop(
            connection,
            StateWriter(store, producer, connection.topics.events, self.supervisor.on_wait),
            parts.enter_context(closing(RefreshProcess(self._settings.refresh_timeout))),
            self.supervisor,
            lambda now: Trainer(self._engine, find, now),
            self._reporter.training,
        )

    def _probe_turn(self) -> None:
        if self._probe and self._consumer:
            self._probe.run_once()
            self.supervisor.probed(self._probe.broker_up)
            self.observer.sampler.share = len(self._consumer.partitions) / (
                len(self._probe.ends) or 1
            )
        known, self._stuck = self._stuck, self.supervisor.stuck(self._settings.stall_timeout)
        if self._stuck and self._stuck != known:
            log.error(
                "The %s loop is stuck in %s", self._stuck, self.supervisor.stack_of(self._stuck)
            )

    def _log_restored(self, state: State) -> None:
        if state.serving:
            number, labels = state.serving.version.number, len(state.labels)
            log.info("Restored model %d and %d labels", number, labels)
        else:
            log.info("No model yet: the first is fitted as soon as windows arrive")

    @property
    def state(self) -> State:
        return self._store.state if self._store else State()

    def status(self) -> Status:
        trainer = self._training and self._training.trainer
        return replace(
            self.observer.status(self.state),
            name=self.connection.name,
            bootstrap_servers=self.connection.bootstrap_servers,
            ready=self.why_unready() is None,
            trainer=bool(trainer),
            refreshing=bool(trainer and trainer.refreshing),
            epoch=self._store.epoch if self._store else 0,
            partitions=tuple(sorted(self._consumer.partitions)) if self._consumer else (),
            lag=sum(self._lag().values()),
        )

    def why_unhealthy(self) -> str | None:
        if self._probe and not self._probe.broker_up:
            return None
        stuck = self.supervisor.stuck(self._settings.stall_timeout)
        return stuck and f"the {stuck} loop is stuck"

    def why_unready(self) -> str | None:
        if self.supervisor.stopping.is_set():
            return "stopping"
        if not (self._consumer and self._pipeline and self._probe):
            return "restoring the state"
        if not self._probe.broker_up:
            return "Kafka is unreachable"
        if self._pipeline.paused_by:
            return "the schema registry does not answer"
        since = self._pipeline.delivering_since
        if since and time.monotonic() - since > _STALLED_OUTPUT:
            return "Kafka does not confirm the outputs"
        return None if self._pipeline.joined else "joining the consumer group"

    def metrics_text(self) -> bytes:
        return self._metrics.text()

    def _lag(self) -> dict[int, int]:
        return self._probe.lag(self._pipeline.positions) if self._probe and self._pipeline else {}

    def _readings(self) -> Iterator[Sample]:
        yield from status_samples(self.status(), self.state, self._lag(), self._settings.client)
        yield catalogue.BROKER_UP, (), bool(self._probe and self._probe.broker_up)
        yield catalogue.DAMAGED, (), self._store.damaged if self._store else 0


# A batch makes thousands of short-lived objects. By default they set off full collections,
# which walk every imported library, and stall the loop while they do.
GC_THRESHOLD = 50_000


def warm_up(state: State) -> None:
    gc.set_threshold(GC_THRESHOLD)
    json_rows(np.zeros((1, 1)))
    if state.serving:
        model = state.serving.model
        model.assess(np.zeros((1, model.n_channels, model.n_points)))  # loads the kernels
    import_module("river.drift")  # takes over a second
    gc.freeze()
