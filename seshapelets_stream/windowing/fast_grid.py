"""Puts the regular readings of a large batch on the grid in slices, as `GridWindower` would.

A *group* is one sensor's consecutive readings of one slot. It is regular if it comes within
--max-gap after the last, has no gap, and has each channel's times ascending. Any other group, and
each that may complete a window, is left to `GridWindower.add`.
"""

import heapq
from bisect import bisect_left
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from seshapelets_stream.decoding.settings import CutSettings
from seshapelets_stream.messages.window import Channels
from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.windowing.fast_append import SensorOrder
from seshapelets_stream.windowing.grid import GridWindower
from seshapelets_stream.windowing.grid_run import Run, Series, nearest_slot

# Takes the index of the first of some readings, and their first and last slots. It may refuse them.
Approval = Callable[[int, int, int], bool]


def slots_fit(times: Ints, settings: CutSettings) -> bool:
    """Whether `GridBatch` can find the slots of these times without overflow."""
    numerator, denominator = settings.interval_us.as_integer_ratio()
    return 2 * (max(-int(times.min()), int(times.max()), 1) * denominator + numerator) < 2**63


class GridBatch:
    """A batch of readings in columns. `rows` is (n_readings, n_channels).

    With `tags` it has one column, and `channels[tags[n]]` is reading n's only channel. A group is
    not regular where its sensor's `labels` change.
    """

    def __init__(
        self,
        windower: GridWindower,
        settings: CutSettings,
        order: SensorOrder,
        channels: Channels,
        rows: Floats,
        tags: Ints | None,
        labels: Ints | None,
    ) -> None:
        assert settings.window_size is not None
        self._grids, self._order = windower.buffers, order
        self._size, self._gap = settings.window_size, settings.gap_points
        self._required = {*channels} if tags is None else set()  # a reading would add any of these
        slots = nearest_slot(order.times, *settings.interval_us.as_integer_ratio())
        steps, rows = np.diff(slots, prepend=0), rows.take(order.rows, axis=0)
        steps[order.bounds[:-1]] = -1
        known = ~np.isnan(rows)
        odd = (steps < 0) | (steps > self._gap) | ~known.any(axis=1)
        if labels is not None:
            odd[1:] |= np.diff(labels.take(order.rows)) != 0
        starts, groups = np.flatnonzero(steps), np.cumsum(steps != 0) - 1

        places, codes = np.nonzero(known)
        values = rows[known]
        codes = codes if tags is None else tags.take(order.rows[places])
        owners = np.repeat(np.arange(len(order.sensors)), np.diff(order.bounds))[places]
        keys = owners * len(channels) + codes  # one for each channel of each sensor
        if len(channels) > 1:
            kind = np.min_scalar_type(len(order.sensors) * len(channels))
            by_key = np.argsort(keys.astype(kind), kind="stable")
            keys, places, values = keys[by_key], places[by_key], values[by_key]
        is_held = np.array(list(map(windower.is_held, channels)))[keys % len(channels)]
        points = _Points(keys, groups[places], slots[places], order.times[places], values, is_held)
        odd[places[points.out_of_order]] = True

        self._points, self._slots = points, slots[starts].data
        self._starts = np.append(starts, len(slots)).data
        self._odd = np.append(groups[odd], len(starts)).data  # ascending
        self._bounds: list[int] = np.searchsorted(starts, order.bounds).tolist()
        self._series: list[list[tuple[str, int, int]]] = [[] for _ in order.sensors]
        for key, first, end in points.ranges:
            self._series[key // len(channels)].append((channels[key % len(channels)], first, end))

    def stops(self, approve: Approval) -> Iterator[int]:
        """Take the regular readings, and yield the others' indices in the order of the batch.

        The caller must deal with each before it asks for the next, and must exhaust the iterator.
        """
        return heapq.merge(*(self._sensor_stops(n, approve) for n in range(len(self._series))))

    def _sensor_stops(self, number: int, approve: Approval) -> Iterator[int]:
        group, end = self._bounds[number : number + 2]
        while group < end:
            if (group := self._take(number, group, approve)) < end:
                yield from self._order.rows[self._starts[group] : self._starts[group + 1]].tolist()
                group += 1

    def _take(self, number: int, start: int, approve: Approval) -> int:
        """Store a sensor's regular groups from `start`, and return the first that is left."""
        # A sensor's first group is odd, so this stays within its own.
        end = self._odd[bisect_left(self._odd, start)]
        if end == start or not (grid := self._grids.get(self._order.sensors[number])):
            return start
        run, slots, points = grid.runs[0], self._slots, self._points
        end = self._end_for(grid.runs, start, end)
        for name, first, last in self._series[number]:
            if name not in run.series:
                at = bisect_left(points.groups, start, first, last)
                end = min(end, points.groups[at]) if at < last else end
        index = self._order.rows.item(self._starts[start])
        if end == start or not approve(index, slots[start], slots[end - 1]):
            return start
        for name, first, last in self._series[number]:
            low = bisect_left(points.groups, start, first, last)
            if low < (high := bisect_left(points.groups, end, low, last)):
                points.append_to(run.series[name], low, high)
        run.previous = slots[end - 2] if end - start > 1 else run.previous
        run.advance(slots[end - 1], self._gap)
        grid.heard, grid.last = True, self._order.times.item(self._starts[end] - 1)
        return end

    def _end_for(self, runs: list[Run], start: int, end: int) -> int:
        """Return the end of the groups that go on the first run in time, and complete no window."""
        run, slots, gap = runs[0], self._slots, self._gap
        first, full = slots[start], run.start + self._size
        if not (
            run.newest < first <= run.previous + gap
            and (first >= run.start or run.covered is None)
            and max(run.reached, run.previous + 1) < full
            and self._required <= run.series.keys()
        ):
            return start
        end = min(end, bisect_left(slots, full - 1, start, end) + 1)
        for other in runs[1:]:
            if first <= other.newest + gap:  # it might be the nearer run
                near = min(other.start, other.previous) - max(gap, self._size)
                end = bisect_left(slots, near, start, end)
        return end


class _Points:
    """What `Series.put` would leave in each slot, from values in order of key and then of group."""

    def __init__(
        self,
        keys: Ints,
        groups: Ints,
        slots: Ints,
        times: Ints,
        values: Floats,
        is_held: NDArray[np.bool_],
    ) -> None:
        is_new = np.ones(len(keys), bool)
        is_new[1:] = (keys[1:] != keys[:-1]) | (groups[1:] != groups[:-1])
        self.out_of_order = np.flatnonzero(~is_new[1:] & (times[1:] <= times[:-1])) + 1
        firsts = np.flatnonzero(is_new)
        lasts = np.append(firsts, len(keys))[1:] - 1
        firsts = np.where(is_held[firsts], lasts, firsts)
        counts, means = lasts - firsts + 1, values[firsts]
        # A running mean, in the same order as `Series.put`, so that it rounds the same.
        left, count = np.flatnonzero(counts > 1), 2
        while len(left):
            means[left] += (values[firsts[left] + count - 1] - means[left]) / count
            left, count = left[counts[left] > count], count + 1
        self.groups, self._slots, self._means = groups[lasts].data, slots[lasts].data, means.data
        self._lasts, self._counts, self._times, self._values = lasts, counts, times, values
        keys = keys[lasts]
        edges = [*np.flatnonzero(np.diff(keys, prepend=-1)).tolist(), len(keys)]
        self.ranges = [(keys.item(first), first, end) for first, end in pairwise(edges)]

    def append_to(self, series: Series, start: int, end: int) -> None:
        series.slots.frombytes(self._slots[start:end].tobytes())
        series.values.frombytes(self._means[start:end].tobytes())
        last, series.count = self._lasts.item(end - 1), self._counts.item(end - 1)
        series.time, series.value = self._times.item(last), self._values.item(last)
