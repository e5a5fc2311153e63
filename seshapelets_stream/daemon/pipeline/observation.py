"""Passes each delivered window to the observer once, however often the loop reads it."""

import math
import time
from collections.abc import Sequence
from itertools import compress

import numpy as np

from seshapelets_stream.broker.interfaces import RebalanceEvents
from seshapelets_stream.daemon.pipeline.batch import Batch, next_offsets
from seshapelets_stream.daemon.state_store import StateStore
from seshapelets_stream.engine.serving.length_warning import LengthWarning
from seshapelets_stream.engine.serving.observer import Observer
from seshapelets_stream.messages.record import Record
from seshapelets_stream.messages.window import Window
from seshapelets_stream.messages.window_batch import WindowBatch
from seshapelets_stream.state.entries import Changes
from seshapelets_stream.state.serving_model import Predictions
from seshapelets_stream.state.state import State

# These two apply once the stream is faster than the sampler's rate. Batches are then observed
# together, since each observation has a fixed cost. More at once would hold up the next batch.
_OBSERVE_INTERVAL_S = 0.05
# Between two writes to the sample. Every worker reads each back and checks the log, at some cost.
_WRITE_INTERVAL_S = 1.0


class BatchObserver:
    """Samples, caches and counts delivered batches. For the poll loop's thread."""

    def __init__(self, observer: Observer, store: StateStore) -> None:
        self._observer, self._store = observer, store
        self._observed: dict[int, int] = {}  # by partition, the first offset not yet observed
        self._length_warning = LengthWarning()
        self._state = State()  # that of the batches in `waiting`
        self.waiting: list[tuple[Sequence[Window], Predictions]] = []
        self._changes: Changes = {}
        self._observed_at = self._written_at = self._reset_at = -math.inf

    def on_rebalance(self, events: RebalanceEvents) -> None:
        self._observed = {} if events.new_topic else self._observed | events.resets
        if events.expired or events.new_topic:
            self._reset_at = time.monotonic()

    def add(self, state: State, batch: Batch, records: Sequence[Record], polled_at: float) -> None:
        """Take a delivered batch, polled at that monotonic time. Call `flush` after it.

        Held windows are read a second time once there is a model, and are not sampled again.
        """
        if state.serving is not self._state.serving:
            self._observe_waiting()
        self._state, windows, predictions = state, batch.windows, batch.predictions
        if predictions is not None:
            if all(are_new := self._are_new(windows)):
                self.waiting.append((windows, predictions))
            else:
                self._observe_waiting()
                self._count(windows, predictions)
                self._observe(
                    list(compress(windows, are_new)), predictions.take(np.flatnonzero(are_new))
                )
        if batch.unassigned:
            self._observe(list(compress(batch.unassigned, self._are_new(batch.unassigned))), None)
        if polled_at < self._reset_at:
            return  # its offsets may be of a log that has been replaced
        ends = batch.offsets if batch.records is records else next_offsets(records)
        for partition, offset in ends.items():
            self._observed[partition] = max(offset, self._observed.get(partition, 0))

    def flush(self, everything: bool = False) -> None:
        """Observe the waiting batches, and write what they add to the state, if that is due."""
        now, paced = time.monotonic(), self._observer.sampler.at_its_rate and not everything
        if self.waiting and (not paced or now - self._observed_at >= _OBSERVE_INTERVAL_S):
            self._observed_at = now
            self._observe_waiting()
        if self._changes and (not paced or now - self._written_at >= _WRITE_INTERVAL_S):
            changes, self._changes, self._written_at = self._changes, {}, now
            self._store.write_unfenced(changes)

    def _observe_waiting(self) -> None:
        if self.waiting:
            (windows, predictions), self.waiting = zip(*self.waiting, strict=True), []
            joined = WindowBatch(windows), Predictions.joined(predictions)
            self._count(*joined)
            self._observe(*joined)

    def _count(self, windows: Sequence[Window], predictions: Predictions) -> None:
        self._observer.count(windows, predictions)
        if predictions.points is not None:
            self._length_warning.check(self._state, predictions.points, time.monotonic())

    def _observe(self, windows: Sequence[Window], predictions: Predictions | None) -> None:
        self._changes |= self._observer.observe(self._state, windows, predictions, time.time())

    def _are_new(self, windows: Sequence[Window]) -> list[bool]:
        first_new = self._observed.get
        return [
            source is None or source.offset >= first_new(source.partition, 0)
            for source in WindowBatch.of(windows).sources
        ]
