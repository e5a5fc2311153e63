"""Sets of half-open intervals of time, in milliseconds."""

from collections.abc import Iterable, Iterator
from typing import Self

import numpy as np

from seshapelets_stream.method.arrays import Bools, Ints

FOREVER = 2**62  # later than any time; its negative is earlier than any


class Intervals:
    """The union of the intervals from each of `starts` to its end, kept sorted and disjoint.

    >>> hours = Intervals.of([(0, 5), (3, 10), (20, 30)])
    >>> list(hours.without(Intervals.of([(2, 4)]))), hours.time_in(5, 25)
    ([(0, 2), (4, 10), (20, 30)], 10)
    """

    def __init__(self, starts: Ints, ends: Ints) -> None:
        order = np.argsort(starts, kind="stable")
        order = order[starts[order] < ends[order]]
        starts, ends = starts[order], np.maximum.accumulate(ends[order])
        is_first = np.ones(len(starts), bool)
        is_first[1:] = starts[1:] > ends[:-1]
        self.starts, self.ends = starts[is_first], ends[np.roll(is_first, -1)]
        self._totals = np.concatenate([[0], np.cumsum(self.ends - self.starts)])

    @classmethod
    def of(cls, pairs: Iterable[tuple[int, int]]) -> Self:
        return cls(*np.array(list(pairs), np.int64).reshape(-1, 2).T)

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return zip(self.starts.tolist(), self.ends.tolist(), strict=True)

    @property
    def total(self) -> int:
        return int(self._totals[-1])

    def time_before(self, time: int) -> int:
        """Return how much of the set lies before `time`."""
        count = int(self.starts.searchsorted(time))
        return int(self._totals[count]) - max(int(self.ends[count - 1]) - time, 0) if count else 0

    def time_in(self, start: int, end: int) -> int:
        """Return how much of the set lies from `start` to `end`; 0 if those are reversed."""
        return max(self.time_before(end) - self.time_before(start), 0)

    def within(self, start: int, end: int) -> list[tuple[int, int]]:
        """Return the parts of the set that lie from `start` to `end`."""
        part = slice(self.ends.searchsorted(start, "right"), self.starts.searchsorted(end))
        starts, ends = self.starts[part].clip(start, end), self.ends[part].clip(start, end)
        return list(zip(starts.tolist(), ends.tolist(), strict=True))

    def without(self, other: "Intervals") -> "Intervals":
        gaps = zip([-FOREVER, *other.ends.tolist()], [*other.starts.tolist(), FOREVER], strict=True)
        return Intervals.of(part for gap in gaps for part in self.within(*gap))

    def overlap(self, starts: Ints, ends: Ints) -> Bools:
        """Return whether each of these intervals shares any time with the set."""
        return self.starts.searchsorted(ends) > self.ends.searchsorted(starts, "right")
