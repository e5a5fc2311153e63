"""Many windows as one sequence, whose fields can be read as columns.

A `Window` and an array for each record would take a third of a fast worker's time, to create, to
visit at every step and to free. So the decoder keeps windows of one shape in a `WindowBlock`, and
the steps of the poll loop read columns. A `Window` is built only where one is asked for.
"""

from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter
from typing import Any, overload

import numpy as np

from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.window import Channels, Window
from seshapelets_stream.method.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class WindowBlock(Sequence[Window]):
    """Windows with the same channels and length, as a column for each field of `Window`.

    The columns are tuples, which the garbage collector stops tracking.
    """

    id: tuple[str, ...]
    sensor: tuple[str | None, ...]
    ts: tuple[int, ...]
    values: Floats  # (n_windows, n_channels, n_points)
    channels: Channels
    source: tuple[RecordPosition, ...]

    def __len__(self) -> int:
        return len(self.id)

    @overload
    def __getitem__(self, at: int) -> Window: ...
    @overload
    def __getitem__(self, at: slice) -> "WindowBlock": ...
    def __getitem__(self, at: Any) -> Any:
        id_, sensor, ts, source = self.id[at], self.sensor[at], self.ts[at], self.source[at]
        if isinstance(at, slice):
            return WindowBlock(id_, sensor, ts, self.values[at], self.channels, source)
        # A copy, since a window that is kept would otherwise keep its neighbours' values.
        return Window(id_, sensor, ts, self.values[at].copy(), self.channels, source)


class WindowBatch(Sequence[Window]):
    """Blocks and lists of windows, end to end. Indexing a block gives a new `Window` each time."""

    def __init__(self, parts: Iterable[Sequence[Window]] = ()) -> None:
        self.parts: list[Sequence[Window]] = []  # none is empty, or a batch itself
        self._starts = [0]  # the row of each part's first window, and then the length
        for part in parts:
            self.extend(part)

    @staticmethod
    def of(windows: Sequence[Window]) -> "WindowBatch":
        return windows if isinstance(windows, WindowBatch) else WindowBatch([windows])

    def append(self, window: Window) -> None:
        self.extend([window])

    def extend(self, windows: Sequence[Window]) -> None:
        """Add these windows without copying them, so they must not be changed afterwards."""
        for part in windows.parts if isinstance(windows, WindowBatch) else [windows]:
            if count := len(part):
                self.parts.append(part)
                self._starts.append(self._starts[-1] + count)

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[Window]:
        return chain.from_iterable(self.parts)

    @overload
    def __getitem__(self, at: int) -> Window: ...
    @overload
    def __getitem__(self, at: slice) -> Sequence[Window]: ...
    def __getitem__(self, at: Any) -> Any:
        rows = range(len(self))[at]
        if isinstance(rows, range):
            return self._between(rows.start, rows.stop) if rows.step == 1 else list(self)[at]
        index = bisect_right(self._starts, rows) - 1
        return self.parts[index][rows - self._starts[index]]

    @property
    def ids(self) -> Iterator[str]:
        return self._column("id")

    @property
    def sensors(self) -> Iterator[str | None]:
        return self._column("sensor")

    @property
    def times(self) -> Iterator[int]:
        return self._column("ts")

    @property
    def sources(self) -> Iterator[RecordPosition | None]:
        return self._column("source")

    @property
    def lengths(self) -> Ints:
        """The number of points in each window."""
        arrays = self.arrays()
        lengths = np.array([each.shape[-1] for each in arrays], np.int64)
        return lengths.repeat([len(each) if each.ndim == 3 else 1 for each in arrays])

    @property
    def n_values(self) -> int:
        return sum(map(attrgetter("size"), self.arrays()))

    def with_ids(self, ids: Collection[str]) -> dict[str, Window]:
        """Return the windows that have these ids. Of two with one id, the later wins."""
        return {id_: self[row] for row, id_ in enumerate(self.ids) if id_ in ids}

    def arrays(self) -> list[Floats]:
        """Return all values in order: a block's in three dimensions, and a `Window`'s in two."""
        return list(map(attrgetter("values"), self._holders()))

    def channel_sets(self) -> set[Channels]:
        return set(map(attrgetter("channels"), self._holders()))

    def _holders(self) -> Iterator[Window | WindowBlock]:
        return chain.from_iterable(
            [part] if isinstance(part, WindowBlock) else part for part in self.parts
        )

    def _column(self, name: str) -> Iterator[Any]:
        field = attrgetter(name)
        return chain.from_iterable(
            [field(part) if type(part) is WindowBlock else map(field, part) for part in self.parts]
        )

    def _between(self, start: int, stop: int) -> "WindowBatch":
        found = WindowBatch()
        for part in self.parts:
            count = len(part)
            if start < count and stop > 0:
                found.extend(part if start <= 0 and stop >= count else part[max(start, 0) : stop])
            start, stop = start - count, stop - count
        return found
