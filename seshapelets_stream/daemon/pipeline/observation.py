"""Passes each delivered window to the observer once, however often the loop reads it."""

import time
from collections.abc import Sequence

import numpy as np

from seshapelets_stream.broker.interfaces import RebalanceEvents
from seshapelets_stream.daemon.pipeline.batch import Batch, next_offsets
from seshapelets_stream.daemon.state_store import StateStore
from seshapelets_stream.engine.serving.length_warning import LengthWarning
from seshapelets_stream.engine.serving.observer import Observer
from seshapelets_stream.messages.record import Record
from seshapelets_stream.messages.window import Window
from seshapelets_stream.state.state import State


class BatchObserver:
    """Samples, caches and counts delivered batches. For the poll loop's thread."""

    def __init__(self, observer: Observer, store: StateStore) -> None:
        self._observer, self._store = observer, store
        self._observed: dict[int, int] = {}  # by partition, the first offset not yet observed
        self._length_warning = LengthWarning()

    def on_rebalance(self, events: RebalanceEvents) -> None:
        resumed = {partition: offset for partition, _, offset in events.expired}
        self._observed = {} if events.new_topic else self._observed | resumed

    def observe(self, state: State, batch: Batch, records: Sequence[Record]) -> None:
        """Pass a delivered batch to the observer, and write what it adds to the state.

        Held windows are read a second time once there is a model, and are not sampled again.
        """
        observer, now = self._observer, time.time()
        windows, predictions = batch.windows, batch.predictions
        if predictions is not None:
            observer.count(windows, predictions)
            if predictions.points is not None:
                self._length_warning.check(state, predictions.points, time.monotonic())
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
