"""The poll loop: windows in, assignments and dead letters out."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.broker.interfaces import Consumer
from seshapelets_stream.broker.schema_registry import RegistryUnavailable
from seshapelets_stream.broker.settings import Topics
from seshapelets_stream.daemon.monitoring.reporter import Reporter
from seshapelets_stream.daemon.pipeline.batch import Batch, assign_batch, hold_batch, next_offsets
from seshapelets_stream.daemon.pipeline.delivery import Delivery, Undelivered
from seshapelets_stream.daemon.pipeline.window_source import InputSource
from seshapelets_stream.daemon.state_store import StateStore
from seshapelets_stream.daemon.supervisor import Stopped, Supervisor
from seshapelets_stream.decoding.windows import Decoded
from seshapelets_stream.engine.serving.cold_start import ColdStartHold
from seshapelets_stream.engine.serving.observer import Observer
from seshapelets_stream.messages.record import Record
from seshapelets_stream.messages.window import Window
from seshapelets_stream.state.state import State

log = logging.getLogger(__name__)

_POLL = 0.5
_POSITIONS_EVERY = 0.5
_ASK_AGAIN = 1.0
_READ_AGAIN_WITHIN = 3.0


@dataclass(frozen=True)
class PipelineIO:
    """Where the records come from and go to."""

    consumer: Consumer
    source: InputSource
    delivery: Delivery
    topics: Topics
    dead_letter_payload: int
    batch_size: int


class Pipeline:
    def __init__(
        self,
        io: PipelineIO,
        store: StateStore,
        observer: Observer,
        reporter: Reporter,
        supervisor: Supervisor,
    ) -> None:
        self._io, self._consumer, self._store = io, io.consumer, store
        self._observer, self._reporter, self._supervisor = observer, reporter, supervisor
        self._held: dict[int, int] = {}  # each partition's first window that awaits a model
        self._observed: dict[int, int] = {}  # how far each has been sampled
        self._cold_start = ColdStartHold()
        self._positioned_at = self._rewound_at = -math.inf
        # For other threads to read.
        self.polled_at = -math.inf  # when the last finished poll began
        self.positions: dict[int, int] = {}
        self.delivering_since: float | None = None
        self.undelivered = False
        self.joined = False
        self.paused_by: str | None = None

    def run(self) -> None:
        self._until_reached(self._io.delivery.recover)
        while self.undelivered or not self._supervisor.stopping.is_set():
            self._run_once()
        self._deliver(Batch([], {}, []))  # a last try at any commit that is still owed
        self._io.source.after_batch(stopping=True)

    def _run_once(self) -> None:
        """One batch, which is freed before the next is read."""
        self._supervisor.on_wait()
        state = self._store.state
        if self._held and self._cold_start.may_serve(state, time.monotonic()):
            self._seek(self._held)
        records = self._poll()
        if not self._held:
            state = self._store.state
        started = time.monotonic()
        records, decoded = self._take(records)
        self._cold_start.update(state, len(decoded.windows), started)
        if state.serving and not self._held and self._cold_start.may_serve(state, started):
            batch = assign_batch(records, decoded, state.serving)
        else:
            batch = hold_batch(records, decoded, self._held)
        if self._deliver(batch) and records:
            self._observe(state, batch, records)
            self._reporter.batch(batch, time.monotonic() - started)
        self._io.source.after_batch()
        self._note_positions()

    def _poll(self) -> Sequence[Record]:
        began = time.monotonic()
        records = self._consumer.poll(0.05 if self._held else _POLL, self._io.batch_size)
        self._io.delivery.polled()
        self.joined, self.polled_at = self._consumer.joined, began
        events = self._consumer.take_events()
        for partition in events.revoked | events.assigned:
            self._held.pop(partition, None)
        for partition, _, earliest in events.expired:
            self._observed[partition] = earliest
            self._held.pop(partition, None)
        self._io.source.on_rebalance(events)
        self._reporter.take_events(events, self._consumer.partitions)
        return records

    def _take(self, records: Sequence[Record]) -> tuple[Sequence[Record], Decoded]:
        """Waits out an outage of the registry or of Kafka, since the records are not at fault."""
        while True:
            try:
                taken = self._io.source.take(records)
            except Unreachable as error:
                if isinstance(error, RegistryUnavailable):
                    if self.paused_by != str(error):
                        log.warning("The stream is paused, because %s", error)
                    self.paused_by = str(error)
                self._supervisor.heartbeat()
                if self._supervisor.stopping.wait(_ASK_AGAIN):
                    raise Stopped from None
            else:
                if self.paused_by:
                    log.info("The schema registry is back")
                self.paused_by = None
                return taken

    def _deliver(self, batch: Batch) -> bool:
        io = self._io
        outputs = {
            io.topics.assignments: batch.assignments,
            io.topics.dead_letters: batch.dead_letters(io.topics.windows, io.dead_letter_payload),
        }
        self.delivering_since = self.delivering_since or time.monotonic()
        self.undelivered |= bool(batch.records)
        try:
            io.delivery.deliver({k: each for k, each in outputs.items() if each}, batch.offsets)
        except Undelivered as failure:
            self._reporter.retry(str(failure))
            self._rewind(batch, failure.doubtful)
            return False
        # A poll may come back empty between two failed tries, and that is no recovery.
        if batch.records or time.monotonic() - self._rewound_at > _READ_AGAIN_WITHIN:
            self.delivering_since, self.undelivered = None, False
        return True

    def _rewind(self, batch: Batch, doubtful: bool) -> None:
        starts = _starts(batch.records)
        self._until_reached(self._io.delivery.recover)
        if doubtful:
            self._until_reached(lambda: starts.update(self._consumer.committed()))
        self._seek(self._held | starts)
        self._rewound_at = time.monotonic()
        time.sleep(0.1)

    def _seek(self, offsets: dict[int, int]) -> None:
        self._consumer.seek(offsets)
        self._io.source.on_seek(offsets)
        self._held = {}

    def _observe(self, state: State, batch: Batch, records: Sequence[Record]) -> None:
        """Windows that are read a second time, once there is a model, are not sampled again."""
        observer, now = self._observer, time.time()
        windows, predictions = batch.windows, batch.predictions
        if predictions is not None:
            observer.count(windows, predictions)
            if not all(map(self._is_new, windows)):
                rows = np.flatnonzero([self._is_new(window) for window in windows])
                windows, predictions = [windows[row] for row in rows], predictions.take(rows)
        changes = observer.observe(state, windows, predictions, now)
        unassigned = [window for window in batch.unassigned if self._is_new(window)]
        changes |= observer.observe(state, unassigned, None, now)
        ends = batch.offsets if batch.records is records else next_offsets(records)
        for partition, offset in ends.items():
            self._observed[partition] = max(offset, self._observed.get(partition, 0))
        if changes:
            self._store.write_unfenced(changes)

    def _is_new(self, window: Window) -> bool:
        source = window.source
        return source is None or source.offset >= self._observed.get(source.partition, 0)

    def _note_positions(self) -> None:
        now = time.monotonic()
        moved = self.positions.keys() != self._consumer.partitions
        if moved or now - self._positioned_at > _POSITIONS_EVERY:
            self.positions, self._positioned_at = self._consumer.positions() | self._held, now

    def _until_reached(self, call: Callable[[], None]) -> None:
        while True:
            try:
                return call()
            except Unreachable as error:
                log.debug("Waiting for Kafka: %s", error)
                self._supervisor.on_wait()
                time.sleep(0.25)


def _starts(records: Sequence[Record]) -> dict[int, int]:
    return {record.partition: record.offset for record in reversed(records)}
