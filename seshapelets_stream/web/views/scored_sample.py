"""Scores the sample and the labelled windows with the serving model, and caches the result.

The cluster profiles, the map and the suggestions are all derived from it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.arrays import Ints
from seshapelets_stream.method.model.model import Assessment
from seshapelets_stream.state.serving_model import ServingModel
from seshapelets_stream.state.state import State

# Seconds for which a scored sample is reused after the sample or the labels have changed. The
# sample changes all the time, and the plots should hold still.
STALE_AFTER_S = 15.0

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class ScoredSample:
    """A snapshot of the sampled and labelled windows, with the model's assessment of each."""

    state: State
    serving: ServingModel
    at: float  # when it was scored, in seconds on the cache's clock
    windows: list[Window]  # at least one
    found: Assessment  # one row for each of `windows`
    _derived: dict[object, Any] = field(default_factory=dict)

    @cached_property
    def cluster(self) -> Ints:
        """Each window's cluster id."""
        return self.serving.cluster_of_group[self.found.group]

    def once(self, key: object, derive: Callable[[], T]) -> T:
        """Return `derive()`, memoised under `key` for the life of this snapshot."""
        if key not in self._derived:
            self._derived[key] = derive()
        derived: T = self._derived[key]
        return derived


class ScoredSampleCache:
    """Builds a ScoredSample on demand, and reuses it until it is stale. Not thread-safe."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._last: ScoredSample | None = None

    def of(self, state: State) -> ScoredSample | None:
        """Return the scored sample, or None if there is no model or no window that it accepts.

        A new serving model is used at once, and other changes once STALE_AFTER_S has passed. The
        call blocks while the windows are scored.
        """
        last, serving, now = self._last, state.serving, self._clock()
        if last and last.serving is serving:
            unchanged = last.state.sample is state.sample and last.state.labels is state.labels
            if unchanged or 0 <= now - last.at < STALE_AFTER_S:
                return last
        self._last = None
        if serving and (windows := _accepted_windows(state, serving)):
            self._last = ScoredSample(state, serving, now, windows, serving.assess(windows))
        return self._last


def _accepted_windows(state: State, serving: ServingModel) -> list[Window]:
    """Return the windows that the model accepts, one for each id.

    The labelled ones come first, and then the sampled ones from the oldest.
    """
    sampled = [each.window for each in sorted(state.sample.values(), key=lambda each: each.at)]
    by_id = {each.id: each for each in [*(each.window for each in state.labels.values()), *sampled]}
    return [window for window in by_id.values() if serving.accepts(window)]
