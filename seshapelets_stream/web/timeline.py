"""The console's recent history: window counts by cluster, and each sensor's cluster.

Each span of time is a ring buffer of slots. A window counts in the slot in which it was assigned,
whatever its own timestamp.
"""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from seshapelets_stream.messages.window import Window
from seshapelets_stream.messages.window_batch import WindowBatch
from seshapelets_stream.method.arrays import Bools, Ints
from seshapelets_stream.state.serving_model import Predictions

SPANS = (300, 3600, 86_400)  # seconds: the console's 5 minutes, 1 hour and 24 hours
SLOTS = 60  # time slots in each span; more give finer charts, and take more memory for each sensor
MAX_TIMELINE_SENSORS = 10_000  # sensors; their history over all spans takes 9 MB
# Seconds without a window, after which a sensor loses its row if another needs one. Much less would
# erase the history of slow sensors.
SILENCE_S = 600.0
NO_CLUSTER = -1  # marks a slot in which a sensor had no window

# Seconds between searches for silent sensors. Each scans all rows, which is too slow to do for
# every batch.
_SWEEP_INTERVAL_S = 60.0


@dataclass(frozen=True, eq=False)
class ClusterCounts:
    """How many windows each cluster got in each slot of one span, oldest slot first."""

    start: int  # of the first slot, in seconds since 1970
    step: int  # seconds in a slot
    counts: list[Counter[int]]  # for each slot, windows by cluster


@dataclass(frozen=True, eq=False)
class SensorHistory:
    """Each sensor's cluster in each slot of one span, oldest slot first."""

    start: int  # of the first slot, in seconds since 1970
    step: int  # seconds in a slot
    sensors: list[str | None]
    cluster: Ints  # (n_sensors, SLOTS): of the last window in each slot
    novel: Bools  # same shape: whether any window in the slot was novel
    crowded: bool  # some sensors were left out in this span, because all rows were taken


class _Ring:
    """The ring buffer of one span, with a column for each slot and a row for each sensor."""

    def __init__(self, span: int, n_sensors: int) -> None:
        self.step, self.newest = span // SLOTS, 0
        self.counts: list[Counter[int]] = [Counter() for _ in range(SLOTS)]
        # Holds the cluster id plus one, so that empty is zero: the system does not allocate pages
        # of zeros until they are written.
        self.cluster = np.zeros((n_sensors, SLOTS), np.int32)
        self.novel = np.zeros((n_sensors, SLOTS), np.bool_)

    def advance_to(self, now: float, n_used: int) -> int:
        """Return the slot for `now`, after clearing the slots that are reused on the way.

        If the clock was set back, this stays in the newest slot. `n_used` is the rows in use.
        """
        reached = int(now // self.step)
        for passed in range(max(self.newest, reached - SLOTS) + 1, reached + 1):
            slot = passed % SLOTS
            self.counts[slot] = Counter()
            self.cluster[:n_used, slot] = self.novel[:n_used, slot] = 0
        self.newest = max(self.newest, reached)
        return self.newest % SLOTS

    @property
    def start(self) -> int:
        """When the oldest slot starts, in seconds since 1970."""
        return (self.newest - SLOTS + 1) * self.step

    @property
    def order(self) -> Ints:
        """The slots' indices, oldest first."""
        return (np.arange(SLOTS) + self.newest + 1) % SLOTS


class Timeline:
    """Records which clusters a worker assigned over time, in total and for each sensor.

    Its size is fixed: beyond `most_sensors` sensors, windows count only in the totals. Thread-safe.
    """

    def __init__(
        self, clock: Callable[[], float], most_sensors: int = MAX_TIMELINE_SENSORS
    ) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._rings = {span: _Ring(span, most_sensors) for span in SPANS}
        self._rows: dict[str | None, int] = {}
        self._free = list(range(most_sensors))[::-1]
        self._last_seen = np.zeros(most_sensors)
        self._n_used = 0
        self._swept_at = self._overflowed_at = -np.inf

    def add(self, windows: Sequence[Window], predictions: Predictions) -> None:
        """Record a non-empty batch of assigned windows at the present time."""
        now, sensors = self._clock(), list(WindowBatch.of(windows).sensors)
        counts = Counter(predictions.cluster.tolist())
        with self._lock:
            rows = self._rows_of(sensors)
            if rows.min() < 0 and self._admit(sensors, now):
                rows = self._rows_of(sensors)
            has_row = rows >= 0
            if not has_row.all():
                self._overflowed_at = now
            rows, clusters = rows[has_row], predictions.cluster[has_row] + 1
            novel = rows[predictions.novel[has_row]]
            self._last_seen[rows] = now
            for ring in self._rings.values():
                slot = ring.advance_to(now, self._n_used)
                ring.counts[slot].update(counts)
                ring.cluster[rows, slot], ring.novel[novel, slot] = clusters, True

    def follow(self, sensor: str) -> None:
        """Give `sensor` a row, evicting the sensor that has been silent longest if none is free."""
        with self._lock:
            if sensor not in self._rows:
                if not self._free:
                    self._release_rows(
                        [min(self._rows, key=lambda s: self._last_seen[self._rows[s]])]
                    )
                self._allocate_row(sensor, self._clock())

    def cluster_counts(self, span: int) -> ClusterCounts:
        """Return a copy of the counts for the last `span` seconds, which must be in SPANS."""
        with self._lock:
            ring = self._current_ring(span)
            return ClusterCounts(
                ring.start, ring.step, [ring.counts[slot].copy() for slot in ring.order]
            )

    def sensor_history(self, span: int) -> SensorHistory:
        """Return a copy of the sensors' rows for the last `span` seconds, one of SPANS."""
        with self._lock:
            ring, rows = self._current_ring(span), self._rows.copy()
            cluster, novel = ring.cluster[: self._n_used].copy(), ring.novel[: self._n_used].copy()
            start, order = ring.start, ring.order
        cells = np.ix_(np.array(list(rows.values()), np.int64), order)
        crowded = self._clock() - self._overflowed_at < span
        return SensorHistory(
            start, ring.step, list(rows), cluster[cells] - 1, novel[cells], crowded
        )

    def _current_ring(self, span: int) -> _Ring:
        self._rings[span].advance_to(self._clock(), self._n_used)
        return self._rings[span]

    def _rows_of(self, sensors: list[str | None]) -> Ints:
        """Return each sensor's row, or -1 where it has none."""
        return np.fromiter(map(self._rows.get, sensors, repeat(-1)), np.int64, len(sensors))

    def _admit(self, sensors: list[str | None], now: float) -> bool:
        """Give free rows to new sensors, and return whether any row was free.

        When all are taken, it first frees those of silent sensors, if a sweep is due.
        """
        if not self._free and now - self._swept_at >= _SWEEP_INTERVAL_S:
            self._swept_at, silent = now, (self._last_seen < now - SILENCE_S).tolist()
            self._release_rows([sensor for sensor, row in self._rows.items() if silent[row]])
        if not self._free:
            return False
        for sensor in sensors:
            if self._free and sensor not in self._rows:
                self._allocate_row(sensor, now)
        return True

    def _allocate_row(self, sensor: str | None, now: float) -> None:
        row = self._rows[sensor] = self._free.pop()
        self._last_seen[row], self._n_used = now, max(self._n_used, row + 1)

    def _release_rows(self, sensors: list[str | None]) -> None:
        rows = [self._rows.pop(sensor) for sensor in sensors]
        self._free += rows
        for ring in self._rings.values():
            ring.cluster[rows] = ring.novel[rows] = 0
