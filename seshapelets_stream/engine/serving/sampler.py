"""Chooses the windows that one worker adds to the shared sample.

A new window takes a random slot, so old ones fade out. A cluster with few windows in the sample
loses none of them, and has every new one admitted; novel windows count as such a cluster.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.arrays import Ints
from seshapelets_stream.state.entries import Changes, SampledWindow, sample_key
from seshapelets_stream.state.serving_model import Predictions, ServingModel
from seshapelets_stream.state.state import State

MAX_SAMPLE_VALUES = 6_000_000  # in the whole sample: 48 MB
MIN_SLOTS = 50
RESERVED = 60  # slots for each cluster
MIN_CHANCE = 0.5  # of a window to be admitted, however many came before it
BURST = 3  # times the sample's size, admitted without delay
TURNOVER_S = 100.0  # seconds that all workers together take, at least, to write a sample's worth

# A slot's stratum is a cluster id or one of these.
_NOVEL, _UNJUDGED, _EMPTY = -1, -2, -3


class Sampler:
    def __init__(self, size: int, seed: int | None, least_chance: float = MIN_CHANCE) -> None:
        self.share = 1.0  # of the stream, that this worker sees
        self._size, self._capacity, self._least_chance = size, size, least_chance
        self._rng = np.random.default_rng(seed)
        self._strata = np.full(size, _EMPTY)
        self._sample: Mapping[int, SampledWindow] = {}
        self._serving: ServingModel | None = None
        self._scarce: list[int] = []
        self._seen = 0
        self._tokens, self._filled_at = float(BURST * size), np.inf

    def offer(
        self, state: State, windows: Sequence[Window], predictions: Predictions | None, now: float
    ) -> Changes:
        """`predictions` are the serving model's, if it can read these windows."""
        if state.sample is not self._sample or state.serving is not self._serving:
            self._catch_up(state)
        self._seen = max(self._seen, len(state.sample)) + len(windows)
        rate = self.share * self._capacity / TURNOVER_S
        self._tokens += rate * max(0.0, now - self._filled_at)
        self._tokens, self._filled_at = min(self._tokens, BURST * self._capacity), now
        strata = np.full(len(windows), _UNJUDGED) if predictions is None else _strata(predictions)
        if self._tokens < 1 and not any(stratum in strata for stratum in self._scarce):
            return {}
        changes = self._resize(state, windows)
        for row in self._admit(strata):
            slot = self._next_slot()
            self._strata[slot] = strata[row]
            changes[sample_key(slot)] = SampledWindow(windows[row], now)
        self._count_scarce()
        return changes

    def _admit(self, strata: Ints) -> list[int]:
        order = self._rng.permutation(len(strata))
        needed: list[int] = []
        if self._tokens > -RESERVED:
            for stratum in self._scarce:
                room = self._reserved() - np.count_nonzero(self._strata == stratum)
                needed += order[strata[order] == stratum][: max(room, 0)].tolist()
        seen = self._seen - np.arange(len(strata))[::-1]
        chance = np.maximum(self._capacity / seen, self._least_chance)
        drawn = order[self._rng.random(len(order)) < chance[order]][: max(int(self._tokens), 0)]
        rows = sorted({*needed, *drawn.tolist()})
        self._tokens -= len(rows)
        return rows

    def _next_slot(self) -> int:
        strata = self._strata[: self._capacity]
        # At random even among the empty ones, so that workers seldom pick the same.
        slots = np.flatnonzero(strata == _EMPTY)
        if not len(slots):
            for slot in self._rng.integers(len(strata), size=32).tolist():
                stratum = strata[slot]
                if stratum == _UNJUDGED or np.count_nonzero(strata == stratum) > self._reserved():
                    return int(slot)
            return int(self._rng.integers(len(strata)))
        return int(slots[self._rng.integers(len(slots))])

    def _reserved(self) -> int:
        """Half of the sample stays free to follow the stream."""
        n_strata = 1 + (len(self._serving.clusters) if self._serving else 0)
        return min(RESERVED, self._capacity // (2 * n_strata))

    def _count_scarce(self) -> None:
        counts = Counter(dict(zip(*np.unique(self._strata, return_counts=True), strict=True)))
        strata = [_NOVEL, *self._serving.clusters] if self._serving else []
        self._scarce = [stratum for stratum in strata if counts[stratum] < self._reserved()]

    def _resize(self, state: State, windows: Sequence[Window]) -> Changes:
        """Fewer slots for long windows. The stream's usual length decides, not a stray one."""
        sizes = [each.window.values.size for each in list(state.sample.values())[-9:]]
        usual = int(np.median(sizes + [window.values.size for window in windows[:9]]))
        self._capacity = min(self._size, max(MIN_SLOTS, MAX_SAMPLE_VALUES // usual))
        self._tokens = min(self._tokens, BURST * self._capacity)
        if max(state.sample, default=0) < self._capacity:
            return {}
        self._strata[self._capacity :] = _EMPTY
        return {sample_key(slot): None for slot in state.sample if slot >= self._capacity}

    def _catch_up(self, state: State) -> None:
        serving, known = state.serving, self._sample.get
        if serving is not self._serving:
            self._strata[self._strata != _EMPTY] = _UNJUDGED
        changed = {
            slot: each.window
            for slot, each in state.sample.items()
            if (serving is not self._serving or known(slot) is not each) and slot < self._size
        }
        self._strata[list(changed)] = _UNJUDGED
        if serving and (slots := [slot for slot in changed if serving.accepts(changed[slot])]):
            self._strata[slots] = _strata(serving.predict([changed[slot] for slot in slots]))
        self._sample, self._serving = state.sample, serving
        self._count_scarce()


def _strata(predictions: Predictions) -> Ints:
    return np.where(predictions.novel, _NOVEL, predictions.cluster)
