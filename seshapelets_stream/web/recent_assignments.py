"""The last windows that a worker assigned, with what it said of each."""

import threading
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from seshapelets_stream.messages.window import Window
from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.method.model.model import NOVELTY_THRESHOLD
from seshapelets_stream.state.serving_model import Predictions

MAX_WINDOWS = 10_000
MAX_BATCHES = 2000  # a slow stream's batches are single windows, and each has its overhead
MAX_KEPT_VALUES = 4 * 2**20  # 32 MB, which the recent windows mostly hold anyway
MAX_NOVEL = 500
NOVEL_EACH_BATCH = 16


@dataclass(frozen=True, eq=False)
class RecentAssignment:
    window: Window
    cluster: int
    confidence: float
    novelty: float


@dataclass(frozen=True, eq=False)
class _Batch:
    windows: Sequence[Window]
    cluster: Ints
    confidence: Floats
    novelty: Floats
    values: int

    def assignment(self, row: int) -> RecentAssignment:
        numbers = float(self.confidence[row]), float(self.novelty[row])
        return RecentAssignment(self.windows[row], int(self.cluster[row]), *numbers)


class _Shelf:
    """The newest batches that fit."""

    def __init__(self, most_windows: int, most_values: int) -> None:
        self._most_windows, self._most_values = most_windows, most_values
        self.batches: deque[_Batch] = deque()
        self._windows = self._values = 0

    def add(self, windows: Sequence[Window], predictions: Predictions) -> None:
        values = sum([window.values.size for window in windows])
        columns = predictions.cluster, predictions.confidence, predictions.novelty
        self.batches.append(_Batch(windows, *columns, values))
        self._windows += len(windows)
        self._values += values
        while len(self.batches) > 1 and (
            self._windows > self._most_windows
            or self._values > self._most_values
            or len(self.batches) > MAX_BATCHES
        ):
            oldest = self.batches.popleft()
            self._windows -= len(oldest.windows)
            self._values -= oldest.values


class RecentAssignments:
    """Thread-safe. Novel windows have a shelf of their own, so a fast stream cannot bury them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._all = _Shelf(MAX_WINDOWS, MAX_KEPT_VALUES)
        self._novel = _Shelf(MAX_NOVEL, MAX_KEPT_VALUES // 4)

    def add(self, windows: Sequence[Window], predictions: Predictions) -> None:
        novel = np.flatnonzero(predictions.novel)[-NOVEL_EACH_BATCH:]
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
        """Newest first, then the novel shelf, which may repeat some."""
        with self._lock:
            batches = [*self._novel.batches, *self._all.batches]
        for batch in reversed(batches):
            said = zip(batch.windows, batch.cluster.tolist(), batch.novelty.tolist(), strict=True)
            rows = [
                row
                for row, (window, cluster, novelty) in enumerate(said)
                if (id is None or window.id == id)
                and (sensor is None or window.sensor == sensor)
                and (clusters is None or cluster in clusters)
                and (novelty > NOVELTY_THRESHOLD or not novel)
            ]
            yield from map(batch.assignment, reversed(rows))
