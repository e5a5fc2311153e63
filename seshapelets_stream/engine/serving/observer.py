"""What one worker keeps of the windows that pass through it."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from seshapelets_stream.engine.serving.sampler import Sampler
from seshapelets_stream.engine.serving.status import status_of
from seshapelets_stream.engine.serving.window_cache import WindowCache
from seshapelets_stream.messages.status import Status
from seshapelets_stream.messages.window import Window
from seshapelets_stream.state.entries import ALARM_KEY, Changes, DriftAlarm
from seshapelets_stream.state.serving_model import Predictions
from seshapelets_stream.state.state import State

if TYPE_CHECKING:
    from seshapelets_stream.engine.serving.drift import DriftDetector


class Observer:
    def __init__(self, sampler: Sampler, recents: WindowCache) -> None:
        self.sampler, self.recents = sampler, recents
        self.counts: Counter[int] = Counter()  # windows assigned, by cluster
        # Told of each delivered batch, on the poll loop: each must be quick.
        self.listeners: list[Callable[[Sequence[Window], Predictions], None]] = []
        self._watch: DriftDetector | None = None

    def count(self, windows: Sequence[Window], predictions: Predictions) -> None:
        """Take note of windows whose assignments have been delivered."""
        clusters, counts = np.unique(predictions.cluster, return_counts=True)
        self.counts.update(dict(zip(clusters.tolist(), counts.tolist(), strict=True)))
        for listener in self.listeners:
            listener(windows, predictions)

    def observe(
        self, state: State, windows: Sequence[Window], predictions: Predictions | None, now: float
    ) -> Changes:
        """Take in windows seen for the first time, and return this worker's part of the state."""
        if not windows:
            return {}
        self.recents.add(windows)
        serving = state.serving
        if predictions is None and state.labels and serving and not serving.accepts(windows[0]):
            return {}  # the labels have settled the channels, and these windows have others
        changes = self.sampler.offer(state, windows, predictions, now)
        if predictions is not None and state.serving:
            number = state.serving.version.number
            if self._watch is None or self._watch.model != number:
                # river takes over a second to import, which a worker need not wait for at start.
                from seshapelets_stream.engine.serving.drift import DriftDetector

                self._watch = DriftDetector(number)
            drift = self._watch.update(predictions, now)
            if drift and not (state.alarm and state.alarm.drift.model == number):
                changes[ALARM_KEY] = DriftAlarm(drift)
        return changes

    def status(self, state: State) -> Status:
        means = {
            cluster: (round(watch.novelty.get(), 4), round(watch.confidence.get(), 4))
            for cluster, watch in list(self._watch.clusters.items() if self._watch else ())
        }
        return status_of(state, self.counts, means)
