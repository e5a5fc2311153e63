"""Passes one worker's windows to its sampler, window cache, drift detector and counters."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from seshapelets_stream.engine.serving.sampler import Sampler
from seshapelets_stream.engine.serving.status import status_of
from seshapelets_stream.engine.serving.window_cache import WindowCache
from seshapelets_stream.messages.status import Status
from seshapelets_stream.messages.window import Window, channels_match
from seshapelets_stream.state.entries import ALARM_KEY, Changes, DriftAlarm
from seshapelets_stream.state.serving_model import Predictions
from seshapelets_stream.state.state import State

if TYPE_CHECKING:
    from seshapelets_stream.engine.serving.drift import DriftDetector


class Observer:
    """Collects what one worker learns from its windows: sample entries, drift alarms and counts.

    The poll loop updates it; `status` may be called from another thread.
    """

    def __init__(self, sampler: Sampler, recents: WindowCache) -> None:
        self.sampler, self.recents = sampler, recents
        self.counts: Counter[int] = Counter()  # windows assigned, by cluster
        # Called with each delivered batch, on the poll loop, so each must be quick.
        self.listeners: list[Callable[[Sequence[Window], Predictions], None]] = []
        self._watch: DriftDetector | None = None  # replaced when the serving model changes

    def count(self, windows: Sequence[Window], predictions: Predictions) -> None:
        """Count windows whose assignments have been delivered, and call the listeners."""
        self.counts.update(predictions.cluster.tolist())
        for listener in self.listeners:
            listener(windows, predictions)

    def observe(
        self, state: State, windows: Sequence[Window], predictions: Predictions | None, now: float
    ) -> Changes:
        """Cache and sample new windows, check for drift, and return the state changes to write.

        Pass each window only once. `predictions` is None if no model has assigned them.
        """
        if not windows:
            return {}
        self.recents.add(windows)
        if predictions is None and state.labels and state.serving:
            # The labels have fixed the channels, so no fit would use a window with others.
            layout = next(iter(state.labels.values())).window.channels
            windows = [each for each in windows if channels_match(each.channels, layout)]
            if not windows:
                return {}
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
        """Return the status, with this worker's counts and its running means for each cluster."""
        means = {
            cluster: (round(detector.novelty.get(), 4), round(detector.confidence.get(), 4))
            for cluster, detector in list(self._watch.clusters.items() if self._watch else ())
        }
        return status_of(state, self.counts, means)
