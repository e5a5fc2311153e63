"""Builds one worker from its parts, and runs and stops it."""

import logging
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import islice
from statistics import median

from msgspec.structs import replace

from seshapelets_stream.broker.factory import client_factory
from seshapelets_stream.broker.group_member import GroupMember
from seshapelets_stream.broker.interfaces import Consumer
from seshapelets_stream.broker.kafka_python.group_size import count_members
from seshapelets_stream.broker.kafka_python.producer import KafkaPythonProducer
from seshapelets_stream.broker.kafka_python.reader import TopicReader
from seshapelets_stream.broker.kafka_python.topic_watch import TopicWatch
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon.conditions.fleet_store import FleetStore
from seshapelets_stream.daemon.conditions.stage import ConditionStage
from seshapelets_stream.daemon.conditions.topics import prepare_topics
from seshapelets_stream.daemon.console.wiring import console_app
from seshapelets_stream.daemon.input_factory import InputFactory
from seshapelets_stream.daemon.lookup.current_windows import find_current
from seshapelets_stream.daemon.lookup.pending_labels import PendingLabelLookup
from seshapelets_stream.daemon.lookup.pending_spans import PendingSpanLookup
from seshapelets_stream.daemon.monitoring import catalogue, lag_probe
from seshapelets_stream.daemon.monitoring.collector import Metrics, Sample
from seshapelets_stream.daemon.monitoring.fleet_gauges import fleet_samples
from seshapelets_stream.daemon.monitoring.gauges import VERSION, status_samples
from seshapelets_stream.daemon.monitoring.reporter import Reporter
from seshapelets_stream.daemon.pipeline.delivery import AtLeastOnce, Delivery, ExactlyOnce
from seshapelets_stream.daemon.pipeline.loop import Pipeline, PipelineIO
from seshapelets_stream.daemon.preflight import patiently, preflight
from seshapelets_stream.daemon.settings import WorkerSettings
from seshapelets_stream.daemon.state_store import StateStore
from seshapelets_stream.daemon.supervisor import Stopped, Supervisor
from seshapelets_stream.daemon.training.loop import TrainerLoop
from seshapelets_stream.daemon.training.refresh_process import RefreshProcess
from seshapelets_stream.daemon.training.state_writer import StateWriter
from seshapelets_stream.daemon.tuning import tune_allocator, warm_up
from seshapelets_stream.decoding.settings import InputSettings
from seshapelets_stream.engine.conditions.query import FleetSnapshot
from seshapelets_stream.engine.conditions.settings import ConditionSettings
from seshapelets_stream.engine.serving.observer import Observer
from seshapelets_stream.engine.serving.sampler import Sampler
from seshapelets_stream.engine.serving.window_cache import WindowCache
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.engine.span_windows import span_size
from seshapelets_stream.engine.trainer import Trainer
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.span import Span
from seshapelets_stream.messages.status import Status
from seshapelets_stream.state.fleet import FleetReplica
from seshapelets_stream.state.state import State
from seshapelets_stream.web.server import Server
from seshapelets_stream.web.settings import HttpSettings

log = logging.getLogger(__name__)

# How long a batch may go unconfirmed before /readyz fails. A healthy one takes well under a second,
# so this rides out a brief stall.
_STALLED_OUTPUT_S = 5.0
_LEADERLESS_S = 5.0  # before /readyz fails for a topic; an election takes far less
# How often the main thread wakes. Any thread may receive a signal, but Python runs its handler only
# on the main one, so a wait with no timeout could miss a SIGTERM. Longer would delay a shutdown.
_SIGNAL_CHECK_S = 0.5
_RATE_SENSORS = 101  # whose median interval gives the sampling rate of readings


class Worker:
    """One process of the daemon: the poll loop, the trainer, the HTTP server and the rest.

    The constructor binds the HTTP port, and may raise UserError. `run` blocks its caller, and does
    the work on other threads. Any thread may read `state`, the status, the health checks and the
    metrics, none of which waits for Kafka.
    """

    def __init__(
        self,
        connection: Connection,
        engine: EngineSettings,
        settings: WorkerSettings,
        http: HttpSettings,
        input: InputSettings | None = None,
        conditions: ConditionSettings | None = None,
    ) -> None:
        self._conditions = conditions or ConditionSettings()
        self._fleet: FleetStore | None = None
        self._no_fleet = "this worker is still starting"
        self.connection, self._engine, self._settings = connection, engine, settings
        self._http, self._clients = http, client_factory(settings.client)
        self.input_factory = InputFactory(connection, input or InputSettings())
        self.server = Server(http.http)
        self.supervisor = Supervisor(settings.drain_timeout)
        self.observer = Observer(
            Sampler(engine.sample_size, None, paced=True), WindowCache(engine.recent_windows)
        )
        self._metrics = Metrics(connection.name, self._samples)
        self._reporter = Reporter(self._metrics, connection.topics.windows)
        self._store: StateStore | None = None
        self._consumer: Consumer | None = None
        self._pipeline: Pipeline | None = None
        self._trainer_loop: TrainerLoop | None = None
        self._probe: lag_probe.LagProbe | None = None
        self._watch: TopicWatch | None = None
        self._stuck: str | None = None

    def run(self) -> None:
        """Start the worker, and block until `supervisor.stop` is called or a thread fails.

        Raises UserError, or whatever else ended one of its threads.
        """
        tune_allocator()
        with ExitStack() as parts:
            parts.callback(self.server.close)
            self.server.start(parts.enter_context(console_app(self, self._http)))
            try:
                pipeline = patiently(self.connection, partial(self._try_to_start, parts))
                parts.callback(self.supervisor.join, 3)
                parts.callback(self.supervisor.stop)
                self.supervisor.spawn("poll", pipeline.run)
                while not self.supervisor.stopping.wait(_SIGNAL_CHECK_S):
                    pass
                self._drain(pipeline)
            except Stopped:
                self.supervisor.stop()
        if self.supervisor.failure:
            raise self.supervisor.failure

    def interrupt(self) -> None:
        """Ask the worker to stop, from a signal handler.

        A worker that is still starting has nothing to finish, so this then raises SystemExit.
        """
        starting = self._pipeline is None and not self.supervisor.stopping.is_set()
        # From another thread: the handler may have interrupted the holder of the event's lock.
        threading.Thread(target=self.supervisor.stop).start()
        if starting:
            raise SystemExit(0)

    def _drain(self, pipeline: Pipeline) -> None:
        """Wait for the poll loop's last batch. Raises UserError if Kafka did not confirm it."""
        log.info("Stopping")
        self.supervisor.join(self._settings.drain_timeout + 1, only="poll")
        if pipeline.undelivered and not self.supervisor.failure:
            raise UserError("stopped before Kafka confirmed the last batch; it will be read again")

    def _try_to_start(self, parts: ExitStack) -> Pipeline:
        """As `_start`, but a failed attempt closes its clients at once."""
        with ExitStack() as attempt:
            self.supervisor.check_in()
            self._fleet = None
            pipeline = self._start(attempt)
            parts.push(attempt.pop_all())
        return pipeline

    def _start(self, parts: ExitStack) -> Pipeline:
        """Check the topics, restore the state, and start every loop except the poll loop.

        Each client is entered on `parts`, which closes it. Returns the pipeline, for `run` to
        start.
        """
        connection, supervisor, topics = self.connection, self.supervisor, self.connection.topics
        outputs = preflight(connection)
        log.info("seshapelets %s reads %s; see %s", VERSION, topics.windows, self.server.url)
        store = parts.enter_context(
            closing(StateStore(connection, outputs.state, supervisor.on_wait))
        )
        store.restore()
        self._store = store
        store.open_for_writing()
        self._log_restored(store.state)
        warming = threading.Thread(target=warm_up, args=(store.state,), daemon=True)
        warming.start()

        limit = min(outputs.assignments.limit, outputs.dead_letters.limit)
        limit = min(limit, self._start_fleet(parts) or limit)
        watch = self._watch = parts.enter_context(closing(TopicWatch(connection, topics)))
        probe = self._probe = lag_probe.LagProbe(
            parts.enter_context(TopicReader(connection, topics.windows)), lambda: watch.answered_at
        )
        # Or this worker would take partitions from a working group, and keep them waiting.
        while store.state.serving and warming.is_alive():
            warming.join(_SIGNAL_CHECK_S)
        new_consumer = partial(self._clients.consumer, connection, self._settings.session_timeout)
        consumer = parts.enter_context(closing(GroupMember(new_consumer, watch)))
        delivery = parts.enter_context(closing(self._delivery(consumer, limit)))
        max_payload, batch_size = (
            outputs.dead_letters.max_payload,
            self._settings.batch_size or self.input_factory.batch_size,
        )
        source = parts.enter_context(
            closing(self.input_factory.source(consumer, self._reporter, supervisor.on_wait))
        )
        stage = None
        if self._fleet:
            stage = ConditionStage(
                connection, self._conditions, self._fleet, lambda: consumer.partitions
            )
        io = PipelineIO(
            *(consumer, source, delivery, topics, max_payload, batch_size, stage),
            n_partitions=lambda: len(probe.ends),
            ends=probe.fresh_ends,
            failover_at=lambda: watch.changed_at,
        )
        pipeline = Pipeline(io, store, self.observer, self._reporter, supervisor)

        trainer_loop = self._trainer_loop = self._new_trainer_loop(parts, store)
        fetcher = self.input_factory.fetcher(self._engine.recent_windows, supervisor.on_wait)
        parts.callback(fetcher.close)
        lookup = PendingLabelLookup(
            store, self.observer.recents, fetcher, lambda: bool(trainer_loop.trainer)
        )
        spans = PendingSpanLookup(
            store,
            lambda: self.input_factory.span_search(supervisor.on_wait),
            span_size(self._engine.label_buffer),
            self._partitions_of,
        )

        self._consumer, self._pipeline = consumer, pipeline
        supervisor.spawn("state", store.follow)
        supervisor.spawn(
            "trainer",
            lambda: trainer_loop.run_once(lambda: 0 in consumer.partitions, pipeline.polled_at),
        )
        supervisor.spawn("lookup", lambda: lookup.run_once(pipeline.positions), pause=0.2)
        supervisor.spawn("spans", lambda: spans.run_once(bool(trainer_loop.trainer)), pause=0.2)
        if self._fleet:
            supervisor.spawn("fleet", self._fleet.follow, drains=True)
        supervisor.spawn("probe", self._probe_once, pause=lag_probe.INTERVAL_S)
        supervisor.spawn("members", lambda: self._count_members(pipeline), pause=1.0)
        supervisor.spawn("metadata", watch.fetch_topic_id, pause=lag_probe.INTERVAL_S)
        return pipeline

    def _start_fleet(self, parts: ExitStack) -> int | None:
        """Restore the fleet's conditions, and return their topics' size limit. None if off."""
        if not self._conditions.conditions:
            self._no_fleet = "conditions are off, by --no-conditions"
            return None
        if isinstance(limit := prepare_topics(self.connection), str):
            self._no_fleet = f"conditions are off: {limit}"
            log.warning("Conditions are off, and all else runs as usual: %s", limit)
            return None
        fleet = parts.enter_context(closing(FleetStore(self.connection, self.supervisor.on_wait)))
        fleet.restore()
        self._fleet = fleet
        return limit

    def _partitions_of(self, span: Span) -> set[int]:
        tracks = self._fleet.replica.tracks.copy() if self._fleet else {}
        return {track.partition for sensor, track in tracks.items() if span.matches(sensor)}

    def _delivery(self, consumer: Consumer, limit: int) -> Delivery:
        connection, settings = self.connection, self._settings
        if not settings.exactly_once:
            new_producer = partial(self._clients.producer, connection, limit)
            return AtLeastOnce(consumer, new_producer(), self.supervisor.heartbeat, new_producer)
        # A dead worker's open transaction blocks `read_committed` consumers of its partitions
        # until it times out, so that timeout is at most a minute.
        transactional_id = f"{connection.group_id}-{uuid.uuid4().hex}"
        timeout = min(settings.session_timeout, 60)
        return ExactlyOnce(
            consumer,
            lambda: self._clients.transactional_producer(
                connection, limit, transactional_id, timeout
            ),
            self.supervisor.heartbeat,
            timeout,
        )

    def _new_trainer_loop(self, parts: ExitStack, store: StateStore) -> TrainerLoop:
        connection = self.connection
        fetcher = parts.enter_context(
            closing(self.input_factory.fetcher(0, self.supervisor.on_wait))
        )
        find = partial(find_current, self.observer.recents, fetcher)
        producer = parts.enter_context(KafkaPythonProducer(connection))
        return TrainerLoop(
            connection,
            StateWriter(store, producer, connection.topics.events, self.supervisor.on_wait),
            parts.enter_context(closing(RefreshProcess(self._settings.refresh_timeout))),
            self.supervisor,
            lambda now: Trainer(self._engine, find, now),
            self._reporter.training,
        )

    def _count_members(self, pipeline: Pipeline) -> None:
        stall = pipeline.stall
        stall.n_members = count_members(self.connection) if stall.is_long else 0

    def _probe_once(self) -> None:
        """Probe Kafka, update this worker's share of the sample, and log what newly holds it up."""
        if self._probe and self._consumer:
            self._probe.run_once()
            self.supervisor.probed(self._probe.broker_up)
            self.observer.sampler.share = len(self._consumer.partitions) / (
                len(self._probe.ends) or 1
            )
            if self._probe.broker_up:  # an outage has its own lines
                self._reporter.held_up(self._why_held_up())
        was_stuck, self._stuck = self._stuck, self.supervisor.stuck(self._settings.stall_timeout)
        if self._stuck and self._stuck != was_stuck:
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
        """The shared state, which is empty until it has been restored."""
        return self._store.state if self._store else State()

    @property
    def fleet(self) -> FleetReplica:
        """Every sensor's stored condition. Raises UserError, with the reason, if there are none."""
        if self._fleet is None:
            raise UserError(self._no_fleet)
        return self._fleet.replica

    def status(self) -> Status:
        """Return the engine's status, with this worker's role, partitions and lag."""
        trainer = self._trainer_loop and self._trainer_loop.trainer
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
            conditions=self._fleet is not None,
            sampling_rate=self._http.sampling_rate or self._measured_rate(),
        )

    def _measured_rate(self) -> float | None:
        """Return the sampling rate of readings, from the usual time between a sensor's windows."""
        tracks = list(islice(self.fleet.tracks.values(), _RATE_SENSORS)) if self._fleet else []
        intervals = [each.interval for each in tracks if each.interval]
        return self.input_factory.sampling_rate(median(intervals)) if intervals else None

    def why_unhealthy(self) -> str | None:
        """Return why /healthz fails, or None. A Kafka outage does not: a restart cannot help."""
        if self._probe and not self._probe.broker_up:
            return None
        stuck = self.supervisor.stuck(self._settings.stall_timeout)
        return stuck and f"the {stuck} loop is stuck"

    def why_unready(self) -> str | None:
        """Return why /readyz fails, or None if the worker is ready."""
        if self.supervisor.stopping.is_set():
            return "stopping"
        if not (self._consumer and self._pipeline and self._probe):
            return "restoring the state"
        if not self._probe.broker_up:
            return "Kafka is unreachable"
        if self._pipeline.paused_by:
            return "the schema registry does not answer"
        joining = None if self._pipeline.joined else "joining the consumer group"
        return self._why_held_up() or joining

    def _why_held_up(self) -> str | None:
        """Return what is wrong with the topics or the outputs, once that has lasted."""
        for topic, since in (self._watch.unavailable if self._watch else {}).items():
            if time.monotonic() - since > _LEADERLESS_S:
                return f"topic {topic} is missing, or has a partition with no leader"
        stalled_since = self._pipeline and self._pipeline.stall.outputs_since
        if stalled_since and time.monotonic() - stalled_since > _STALLED_OUTPUT_S:
            return "Kafka does not confirm the outputs"
        return None

    def metrics_text(self) -> bytes:
        """Return the body of /metrics, in Prometheus's text format."""
        return self._metrics.text()

    def _lag(self) -> dict[int, int]:
        return self._probe.lag(self._pipeline.positions) if self._probe and self._pipeline else {}

    def _samples(self) -> Iterator[Sample]:
        """Yield the metric values that are computed at each scrape."""
        yield from status_samples(self.status(), self.state, self._lag(), self._settings.client)
        yield catalogue.BROKER_UP, (), bool(self._probe and self._probe.broker_up)
        yield catalogue.REGISTRY_PAUSED, (), bool(self._pipeline and self._pipeline.paused_by)
        damaged = self._store.damaged if self._store else 0
        yield catalogue.DAMAGED, (), damaged + (self.fleet.damaged if self._fleet else 0)
        if self._consumer:
            yield catalogue.CONDITIONS_ENABLED, (), self._fleet is not None
        if self._consumer and self._fleet:
            fleet = FleetSnapshot(self.fleet, self.state, time.time())
            yield from fleet_samples(
                fleet, self._consumer.partitions, self._conditions.sensor_series
            )
