"""Cuts each sensor's readings into count-based windows, tumbling or sliding, and gives them ids.

This is the general path, which deals with late, repeated and missing readings; `fast_append.py`
takes the regular ones. The result depends only on the readings and their order, never on the wall
clock, so a replay gives the same windows. docs/readings.md states the rules.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
from msgspec.structs import replace

from seshapelets_stream.decoding.settings import CutSettings, FieldSettings
from seshapelets_stream.messages import limits
from seshapelets_stream.messages.reading import Reading
from seshapelets_stream.messages.values import check_channels
from seshapelets_stream.messages.window import Channels
from seshapelets_stream.windowing.eviction import sensors_to_evict
from seshapelets_stream.windowing.fast_append import append_regular
from seshapelets_stream.windowing.grid import GridWindower
from seshapelets_stream.windowing.raw_window import RawWindow, ReadingCounts
from seshapelets_stream.windowing.sampling_interval import (
    INITIAL_INTERVALS,
    MIN_INTERVALS,
    MISSED_READING_RATIO,
    SECOND,
    estimate_interval,
)
from seshapelets_stream.windowing.sensor_buffer import (
    Row,
    SensorBuffer,
    align_row,
    is_gap,
    rows_equal,
)


class Windower:
    """Buffers each sensor's readings, and cuts them into windows of a fixed number of points.

    Full windows collect in `completed`, for the caller to take and clear. `channels` are those that
    every window must have; by default, whichever a sensor sends. It is not thread-safe.
    """

    def __init__(self, settings: CutSettings, channels: Channels = ()) -> None:
        assert settings.window_size is not None
        self._size, self._step = settings.window_size, settings.window_step or settings.window_size
        self._max_gap = round(settings.max_gap * SECOND) if settings.max_gap else None
        self._channels = channels if len(channels) > 1 else ()
        self.buffers: dict[str, SensorBuffer] = {}
        self.completed: list[RawWindow] = []
        self.counts = ReadingCounts()
        self.new_sensors: list[str] | None = None  # collects new sensors, if it is a list

    @classmethod
    def of(cls, fields: FieldSettings, cut: CutSettings) -> "Windower | GridWindower":
        """The windower for these settings. The daemon and the file readers both build it here."""
        return (GridWindower if cut.interval else cls)(cut, fields.required_channels)

    def append_regular(self, contents: Sequence[object]) -> Iterator[int]:
        """Take the regular readings, and yield the index of all else; see `fast_append.py`."""
        return append_regular(self.buffers, contents)

    def add(self, reading: Reading) -> None:
        """Add one reading to its sensor's buffer, and cut any windows that it completes.

        Raises InvalidMessage if it would give its sensor too many channels. Counting the reading in
        `counts.taken` is left to the caller.
        """
        for _ in append_regular(self.buffers, [reading]):  # only if the fast path declines it
            buffer = self.buffers.get(reading.sensor) or self._new_buffer(reading)
            self._add_unless_ahead(buffer, reading)
            buffer.expect()

    def sweep(self) -> None:
        """Forget the sensors that have added nothing since the last sweep."""
        for sensor, buffer in list(self.buffers.items()):
            before, buffer.swept_at = buffer.swept_at, (buffer.last, len(buffer.times))
            if before == buffer.swept_at:
                self.forget(sensor)

    def forget(self, sensor: str) -> None:
        """Drop a sensor's buffer. Its readings that are in no window count as abandoned."""
        buffer = self.buffers.pop(sensor)
        self.counts.abandoned += len(buffer.ahead)
        self._end_stretch(buffer, len(buffer.times))

    def finish(self) -> None:
        """End the input: cut the full windows that were still waiting, and forget every sensor."""
        for sensor, buffer in list(self.buffers.items()):
            for each in buffer.ahead:
                self._add_general(buffer, each)
            buffer.unset = buffer.ahead = ()
            if buffer.sampling is None:
                self._init_interval(sensor, buffer)
            self._emit_full_windows(sensor, buffer)
            self.forget(sensor)

    def _new_buffer(self, reading: Reading) -> SensorBuffer:
        """Start a sensor's buffer. At the limit, first evict the tenth with the oldest readings."""
        for oldest in sensors_to_evict(self.buffers):
            self.forget(oldest)
        if self.new_sensors is not None:
            self.new_sensors.append(reading.sensor)
        buffer = SensorBuffer(self._channels or reading.channels, reading.stamped, self._size)
        self.buffers[reading.sensor] = buffer
        return buffer

    def _add_unless_ahead(self, buffer: SensorBuffer, reading: Reading) -> None:
        """Add a reading. One after a long gap waits for the next, since its time may be wild.

        If the next is back before the gap's end, only the readings that waited are lost.
        """
        waiting, sampling = buffer.ahead, buffer.sampling
        if not waiting and (sampling is None or reading.time - buffer.last < buffer.high):
            self._add_general(buffer, reading)
            return
        is_ahead = bool(
            sampling and buffer.row and reading.stamped and self._ends_stretch(buffer, reading.time)
        )
        same_point = all(
            each.time == reading.time and {*each.channels}.isdisjoint(reading.channels)
            for each in waiting
        )
        if is_ahead and same_point and len(waiting) < limits.MAX_CHANNELS:
            buffer.ahead += (reading,)
            return
        buffer.ahead = ()
        if waiting and not (is_ahead and reading.time >= waiting[0].time):
            self.counts.abandoned += len(waiting)
            self._add_unless_ahead(buffer, reading)
            return
        for each in (*waiting, reading):
            self._add_general(buffer, each)

    def _ends_stretch(self, buffer: SensorBuffer, time: int) -> bool:
        """Whether the silence up to `time` is a long gap."""
        assert buffer.sampling
        too_many = self._missing(buffer, time) > limits.MAX_GAP_SHARE * self._size
        return too_many or time - buffer.last > buffer.sampling.gap

    def _missing(self, buffer: SensorBuffer, time: int) -> int:
        """How many readings a steady sensor has skipped before `time`."""
        interval, sampling = time - buffer.last, buffer.sampling
        if sampling and sampling.steady and interval >= MISSED_READING_RATIO * sampling.interval:
            return round(interval / sampling.interval) - 1
        return 0

    def _add_general(self, buffer: SensorBuffer, reading: Reading) -> None:
        """The general path for one reading.

        The reading completes the newest point's channels, or is late, or is a repeat, or becomes a
        new point. Any windows that are then full are cut.
        """
        sensor, time, names = reading.sensor, reading.time, reading.channels
        if buffer.row and not reading.stamped:
            time = max(time, buffer.last)  # a record's timestamp must not reorder the readings
        if new := tuple(name for name in names if name not in buffer.channels):
            check_channels(len(buffer.channels) + len(new))
            buffer.lay_out(tuple(sorted(buffer.channels + new)))
            buffer.unset += new if buffer.times else ()
            buffer.usual = None
        row = align_row(names, reading.values, buffer.channels)
        if buffer.unset and time == buffer.last and set(names) <= set(buffer.unset):
            # More channels of the newest point, in a message of their own.
            pairs = zip(buffer.channels, row, buffer.row, strict=True)
            buffer.row = tuple([given if name in names else old for name, given, old in pairs])
            buffer.put(len(buffer.times) - 1, buffer.row, replacing=True)
            buffer.unset = tuple(name for name in buffer.unset if name not in names)
        elif buffer.row and time < buffer.last and buffer.late_run < self._size:
            self._add_late(buffer, time, row, names)
        elif self._is_repeat(buffer, time, row, names):
            self.counts.repeated += 1
        else:
            if buffer.unset:  # the newest point will get no more channels now
                buffer.unset = ()
                self._emit_full_windows(sensor, buffer)
                if not set(names) <= set(buffer.channels):  # that cut dropped one of its channels
                    return self._add_general(buffer, reading)
                row = align_row(names, reading.values, buffer.channels)
            if buffer.row and time < buffer.last:  # late for a whole window: the clock was set back
                self._end_stretch(buffer, len(buffer.times))
            buffer.stamped, buffer.late_run = reading.stamped, 0
            self._append_point(buffer, time, row)
            buffer.unset = tuple(name for name in buffer.channels if name not in names)
        return self._emit_full_windows(sensor, buffer)

    def _is_repeat(self, buffer: SensorBuffer, time: int, row: Row, names: Channels) -> bool:
        """Whether a reading has the time and the values of the newest point.

        It is False until the sampling interval is known, and where readings share times: a repeat
        then looks like any other reading of that time.
        """
        if not (
            buffer.row and time == buffer.last and buffer.sampling and not buffer.sampling.shared
        ):
            return False
        return _equal_in_channels(buffer, row, buffer.row, names)

    def _add_late(self, buffer: SensorBuffer, time: int, row: Row, names: Channels) -> None:
        """Put a late reading in its place if its window is still open, and otherwise drop it.

        For a steady sensor, that place must be a gap within half an interval of its time.
        """
        times, sampling = buffer.times, buffer.sampling
        at = bisect_right(times, time)
        rows = (buffer.row_at(index) for index in range(bisect_left(times, time), at))
        if any(_equal_in_channels(buffer, row, each, names) and not is_gap(each) for each in rows):
            self.counts.repeated += 1
            return
        self.counts.late += 1
        if sampling and sampling.steady:
            for index in (at - 1, at):
                near = 0 <= index < len(times) and 2 * abs(times[index] - time) < sampling.interval
                if near and is_gap(buffer.row_at(index)):
                    buffer.put(index, row, replacing=True)
                    return
        elif at:
            times.insert(at, time)
            buffer.put(at, row, replacing=False)
            return
        buffer.late_run += 1

    def _append_point(self, buffer: SensorBuffer, time: int, row: Row) -> None:
        """Append a point, after a gap for each reading that is missing before it.

        After a long gap, the point starts a new stretch instead.
        """
        interval, sampling = time - buffer.last, buffer.sampling
        if sampling and buffer.row:
            if self._ends_stretch(buffer, time):
                self._end_stretch(buffer, len(buffer.times))
            elif missing := self._missing(buffer, time):
                self.counts.missing += missing
                parts = missing + 1
                buffer.times.extend(buffer.last + interval * n // parts for n in range(1, parts))
                buffer.values.extend([math.nan] * (missing * len(row)))
            elif interval == 0 and not sampling.shared:
                buffer.sampling = replace(sampling, steady=False, shared=True)
            if not buffer.low < interval < buffer.high:
                buffer.irregular_at = time
        buffer.moments += interval > 0 or not buffer.row
        buffer.last, buffer.row = time, tuple(row)
        buffer.times.append(time)
        buffer.values.extend(row)

    def _emit_full_windows(self, sensor: str, buffer: SensorBuffer) -> None:
        """Cut every window that is full, unless the newest point still waits for channels."""
        if buffer.unset:
            return
        if buffer.sampling is None and (
            buffer.moments > INITIAL_INTERVALS or len(buffer.times) >= buffer.need
        ):
            self._init_interval(sensor, buffer)
        while len(buffer.times) >= buffer.need:
            if self._is_one_stretch(buffer):
                self._emit(sensor, buffer)

    def _init_interval(self, sensor: str, buffer: SensorBuffer) -> None:
        """Estimate the sampling interval from the first readings of a stretch.

        Those readings are then added again, so that repeats and gaps among them are found too.
        """
        points = [(time, buffer.row_at(index)) for index, time in enumerate(buffer.times)]
        sampling = estimate_interval(
            buffer.times, buffer.stamped, buffer.differs_at_one_time(), self._max_gap
        )
        del buffer.times[:], buffer.values[:]
        buffer.sampling, buffer.row = sampling, ()
        buffer.expect()
        channels = buffer.channels
        for time, given in points:
            row = align_row(channels, given, buffer.channels)
            if self._is_repeat(buffer, time, row, buffer.channels):
                self.counts.repeated += 1
            else:
                self._append_point(buffer, time, row)
                self._emit_full_windows(sensor, buffer)

    def _is_one_stretch(self, buffer: SensorBuffer) -> bool:
        """Whether the next window has no long gap. If it has, the points before that are dropped.

        The sampling interval may change, so it is estimated again from any window that is
        irregular.
        """
        times, sampling = buffer.times, buffer.sampling
        regular = buffer.irregular_at is None or buffer.irregular_at < times[0]
        if regular and sampling and sampling.steady:
            return True
        assert sampling is not None
        if len(measured := buffer.measured()) > MIN_INTERVALS:
            shared = sampling.shared and len(set(times)) < len(times)
            buffer.sampling = sampling = estimate_interval(
                measured, buffer.stamped, shared, self._max_gap
            )
        else:  # nearly all gaps: the sensor may have slowed down, so stop inserting them
            buffer.sampling = replace(sampling, steady=False)
        for index in range(1, buffer.need):
            if times[index] - times[index - 1] > sampling.gap:
                self._end_stretch(buffer, index)
                return False
        return True

    def _emit(self, sensor: str, buffer: SensorBuffer) -> None:
        """Cut one window into `completed`, and move the buffer on by the step."""
        buffer.drop(buffer.need - self._size)  # the points that a step longer than the window skips
        size, width, times = self._size, len(buffer.channels), buffer.times
        values = np.frombuffer(buffer.values[: size * width]).reshape(size, width).T.copy()
        rank = buffer.dropped if buffer.dropped_at == times[0] else 0
        self.completed.append(
            RawWindow(sensor, times[0], times[size - 1], rank, buffer.channels, values)
        )
        buffer.covered, buffer.need = size, max(self._step, size)
        buffer.drop(min(self._step, size))
        if width > 1 and not self._channels and np.isnan(values[:, -1]).any():
            # A field that is no longer sent must not spoil every window from now on.
            sent = [not np.isnan(row).all() for row in values]
            if any(sent):
                buffer.lay_out(tuple(compress(buffer.channels, sent)))

    def _end_stretch(self, buffer: SensorBuffer, count: int) -> None:
        """Drop the first `count` points, and count those that were in no window as abandoned.

        If none is left, the sampling interval is forgotten too.
        """
        self.counts.abandoned += len(buffer.measured(buffer.covered, count))
        buffer.drop(count)
        buffer.need = self._size
        if not buffer.times:
            buffer.sampling, buffer.row, buffer.moments, buffer.unset = None, (), 0, ()


def _equal_in_channels(buffer: SensorBuffer, row: Row, other: Row, names: Channels) -> bool:
    """Whether two rows of `buffer` are equal in the channels `names`."""
    return rows_equal(
        align_row(buffer.channels, row, names), align_row(buffer.channels, other, names)
    )
