"""A worker's last windows, so that a label can name one by its id."""

import threading
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.window import Window

MAX_CACHED_VALUES = 4 * 2**20  # 32 MB; of older windows only the source is kept


@dataclass(frozen=True)
class _Batch:
    windows: Sequence[Window]
    values: int


class WindowCache:
    """Thread-safe. Labels are rare, so adding is made cheap and finding scans."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._lock = threading.Lock()
        self._whole: deque[_Batch] = deque()
        self._thinned: deque[list[tuple[str, RecordPosition]]] = deque()
        self._count = self._values = 0
        self._wanted: frozenset[str] = frozenset()
        self._caught: dict[str, Window] = {}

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
        """Oldest first."""
        with self._lock:
            batches = list(self._whole)
        return [window for batch in batches for window in batch.windows]

    def find(self, ids: Collection[str]) -> dict[str, Window]:
        """Of two windows with one id, the later."""
        return {window.id: window for window in self.windows() if window.id in ids}

    def sources(self, ids: Collection[str]) -> dict[str, RecordPosition]:
        """Where to read the recent windows whose values were let go."""
        with self._lock:
            batches = list(self._thinned)
        return {id_: source for batch in batches for id_, source in batch if id_ in ids}

    def watch(self, ids: frozenset[str]) -> dict[str, Window]:
        """The windows seen so far with these ids. Later ones are caught, however fast they pass."""
        with self._lock:
            new, self._wanted = ids - self._wanted, ids
        earlier = self.find(new) if new else {}
        with self._lock:
            self._caught = {k: each for k, each in (earlier | self._caught).items() if k in ids}
            return dict(self._caught)

    def _trim(self) -> None:
        while self._values > MAX_CACHED_VALUES:
            batch = self._whole.popleft()
            self._values -= batch.values
            self._thinned.append([(each.id, each.source) for each in batch.windows if each.source])
            self._count -= len(batch.windows) - len(self._thinned[-1])
        while self._thinned and self._count - len(self._thinned[0]) >= self._size:
            self._count -= len(self._thinned.popleft())
        while self._whole and self._count - len(self._whole[0].windows) >= self._size:
            batch = self._whole.popleft()
            self._count, self._values = (
                self._count - len(batch.windows),
                self._values - batch.values,
            )
