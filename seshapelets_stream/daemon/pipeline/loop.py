"""The poll loop: windows in, assignments and dead letters out."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.broker.interfaces import Member
from seshapelets_stream.broker.schema_registry import RegistryAway
from seshapelets_stream.broker.settings import Topics
from seshapelets_stream.daemon.monitoring.reporter import Report
from seshapelets_stream.daemon.pipeline.batch import Batch, assigned, held_back, next_offsets
from seshapelets_stream.daemon.pipeline.delivery import Delivery, Undelivered
from seshapelets_stream.daemon.pipeline.window_source import Intake
from seshapelets_stream.daemon.state_store import Store
from seshapelets_stream.daemon.supervisor import Stopped, Vitals
from seshapelets_stream.decoding.windows import Decoded
from seshapelets_stream.engine.serving.cold_start import Outgrowing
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
class Route:
    """Where the records come from and go to."""

    member: Member
    intake: Intake
    delivery: Delivery
    topics: Topics
    dead_letter_room: int
    batch_size: int


class Pipeline:
    def __init__(
        self, route: Route, store: Store, observer: Observer, report: Report, vitals: Vitals
    ) -> None:
        self._route, self._member, self._store = route, route.member, store
        self._observer, self._report, self._vitals = observer, report, vitals
        self._held: dict[int, int] = {}  # each partition's first window that awaits a model
        self._observed: dict[int, int] = {}  # how far each has been sampled
        self._outgrowing = Outgrowing()
        self._positioned_at = self._rewound_at = -math.inf
        # For other threads to read.
        self.polled_at = -math.inf  # when the last finished poll began
        self.positions: dict[int, int] = {}
        self.delivering_since: float | None = None
        self.undelivered = False
        self.joined = False
        self.paused_by: str | None = None

    def run(self) -> None:
        self._until_reached(self._route.delivery.recover)
        while self.undelivered or not self._vitals.stopping.is_set():
            self._turn()
        self._deliver(Batch([], {}, []))  # a last try at any commit that is still owed
        self._route.intake.rest(stopping=True)

    def _turn(self) -> None:
        """One batch, which is freed before the next is read."""
        self._vitals.waiting()
        state = self._store.state
        if self._held and self._outgrowing.may_serve(state, time.monotonic()):
            self._seek(self._held)
        records = self._poll()
        if not self._held:
            state = self._store.state
        started = time.monotonic()
        records, decoded = self._take(records)
        self._outgrowing.notice(state, len(decoded.windows), started)
        if state.serving and not self._held and self._outgrowing.may_serve(state, started):
            batch = assigned(records, decoded, state.serving)
        else:
            batch = held_back(records, decoded, self._held)
        if self._deliver(batch) and records:
            self._observe(state, batch, records)
            self._report.batch(batch, time.monotonic() - started)
        self._route.intake.rest()
        self._note_positions()

    def _poll(self) -> Sequence[Record]:
        began = time.monotonic()
        records = self._member.poll(0.05 if self._held else _POLL, self._route.batch_size)
        self._route.delivery.polled()
        self.joined, self.polled_at = self._member.joined, began
        news = self._member.news()
        for partition in news.gone | news.gained:
            self._held.pop(partition, None)
        for partition, _, earliest in news.expired:
            self._observed[partition] = earliest
            self._held.pop(partition, None)
        self._route.intake.hear(news)
        self._report.news(news, self._member.partitions)
        return records

    def _take(self, records: Sequence[Record]) -> tuple[Sequence[Record], Decoded]:
        """Waits out an outage of the registry or of Kafka, since the records are not at fault."""
        while True:
            try:
                taken = self._route.intake.take(records)
            except Unreachable as error:
                if isinstance(error, RegistryAway):
                    if self.paused_by != str(error):
                        log.warning("The stream is paused, because %s", error)
                    self.paused_by = str(error)
                self._vitals.beat()
                if self._vitals.stopping.wait(_ASK_AGAIN):
                    raise Stopped from None
            else:
                if self.paused_by:
                    log.info("The schema registry is back")
                self.paused_by = None
                return taken

    def _deliver(self, batch: Batch) -> bool:
        route = self._route
        outputs = {
            route.topics.assignments: batch.assignments,
            route.topics.dead_letters: batch.dead_letters(
                route.topics.windows, route.dead_letter_room
            ),
        }
        self.delivering_since = self.delivering_since or time.monotonic()
        self.undelivered |= bool(batch.records)
        try:
            route.delivery.deliver({k: each for k, each in outputs.items() if each}, batch.offsets)
        except Undelivered as failure:
            self._report.retry(str(failure))
            self._rewind(batch, failure.doubtful)
            return False
        # A poll may come back empty between two failed tries, and that is no recovery.
        if batch.records or time.monotonic() - self._rewound_at > _READ_AGAIN_WITHIN:
            self.delivering_since, self.undelivered = None, False
        return True

    def _rewind(self, batch: Batch, doubtful: bool) -> None:
        starts = _starts(batch.records)
        self._until_reached(self._route.delivery.recover)
        if doubtful:
            self._until_reached(lambda: starts.update(self._member.committed()))
        self._seek(self._held | starts)
        self._rewound_at = time.monotonic()
        time.sleep(0.1)

    def _seek(self, offsets: dict[int, int]) -> None:
        self._member.seek(offsets)
        self._route.intake.sought(offsets)
        self._held = {}

    def _observe(self, state: State, batch: Batch, records: Sequence[Record]) -> None:
        """Windows that are read a second time, once there is a model, are not sampled again."""
        observer, now = self._observer, time.time()
        windows, verdicts = batch.windows, batch.verdicts
        if verdicts is not None:
            observer.count(windows, verdicts)
            if not all(map(self._is_new, windows)):
                rows = np.flatnonzero([self._is_new(window) for window in windows])
                windows, verdicts = [windows[row] for row in rows], verdicts.take(rows)
        changes = observer.observe(state, windows, verdicts, now)
        unassigned = [window for window in batch.unassigned if self._is_new(window)]
        changes |= observer.observe(state, unassigned, None, now)
        ends = batch.offsets if batch.records is records else next_offsets(records)
        for partition, offset in ends.items():
            self._observed[partition] = max(offset, self._observed.get(partition, 0))
        if changes:
            self._store.contribute(changes)

    def _is_new(self, window: Window) -> bool:
        source = window.source
        return source is None or source.offset >= self._observed.get(source.partition, 0)

    def _note_positions(self) -> None:
        now = time.monotonic()
        moved = self.positions.keys() != self._member.partitions
        if moved or now - self._positioned_at > _POSITIONS_EVERY:
            self.positions, self._positioned_at = self._member.positions() | self._held, now

    def _until_reached(self, call: Callable[[], None]) -> None:
        while True:
            try:
                return call()
            except Unreachable as error:
                log.debug("Waiting for Kafka: %s", error)
                self._vitals.waiting()
                time.sleep(0.25)


def _starts(records: Sequence[Record]) -> dict[int, int]:
    return {record.partition: record.offset for record in reversed(records)}
