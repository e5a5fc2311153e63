"""One sensor's half-filled window."""

import math
from array import array
from collections.abc import Sequence
from itertools import pairwise

from msgspec import Struct, field

from seshapelets_stream.messages.window import Channels
from seshapelets_stream.windowing.sampling_interval import MISSED_READING_RATIO, SamplingInterval

Row = Sequence[float]


class Times(array):  # type: ignore[type-arg]
    __slots__ = ()


class Values(array):  # type: ignore[type-arg]
    __slots__ = ()


class SensorBuffer(Struct, gc=False, array_like=True):
    """Every field is in a checkpoint, so a change to them needs a new version of that."""

    channels: Channels
    stamped: bool
    need: int  # points at which the next window is full
    last: int = 0  # the time of the newest point
    row: tuple[float, ...] = ()  # and its values; empty at the start of a stretch
    times: Times = field(default_factory=lambda: Times("q"))
    values: Values = field(default_factory=lambda: Values("d"))  # row after row
    sampling: SamplingInterval | None = None  # None while a stretch is too young to judge
    unset: Channels = ()  # of the newest point, which another message may still bring
    covered: int = 0  # leading points that an earlier window has had
    dropped_at: int = 0  # the time of the last point that was let go
    dropped: int = 0  # and how many had that time
    moments: int = 0  # different times so far, while there is no rhythm
    late_run: int = 0
    irregular_at: int | None = None  # the time of the last point that came off the rhythm
    swept_at: tuple[int, int] | None = None  # `last` and the length, at the last sweep
    # A reading of these channels, after an interval between these bounds, needs no thought.
    usual: Channels | None = None
    low: int = 0
    high: int = 0

    def row_at(self, index: int) -> Row:
        width = len(self.channels)
        return self.values[index * width : (index + 1) * width]

    def put(self, index: int, row: Row, replacing: bool) -> None:
        start = index * len(row)
        self.values[start : start + replacing * len(row)] = array("d", row)

    def drop(self, count: int) -> None:
        if gone := self.times[:count]:
            same = self.dropped if self.dropped_at == gone[-1] else 0
            self.dropped_at, self.dropped = gone[-1], same + gone.count(gone[-1])
        del self.times[:count], self.values[: count * len(self.channels)]
        self.covered = max(self.covered - count, 0)

    def measured(self, start: int = 0, end: int | None = None) -> list[int]:
        """The times of the points that are not wholly gaps."""
        times = self.times[start:end]
        if not math.isnan(sum(self.values)):
            return list(times)
        return [time for n, time in enumerate(times, start) if not is_gap(self.row_at(n))]

    def differs_at_one_time(self) -> bool:
        return any(
            before == after and not rows_equal(self.row_at(index), self.row_at(index + 1))
            for index, (before, after) in enumerate(pairwise(self.times))
        )

    def lay_out(self, channels: Channels) -> None:
        """A new channel is a gap in the points so far."""
        width, old = len(self.channels), self.channels
        values = Values("d", [math.nan]) * (len(self.times) * len(channels))
        for index, name in enumerate(channels):
            if name in old:
                values[index :: len(channels)] = self.values[old.index(name) :: width]
        self.row = align_row(old, self.row, channels) if self.row else ()
        self.channels, self.values = channels, Values("d", values)

    def expect(self) -> None:
        sampling = self.sampling
        calm = sampling and self.row and not (self.unset or self.late_run)
        self.usual = self.channels if calm else None
        if sampling and sampling.steady:
            self.low = sampling.interval // 2
            self.high = min(math.ceil(MISSED_READING_RATIO * sampling.interval), sampling.gap + 1)
        elif sampling:
            self.low, self.high = -sampling.shared, sampling.gap + 1


def align_row(names: Channels, row: Row, channels: Channels) -> tuple[float, ...]:
    given = dict(zip(names, row, strict=True))
    return tuple([given.get(name, math.nan) for name in channels])


def is_gap(row: Row) -> bool:
    return all(map(math.isnan, row))


def rows_equal(one: Row, other: Row) -> bool:
    return all(a == b or (a != a and b != b) for a, b in zip(one, other, strict=True))
