"""Caches a worker's recent windows, so that a label can name one by its id."""

import threading
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.window import Window
from seshapelets_stream.messages.window_batch import WindowBatch

# Values: 32 MB, which bounds a worker's memory. Of older windows only the position in Kafka is
# kept, and a label that names one has it read again.
MAX_CACHED_VALUES = 4 * 2**20


@dataclass(frozen=True)
class _Batch:
    """Windows that were added together, and are evicted together."""

    windows: Sequence[Window]
    values: int  # the number of values in all of them


@dataclass(frozen=True)
class _Positions:
    """The ids of a batch's windows, and their positions in Kafka.

    In tuples, since the garbage collector would walk lists, and stall the poll loop for 0.1 s.
    """

    ids: tuple[str, ...]
    sources: tuple[RecordPosition, ...]

    def __len__(self) -> int:
        return len(self.ids)

    @classmethod
    def of(cls, windows: WindowBatch) -> "_Positions":
        """Leave out the windows that have no position."""
        sources = tuple(windows.sources)
        return cls(tuple(compress(windows.ids, sources)), tuple(filter(None, sources)))


class WindowCache:
    """A first-in, first-out cache of about the last `size` windows, searched by id.

    Thread-safe. Labels are rare, so adding is cheap and finding is a linear scan.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._lock = threading.Lock()
        self._whole: deque[_Batch] = deque()  # the newest batches, with their values
        self._thinned: deque[_Positions] = deque()  # older batches
        self._count = self._values = 0  # windows in both queues; values in `_whole`
        self._wanted: frozenset[str] = frozenset()  # the ids passed to `watch`
        self._caught: dict[str, Window] = {}  # windows with those ids, safe from eviction

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields, _lock=threading.Lock())
        self._thinned = deque(  # release 15b80f5 stored pairs of an id and a position
            each
            if isinstance(each, _Positions)
            else _Positions(tuple(id_ for id_, _ in each), tuple(at for _, at in each))
            for each in fields["_thinned"]
        )

    def add(self, windows: Sequence[Window]) -> None:
        columns = WindowBatch.of(windows)
        batch = _Batch(windows, columns.n_values)
        with self._lock:
            if self._wanted:
                self._caught |= columns.with_ids(self._wanted)
            self._whole.append(batch)
            self._count += len(windows)
            self._values += batch.values
            self._trim()

    def windows(self) -> list[Window]:
        """Return the windows whose values are still cached, oldest first."""
        return list(self._cached())

    def find(self, ids: Collection[str]) -> dict[str, Window]:
        """Return the cached windows that have these ids. Of two with one id, the later wins."""
        return self._cached().with_ids(ids)

    def sources(self, ids: Collection[str]) -> dict[str, RecordPosition]:
        """Return the positions in Kafka of those ids whose values have been evicted."""
        with self._lock:
            batches = list(self._thinned)
        rows = (zip(batch.ids, batch.sources, strict=True) for batch in batches)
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

    def _cached(self) -> WindowBatch:
        with self._lock:
            batches = list(self._whole)
        return WindowBatch(batch.windows for batch in batches)

    def _trim(self) -> None:
        """Evict the oldest values beyond MAX_CACHED_VALUES, then batches beyond `size`."""
        while self._values > MAX_CACHED_VALUES:
            batch = self._whole.popleft()
            self._values -= batch.values
            self._thinned.append(_Positions.of(WindowBatch.of(batch.windows)))
            self._count -= len(batch.windows) - len(self._thinned[-1])
        while self._thinned and self._count - len(self._thinned[0]) >= self._size:
            self._count -= len(self._thinned.popleft())
        while self._whole and self._count - len(self._whole[0].windows) >= self._size:
            batch = self._whole.popleft()
            self._count, self._values = (
                self._count - len(batch.windows),
                self._values - batch.values,
            )
