"""One sensor's half-filled window, and helpers for its rows of values."""

import math
from array import array
from collections.abc import Sequence
from itertools import pairwise

from msgspec import Struct, field

from seshapelets_stream.messages.reading import Reading
from seshapelets_stream.messages.window import Channels
from seshapelets_stream.windowing.sampling_interval import MISSED_READING_RATIO, SamplingInterval

Row = Sequence[float]  # one point: a value for each channel, with NaN for a gap


class Times(array):  # type: ignore[type-arg]
    """An array of int64 times. Its own type tells the checkpoint's decoder how to read it."""

    __slots__ = ()


class Values(array):  # type: ignore[type-arg]
    """An array of float64 values, with its own type for the same reason as `Times`."""

    __slots__ = ()


class SensorBuffer(Struct, gc=False, array_like=True):
    """One sensor's points that wait for a window, and all else that `Windower` knows of it.

    Checkpoints store every field by position, so a new one goes last, with a default. Times are in
    microseconds.
    """

    channels: Channels  # the names of the values in each row
    stamped: bool  # whether its times are the sensor's own, and not Kafka's timestamps
    need: int  # the number of points at which the next window is full
    last: int = 0  # the time of the newest point
    row: tuple[float, ...] = ()  # that point's values; empty at the start of a stretch
    times: Times = field(default_factory=lambda: Times("q"))  # of the waiting points, ascending
    values: Values = field(default_factory=lambda: Values("d"))  # theirs, row after row
    sampling: SamplingInterval | None = None  # None until the stretch has enough readings
    unset: Channels = ()  # channels that the newest point lacks, and another message may bring
    covered: int = 0  # leading points that are already in an earlier, overlapping window
    dropped_at: int = 0  # the time of the last point that was removed
    dropped: int = 0  # how many removed points had that time, which gives a window its rank
    moments: int = 0  # the stretch's distinct times; used, and exact, only until `sampling` is set
    late_run: int = 0  # late readings dropped in a row; a window of them means a clock set back
    irregular_at: int | None = None  # the last time that came outside `low` and `high`
    swept_at: tuple[int, int] | None = None  # `last` and the number of points at the last sweep
    # The fast path takes a reading that has the channels `usual`, and whose interval since `last`
    # is strictly between `low` and `high`. `expect` sets all three.
    usual: Channels | None = None  # None sends every reading to the general path
    low: int = 0  # half a steady sensor's interval; otherwise 0, or -1 if times are shared
    high: int = 0  # the shortest interval that means a missing reading or a long gap
    ahead: tuple[Reading, ...] = ()  # after a long gap, until the next shows if their time is wild

    def row_at(self, index: int) -> Row:
        width = len(self.channels)
        return self.values[index * width : (index + 1) * width]

    def put(self, index: int, row: Row, replacing: bool) -> None:
        """Overwrite the row at `index`, or insert one before it. The caller updates `times`."""
        start = index * len(row)
        self.values[start : start + replacing * len(row)] = array("d", row)

    def drop(self, count: int) -> None:
        """Remove the first `count` points, and note how many shared the last one's time."""
        if removed := self.times[:count]:
            same = self.dropped if self.dropped_at == removed[-1] else 0
            self.dropped_at, self.dropped = removed[-1], same + removed.count(removed[-1])
        del self.times[:count], self.values[: count * len(self.channels)]
        self.covered = max(self.covered - count, 0)

    def measured(self, start: int = 0, end: int | None = None) -> list[int]:
        """The times of the points from `start` to `end` that are not wholly gaps."""
        times = self.times[start:end]
        if not math.isnan(sum(self.values)):
            return list(times)
        return [time for n, time in enumerate(times, start) if not is_gap(self.row_at(n))]

    def differs_at_one_time(self) -> bool:
        """Whether two consecutive points have the same time but different values."""
        return any(
            before == after and not rows_equal(self.row_at(index), self.row_at(index + 1))
            for index, (before, after) in enumerate(pairwise(self.times))
        )

    def lay_out(self, channels: Channels) -> None:
        """Rearrange the rows for a new set of channels. A new one is a gap in the points so far."""
        width, old = len(self.channels), self.channels
        values = Values("d", [math.nan]) * (len(self.times) * len(channels))
        for index, name in enumerate(channels):
            if name in old:
                values[index :: len(channels)] = self.values[old.index(name) :: width]
        self.row = align_row(old, self.row, channels) if self.row else ()
        self.channels, self.values = channels, Values("d", values)

    def expect(self) -> None:
        """Set which readings the fast path may take next. Call it after the general path."""
        sampling = self.sampling
        ready = sampling and self.row and not (self.unset or self.late_run or self.ahead)
        self.usual = self.channels if ready else None
        if sampling and sampling.steady:
            self.low = sampling.interval // 2
            self.high = min(math.ceil(MISSED_READING_RATIO * sampling.interval), sampling.gap + 1)
        elif sampling:
            self.low, self.high = -sampling.shared, sampling.gap + 1


def align_row(names: Channels, row: Row, channels: Channels) -> tuple[float, ...]:
    """Reorder `row`, whose channels are `names`, to `channels`, with NaN for any that it lacks."""
    given = dict(zip(names, row, strict=True))
    return tuple([given.get(name, math.nan) for name in channels])


def is_gap(row: Row) -> bool:
    """Whether every channel of a point is missing."""
    return all(map(math.isnan, row))


def rows_equal(one: Row, other: Row) -> bool:
    """Whether two rows have the same values, with NaN equal to NaN."""
    return all(a == b or (a != a and b != b) for a, b in zip(one, other, strict=True))
