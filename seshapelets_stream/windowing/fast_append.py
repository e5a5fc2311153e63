"""Appends the readings that need no thought, which is nearly all, so this sets the pace.

Each function yields the index of everything else, in order, and goes on once it is dealt with.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import count

import numpy as np

from seshapelets_stream.messages import limits
from seshapelets_stream.messages.reading import Reading, Run
from seshapelets_stream.method.arrays import Ints
from seshapelets_stream.windowing.sensor_buffer import Track

_WORTH_SORTING = 8  # readings a sensor


def sift(tracks: Mapping[str, Track], contents: Iterable[object]) -> Iterator[int]:
    if isinstance(contents, Run) and len(contents) >= _WORTH_SORTING:
        numbers = defaultdict[str, int](count().__next__)
        owners = np.fromiter(map(numbers.__getitem__, contents.sensors), np.int64, len(contents))
        # At the limit a new sensor drives out others, so the order among sensors would matter.
        roomy = len(tracks) + len(numbers) <= limits.MAX_SENSORS
        if roomy and len(owners) >= _WORTH_SORTING * len(numbers):
            return _Sorted(tracks, contents, list(numbers), owners).sift()
    return _one_by_one(tracks, contents)


def _one_by_one(tracks: Mapping[str, Track], contents: Iterable[object]) -> Iterator[int]:
    find = tracks.get
    for index, each in enumerate(contents):
        if type(each) is Reading and (track := find(each.sensor)) is not None:
            time, times = each.time, track.times
            if (
                track.low < time - track.last < track.high
                and each.channels == track.usual
                and len(times) + 1 < track.need
            ):
                track.last = time
                track.row = row = each.values
                times.append(time)
                for value in row:  # quicker than extend, for so few
                    track.values.append(value)
                continue
        yield index


class _Sorted:
    """A run in the order of its sensors, so that each takes its readings in slices."""

    def __init__(
        self, tracks: Mapping[str, Track], run: Run, sensors: list[str], owners: Ints
    ) -> None:
        self._tracks, self._sensors, self._channels = tracks, sensors, run.channels
        # numpy sorts narrow numbers in linear time.
        self._indices = np.argsort(owners.astype(np.min_scalar_type(len(sensors))), kind="stable")
        self._bounds: list[int] = [0, *np.cumsum(np.bincount(owners)).tolist()]
        times = run.times[self._indices]
        self._times, self._rows = (
            times.data,
            np.column_stack(run.values)[self._indices].ravel().data,
        )
        intervals, starts = np.diff(times, prepend=0), self._bounds[:-1]
        intervals[starts] = intervals[np.array(self._bounds[1:]) - 1]  # none across two sensors
        self._shortest: list[int] = np.minimum.reduceat(intervals, starts).tolist()
        self._longest: list[int] = np.maximum.reduceat(intervals, starts).tolist()
        self._stops: list[tuple[int, int, int]] = []  # a heap of index, sensor and place

    def sift(self) -> Iterator[int]:
        for number, start in enumerate(self._bounds[:-1]):
            self._advance(number, start)
        while self._stops:
            index, number, place = heapq.heappop(self._stops)
            yield index
            self._advance(number, place + 1)

    def _advance(self, number: int, start: int) -> None:
        """From `start` to the sensor's next reading that needs thought."""
        track, place, end = self._tracks.get(self._sensors[number]), start, self._bounds[number + 1]
        if track is not None and track.usual == self._channels:
            full = min(end, start + track.need - 1 - len(track.times))
            place, width = self._first_irregular(track, number, start, full), len(self._channels)
            if place > start:
                track.times.frombytes(self._times[start:place].tobytes())
                track.values.frombytes(self._rows[start * width : place * width].tobytes())
                track.last, track.row = track.times[-1], tuple(track.values[-width:])
        if place < end:
            heapq.heappush(self._stops, (self._indices.item(place), number, place))

    def _first_irregular(self, track: Track, number: int, start: int, end: int) -> int:
        times, low, high = self._times, track.low, track.high
        if start >= end or not low < times[start] - track.last < high:
            return start
        if low < self._shortest[number] and self._longest[number] < high:
            return end
        later = range(start + 1, end)
        return next((at for at in later if not low < times[at] - times[at - 1] < high), end)
