"""The fast path of windowing: appends regular readings straight to their sensors' buffers.

A reading is regular if it has its sensor's usual channels, comes after about the usual interval,
and does not complete a window. Nearly all are, so this sets the throughput. The rest are left to
the general path, in `Windower`.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from itertools import count

import numpy as np

from seshapelets_stream.messages import limits
from seshapelets_stream.messages.reading import Reading, ReadingBatch
from seshapelets_stream.messages.window import Channels
from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.windowing.sensor_buffer import SensorBuffer

# Mean readings per sensor from which a batch is sorted by sensor and appended in slices. With
# fewer, the sort and the work for each sensor cost more than the slices save.
_MIN_READINGS_TO_SORT = 8
# Readings from which numpy finds an irregular one sooner than a loop does.
_MIN_READINGS_TO_SCAN = 32
_FIRST_SCAN = 1024  # readings; numpy scans so many in about the time that it takes to start


def append_regular(
    buffers: Mapping[str, SensorBuffer], contents: Iterable[object]
) -> Iterator[int]:
    """Append the regular readings of `contents`, and yield the index of everything else, in order.

    The caller must deal with each index before it asks for the next, and must exhaust the iterator.
    """
    if isinstance(contents, ReadingBatch) and len(contents) >= _MIN_READINGS_TO_SORT:
        numbers = defaultdict[str, int](count().__next__)
        owners = np.fromiter(map(numbers.__getitem__, contents.sensors), np.int64, len(contents))
        if is_worth_sorting(buffers, len(numbers), len(owners)):
            order = SensorOrder(list(numbers), owners, contents.times)
            batch = SortedBatch(buffers, order, contents.channels, np.column_stack(contents.values))
            return batch.append_regular()
    return _one_by_one(buffers, contents)


def is_worth_sorting(buffers: Sized, n_sensors: int, n_readings: int) -> bool:
    """Whether `SortedBatch` may take these readings, and would be the quicker way."""
    # At the limit a new sensor evicts others, so the order among sensors would matter.
    within_limit = len(buffers) + n_sensors <= limits.MAX_SENSORS
    return within_limit and n_readings >= _MIN_READINGS_TO_SORT * n_sensors


class SensorOrder:
    """The rows of a batch, sorted by sensor and otherwise in their own order.

    `owners` holds each row's sensor, as an index into `sensors`, each of which must have a row.
    Sensor n has the rows `rows[bounds[n] : bounds[n + 1]]`. `times` is in the same order.
    """

    def __init__(self, sensors: Sequence[str], owners: Ints, times: Ints) -> None:
        self.sensors = sensors
        # numpy uses radix sort, in linear time, for integers of up to 16 bits.
        keys = owners.astype(np.min_scalar_type(len(sensors)))
        self.rows = np.argsort(keys, kind="stable")
        numbers = np.arange(len(sensors) + 1, dtype=keys.dtype)
        self.bounds: list[int] = keys.searchsorted(numbers, sorter=self.rows).tolist()
        self.times: Ints = times.take(self.rows)


def _one_by_one(buffers: Mapping[str, SensorBuffer], contents: Iterable[object]) -> Iterator[int]:
    """`append_regular` for any contents, with one item at a time."""
    find = buffers.get
    for index, each in enumerate(contents):
        if type(each) is Reading and (buffer := find(each.sensor)) is not None:
            time, times = each.time, buffer.times
            if (
                buffer.low < time - buffer.last < buffer.high
                and each.channels == buffer.usual
                and len(times) + 1 < buffer.need
            ):
                buffer.last = time
                buffer.row = row = each.values
                times.append(time)
                for value in row:  # quicker than extend, for so few
                    buffer.values.append(value)
                continue
        yield index


class SortedBatch:
    """A batch of readings sorted by sensor, so that each buffer takes its readings in slices.

    `rows` is (n_readings, n_channels). A *place* is a position in the sorted order, and an *index*
    is one in the batch.
    """

    def __init__(
        self,
        buffers: Mapping[str, SensorBuffer],
        order: SensorOrder,
        channels: Channels,
        rows: Floats,
    ) -> None:
        self._buffers, self._sensors, self._channels = buffers, order.sensors, channels
        self._indices, self._bounds = order.rows, order.bounds
        times = order.times
        self._times, self._rows = times.data, rows.take(order.rows, axis=0).ravel().data
        intervals, starts = np.zeros_like(times), self._bounds[:-1]
        np.subtract(times[1:], times[:-1], out=intervals[1:])
        intervals[starts] = intervals[np.array(self._bounds[1:]) - 1]  # none across two sensors
        self._intervals = intervals
        self._shortest: list[int] = np.minimum.reduceat(intervals, starts).tolist()
        self._longest: list[int] = np.maximum.reduceat(intervals, starts).tolist()
        # A heap of each sensor's next reading for the general path: its index, sensor and place.
        self._stops: list[tuple[int, int, int]] = []

    def append_regular(self) -> Iterator[int]:
        """Append the regular readings, and yield the others' indices in the order of the batch."""
        for number, start in enumerate(self._bounds[:-1]):
            self._advance(number, start)
        while self._stops:
            index, number, place = heapq.heappop(self._stops)
            yield index
            self._advance(number, place + 1)

    def _advance(self, number: int, start: int) -> None:
        """Append sensor `number`'s regular readings from `start`, and note where they stop."""
        if (place := self._append(number, start)) < self._bounds[number + 1]:
            heapq.heappush(self._stops, (self._indices.item(place), number, place))

    def _append(self, number: int, start: int) -> int:
        """Append sensor `number`'s regular readings from `start`, and return where they stop."""
        buffer, place, end = (
            self._buffers.get(self._sensors[number]),
            start,
            self._bounds[number + 1],
        )
        if buffer is not None and buffer.usual == self._channels:
            full = min(end, start + buffer.need - 1 - len(buffer.times))
            place, width = self._first_irregular(buffer, number, start, full), len(self._channels)
            if place > start:
                buffer.times.frombytes(self._times[start:place].tobytes())
                buffer.values.frombytes(self._rows[start * width : place * width].tobytes())
                buffer.last, buffer.row = buffer.times[-1], tuple(buffer.values[-width:])
        return place

    def _first_irregular(self, buffer: SensorBuffer, number: int, start: int, end: int) -> int:
        """The first place from `start` whose interval is out of the buffer's bounds, or `end`."""
        times, low, high = self._times, buffer.low, buffer.high
        if start >= end or not low < times[start] - buffer.last < high:
            return start
        if low < self._shortest[number] and self._longest[number] < high:
            return end
        if end - start >= _MIN_READINGS_TO_SCAN:
            span = _FIRST_SCAN
            while start + 1 < end:  # in growing spans, so that the work is in step with the answer
                intervals = self._intervals[start + 1 : min(start + 1 + span, end)]
                outside = (intervals <= low) | (intervals >= high)
                if outside[first := int(outside.argmax())]:
                    return start + 1 + first
                start, span = start + span, 4 * span
            return end
        later = range(start + 1, end)
        return next((at for at in later if not low < times[at] - times[at - 1] < high), end)
