"""Windows by cluster, and each sensor's cluster, over the time in which they were assigned."""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.arrays import Bools, Ints
from seshapelets_stream.state.serving_model import Predictions

SPANS = (300, 3600, 86_400)  # seconds
SLOTS = 60  # in each span
MAX_TIMELINE_SENSORS = 10_000  # 9 MB
SILENCE_S = 600.0  # seconds, after which a sensor gives up its place if others want one
NO_CLUSTER = -1  # in place of a cluster

_SWEEP_EVERY = 60.0


@dataclass(frozen=True, eq=False)
class ClusterCounts:
    start: int  # of the first slot, in seconds since 1970
    step: int
    counts: list[Counter[int]]  # for each slot, windows by cluster


@dataclass(frozen=True, eq=False)
class SensorHistory:
    start: int
    step: int
    sensors: list[str | None]
    cluster: Ints  # (n_sensors, SLOTS): of the last window in each slot
    novel: Bools  # whether any window in it was
    crowded: bool  # some sensors have no lane


class _Ring:
    def __init__(self, span: int, n_sensors: int) -> None:
        self.step, self.newest = span // SLOTS, 0
        self.counts: list[Counter[int]] = [Counter() for _ in range(SLOTS)]
        # The id plus one: memory that stays zero is never taken from the system.
        self.cluster = np.zeros((n_sensors, SLOTS), np.int32)
        self.novel = np.zeros((n_sensors, SLOTS), np.bool_)

    def turn_to(self, now: float, n_used: int) -> int:
        """The slot of `now`, after emptying those passed. A clock set back stays in the newest."""
        reached = int(now // self.step)
        for passed in range(max(self.newest, reached - SLOTS) + 1, reached + 1):
            slot = passed % SLOTS
            self.counts[slot] = Counter()
            self.cluster[:n_used, slot] = self.novel[:n_used, slot] = 0
        self.newest = max(self.newest, reached)
        return self.newest % SLOTS

    @property
    def start(self) -> int:
        return (self.newest - SLOTS + 1) * self.step

    @property
    def order(self) -> Ints:
        return (np.arange(SLOTS) + self.newest + 1) % SLOTS


class Timeline:
    """Thread-safe, and of a fixed size however many windows and sensors there are."""

    def __init__(
        self, clock: Callable[[], float], most_sensors: int = MAX_TIMELINE_SENSORS
    ) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._rings = {span: _Ring(span, most_sensors) for span in SPANS}
        self._rows: dict[str | None, int] = {}
        self._free = list(range(most_sensors))[::-1]
        self._heard = np.zeros(most_sensors)
        self._n_used = 0
        self._swept_at = self._refused_at = -np.inf

    def add(self, windows: Sequence[Window], predictions: Predictions) -> None:
        now, sensors = self._clock(), [window.sensor for window in windows]
        counts = Counter(predictions.cluster.tolist())
        with self._lock:
            rows = self._rows_of(sensors)
            if rows.min() < 0 and self._admit(sensors, now):
                rows = self._rows_of(sensors)
            placed = rows >= 0
            if not placed.all():
                self._refused_at = now
            rows, clusters = rows[placed], predictions.cluster[placed] + 1
            novel = rows[predictions.novel[placed]]
            self._heard[rows] = now
            for ring in self._rings.values():
                slot = ring.turn_to(now, self._n_used)
                ring.counts[slot].update(counts)
                ring.cluster[rows, slot], ring.novel[novel, slot] = clusters, True

    def follow(self, sensor: str) -> None:
        """Make room for this sensor, at the cost of the one that has been silent longest."""
        with self._lock:
            if sensor not in self._rows:
                if not self._free:
                    self._release([min(self._rows, key=lambda s: self._heard[self._rows[s]])])
                self._place(sensor, self._clock())

    def cluster_counts(self, span: int) -> ClusterCounts:
        with self._lock:
            ring = self._turned(span)
            return ClusterCounts(
                ring.start, ring.step, [ring.counts[slot].copy() for slot in ring.order]
            )

    def sensor_history(self, span: int) -> SensorHistory:
        with self._lock:
            ring, rows = self._turned(span), self._rows.copy()
            cluster, novel = ring.cluster[: self._n_used].copy(), ring.novel[: self._n_used].copy()
            start, order = ring.start, ring.order
        cells = np.ix_(np.array(list(rows.values()), np.int64), order)
        crowded = self._clock() - self._refused_at < span
        return SensorHistory(
            start, ring.step, list(rows), cluster[cells] - 1, novel[cells], crowded
        )

    def _turned(self, span: int) -> _Ring:
        self._rings[span].turn_to(self._clock(), self._n_used)
        return self._rings[span]

    def _rows_of(self, sensors: list[str | None]) -> Ints:
        return np.fromiter(map(self._rows.get, sensors, repeat(-1)), np.int64, len(sensors))

    def _admit(self, sensors: list[str | None], now: float) -> bool:
        if not self._free and now - self._swept_at >= _SWEEP_EVERY:
            self._swept_at, silent = now, (self._heard < now - SILENCE_S).tolist()
            self._release([sensor for sensor, row in self._rows.items() if silent[row]])
        if not self._free:
            return False
        for sensor in sensors:
            if self._free and sensor not in self._rows:
                self._place(sensor, now)
        return True

    def _place(self, sensor: str | None, now: float) -> None:
        row = self._rows[sensor] = self._free.pop()
        self._heard[row], self._n_used = now, max(self._n_used, row + 1)

    def _release(self, sensors: list[str | None]) -> None:
        rows = [self._rows.pop(sensor) for sensor in sensors]
        self._free += rows
        for ring in self._rings.values():
            ring.cluster[rows] = ring.novel[rows] = 0
