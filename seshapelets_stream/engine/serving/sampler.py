"""Chooses the windows that one worker adds to the shared sample: stratified reservoir sampling.

The strata are the clusters, and one more each for novel and idle windows. A stratum or a sensor
with few windows in the sample has its new ones admitted first. A token bucket limits the writes to
the state topic. `slots.py` chooses the window that a new one replaces.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from seshapelets_stream.engine.serving.slots import (
    IDLE,
    MAX_RESERVED_SLOTS,
    NOVEL,
    UNASSIGNED,
    WANTED_SENSOR_SHARE,
    Slots,
    strata_of,
)
from seshapelets_stream.messages.window import Window
from seshapelets_stream.messages.window_batch import WindowBatch
from seshapelets_stream.method.arrays import Ints
from seshapelets_stream.state.entries import Changes, SampledWindow, sample_key
from seshapelets_stream.state.serving_model import Predictions, ServingModel
from seshapelets_stream.state.state import State

# Values in the whole sample: 48 MB, which every worker holds in memory and reads at start.
MAX_SAMPLE_VALUES = 6_000_000
MIN_SLOTS = 50  # however long the windows are, so that a fit still has enough of them
# The lowest probability of admission. Plain reservoir sampling lets it fall towards 0, and the
# sample would stop following the stream; this floor biases it to recent windows.
MIN_CHANCE = 0.5
# The token bucket's capacity, in sample sizes. It lets a backlog fill the sample, and then replace
# most of it, without delay.
BURST = 3
# The bucket's refill time for one sample's worth of windows, over all workers. Shorter follows a
# change sooner, but writes more to the state topic.
TURNOVER_S = 100.0
# Tokens that scarce sensors may overdraw the bucket by. Scarce strata may by twice as many, so that
# a new fault is sampled even among thousands of sensors.
MAX_DEBT = MAX_RESERVED_SLOTS

# Slots that a worker on a fast stream assigns in one call. All of them at once, after a change of
# model, would hold up its windows for some 40 ms.
SLOTS_AT_ONCE = 200


class Sampler:
    """One worker's part of the reservoir sampling: picks windows, and the slots that they replace.

    `size` is the number of slots. With a `least_chance` of 0, as for a file, a window's chance does
    not depend on when it came. Workers do not coordinate: if two write the same slot, the later
    write wins. Not thread-safe.
    """

    def __init__(
        self, size: int, seed: int | None, least_chance: float = MIN_CHANCE, paced: bool = False
    ) -> None:
        """With `paced`, a new model assigns the slots over several calls on a fast stream."""
        self._paced = paced
        self._stale: set[int] = set()  # slots whose stratum is yet to be found
        self.share = 1.0  # the share of the stream that this worker sees; scales its refill rate
        self._size, self._least_chance = size, least_chance
        self._rng = np.random.default_rng(seed)
        self._slots = Slots(size)  # its capacity is below `size` for long windows
        self._sample: Mapping[int, SampledWindow] = {}
        self._serving: ServingModel | None = None
        self._seen = 0  # windows offered so far
        self._tokens, self._filled_at = float(BURST * size), np.inf

    def __setstate__(self, stored: dict[str, Any]) -> None:
        vars(self).update({"_paced": False, "_stale": set()} | stored)
        if "_slots" not in stored:  # from release 15b80f5; the next offer fills them
            self._slots, self._sample, self._serving = Slots(stored["_capacity"]), {}, None

    @property
    def at_its_rate(self) -> bool:
        """Whether the stream has used up the token bucket, so that windows are admitted slowly."""
        return self._tokens < 1

    def offer(
        self, state: State, windows: Sequence[Window], predictions: Predictions | None, now: float
    ) -> Changes:
        """Return the changes to the sample for those windows that are admitted.

        `predictions` are the serving model's, or None if it has not assigned these windows.
        """
        if self._stale or state.sample is not self._sample or state.serving is not self._serving:
            self._sync_slots(state)
        slots = self._slots
        self._seen = max(self._seen, len(state.sample)) + len(windows)
        self._tokens += self.share * slots.capacity / TURNOVER_S * max(0.0, now - self._filled_at)
        self._tokens, self._filled_at = min(self._tokens, BURST * slots.capacity), now
        strata = (
            np.full(len(windows), UNASSIGNED) if predictions is None else strata_of(predictions)
        )
        # On a fast stream nearly every batch ends here.
        if self.at_its_rate and not (self._scarce_strata(strata) or self._scarce_sensors(windows)):
            return {}
        changes = self._resize(state, windows)
        for row in self._admit(windows, strata):
            slot = slots.next_slot(self._rng, now if self._least_chance else None)
            changes[sample_key(slot)] = entry = SampledWindow(windows[row], now)
            slots.put(slot, entry, int(strata[row]))
        return changes

    def _admit(self, windows: Sequence[Window], strata: Ints) -> list[int]:
        """Return the rows to admit, at one token each: the scarce ones, and a random draw."""
        slots, order = self._slots, self._rng.permutation(len(strata))
        is_idle = strata[order] == IDLE
        order = order[~is_idle | (np.cumsum(is_idle) <= slots.idle_room)]
        rows: set[int] = set()
        for stratum in self._scarce_strata(strata):
            room = slots.reserved - slots.strata[stratum]
            rows.update(order[strata[order] == stratum][:room].tolist())
        seen = self._seen - np.arange(len(strata))[::-1]
        chance = np.maximum(slots.capacity / seen, self._least_chance)
        drawn = order[self._rng.random(len(order)) < chance[order]]
        rows.update(drawn[: max(int(self._tokens), 0)].tolist())
        if scarce := self._scarce_sensors(windows):
            sensors = list(WindowBatch.of(windows).sensors)
            added = Counter(sensors[row] for row in rows)
            wanted = WANTED_SENSOR_SHARE * slots.sensor_part
            for row in order.tolist():
                if len(rows) >= self._tokens + MAX_DEBT:
                    break
                sensor = sensors[row]
                if sensor in scarce and slots.sensors[sensor] + added[sensor] < wanted:
                    added[sensor] += row not in rows
                    rows.add(row)
        self._tokens -= len(rows)
        return sorted(rows)

    def _scarce_strata(self, strata: Ints) -> list[int]:
        """Return those of `strata` that lack reserved slots, if there are tokens for them."""
        if self._serving is None or self._tokens <= -2 * MAX_DEBT:
            return []
        reserved, held = self._slots.reserved, self._slots.strata
        reserving = (NOVEL, IDLE, *self._serving.clusters)
        return [each for each in reserving if held[each] < reserved and each in strata]

    def _scarce_sensors(self, windows: Sequence[Window]) -> set[str | None]:
        """Return the windows' sensors that lack their share, if there are tokens for them."""
        if not self._least_chance or self._tokens < 1 - MAX_DEBT:
            return set()
        wanted, held = WANTED_SENSOR_SHARE * self._slots.sensor_part, self._slots.sensors
        return {each for each in set(WindowBatch.of(windows).sensors) if held.get(each, 0) < wanted}

    def _resize(self, state: State, windows: Sequence[Window]) -> Changes:
        """Fit the capacity to MAX_SAMPLE_VALUES, and return the deletions of any slots beyond it.

        It uses the median size of a few windows, so that one stray long window changes nothing.
        """
        sizes = [each.window.values.size for each in list(state.sample.values())[-9:]]
        usual = int(np.median(sizes + [window.values.size for window in windows[:9]]))
        capacity = min(self._size, max(MIN_SLOTS, MAX_SAMPLE_VALUES // usual))
        self._slots.capacity, self._tokens = capacity, min(self._tokens, BURST * capacity)
        if max(state.sample, default=0) < capacity > max(self._slots.held, default=0):
            return {}
        for slot in [slot for slot in self._slots.held if slot >= capacity]:
            self._slots.clear(slot)
        return {sample_key(slot): None for slot in state.sample if slot >= capacity}

    def _sync_slots(self, state: State) -> None:
        """Take in the slots that changed, or all of them if the serving model did."""
        serving, known, slots = state.serving, self._sample.get, self._slots
        due = [
            slot
            for slot, each in state.sample.items()
            if serving is not self._serving or known(slot) is not each or slot in self._stale
        ]
        count = SLOTS_AT_ONCE if self._paced and self.at_its_rate else len(due)
        changed, self._stale = {slot: state.sample[slot] for slot in due[:count]}, set(due[count:])
        strata = {}
        if serving and (read := [s for s, e in changed.items() if serving.accepts(e.window)]):
            predictions = serving.predict([changed[slot].window for slot in read])
            strata = dict(zip(read, strata_of(predictions).tolist(), strict=True))
        for slot, entry in changed.items():
            slots.put(slot, entry, strata.get(slot, UNASSIGNED))
        slots.n_strata = 1 + (len(serving.clusters) if serving else 0)
        self._sample, self._serving = state.sample, serving
