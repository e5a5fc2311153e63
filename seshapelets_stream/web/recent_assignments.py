"""The latest windows that a worker assigned, with their cluster, confidence and novelty."""

import threading
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from seshapelets_stream.messages.window import Window
from seshapelets_stream.messages.window_batch import WindowBatch
from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.method.model.model import NOVELTY_THRESHOLD
from seshapelets_stream.state.serving_model import Predictions

MAX_WINDOWS = 10_000  # windows; a search scans them all, so more would slow the console
# Batches. On a slow stream each is a single window, and has its own overhead in memory.
MAX_BATCHES = 2000
# Points over all kept windows: 32 MB, most of which the WindowCache holds anyway.
MAX_KEPT_VALUES = 4 * 2**20
MAX_NOVEL = 500  # novel windows kept apart: more than the longest list that the API returns
MAX_NOVEL_PER_BATCH = 16  # windows, so that one batch cannot evict all earlier novel ones


@dataclass(frozen=True, eq=False)
class RecentAssignment:
    """One window, with the cluster, confidence and novelty that it was assigned."""

    window: Window
    cluster: int
    confidence: float
    novelty: float


@dataclass(frozen=True, eq=False)
class _Batch:
    """Windows that were assigned together, with their predictions as one array a field."""

    windows: Sequence[Window]
    cluster: Ints
    confidence: Floats
    novelty: Floats
    values: int  # points in all the windows, as a measure of memory

    def assignment(self, row: int) -> RecentAssignment:
        numbers = float(self.confidence[row]), float(self.novelty[row])
        return RecentAssignment(self.windows[row], int(self.cluster[row]), *numbers)


class _BatchBuffer:
    """A queue of batches that evicts the oldest to stay within its limits.

    The newest batch is always kept, however large it is.
    """

    def __init__(self, max_windows: int, max_values: int) -> None:
        self._max_windows, self._max_values = max_windows, max_values
        self.batches: deque[_Batch] = deque()
        self._windows = self._values = 0

    def add(self, windows: Sequence[Window], predictions: Predictions) -> None:
        values = WindowBatch.of(windows).n_values
        columns = predictions.cluster, predictions.confidence, predictions.novelty
        self.batches.append(_Batch(windows, *columns, values))
        self._windows += len(windows)
        self._values += values
        while len(self.batches) > 1 and (
            self._windows > self._max_windows
            or self._values > self._max_values
            or len(self.batches) > MAX_BATCHES
        ):
            oldest = self.batches.popleft()
            self._windows -= len(oldest.windows)
            self._values -= oldest.values


class RecentAssignments:
    """A bounded buffer of a worker's latest assignments, which the console searches.

    Novel windows are also kept in a second buffer, so that a fast stream does not evict them at
    once. Thread-safe.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._all = _BatchBuffer(MAX_WINDOWS, MAX_KEPT_VALUES)
        self._novel = _BatchBuffer(MAX_NOVEL, MAX_KEPT_VALUES // 4)

    def add(self, windows: Sequence[Window], predictions: Predictions) -> None:
        novel = np.flatnonzero(predictions.novel)[-MAX_NOVEL_PER_BATCH:]
        with self._lock:
            self._all.add(windows, predictions)
            if len(novel):
                self._novel.add([windows[row] for row in novel], predictions.take(novel))

    def search(
        self,
        *,
        id: str | None = None,
        sensor: str | None = None,
        clusters: Collection[int] | None = None,
        novel: bool = False,
    ) -> Iterator[RecentAssignment]:
        """Yield the assignments that match every given filter, newest first.

        Those in the buffer of novel windows come last, and may repeat earlier results.
        """
        with self._lock:
            batches = [*self._novel.batches, *self._all.batches]
        for batch in reversed(batches):
            windows = WindowBatch.of(batch.windows)
            columns = windows.ids, windows.sensors, batch.cluster.tolist(), batch.novelty.tolist()
            rows = [
                row
                for row, (own_id, own_sensor, cluster, novelty) in enumerate(
                    zip(*columns, strict=True)
                )
                if (id is None or own_id == id)
                and (sensor is None or own_sensor == sensor)
                and (clusters is None or cluster in clusters)
                and (novelty > NOVELTY_THRESHOLD or not novel)
            ]
            yield from map(batch.assignment, reversed(rows))
