"""Chooses the windows that one worker adds to the shared sample: stratified reservoir sampling.

A new window takes a random slot, so old ones fade out. The strata are the clusters, and one more
for novel windows. A stratum with few windows in the sample keeps them, and its new ones are
admitted first. A token bucket limits the writes to the state topic.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.arrays import Ints
from seshapelets_stream.state.entries import Changes, SampledWindow, sample_key
from seshapelets_stream.state.serving_model import Predictions, ServingModel
from seshapelets_stream.state.state import State

# Values in the whole sample: 48 MB, which every worker holds in memory and reads at start.
MAX_SAMPLE_VALUES = 6_000_000
MIN_SLOTS = 50  # however long the windows are, so that a fit still has enough of them
# Slots that a stratum keeps however rare it is, so that a fit can still find its cluster. It is
# fewer where the strata together would otherwise reserve over half of the sample.
MAX_RESERVED_SLOTS = 60
# The lowest probability of admission. Plain reservoir sampling lets it fall towards 0, and the
# sample would stop following the stream; this floor biases it to recent windows.
MIN_CHANCE = 0.5
# The token bucket's capacity, in sample sizes. It lets a backlog fill the sample, and then replace
# most of it, without delay.
BURST = 3
# The bucket's refill time for one sample's worth of windows, over all workers. Shorter follows a
# change sooner, but writes more to the state topic.
TURNOVER_S = 100.0

# A slot's stratum is a cluster id or one of these.
_NOVEL, _UNASSIGNED, _EMPTY = -1, -2, -3


class Sampler:
    """One worker's part of the reservoir sampling: picks windows, and the slots that they replace.

    `size` is the number of slots. With a `least_chance` of 0, recent windows are not favoured.
    Workers do not coordinate: if two write the same slot, the later write wins. Not thread-safe.
    """

    def __init__(self, size: int, seed: int | None, least_chance: float = MIN_CHANCE) -> None:
        self.share = 1.0  # the share of the stream that this worker sees; scales its refill rate
        # `_capacity` is the number of slots in use, which is below `_size` for long windows.
        self._size, self._capacity, self._least_chance = size, size, least_chance
        self._rng = np.random.default_rng(seed)
        self._strata = np.full(size, _EMPTY)  # the stratum of each slot
        self._sample: Mapping[int, SampledWindow] = {}
        self._serving: ServingModel | None = None
        self._scarce: list[int] = []  # strata that have fewer than their reserved slots
        self._seen = 0  # windows offered so far
        self._tokens, self._filled_at = float(BURST * size), np.inf

    def offer(
        self, state: State, windows: Sequence[Window], predictions: Predictions | None, now: float
    ) -> Changes:
        """Return the changes to the sample for those windows that are admitted.

        `predictions` are the serving model's, or None if it has not assigned these windows.
        """
        if state.sample is not self._sample or state.serving is not self._serving:
            self._sync_strata(state)
        self._seen = max(self._seen, len(state.sample)) + len(windows)
        rate = self.share * self._capacity / TURNOVER_S
        self._tokens += rate * max(0.0, now - self._filled_at)
        self._tokens, self._filled_at = min(self._tokens, BURST * self._capacity), now
        strata = np.full(len(windows), _UNASSIGNED) if predictions is None else _strata(predictions)
        if self._tokens < 1 and not any(stratum in strata for stratum in self._scarce):
            return {}
        changes = self._resize(state, windows)
        for row in self._admit(strata):
            slot = self._next_slot()
            self._strata[slot] = strata[row]
            changes[sample_key(slot)] = SampledWindow(windows[row], now)
        self._update_scarce()
        return changes

    def _admit(self, strata: Ints) -> list[int]:
        """Return the rows to admit, at one token each: a random draw, and what scarce strata need.

        Scarce strata may overdraw the bucket, until it is MAX_RESERVED_SLOTS tokens in debt.
        """
        order = self._rng.permutation(len(strata))
        needed: list[int] = []
        if self._tokens > -MAX_RESERVED_SLOTS:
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
        """Return an empty slot, or else a random one whose stratum has windows to spare.

        The latter is found by rejection sampling; if every draw fails, any slot is taken.
        """
        strata = self._strata[: self._capacity]
        # At random even among the empty ones, so that workers seldom pick the same.
        slots = np.flatnonzero(strata == _EMPTY)
        if not len(slots):
            for slot in self._rng.integers(len(strata), size=32).tolist():
                stratum = strata[slot]
                if stratum == _UNASSIGNED or np.count_nonzero(strata == stratum) > self._reserved():
                    return int(slot)
            return int(self._rng.integers(len(strata)))
        return int(slots[self._rng.integers(len(slots))])

    def _reserved(self) -> int:
        """Return the slots reserved for each stratum. Half the sample stays free for the stream."""
        n_strata = 1 + (len(self._serving.clusters) if self._serving else 0)
        return min(MAX_RESERVED_SLOTS, self._capacity // (2 * n_strata))

    def _update_scarce(self) -> None:
        counts = Counter(dict(zip(*np.unique(self._strata, return_counts=True), strict=True)))
        strata = [_NOVEL, *self._serving.clusters] if self._serving else []
        self._scarce = [stratum for stratum in strata if counts[stratum] < self._reserved()]

    def _resize(self, state: State, windows: Sequence[Window]) -> Changes:
        """Fit the capacity to MAX_SAMPLE_VALUES, and return the deletions of any slots beyond it.

        It uses the median size of a few windows, so that one stray long window changes nothing.
        """
        sizes = [each.window.values.size for each in list(state.sample.values())[-9:]]
        usual = int(np.median(sizes + [window.values.size for window in windows[:9]]))
        self._capacity = min(self._size, max(MIN_SLOTS, MAX_SAMPLE_VALUES // usual))
        self._tokens = min(self._tokens, BURST * self._capacity)
        if max(state.sample, default=0) < self._capacity:
            return {}
        self._strata[self._capacity :] = _EMPTY
        return {sample_key(slot): None for slot in state.sample if slot >= self._capacity}

    def _sync_strata(self, state: State) -> None:
        """Recompute the strata of the slots that changed, or of all if the serving model did."""
        serving, known = state.serving, self._sample.get
        if serving is not self._serving:
            self._strata[self._strata != _EMPTY] = _UNASSIGNED
        changed = {
            slot: each.window
            for slot, each in state.sample.items()
            if (serving is not self._serving or known(slot) is not each) and slot < self._size
        }
        self._strata[list(changed)] = _UNASSIGNED
        if serving and (slots := [slot for slot in changed if serving.accepts(changed[slot])]):
            self._strata[slots] = _strata(serving.predict([changed[slot] for slot in slots]))
        self._sample, self._serving = state.sample, serving
        self._update_scarce()


def _strata(predictions: Predictions) -> Ints:
    return np.where(predictions.novel, _NOVEL, predictions.cluster)
