"""What the serving model makes of the sample and the labelled windows."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.arrays import Ints
from seshapelets_stream.method.model.model import Assessment
from seshapelets_stream.state.serving_model import ServingModel
from seshapelets_stream.state.state import State

STALE_AFTER = 15.0  # seconds; the sample changes all the time, and pictures should hold still

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class ScoredSample:
    state: State
    serving: ServingModel
    at: float
    windows: list[Window]  # at least one
    found: Assessment
    _derived: dict[object, Any] = field(default_factory=dict)

    @cached_property
    def cluster(self) -> Ints:
        return self.serving.cluster_of_group[self.found.group]

    def once(self, key: object, derive: Callable[[], T]) -> T:
        if key not in self._derived:
            self._derived[key] = derive()
        derived: T = self._derived[key]
        return derived


class ScoredSampleCache:
    """Makes a survey only when asked, and keeps it for as long as it will do. For one thread."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._last: ScoredSample | None = None

    def of(self, state: State) -> ScoredSample | None:
        """None without a model, or without any window that it can read."""
        last, serving, now = self._last, state.serving, self._clock()
        if last and last.serving is serving:
            same = last.state.sample is state.sample and last.state.labels is state.labels
            if same or 0 <= now - last.at < STALE_AFTER:
                return last
        self._last = None
        if serving and (windows := _readable(state, serving)):
            self._last = ScoredSample(state, serving, now, windows, serving.assess(windows))
        return self._last


def _readable(state: State, serving: ServingModel) -> list[Window]:
    """One for each id, oldest first."""
    sampled = [each.window for each in sorted(state.sample.values(), key=lambda each: each.at)]
    by_id = {each.id: each for each in [*(each.window for each in state.labels.values()), *sampled]}
    return [window for window in by_id.values() if serving.accepts(window)]
