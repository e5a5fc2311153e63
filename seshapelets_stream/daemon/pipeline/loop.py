"""The poll loop: windows in; assignments, conditions and dead letters out."""

import logging
import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import NamedTuple

from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.broker.group_member import GroupMember
from seshapelets_stream.broker.interfaces import RebalanceEvents
from seshapelets_stream.broker.schema_registry import RegistryUnavailable
from seshapelets_stream.broker.settings import Topics
from seshapelets_stream.daemon.conditions.stage import ConditionStage
from seshapelets_stream.daemon.monitoring.reporter import Reporter
from seshapelets_stream.daemon.pipeline.batch import Batch, assign_batch, hold_batch
from seshapelets_stream.daemon.pipeline.delivery import Delivery, Undelivered, Write
from seshapelets_stream.daemon.pipeline.fetch_watch import FetchWatch
from seshapelets_stream.daemon.pipeline.in_flight import InFlight
from seshapelets_stream.daemon.pipeline.observation import BatchObserver
from seshapelets_stream.daemon.pipeline.stall import Stall
from seshapelets_stream.daemon.pipeline.window_source import InputSource
from seshapelets_stream.daemon.state_store import StateStore
from seshapelets_stream.daemon.supervisor import Stopped, Supervisor
from seshapelets_stream.daemon.tuning import fit_collections_to
from seshapelets_stream.decoding.windows import Decoded
from seshapelets_stream.engine.serving.channel_hold import ChannelHold
from seshapelets_stream.engine.serving.cold_start import ColdStartHold
from seshapelets_stream.engine.serving.observer import Observer
from seshapelets_stream.messages.record import Record, first_offsets
from seshapelets_stream.state.state import State

log = logging.getLogger(__name__)

# The longest wait for records. An idle loop notices a stop this late; less costs idle CPU time.
_POLL_TIMEOUT_S = 0.5
_BUSY_POLL_TIMEOUT_S = 0.02  # while a delivery, a commit or a model is awaited
# From one poll to the next. A batch has a fixed cost, so with no pause tiny batches would fill the
# core at any load, and leave nothing for a refresh.
_MIN_CYCLE_S = 0.008
# A wait that lasts this long pauses the partitions, and polls. Not sooner, since librdkafka drops
# what it has fetched at a pause.
_PAUSE_AFTER_S = 1.0
# How long a rebalance waits for the batches in flight, so that the next owner need not repeat them.
_HANDOVER_S = 2.0
# Between two copies of the consumer's positions for other threads. The lag is up to this stale, and
# a busy loop is spared the work on most batches.
_POSITIONS_INTERVAL_S = 0.5
# Between two tries at a batch while the schema registry or Kafka is down, so as not to flood it.
_RETRY_INTERVAL_S = 1.0
# The time allowed for a rewound batch to be fetched again. An empty poll after that ends the retry,
# as when the partition was revoked. Much less, and /readyz would pass between two failures.
_REFETCH_TIMEOUT_S = 3.0


@dataclass(frozen=True)
class PipelineIO:
    """The poll loop's Kafka side: where records come from and go to, and the size limits."""

    consumer: GroupMember
    source: InputSource
    delivery: Delivery
    topics: Topics
    dead_letter_payload: int  # the most bytes of a record that its dead letter carries
    batch_size: int  # the most records in one poll
    conditions: ConditionStage | None = None  # None if they are off
    n_partitions: Callable[[], int] = int  # of the windows topic; 0 if that is not known
    ends: Callable[[], Mapping[int, int]] = dict  # its end offsets, if they are fresh
    failover_at: Callable[[], float] = float  # the monotonic time of the brokers' last change


class _Sent(NamedTuple):
    """What is needed of a batch once it has been delivered."""

    state: State
    batch: Batch
    records: Sequence[Record]
    started: float


class _Moved(Exception):
    """Partitions were reassigned or reset during a wait, so the work in hand is out of date."""

    def __init__(self, events: RebalanceEvents) -> None:
        self._events = events

    def resume_at(self, firsts: Mapping[int, int]) -> dict[int, int]:
        """Return where to read again what is in hand, of the partitions that this worker kept."""
        events, resets = self._events, self._events.resets
        kept = firsts.keys() - events.assigned - events.revoked
        return {p: min(firsts[p], resets.get(p, firsts[p])) for p in kept}


class Pipeline:
    """The poll loop, which consumes, decodes and assigns batches while earlier ones are delivered.

    Whatever it waits for, it pauses its partitions and goes on polling, so no rebalance waits for
    it. With no model, or during a `ColdStartHold` or `ChannelHold`, windows are *held*: they are
    sampled, their offsets are not committed, and the consumer seeks back to them later. One thread
    calls `run`; others may read the public attributes.
    """

    def __init__(
        self,
        io: PipelineIO,
        store: StateStore,
        observer: Observer,
        reporter: Reporter,
        supervisor: Supervisor,
    ) -> None:
        self._io, self._consumer, self._store = io, io.consumer, store
        self._observer = BatchObserver(observer, store)
        self._reporter, self._supervisor = reporter, supervisor
        self._in_flight: InFlight[_Sent] = InFlight(io.delivery)
        self._held: dict[int, int] = {}  # by partition, the offset of the first held window
        self._cold_start, self._channel_hold = ColdStartHold(), ChannelHold()
        self._fetch_watch = FetchWatch()
        self._paused, self._committed = False, True
        self._failed: Write | None = None  # the last that failed, until its batches are read again
        self._positioned_at = self._rewound_at = self._poll_ended_at = -math.inf
        self._consumer.before_revoke = self._hand_over
        # For other threads to read.
        self.polled_at = -math.inf  # when the last finished poll began
        self.positions: dict[int, int] = {}  # by partition, the next offset to assign
        self.stall = Stall()
        self.joined = False
        self.paused_by: str | None = None  # the schema registry's error, while it is down

    @property
    def undelivered(self) -> bool:
        """Whether a batch is in flight, or must be read again."""
        return bool(self._in_flight.starts() or self._failed)

    def run(self) -> None:
        """Process batches until the worker stops and the last batch has been delivered.

        It waits out an outage. Raises Stopped if a stop cuts a wait short, and UserError for a
        failure that no retry mends.
        """
        supervisor = self._supervisor
        with closing(self._in_flight):
            self._retry_until_reachable(self._io.delivery.recover)
            with supervisor.during_waits(self._poll_if_due):
                while self.undelivered or not supervisor.stopping.is_set():
                    self._run_once()
            if not self._consumer.away:
                last = _Sent(self._store.state, Batch([], {}, []), [], 0)  # for the tracks due
                self._send(last, {}, stopping=True)
                self._hand_over()
                if not self._committed:
                    log.warning("The last commit failed, so some windows will be assigned again")
                self._io.source.after_batch(stopping=True)

    def _run_once(self) -> None:
        self._supervisor.check_in()
        with suppress(_Moved):
            if self._consumer.away:
                self._return_to_group()
                return
            self._collect()
            self._rewind_after_failure()
            draining = self._supervisor.stopping.is_set() and not self._failed
            if draining or not self._in_flight.has_room:
                self._collect(0.1)
                self._poll_if_due()
            else:
                self._process()
                self._io.source.after_batch()
                self._leave_if_stalled()
        self._publish_positions()

    def _process(self) -> None:
        """Poll one batch, assign it, and put it in flight."""
        state = self._store.state
        holds = self._cold_start, self._channel_hold
        if self._held and all(hold.may_serve(state, time.monotonic()) for hold in holds):
            self._seek({})
        if self._paused:
            self._consumer.pause(False)
            self._paused = False
        self.stall.moved_on()
        if (early := self._poll_ended_at + _MIN_CYCLE_S - time.monotonic()) > 0:
            time.sleep(early)
        busy = self._held or self._in_flight or self._observer.waiting or not self._committed
        polled, _ = self._poll(_BUSY_POLL_TIMEOUT_S if busy else _POLL_TIMEOUT_S)
        if self._consumer.away:
            return
        fit_collections_to(len(polled))
        if not self._held:
            state = self._store.state
        started = time.monotonic()
        firsts = first_offsets(polled)
        try:
            if stage := self._io.conditions:
                self._retry_until_reachable(lambda: stage.prepare(firsts.keys()))
            records, decoded = self._decode(polled)
        except _Moved as moved:
            # The source has taken none of these, so it need not know.
            if not self._consumer.away:
                self._consumer.seek(moved.resume_at(firsts))
            raise
        self._cold_start.update(state, len(decoded.windows), started)
        if state.serving and not self._held and self._cold_start.may_serve(state, started):
            batch = assign_batch(records, decoded, state.serving)
            if batch.unassigned and self._channel_hold.start(state, decoded.windows, started):
                batch = hold_batch(records, decoded, self._held)
        else:
            batch = hold_batch(records, decoded, self._held)
        starts = firsts if records is polled else first_offsets(records)
        self._send(_Sent(state, batch, records, started), starts)
        # A poll may come back empty between two failed tries, and that is no recovery.
        if records or (self._failed and started - self._rewound_at > _REFETCH_TIMEOUT_S):
            self._failed = None
        if not (self._in_flight or self._failed):
            self.stall.delivered(more=False)

    def _send(self, sent: _Sent, starts: dict[int, int], stopping: bool = False) -> None:
        """Add the changes of condition to a batch, and put it in flight unless it is empty."""
        state, batch, records, _ = sent
        io, write = self._io, Write(offsets=self._consumer.stamped(batch.offsets))
        write.outputs = {
            io.topics.assignments: batch.assignments,
            io.topics.dead_letters: batch.dead_letters(io.topics.windows, io.dead_letter_payload),
        }
        if stage := io.conditions:
            batch.conditions = stage.process(state, batch.windows, batch.predictions, stopping)
            write.outputs[stage.conditions_topic] = batch.conditions.change_records()
            # If a track were stored without its change, no replay would report that change.
            write.last[stage.fleet_topic] = batch.conditions.fleet
            write.ordered = frozenset((stage.conditions_topic, stage.fleet_topic))
        if records or batch.conditions.fleet:
            if io.delivery.is_transactional:
                write.group_metadata = self._consumer.group_metadata()
            self._in_flight.put(sent, write, starts)
            self.stall.sent()

    def _collect(self, timeout: float = 0.0) -> None:
        """Pass on the batches that have been delivered, and commit behind them."""
        delivered, offsets = self._in_flight.take_delivered(timeout)
        self._committed = self._io.delivery.commit(offsets)
        for state, batch, records, started in delivered:
            if records:
                self._observer.add(state, batch, records, started)
                self._reporter.batch(batch, time.monotonic() - started)
        self._observer.flush()
        if delivered and not self._failed:
            self.stall.delivered(more=bool(self._in_flight))

    def _hand_over(self) -> None:
        """Before partitions are revoked, give the batches in flight a moment, and commit."""
        deadline = time.monotonic() + _HANDOVER_S
        while self._in_flight and not self._in_flight.failure and time.monotonic() < deadline:
            self._collect(0.1)
        self._collect()
        self._observer.flush(everything=True)
        self._committed = self._io.delivery.commit({}, wait=True)

    def _poll(self, timeout: float) -> tuple[Sequence[Record], RebalanceEvents]:
        """Poll once, and apply any rebalance or offset reset before the records are used."""
        began = time.monotonic()
        records = self._consumer.poll(timeout, self._io.batch_size)
        if self._paused:
            self._fetch_watch.reset()
        elif len(records) >= self._io.batch_size:
            self._fetch_watch.discount(time.monotonic() - self._poll_ended_at)
        self.polled_at, self._poll_ended_at = began, time.monotonic()
        return records, self._apply_events()

    def _apply_events(self) -> RebalanceEvents:
        events, self.joined = self._consumer.take_events(), self._consumer.joined
        if (moved := events.moved) or events.new_topic:
            # Windows before the point where a log was truncated are still there.
            intact = {p for p, wanted, at in events.expired if self._held.get(p, at) < at <= wanted}
            lost = moved - intact | events.revoked
            self._held = {p: at for p, at in self._held.items() if p not in lost}
            self._observer.on_rebalance(events)
            self._in_flight.revoke(events.revoked)
            self._in_flight.reset(events.resets)
            self._io.delivery.forget(events.revoked)
            self._io.source.on_rebalance(events)
            if self._io.conditions:
                self._io.conditions.on_rebalance(events)
        self._reporter.rebalance(events, self._consumer.partitions)
        return events

    def _poll_if_due(self) -> None:
        """During a long wait, poll with the partitions paused, or leave them to other workers.

        Raises _Moved if any has been reassigned or reset.
        """
        due = self._paused or time.monotonic() - self._poll_ended_at >= _PAUSE_AFTER_S
        if self._consumer.away or not due:
            return
        self._consumer.pause(True)
        self._paused = True
        self.stall.waiting()
        records, events = self._poll(_BUSY_POLL_TIMEOUT_S)
        if not self._consumer.away:
            self._consumer.seek(first_offsets(records))  # of a partition that has just come
            self._collect()
            self._publish_positions()
            self._leave_if_stalled()
        if events.moved:
            raise _Moved(events)

    def _leave_if_stalled(self) -> None:
        """Leave the group if other workers may do better, and then raise _Moved."""
        owned, up_since = self._consumer.partitions, self._up_since
        stopping = self._supervisor.stopping.is_set()
        if not stopping and self.stall.should_leave(owned, self._io.n_partitions(), up_since):
            log.warning("This worker is stalled, and leaves its partitions to the others for now")
            self._consumer.leave()
            raise _Moved(self._apply_events())

    def _rejoin_if_stuck(self, positions: Mapping[int, int]) -> None:
        """Replace a consumer that no longer fetches, as kafka-python's may after a failover."""
        if self._paused or self._failed or not self.joined:
            self._fetch_watch.reset()
        elif stuck := self._fetch_watch.stuck(positions, self._io.ends(), self._up_since):
            log.warning("Nothing is fetched of partitions %s; this worker connects again", stuck)
            self._hand_over()
            self._consumer.leave()
            self._apply_events()

    @property
    def _up_since(self) -> float:
        """Since when Kafka has been up with no failover, which stalls every worker alike."""
        return max(self._supervisor.broker_up_since, self._io.failover_at())

    def _return_to_group(self) -> None:
        """Take one step towards joining again, which waits until the outputs can be stored."""
        self._paused, self.positions = False, {}
        self._collect(0.1)
        if failure := self._in_flight.failure:
            self._failed = failure.write
            self._in_flight.resume()
            if not failure.write.repeatable:  # so a probe would show nothing
                self.stall.stay_away()
        if self._in_flight:
            return
        if self._supervisor.stopping.is_set():
            self._failed = None  # those batches are another worker's now
        elif self._failed:
            self._retry_until_reachable(self._io.delivery.recover)
            try:
                self._io.delivery.probe(self._failed, self._check_not_stopping)
                self._failed = None
            except Undelivered:
                self._supervisor.stopping.wait(_RETRY_INTERVAL_S)
        elif self.stall.may_return():
            self._retry_until_reachable(self._consumer.join)
            self.stall = Stall()
            log.info("This worker joins its group again")
        else:
            self._supervisor.stopping.wait(_RETRY_INTERVAL_S)

    def _check_not_stopping(self) -> None:
        self._supervisor.heartbeat()
        if self._supervisor.stopping.is_set():
            raise Undelivered("the worker is stopping")

    def _decode(self, records: Sequence[Record]) -> tuple[Sequence[Record], Decoded]:
        """Return the records to answer and commit, and the windows that they hold.

        It waits out an outage of the schema registry or of Kafka, since the records are not at
        fault. Raises Stopped if the worker stops meanwhile.
        """
        while True:
            try:
                taken = self._io.source.take(records)
            except Unreachable as error:
                if isinstance(error, RegistryUnavailable):
                    if self.paused_by != str(error):
                        log.warning("The stream is paused, because %s", error)
                    self.paused_by = str(error)
                if self._supervisor.stopping.wait(_RETRY_INTERVAL_S):
                    raise Stopped from None
                self._supervisor.on_wait()
            else:
                if self.paused_by and (records or not self._consumer.partitions):
                    log.info("The schema registry is back")
                    self.paused_by = None
                return taken

    def _rewind_after_failure(self) -> None:
        """If a delivery has failed, seek back to the start of all that was in flight.

        If its transaction may have committed after all, the group's committed offsets decide.
        Only forwards: a coordinator that has been replaced may still answer, with older ones.
        """
        if (failure := self._in_flight.failure) is None:
            return
        committed: dict[int, int] = {}
        if failure.error.doubtful:
            self._retry_until_reachable(lambda: committed.update(self._consumer.committed()))
        starts = self._in_flight.resume()
        self._reporter.retry(str(failure.error))
        if self._io.conditions:
            self._io.conditions.forget(starts.keys())
        self._seek({p: max(committed.get(p, at), at) for p, at in starts.items()})
        self._failed, self._rewound_at = failure.write, time.monotonic()
        time.sleep(0.1)

    def _seek(self, offsets: dict[int, int]) -> None:
        """Seek to these offsets or to any earlier held windows, and tell the source."""
        earlier = {p: at for p, at in self._held.items() if at <= offsets.get(p, at)}
        if not self._consumer.away:
            self._consumer.seek(offsets | earlier)
        self._in_flight.reset(earlier)  # or a failure would go back only to a later held window
        self._io.source.on_seek(offsets | earlier)
        self._held = {}

    def _publish_positions(self) -> None:
        """Update `positions` if it is due. A partition stays at its first undelivered window."""
        now, consumer = time.monotonic(), self._consumer
        reassigned = self.positions.keys() != consumer.partitions
        if not consumer.away and (reassigned or now - self._positioned_at > _POSITIONS_INTERVAL_S):
            behind = consumer.positions(), self._in_flight.starts(), self._held
            self.positions = {
                p: min(each.get(p, at) for each in behind) for p, at in behind[0].items()
            }
            self._positioned_at = now
            self._rejoin_if_stuck(dict.fromkeys(consumer.partitions, 0) | behind[0])

    def _retry_until_reachable(self, call: Callable[[], None]) -> None:
        """Repeat `call` while it raises Unreachable. Raises Stopped after the drain timeout."""
        while True:
            try:
                return call()
            except Unreachable as error:
                log.debug("Waiting for Kafka: %s", error)
                self._supervisor.on_wait()
                time.sleep(0.25)
