"""Caches a worker's recent windows, so that a label can name one by its id."""

import threading
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.window import Window

# Values: 32 MB, which bounds a worker's memory. Of older windows only the position in Kafka is
# kept, and a label that names one has it read again.
MAX_CACHED_VALUES = 4 * 2**20


@dataclass(frozen=True)
class _Batch:
    """Windows that were added together, and are evicted together."""

    windows: Sequence[Window]
    values: int  # the number of values in all of them


class WindowCache:
    """A first-in, first-out cache of about the last `size` windows, searched by id.

    Thread-safe. Labels are rare, so adding is cheap and finding is a linear scan.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._lock = threading.Lock()
        self._whole: deque[_Batch] = deque()  # the newest batches, with their values
        # Older batches, as rows of a window's id and position. In arrays, since the garbage
        # collector would walk lists of them, and stall the poll loop for a tenth of a second.
        self._thinned: deque[NDArray[np.object_]] = deque()
        self._count = self._values = 0  # windows in both queues; values in `_whole`
        self._wanted: frozenset[str] = frozenset()  # the ids passed to `watch`
        self._caught: dict[str, Window] = {}  # windows with those ids, safe from eviction

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, fields: dict[str, object]) -> None:
        vars(self).update(fields, _lock=threading.Lock())

    def add(self, windows: Sequence[Window]) -> None:
        batch = _Batch(windows, sum([window.values.size for window in windows]))
        with self._lock:
            if self._wanted:
                self._caught.update({each.id: each for each in windows if each.id in self._wanted})
            self._whole.append(batch)
            self._count += len(windows)
            self._values += batch.values
            self._trim()

    def windows(self) -> list[Window]:
        """Return the windows whose values are still cached, oldest first."""
        with self._lock:
            batches = list(self._whole)
        return [window for batch in batches for window in batch.windows]

    def find(self, ids: Collection[str]) -> dict[str, Window]:
        """Return the cached windows that have these ids. Of two with one id, the later wins."""
        return {window.id: window for window in self.windows() if window.id in ids}

    def sources(self, ids: Collection[str]) -> dict[str, RecordPosition]:
        """Return the positions in Kafka of those ids whose values have been evicted."""
        with self._lock:
            batches = list(self._thinned)
        rows = (zip(*np.transpose(batch).tolist(), strict=True) for batch in batches if len(batch))
        return {id_: source for batch in rows for id_, source in batch if id_ in ids}

    def watch(self, ids: frozenset[str]) -> dict[str, Window]:
        """Return the windows seen so far with these ids, and retain any that arrive later.

        Those survive eviction until a call leaves out their id, so a fast stream cannot lose them.
        """
        with self._lock:
            new, self._wanted = ids - self._wanted, ids
        earlier = self.find(new) if new else {}
        with self._lock:
            self._caught = {k: each for k, each in (earlier | self._caught).items() if k in ids}
            return dict(self._caught)

    def _trim(self) -> None:
        """Evict the oldest values beyond MAX_CACHED_VALUES, then batches beyond `size`."""
        while self._values > MAX_CACHED_VALUES:
            batch = self._whole.popleft()
            self._values -= batch.values
            kept = [
                field for each in batch.windows if each.source for field in (each.id, each.source)
            ]
            self._thinned.append(np.fromiter(kept, object, len(kept)).reshape(-1, 2))
            self._count -= len(batch.windows) - len(self._thinned[-1])
        while self._thinned and self._count - len(self._thinned[0]) >= self._size:
            self._count -= len(self._thinned.popleft())
        while self._whole and self._count - len(self._whole[0].windows) >= self._size:
            batch = self._whole.popleft()
            self._count, self._values = (
                self._count - len(batch.windows),
                self._values - batch.values,
            )
