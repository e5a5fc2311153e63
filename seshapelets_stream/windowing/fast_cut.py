"""Cuts all the windows of a steady sensor's regular readings at once, for large batches.

A file's batch holds many windows of each sensor, and the general path for the last reading of each
would take most of the time. The windows and their order are those that `Windower` would give.
"""

import heapq
from collections.abc import Iterator, Mapping
from itertools import chain, repeat

import numpy as np

from seshapelets_stream.decoding.settings import CutSettings
from seshapelets_stream.messages.window import Channels
from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.windowing.fast_append import SensorOrder, SortedBatch
from seshapelets_stream.windowing.raw_window import RawWindow
from seshapelets_stream.windowing.sensor_buffer import SensorBuffer, Times, Values

# A reading's index. If it has been taken, also the window that it completes, and whether that is
# known to have no gaps; otherwise None and False.
Stop = tuple[int, RawWindow | None, bool]


class CuttingBatch(SortedBatch):
    """A batch of readings in columns, which appends the regular ones and cuts their windows.

    `fixed` is whether the windower has required channels, and so never drops a silent one.
    """

    def __init__(
        self,
        buffers: Mapping[str, SensorBuffer],
        order: SensorOrder,
        channels: Channels,
        rows: Floats,
        settings: CutSettings,
        fixed: bool,
    ) -> None:
        super().__init__(buffers, order, channels, rows)
        assert settings.window_size is not None
        self._size, self._step = settings.window_size, settings.window_step or settings.window_size
        self._fixed = fixed or len(channels) == 1

    def stops(self) -> Iterator[Stop]:
        """Yield each window, and each reading for the general path, in the order of the batch.

        The caller must deal with each before it asks for the next, and must exhaust the iterator.
        """
        sensors = map(self._sensor_stops, range(len(self._sensors)))
        return heapq.merge(*sensors)  # it resumes a sensor only after its last stop is dealt with

    def _sensor_stops(self, number: int) -> Iterator[Stop]:
        place, end = self._bounds[number : number + 2]
        while place < end:
            buffer = self._buffers.get(self._sensors[number])
            if buffer is not None and self._can_cut(buffer, end - place):
                regular = self._first_irregular(buffer, number, place, end)
                if windows := self._cut(buffer, number, place, regular):
                    yield from windows
                    place = regular
            if (place := self._append(number, place)) < end:
                yield self._indices.item(place), None, False
                place += 1

    def _can_cut(self, buffer: SensorBuffer, count: int) -> bool:
        """Whether `count` regular readings would complete a window that needs no second look."""
        times = buffer.times
        return bool(
            buffer.usual == self._channels
            and buffer.sampling
            and buffer.sampling.steady
            and self._step <= self._size == buffer.need <= len(times) + count
            and (
                buffer.irregular_at is None
                or buffer.irregular_at < (times[0] if times else buffer.last + 1)
            )
            and len({*times}) == len(times)
        )

    def _cut(
        self, buffer: SensorBuffer, number: int, start: int, end: int
    ) -> Iterator[Stop] | None:
        """Take the regular readings from `start` to `end`, and return their windows.

        If there are none, or a channel may have to be dropped, it takes nothing and returns None.
        """
        size, step, width, held = self._size, self._step, len(self._channels), len(buffer.times)
        if held + end - start < size:
            return None
        values = np.concatenate((buffer.values, self._rows[start * width : end * width]))
        if not (whole := not np.isnan(values).any()) and not self._fixed:
            return None
        times = np.concatenate((buffer.times, self._times[start:end]))
        used = ((len(times) - size) // step + 1) * step
        rank = buffer.dropped if buffer.dropped_at == times[0] else 0
        buffer.times = Times("q", times[used:].tobytes())
        buffer.values = Values("d", values[used * width :].tobytes())
        buffer.last, buffer.row = times.item(-1), tuple(values[-width:].tolist())
        buffer.dropped_at, buffer.dropped = times.item(used - 1), 1 + rank * (used == 1)
        buffer.covered = size - step
        point = width * values.itemsize
        shape, strides = (used // step, width, size), (step * point, values.itemsize, point)
        # Each is copied only when its turn comes, since overlapping windows may not fit in memory.
        windows = map(
            RawWindow,
            repeat(self._sensors[number]),
            times[:used:step].tolist(),
            times[size - 1 :: step].tolist(),
            chain([rank], repeat(0)),
            repeat(self._channels),
            map(np.ndarray.copy, np.ndarray(shape, buffer=values, strides=strides)),
        )
        indices = self._indices[start - held + size - 1 : end : step].tolist()
        return zip(indices, windows, repeat(whole))
